"""The event graph: a node is a stop together with who is on board on leaving it.

Any path through it respects seats, pairing and precedence, so these need no constraints. The idea is from
Gaul, Klamroth and Stiglmayr, "Event-based MILP models for ridepooling applications".
"""

import functools
from collections.abc import Iterator
from itertools import combinations, permutations
from typing import NamedTuple

import numpy as np

from modgym.base.errors import InputError
from modgym.base.jit import Array, Records, kernel
from modgym.sim.dial_a_ride.schedule import EPSILON_MIN, WINDOW, Rules, narrow

ARC = np.dtype(
    [
        ("tail", "i8"),  # events; event 0 is the depot
        ("head", "i8"),
        ("source", "i8"),  # their stops
        ("target", "i8"),
        ("source_earliest_min", "f8"),  # the stops' windows if the arc is driven
        ("source_latest_min", "f8"),
        ("target_earliest_min", "f8"),
        ("target_latest_min", "f8"),
    ]
)
_COMPANIONS = 2
"""Arcs are tried with every group of so many other riders, in every order."""


class _Event(NamedTuple):
    stop: int
    aboard: frozenset[int]


def event_arcs(rules: Rules, max_arcs: int) -> Records:
    """Every arc that a route might use. Those without a schedule, even for their own riders, are left out."""
    graph, depot = _Graph(rules), 2 * len(rules.requests)
    events = [_Event(depot, frozenset())]
    numbers = {events[0]: 0, _Event(depot + 1, frozenset()): 0}
    arcs = []
    for tail, event in enumerate(events):  # which grows meanwhile
        for following, windows in graph.successors(event):
            if following not in numbers:
                numbers[following] = len(events)
                events.append(following)
            arcs.append((tail, numbers[following], event.stop, following.stop, *windows))
        if len(arcs) > max_arcs:
            raise InputError(
                f"milp needs over {max_arcs:,} arcs for this instance, in which many riders could share a "
                "vehicle. Use the policy lns, or raise env.milp_max_arcs."
            )
    return np.array(arcs, ARC)


class _Graph:
    def __init__(self, rules: Rules) -> None:
        self.rules, self.count = rules, len(rules.requests)
        self._servable = np.flatnonzero(rules.requests["servable"]).tolist()
        self._party = rules.stops["boarding"].tolist()
        self._windows = np.zeros(len(rules.stops), WINDOW)
        self._hull = functools.cache(self._try_all_orders)
        earliest_min, latest_min = rules.stops["earliest_min"], rules.stops["latest_min"]
        self._in_time = (earliest_min[:, None] + rules.leg_min <= latest_min + EPSILON_MIN).tolist()

    def successors(self, event: _Event) -> Iterator[tuple[_Event, tuple[float, ...]]]:
        for stop in self._candidates(event):
            involved = {end % self.count for end in (event.stop, stop) if end < 2 * self.count}
            windows = self._arc_windows(event.stop, stop, sorted(event.aboard - involved))
            if windows:
                change = {stop % self.count} if stop < 2 * self.count else set()
                yield _Event(stop, event.aboard ^ change), windows

    def _candidates(self, event: _Event) -> list[int]:
        seats = self.rules.capacity - sum(self._party[request] for request in event.aboard)
        dropoffs = [request + self.count for request in sorted(event.aboard)]
        pickups = [
            request
            for request in self._servable
            if self._party[request] <= seats
            and request not in event.aboard
            and request + self.count != event.stop
            and all(self._in_time[request][dropoff] for dropoff in dropoffs)
        ]
        home = [2 * self.count + 1] if not event.aboard and event.stop < 2 * self.count else []
        return [stop for stop in dropoffs + pickups + home if self._in_time[event.stop][stop]]

    def _arc_windows(self, source: int, target: int, others: list[int]) -> tuple[float, ...]:
        """What all groups of companions allow; nothing if any group rules the arc out."""
        hulls = []
        for size in range(min(len(others), _COMPANIONS) + 1):
            for companions in combinations(others, size):
                hulls.append(self._hull(source, target, companions))
                if not hulls[-1]:
                    return ()
        return tuple(
            pick(ends) for pick, ends in zip((max, min, max, min), zip(*hulls, strict=True), strict=True)
        )

    def _try_all_orders(self, source: int, target: int, companions: tuple[int, ...]) -> tuple[float, ...]:
        """The two stops' windows over all routes that serve only the arc's riders and the companions."""
        depot = 2 * self.count
        middle = [stop for stop in (source, target) if stop < depot]
        riders = sorted({*companions, *(stop % self.count for stop in middle)})
        before = [request for request in riders if request not in middle]
        after = [request + self.count for request in riders if request + self.count not in middle]
        routes = [
            (depot, *pickups, *middle, *dropoffs, depot + 1)
            for pickups in permutations(before)
            for dropoffs in permutations(after)
        ]
        hull = _enclose(self.rules, np.array(routes, np.int64), self._windows, source, target)
        return hull if hull[0] < np.inf else ()


@kernel
def _enclose(rules: Rules, routes: Array, windows: Records, source: int, target: int) -> tuple[float, ...]:
    source_from, source_to, target_from, target_to = np.inf, -np.inf, np.inf, -np.inf
    for route in range(len(routes)):
        if narrow(rules, routes[route], routes.shape[1], windows):
            source_from = min(source_from, windows[source].earliest_min)
            source_to = max(source_to, windows[source].latest_min)
            target_from = min(target_from, windows[target].earliest_min)
            target_to = max(target_to, windows[target].latest_min)
    return source_from, source_to, target_from, target_to
