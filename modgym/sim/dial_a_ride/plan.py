"""A plan under construction, and the moves on it. Every route of a plan always has a schedule."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from modgym.base.jit import Array, Records, inlined, kernel
from modgym.sim.dial_a_ride.problem import Route
from modgym.sim.dial_a_ride.schedule import EPSILON_MIN, WINDOW, Rules, narrow, schedule

REJECTED = -1

VISIT = np.dtype([("stop", "i4"), ("aboard", "i4"), ("earliest_min", "f8"), ("latest_min", "f8")])
VEHICLE = np.dtype([("size", "i8"), ("cost", "f8")])
OFFER = np.dtype([("cost", "f8"), ("pickup_after", "i8"), ("dropoff_after", "i8")])


class Plan(NamedTuple):
    visits: Records
    """[vehicle, place in its route], depots included. `aboard` counts the riders on leaving."""
    vehicles: Records
    vehicle_of: Array
    draft: Array
    """Scratch space: the route being tried."""
    windows: Records
    """Scratch space for the schedule check."""


def empty_plan(rules: Rules, vehicles: int) -> Plan:
    stops = len(rules.stops)
    plan = Plan(
        np.zeros((vehicles, stops), VISIT),
        np.zeros(vehicles, VEHICLE),
        np.full(len(rules.requests), REJECTED, np.int64),
        np.zeros(stops, np.int64),
        np.zeros(stops, WINDOW),
    )
    plan.visits["stop"][:, :2] = stops - 2, stops - 1
    plan.visits["earliest_min"][:, :2] = rules.stops["earliest_min"][-2:]
    plan.visits["latest_min"][:, :2] = rules.stops["latest_min"][-2:]
    plan.vehicles["size"] = 2
    return plan


def stops_of(plan: Plan, vehicle: int) -> Array:
    return plan.visits["stop"][vehicle, : plan.vehicles["size"][vehicle]].astype(np.int64)


def set_route(rules: Rules, plan: Plan, vehicle: int, stops: Sequence[int] | Array) -> bool:
    """Give a vehicle these stops, depots included, if they have a schedule."""
    plan.draft[: len(stops)] = stops
    return adopt_draft(rules, plan, vehicle, len(stops))


def routes_of(rules: Rules, plan: Plan) -> list[Route]:
    """Each vehicle's stops and times."""
    routes = []
    for vehicle in range(len(plan.vehicles)):
        stops = stops_of(plan, vehicle)
        times_min = schedule(rules, stops) if len(stops) > 2 else rules.stops["earliest_min"][stops]
        assert times_min is not None
        routes.append(Route(stops, times_min))
    return routes


@kernel
def worth(rules: Rules, plan: Plan) -> float:
    """What the solvers maximise: the prizes of the served requests, less the cost of the routes."""
    total = 0.0
    for request in range(len(rules.requests)):
        if plan.vehicle_of[request] != REJECTED:
            total += rules.requests[request].prize
    for vehicle in range(len(plan.vehicles)):
        total -= plan.vehicles[vehicle].cost
    return total


@kernel
def copy_plan(source: Plan, target: Plan) -> None:
    for vehicle in range(len(source.vehicles)):
        target.vehicles[vehicle] = source.vehicles[vehicle]
        for at in range(source.vehicles[vehicle].size):
            target.visits[vehicle, at] = source.visits[vehicle, at]
    for request in range(len(source.vehicle_of)):
        target.vehicle_of[request] = source.vehicle_of[request]


@kernel
def adopt_draft(rules: Rules, plan: Plan, vehicle: int, size: int) -> bool:
    """Make the draft the vehicle's route, if it has a schedule."""
    if size > 2 and not narrow(rules, plan.draft, size, plan.windows):
        return False
    aboard, cost = 0, 0.0
    for at in range(size):
        stop, visit = plan.draft[at], plan.visits[vehicle, at]
        aboard += rules.stops[stop].boarding
        visit.stop, visit.aboard = stop, aboard
        if size > 2:
            visit.earliest_min, visit.latest_min = (
                plan.windows[stop].earliest_min,
                plan.windows[stop].latest_min,
            )
        else:
            visit.earliest_min, visit.latest_min = (
                rules.stops[stop].earliest_min,
                rules.stops[stop].latest_min,
            )
        if at:
            cost += rules.cost[plan.draft[at - 1], stop]
        if stop < len(rules.requests):
            plan.vehicle_of[stop] = vehicle
    plan.vehicles[vehicle].size, plan.vehicles[vehicle].cost = size, cost
    return True


