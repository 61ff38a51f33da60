"""Model 1 of Dong et al. on the event graph: a binary for each arc and a time for each stop.

A rejected request's times are tied to no route, so they can always meet its own ride time and chance
constraint. Unlike the paper's equation 16, those therefore need no switch.
"""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
from ortools.linear_solver import pywraplp

from modgym.base.jit import Records
from modgym.baselines.dial_a_ride.events import DEPOT_EVENT
from modgym.sim.dial_a_ride.problem import END_DEPOT, START_DEPOT
from modgym.sim.dial_a_ride.schedule import Rules

Terms = Iterable[tuple[Any, float]]
"""Variables, each with its coefficient."""
_LEAST_NARROWING_MIN = 1e-3
"""An arc that narrows a stop's window by less is not worth a coefficient."""
_INSTANT_MIN = 1e-2
"""Legs shorter than this could form a loop that the solver's tolerances hide from the times."""


class Formulation:
    """The program, loaded into SCIP. `legs` lists the arcs between each two stops."""

    def __init__(self, rules: Rules, vehicles: int, arcs: Records) -> None:
        self.solver = pywraplp.Solver.CreateSolver("SCIP")
        self.rules = rules
        self.arcs = arcs
        self.depot = 2 * len(rules.requests)
        self.driven = [self.solver.BoolVar("") for _ in arcs]
        self.times = [
            self.solver.NumVar(earliest_min, max(earliest_min, latest_min), "")
            for earliest_min, latest_min, _ in rules.stops.tolist()
        ]
        self.legs = self._arcs_by("source", "target")
        self._maximise_worth()
        self._conserve_flow(vehicles)
        self._keep_windows()
        self._order_times()
        self._satisfy_riders()
        self._forbid_instant_loops()
        day_min = rules.stops["latest_min"][END_DEPOT] - rules.stops["earliest_min"][START_DEPOT]
        if rules.max_route_min < day_min:
            self._limit_duration()

    def at_most(self, limit: float, *groups: Terms, least: float = -np.inf) -> None:
        """Keep the sum of all the terms between `least` and `limit`. No variable may occur twice."""
        row = self.solver.Constraint(float(least), float(limit))
        for terms in groups:
            for variable, weight in terms:
                row.SetCoefficient(variable, float(weight))

    def flow(self, arcs: Iterable[int], weight: float = 1.0) -> Terms:
        """Terms that add `weight` for each of these arcs that is driven."""
        return [(self.driven[arc], weight) for arc in arcs]

    def _arcs_by(self, *fields: str) -> dict[tuple[int, ...], list[int]]:
        groups = defaultdict(list)
        for arc, key in enumerate(self.arcs[list(fields)].tolist()):
            groups[key].append(arc)
        return groups

    def _maximise_worth(self) -> None:
        prize = np.zeros(len(self.rules.stops))
        prize[: len(self.rules.requests)] = self.rules.requests["prize"]
        gains = prize[self.arcs["target"]] - self.rules.cost[self.arcs["source"], self.arcs["target"]]
        objective = self.solver.Objective()
        objective.SetMaximization()
        for variable, gain in zip(self.driven, gains.tolist(), strict=True):
            objective.SetCoefficient(variable, gain)

    def _conserve_flow(self, vehicles: int) -> None:
        """Whatever enters an event leaves it, the fleet is limited, and no request is served twice."""
        entering = self._arcs_by("head")
        leaving = self._arcs_by("tail")
        for event, arcs in entering.items():
            self.at_most(0, self.flow(arcs), self.flow(leaving[event], weight=-1), least=0)
        self.at_most(vehicles, self.flow(leaving[(DEPOT_EVENT,)]))
        for (stop,), arcs in self._arcs_by("target").items():
            if stop < len(self.rules.requests):
                self.at_most(1, self.flow(arcs))

    def _keep_windows(self) -> None:
        """A stop's time lies in the windows of the arcs by which it is reached and left."""
        for end in ("source", "target"):
            for (stop,), arcs in self._arcs_by(end).items():
                if stop < self.depot:
                    self._bound_time(stop, arcs, end, side="earliest_min", sign=-1)
                    self._bound_time(stop, arcs, end, side="latest_min", sign=1)

    def _bound_time(self, stop: int, arcs: list[int], end: str, side: str, sign: int) -> None:
        """Move one side of a stop's window inwards, by as much as the arc that is driven demands."""
        own_min = self.rules.stops[side][stop]
        narrowing_min = sign * (own_min - self.arcs[f"{end}_{side}"][arcs])
        terms = [
            (self.driven[arc], by_min)
            for arc, by_min in zip(arcs, narrowing_min, strict=True)
            if by_min > _LEAST_NARROWING_MIN
        ]
        if terms:
            self.at_most(sign * own_min, [(self.times[stop], sign)], terms)

    def _order_times(self) -> None:
        """Equation 20g, where the windows do not imply it."""
        stops = self.rules.stops
        for (source, target), arcs in self.legs.items():
            leg_min = self.rules.leg_min[source, target]
            excess_min = stops["latest_min"][source] + leg_min - stops["earliest_min"][target]
            if max(source, target) < self.depot and excess_min > 0:
                gap = _difference(self.times[source], self.times[target])
                self.at_most(excess_min - leg_min, gap, self.flow(arcs, excess_min))

    def _satisfy_riders(self) -> None:
        """The longest ride and the chance constraint: equations 20o and 16."""
        count = len(self.rules.requests)
        for number in np.flatnonzero(self.rules.requests["servable"]):
            request = self.rules.requests[number]
            pickup = self.times[number]
            dropoff = self.times[number + count]
            shortest_min = self.rules.leg_min[number, number + count]
            self.at_most(request["span_min"], _difference(dropoff, pickup), least=shortest_min)
            self.at_most(
                request["limit"], [(pickup, request["pickup_weight"]), (dropoff, request["dropoff_weight"])]
            )

    def _forbid_instant_loops(self) -> None:
        """Ranks order the stops that no time separates."""
        ranks: dict[int, Any] = defaultdict(lambda: self.solver.NumVar(0, self.depot, ""))
        for (source, target), arcs in self.legs.items():
            if max(source, target) < self.depot and self.rules.leg_min[source, target] < _INSTANT_MIN:
                gap = _difference(ranks[source], ranks[target])
                self.at_most(self.depot, gap, self.flow(arcs, self.depot + 1))

    def _limit_duration(self) -> None:
        """Equation 20m, with a departure time that each stop hands on to the next."""
        rules = self.rules
        first_departure_min, last_departure_min, _ = rules.stops[START_DEPOT].tolist()
        first_return_min, last_return_min, _ = rules.stops[END_DEPOT].tolist()
        departures = [
            self.solver.NumVar(first_departure_min, last_departure_min, "") for _ in range(self.depot)
        ]
        day_min = max(last_departure_min, last_return_min) - first_departure_min
        for (source, target), arcs in self.legs.items():
            switch = self.flow(arcs, day_min)  # a whole day of slack, unless the leg is driven
            leg_min = rules.leg_min[source, target]
            if source == self.depot:
                self.at_most(day_min - leg_min, _difference(departures[target], self.times[target]), switch)
            elif target > self.depot:
                elapsed = _difference(self.times[source], departures[source])
                self.at_most(day_min + rules.max_route_min - leg_min, elapsed, switch)
                self.at_most(rules.max_route_min - first_return_min, [(departures[source], -1)])
            else:
                self.at_most(day_min, _difference(departures[target], departures[source]), switch)


def _difference(variable: Any, subtracted: Any) -> Terms:
    return [(variable, 1), (subtracted, -1)]
