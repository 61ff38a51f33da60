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
        ("tail", "i8"),  # events
        ("head", "i8"),
        ("source", "i8"),  # their stops
        ("target", "i8"),
        ("source_earliest_min", "f8"),  # the stops' windows if the arc is driven
        ("source_latest_min", "f8"),
        ("target_earliest_min", "f8"),
        ("target_latest_min", "f8"),
    ]
)
DEPOT_EVENT = 0
"""Where every route starts and ends."""
_COMPANIONS = 2
"""Arcs are tried with every group of so many other riders, in every order."""


class _Event(NamedTuple):
    stop: int
    aboard: frozenset[int]


class _Windows(NamedTuple):
    """The last four fields of `ARC`."""

    source_earliest_min: float
    source_latest_min: float
    target_earliest_min: float
    target_latest_min: float


def event_arcs(rules: Rules, max_arcs: int) -> Records:
    """Every arc that a route might use. Those without a schedule, even for their own riders, are left out."""
    graph = _Graph(rules)
    start = _Event(graph.depot, aboard=frozenset())
    end = _Event(graph.depot + 1, aboard=frozenset())
    events = [start]
    numbers = {start: DEPOT_EVENT, end: DEPOT_EVENT}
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
    """Works out an event's arcs on demand, and remembers the schedules that it has tried."""

    def __init__(self, rules: Rules) -> None:
        self.rules = rules
        self.count = len(rules.requests)
        self.depot = 2 * self.count
        self._servable = np.flatnonzero(rules.requests["servable"]).tolist()
        self._party = rules.stops["boarding"].tolist()
        self._windows = np.zeros(len(rules.stops), WINDOW)
        self._hull = functools.cache(self._try_all_orders)
        arrival_min = rules.stops["earliest_min"][:, None] + rules.leg_min
        self._in_time = (arrival_min <= rules.stops["latest_min"] + EPSILON_MIN).tolist()

    def successors(self, event: _Event) -> Iterator[tuple[_Event, _Windows]]:
        """The events that can follow, each with the windows of the arc that leads there."""
        for stop in self._candidates(event):
            others = event.aboard - self._riders_at(event.stop, stop)
            windows = self._arc_windows(event.stop, stop, sorted(others))
            if windows is not None:
                aboard = event.aboard ^ self._riders_at(stop)  # who boards is added, who alights is removed
                yield _Event(stop, aboard), windows

    def _riders_at(self, *stops: int) -> set[int]:
        return {stop % self.count for stop in stops if stop < self.depot}

    def _candidates(self, event: _Event) -> list[int]:
        """The next stops that the seats and the stops' own windows allow."""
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
        stops = dropoffs + pickups
        if not event.aboard and event.stop < self.depot:
            stops.append(self.depot + 1)
        return [stop for stop in stops if self._in_time[event.stop][stop]]

    def _arc_windows(self, source: int, target: int, others: list[int]) -> _Windows | None:
        """What all groups of companions allow; None if any group rules the arc out."""
        hulls = []
        for size in range(min(len(others), _COMPANIONS) + 1):
            for companions in combinations(others, size):
                hull = self._hull(source, target, companions)
                if hull is None:
                    return None
                hulls.append(hull)
        return _Windows(
            source_earliest_min=max(hull.source_earliest_min for hull in hulls),
            source_latest_min=min(hull.source_latest_min for hull in hulls),
            target_earliest_min=max(hull.target_earliest_min for hull in hulls),
            target_latest_min=min(hull.target_latest_min for hull in hulls),
        )

    def _try_all_orders(self, source: int, target: int, companions: tuple[int, ...]) -> _Windows | None:
        """The two stops' windows over all routes that serve only the arc's riders and the companions."""
        middle = [stop for stop in (source, target) if stop < self.depot]
        riders = sorted(self._riders_at(*middle).union(companions))
        before = [request for request in riders if request not in middle]
        after = [request + self.count for request in riders if request + self.count not in middle]
        routes = [
            (self.depot, *pickups, *middle, *dropoffs, self.depot + 1)
            for pickups in permutations(before)
            for dropoffs in permutations(after)
        ]
        hull = _Windows(*_enclose(self.rules, np.array(routes, np.int64), self._windows, source, target))
        return hull if hull.source_earliest_min < np.inf else None


@kernel
def _enclose(rules: Rules, routes: Array, windows: Records, source: int, target: int) -> tuple[float, ...]:
    """The fields of the narrowest `_Windows` that hold every schedule of these routes."""
    source_earliest_min = np.inf
    source_latest_min = -np.inf
    target_earliest_min = np.inf
    target_latest_min = -np.inf
    for route in range(len(routes)):
        if narrow(rules, routes[route], routes.shape[1], windows):
            source_earliest_min = min(source_earliest_min, windows[source].earliest_min)
            source_latest_min = max(source_latest_min, windows[source].latest_min)
            target_earliest_min = min(target_earliest_min, windows[target].earliest_min)
            target_latest_min = max(target_latest_min, windows[target].latest_min)
    return source_earliest_min, source_latest_min, target_earliest_min, target_latest_min