@inlined
def _draft_with(plan: Plan, vehicle: int, request: int, pickup_after: int, dropoff_after: int) -> int:
    size = plan.vehicles[vehicle].size
    for at in range(size):
        plan.draft[at + (at > pickup_after) + (at > dropoff_after)] = plan.visits[vehicle, at].stop
    plan.draft[pickup_after + 1] = request
    plan.draft[dropoff_after + 2] = request + len(plan.vehicle_of)
    return size + 2


@kernel
def insert(
    rules: Rules, plan: Plan, vehicle: int, request: int, pickup_after: int, dropoff_after: int
) -> bool:
    return adopt_draft(rules, plan, vehicle, _draft_with(plan, vehicle, request, pickup_after, dropoff_after))


@kernel
def remove(rules: Rules, plan: Plan, request: int) -> bool:
    """Reject a served request. Only rounding, on a route with no slack at all, can make this fail."""
    vehicle, size = plan.vehicle_of[request], 0
    for at in range(plan.vehicles[vehicle].size):
        stop = plan.visits[vehicle, at].stop
        if stop != request and stop != request + len(plan.vehicle_of):
            plan.draft[size] = stop
            size += 1
    if not adopt_draft(rules, plan, vehicle, size):
        return False
    plan.vehicle_of[request] = REJECTED
    return True


@kernel
def cheapest_insertion(
    rules: Rules, plan: Plan, vehicle: int, request: int, ceiling: float
) -> tuple[float, int, int]:
    """The least added cost under `ceiling`, and the places that the two stops follow; else infinity.

    Adding stops can only narrow the route's windows, so these rule out most places before the exact check.
    """
    visits, leg_min, cost = plan.visits, rules.leg_min, rules.cost
    dropoff, size = request + len(rules.requests), plan.vehicles[vehicle].size
    start, end = rules.stops[request], rules.stops[dropoff]
    most_aboard, slack_min = rules.capacity - start.boarding, 4 * EPSILON_MIN
    best = (np.inf, -1, -1)
    for first in range(size - 1):
        before, after = visits[vehicle, first], visits[vehicle, first + 1]
        if before.earliest_min > start.latest_min + slack_min:
            break
        if after.latest_min + slack_min < start.earliest_min or before.aboard > most_aboard:
            continue
        time_min = max(start.earliest_min, before.earliest_min + leg_min[before.stop, request])
        if time_min > start.latest_min + slack_min:
            continue
        last, ride_min = request, 0.0
        pickup_cost = cost[before.stop, request] + cost[request, after.stop] - cost[before.stop, after.stop]
        for second in range(first, size - 1):
            after = visits[vehicle, second + 1]
            arrival_min = max(end.earliest_min, time_min + leg_min[last, dropoff])
            too_long = ride_min + leg_min[last, dropoff] > rules.requests[request].span_min + slack_min
            if too_long or arrival_min > end.latest_min + slack_min:
                break
            added = pickup_cost + cost[last, dropoff] + cost[dropoff, after.stop] - cost[last, after.stop]
            if added < ceiling and arrival_min + leg_min[dropoff, after.stop] <= after.latest_min + slack_min:
                drafted = _draft_with(plan, vehicle, request, first, second)
                if narrow(rules, plan.draft, drafted, plan.windows):
                    best, ceiling = (added, first, second), added
            ride_min += leg_min[last, after.stop]
            time_min = max(after.earliest_min, time_min + leg_min[last, after.stop])
            last = after.stop
            if time_min > after.latest_min + slack_min or after.aboard > most_aboard:
                break
    return best


@kernel
def collect_offers(rules: Rules, plan: Plan, request: int, offers: Records) -> None:
    """Each vehicle's cheapest way to take a request, at an infinite cost if it has none."""
    for vehicle in range(len(plan.vehicles)):
        offer = offers[vehicle]
        found = cheapest_insertion(rules, plan, vehicle, request, np.inf)
        offer.cost, offer.pickup_after, offer.dropoff_after = found
