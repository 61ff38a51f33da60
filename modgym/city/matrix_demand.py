"""Days that are drawn from an origin-destination table."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from modgym.base.draw import Draw
from modgym.base.errors import InputError
from modgym.base.files import digest
from modgym.base.jit import Array
from modgym.base.settings import clock_s
from modgym.base.units import DAY_S
from modgym.city.demand import Requests


class Flows(NamedTuple):
    """`trips` by pair, between places. A place is `sizes[place]` of `nodes`, from `first[place]` on."""

    origin: Array
    destination: Array
    trips: Array
    nodes: Array
    first: Array
    sizes: Array


@dataclass(frozen=True, eq=False)
class MatrixDemand:
    """Poisson arrivals, `total` of them on average, whose pairs are in the proportions of the `flows`."""

    flows: Flows
    total: float
    start_s: int
    duration_s: int
    profile: Mapping[str, float]
    """Relative rates by the time of day from which each holds; empty for an even rate."""
    days: int = 8

    def fingerprint(self) -> str:
        """A hash of the table and of how it is spread over time."""
        return digest(*self.flows, self.total, self._passed)

    def requests(self, draw: Draw) -> Requests:
        """A new day for every draw, with times in whole seconds."""
        rng = draw.rng("demand")
        flows = self.flows
        count = rng.poisson(self.total)
        time_s = np.searchsorted(self._passed, np.sort(rng.uniform(0, self._passed[-1], count)), side="right")
        pair = rng.choice(len(flows.trips), count, p=flows.trips / flows.trips.sum())
        origin, destination = (
            flows.nodes[flows.first[place] + rng.integers(flows.sizes[place])].astype(np.int32)
            for place in (flows.origin[pair], flows.destination[pair])
        )
        return Requests(time_s.astype(np.float64), origin, destination, np.ones(count, np.int32))

    @cached_property
    def _passed(self) -> Array:
        """[second]: the running sum of the rates. The day's last rate holds through the night."""
        rates = sorted((clock_s(time) % DAY_S, rate) for time, rate in self.profile.items()) or [(0, 1.0)]
        from_s, rate = np.array(rates).T
        of_day_s = (self.start_s + np.arange(self.duration_s)) % DAY_S
        passed = np.cumsum(rate[np.searchsorted(from_s, of_day_s, side="right") - 1])
        if not passed[-1]:
            raise InputError(
                "demand.profile is 0 from demand.start to demand.end. Raise it, or move the window."
            )
        return passed
