"""LS-H: Algorithms 1 to 3 of Dong et al., "A chance-constrained dial-a-ride problem"."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from modgym.base.jit import Array
from modgym.sim.dial_a_ride.plan import (
    OFFER,
    REJECTED,
    Plan,
    collect_offers,
    copy_plan,
    empty_plan,
    insert,
    remove,
    worth,
)
from modgym.sim.dial_a_ride.problem import Instance
from modgym.sim.dial_a_ride.schedule import Rules

DECENTRALISATION_WEIGHT = 0.1
"""The paper's ω."""
SWAP_THRESHOLD = 0.03
"""The paper's δ."""
_LEAST_GAIN = 1e-9
"""A smaller gain may be rounding, on which the search could cycle."""


class _Insertion(NamedTuple):
    vehicle: int
    request: int
    pickup_after: int
    dropoff_after: int


class _Move(NamedTuple):
    worth: float
    """Of the plan after the move."""
    removed: int | None
    added: _Insertion | None


def solve_lsh(instance: Instance, rules: Rules) -> Plan:
    """Construct a plan, then search the selection and the routing in turn until neither gains.

    Args:
        instance: Gives the fleet, and the order in which requests are first inserted.
        rules: The same problem, from `rules_of`.
    """
    search = _LocalSearch(rules, instance.vehicles)
    search.construct(insertion_order(instance))
    while True:
        search.descend(search.additions_and_removals)
        while search.descend(search.swaps):
            search.descend(search.additions_and_removals)
        if not search.descend(search.reassignments):
            return search.plan


def general_index(instance: Instance) -> Array:
    """G = ω·(1 − D) + (1 − ω)·TT, equation 21: lowest for short trips far from everything else."""
    direct_min = instance.direct_min
    back_min = instance.travel_min[instance.dropoffs, instance.pickups].diagonal()
    to_all_min = instance.travel_min.sum(axis=1)
    to_others_min = to_all_min[instance.pickups] - direct_min + to_all_min[instance.dropoffs] - back_min
    decentralisation = _shares(to_others_min)
    length = _shares(direct_min)
    return DECENTRALISATION_WEIGHT * (1 - decentralisation) + (1 - DECENTRALISATION_WEIGHT) * length


def _shares(values: Array) -> Array:
    total = values.sum()
    return values / total if total else values


def insertion_order(instance: Instance) -> list[int]:
    """Algorithm 1, lines 2 to 8: a seed for each vehicle, then by departure, adjusted by inequality 22."""
    index = general_index(instance)
    departure_min = np.where(
        instance.inbound,
        instance.earliest_min[instance.pickups],
        instance.earliest_min[instance.dropoffs] - instance.direct_min,
    )
    seeds = np.argsort(index, kind="stable")[: instance.vehicles].tolist()
    rest: list[int] = []
    for request in np.argsort(departure_min, kind="stable").tolist():
        if request not in seeds:
            place = len(rest)
            while place > 0 and index[rest[place - 1]] - index[request] >= SWAP_THRESHOLD:
                place -= 1
            rest.insert(place, request)
    return seeds + rest


class _LocalSearch:
    """A plan and its neighbourhoods. Moves are tried on a copy that lacks one request."""

    def __init__(self, rules: Rules, vehicles: int) -> None:
        self.rules = rules
        self.plan = empty_plan(rules, vehicles)
        self._reduced = empty_plan(rules, vehicles)
        self._fleet = np.arange(vehicles)
        self._offers = np.zeros(vehicles, OFFER)

    def construct(self, order: list[int]) -> None:
        """Algorithm 1, lines 9 to 16: take every request that fits, whether or not it pays."""
        for turn, request in enumerate(order):
            is_seed = turn < len(self._fleet)
            allowed = (self._fleet == turn) if is_seed else True
            move = self._addition(self.plan, request, allowed=allowed)
            if move is not None:
                self._apply(move)

    def descend(self, neighbourhood: Callable[[], Iterable[_Move]]) -> bool:
        """Take the best move for as long as it gains, and tell whether any did."""
        gained = False
        while True:
            best = max(neighbourhood(), key=lambda move: move.worth, default=None)
            if best is None or best.worth <= worth(self.rules, self.plan) + _LEAST_GAIN:
                return gained
            self._apply(best)
            gained = True

    def additions_and_removals(self) -> Iterator[_Move]:
        """N1 of Algorithm 2: ADD and REM."""
        for request in self._waiting():
            if move := self._addition(self.plan, request):
                yield move
        for request, reduced in self._without_each():
            yield _Move(worth(self.rules, reduced), removed=request, added=None)

    def swaps(self) -> Iterator[_Move]:
        """N2 of Algorithm 2: SWAP."""
        for request, reduced in self._without_each():
            for newcomer in self._waiting():
                if move := self._addition(reduced, newcomer, removed=request):
                    yield move

    def reassignments(self) -> Iterator[_Move]:
        """N3 of Algorithm 3: RA, or RI for a request that no other vehicle can take."""
        for request, reduced in self._without_each():
            own = self._fleet == self.plan.vehicle_of[request]
            move = self._addition(reduced, request, removed=request, allowed=~own)
            if move is None:
                move = self._addition(reduced, request, removed=request, allowed=own)
            if move is not None:
                yield move

    def _waiting(self) -> list[int]:
        return np.flatnonzero((self.plan.vehicle_of == REJECTED) & self.rules.requests["servable"]).tolist()

    def _without_each(self) -> Iterator[tuple[int, Plan]]:
        """Each served request, with the plan that lacks it. That plan is overwritten by the next."""
        for request in np.flatnonzero(self.plan.vehicle_of != REJECTED).tolist():
            copy_plan(self.plan, self._reduced)
            if remove(self.rules, self._reduced, request):
                yield request, self._reduced

    def _addition(
        self, plan: Plan, request: int, removed: int | None = None, allowed: Array | bool = True
    ) -> _Move | None:
        """ADD: the cheapest insertion into an allowed vehicle, if there is one."""
        collect_offers(self.rules, plan, request, self._offers)
        costs = np.where(allowed, self._offers["cost"], np.inf)
        vehicle = int(costs.argmin())
        if costs[vehicle] == np.inf:
            return None
        cost, pickup_after, dropoff_after = self._offers[vehicle].tolist()
        total = worth(self.rules, plan) + self.rules.requests["prize"][request] - cost
        return _Move(total, removed, added=_Insertion(vehicle, request, pickup_after, dropoff_after))

    def _apply(self, move: _Move) -> None:
        if move.removed is not None:
            remove(self.rules, self.plan, move.removed)
        if move.added is not None:
            insert(self.rules, self.plan, *move.added)
