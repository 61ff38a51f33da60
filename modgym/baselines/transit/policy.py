"""What all routing policies share."""

import numpy as np

from modgym.base.jit import Array
from modgym.baselines.transit.recursion import Span
from modgym.sim.transit.graph import ByNode, MoveGraph
from modgym.sim.transit.journey import Situation, Trip
from modgym.sim.transit.model import NEVER, TransitModel


class Policy:
    """The decisions for `trip` on `model`, with the probability that they arrive on time. Read-only.

    `least_times` is the model's graph of least possible times. A `Planner` has one, and makes policies.
    """

    def __init__(self, model: TransitModel, least_times: MoveGraph, trip: Trip) -> None:
        self.model = model
        self.least_times = least_times
        self.trip = trip

    def __deepcopy__(self, memo: dict[int, object]) -> "Policy":
        return self

    def act(self, now: Situation) -> int:
        """The action in a situation of this trip: `ABOARD`, `AT_STOP` or `WALK + k`."""
        raise NotImplementedError

    def by_budget(self) -> Array:
        """The on-time probability for every budget from 0 ticks up to the trip's."""
        raise NotImplementedError

    @property
    def probability(self) -> float:
        """The chance, from 0 to 1, of arriving within the trip's budget."""
        return float(self.by_budget()[-1])

    def _span(self, prune: bool = True) -> Span:
        """A state matters only between the least time from it and the most that can be left at it."""
        to_go = self.least_times.to(self.trip.destination)
        since = self.least_times.since(self.trip.origin)
        if not prune:
            to_go = self.least_times.split(np.zeros(self.least_times.size))
            since = to_go
        least = (_whole(ticks) for ticks in to_go)
        most = (self.trip.budget - _whole(ticks) for ticks in since)
        return Span(ByNode(*least), ByNode(*most))

    def _blank_values(self) -> ByNode:
        """A 0 for each state and each number of ticks left."""
        return self.least_times.split(np.zeros((self.least_times.size, self.trip.budget + 1)))


def _whole(ticks: Array) -> Array:
    return np.minimum(ticks, NEVER).astype(np.int64)
