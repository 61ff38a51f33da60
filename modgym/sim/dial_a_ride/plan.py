"""A plan under construction, and the moves on it. Every route of a plan always has a schedule."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from modgym.base.jit import Array, Record, Records, inlined, kernel
from modgym.base.states import by_reference
from modgym.sim.dial_a_ride.problem import EMPTY_ROUTE_SIZE, Route
from modgym.sim.dial_a_ride.schedule import EPSILON_MIN, WINDOW, Rules, narrow, schedule

REJECTED = -1
"""The vehicle of a request that has none."""
_SLACK_MIN = 4 * EPSILON_MIN
"""Wider than the exact check's tolerance, so that the quick tests refuse nothing that it would accept."""

VISIT = np.dtype([("stop", "i4"), ("aboard", "i4"), ("earliest_min", "f8"), ("latest_min", "f8")])
VEHICLE = np.dtype([("size", "i8"), ("cost", "f8")])
OFFER = np.dtype([("cost", "f8"), ("pickup_after", "i8"), ("dropoff_after", "i8")])


class Offer(NamedTuple):
    """A way for a vehicle to take a request. `OFFER` is the same as a row of an array."""

    cost: float
    """What it adds to the route's cost; infinite if there is no way."""
    pickup_after: int
    dropoff_after: int
    """Places in the route as it is now. If they are equal, the drop-off directly follows the pickup."""


NO_OFFER = Offer(cost=np.inf, pickup_after=-1, dropoff_after=-1)


@by_reference
class Plan(NamedTuple):
    """Every vehicle's route, as arrays that compiled code changes in place."""

    visits: Records
    """[vehicle, place in its route], depots included. `aboard` counts the riders on leaving."""
    vehicles: Records
    """The number of stops of each route, and its cost."""
    vehicle_of: Array
    """Each request's vehicle, or `REJECTED`."""
    draft: Array
    """Scratch space: the route being tried."""
    windows: Records
    """Scratch space for the schedule check."""


def empty_plan(rules: Rules, vehicles: int) -> Plan:
    """A plan that rejects every request, and keeps all vehicles at the depot."""
    stops = len(rules.stops)
    plan = Plan(
        visits=np.zeros((vehicles, stops), VISIT),
        vehicles=np.zeros(vehicles, VEHICLE),
        vehicle_of=np.full(len(rules.requests), REJECTED, np.int64),
        draft=np.zeros(stops, np.int64),
        windows=np.zeros(stops, WINDOW),
    )
    depots = [stops - 2, stops - 1]
    visits = plan.visits[:, :EMPTY_ROUTE_SIZE]
    visits["stop"] = depots
    visits["earliest_min"] = rules.stops["earliest_min"][depots]
    visits["latest_min"] = rules.stops["latest_min"][depots]
    plan.vehicles["size"] = EMPTY_ROUTE_SIZE
    return plan


def stops_of(plan: Plan, vehicle: int) -> Array:
    """A copy of one vehicle's route, depots included."""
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
        has_riders = len(stops) > EMPTY_ROUTE_SIZE
        times_min = schedule(rules, stops) if has_riders else rules.stops["earliest_min"][stops]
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
    """Overwrite `target`, a plan for the same problem, without allocating anything."""
    for vehicle in range(len(source.vehicles)):
        target.vehicles[vehicle] = source.vehicles[vehicle]
        for at in range(source.vehicles[vehicle].size):
            target.visits[vehicle, at] = source.visits[vehicle, at]
    for request in range(len(source.vehicle_of)):
        target.vehicle_of[request] = source.vehicle_of[request]


@kernel
def adopt_draft(rules: Rules, plan: Plan, vehicle: int, size: int) -> bool:
    """Make the draft the vehicle's route, if it has a schedule."""
    if size > EMPTY_ROUTE_SIZE and not narrow(rules, plan.draft, size, plan.windows):
        return False
    write_route(rules, plan, vehicle, size)
    return True


@inlined
def write_route(rules: Rules, plan: Plan, vehicle: int, size: int) -> None:
    """Make the draft the vehicle's route, with the windows that a check has left."""
    has_riders = size > EMPTY_ROUTE_SIZE
    aboard = 0
    cost = 0.0
    for at in range(size):
        stop = plan.draft[at]
        aboard += rules.stops[stop].boarding
        visit = plan.visits[vehicle, at]
        visit.stop = stop
        visit.aboard = aboard
        if has_riders:
            visit.earliest_min = plan.windows[stop].earliest_min
            visit.latest_min = plan.windows[stop].latest_min
        else:
            visit.earliest_min = rules.stops[stop].earliest_min
            visit.latest_min = rules.stops[stop].latest_min
        if at > 0:
            cost += rules.cost[plan.draft[at - 1], stop]
        if stop < len(rules.requests):
            plan.vehicle_of[stop] = vehicle
    plan.vehicles[vehicle].size = size
    plan.vehicles[vehicle].cost = cost


@inlined
def draft_with(plan: Plan, vehicle: int, request: int, pickup_after: int, dropoff_after: int) -> int:
    """Draft the vehicle's route with a request's two stops added, and return the draft's size."""
    size = plan.vehicles[vehicle].size
    for at in range(size):
        place = at
        if at > pickup_after:
            place += 1
        if at > dropoff_after:
            place += 1
        plan.draft[place] = plan.visits[vehicle, at].stop
    plan.draft[pickup_after + 1] = request
    plan.draft[dropoff_after + 2] = request + len(plan.vehicle_of)
    return size + 2


@kernel
def insert(
    rules: Rules, plan: Plan, vehicle: int, request: int, pickup_after: int, dropoff_after: int
) -> bool:
    """Put a request's stops after two places of a vehicle's present route, if that leaves it a schedule."""
    size = draft_with(plan, vehicle, request, pickup_after, dropoff_after)
    return adopt_draft(rules, plan, vehicle, size)


@kernel
def remove(rules: Rules, plan: Plan, request: int) -> bool:
    """Reject a served request. Only rounding, on a route with no slack at all, can make this fail."""
    vehicle = plan.vehicle_of[request]
    dropoff = request + len(plan.vehicle_of)
    size = 0
    for at in range(plan.vehicles[vehicle].size):
        stop = plan.visits[vehicle, at].stop
        if stop != request and stop != dropoff:
            plan.draft[size] = stop
            size += 1
    if not adopt_draft(rules, plan, vehicle, size):
        return False
    plan.vehicle_of[request] = REJECTED
    return True


@kernel
def cheapest_insertion(rules: Rules, plan: Plan, vehicle: int, request: int, ceiling: float) -> Offer:
    """The vehicle's best offer that costs less than `ceiling`, or else `NO_OFFER`."""
    return cheapest_place(rules, plan, vehicle, request, ceiling, exact=True)


@inlined
def cheapest_place(
    rules: Rules, plan: Plan, vehicle: int, request: int, ceiling: float, exact: bool
) -> Offer:
    """Adding stops can only narrow the route's windows, so these rule out most places before the exact check.

    Without that check, the offer may have no schedule, but none that has one is cheaper.
    """
    leg_min = rules.leg_min
    cost = rules.cost
    pickup = request
    dropoff = request + len(rules.requests)
    start = rules.stops[pickup]
    end = rules.stops[dropoff]
    size = plan.vehicles[vehicle].size
    most_aboard = rules.capacity - start.boarding
    best = NO_OFFER
    for pickup_after in range(size - 1):
        before = plan.visits[vehicle, pickup_after]
        after = plan.visits[vehicle, pickup_after + 1]
        if _too_late(before.earliest_min, start):
            break
        if _too_late(start.earliest_min, after) or before.aboard > most_aboard:
            continue
        time_min = max(start.earliest_min, before.earliest_min + leg_min[before.stop, pickup])
        if _too_late(time_min, start):
            continue
        pickup_cost = cost[before.stop, pickup] + cost[pickup, after.stop] - cost[before.stop, after.stop]

        # Ride along the route. `time_min` and `ride_min` hold at `last`, the stop before the drop-off.
        last = pickup
        ride_min = 0.0
        for dropoff_after in range(pickup_after, size - 1):
            after = plan.visits[vehicle, dropoff_after + 1]
            arrival_min = max(end.earliest_min, time_min + leg_min[last, dropoff])
            too_long = ride_min + leg_min[last, dropoff] > rules.requests[request].span_min + _SLACK_MIN
            if too_long or _too_late(arrival_min, end):
                break
            added = pickup_cost + cost[last, dropoff] + cost[dropoff, after.stop] - cost[last, after.stop]
            if added < ceiling and not _too_late(arrival_min + leg_min[dropoff, after.stop], after):
                drafted = draft_with(plan, vehicle, request, pickup_after, dropoff_after) if exact else 0
                if not exact or narrow(rules, plan.draft, drafted, plan.windows):
                    best = Offer(added, pickup_after, dropoff_after)
                    ceiling = added
            ride_min += leg_min[last, after.stop]
            time_min = max(after.earliest_min, time_min + leg_min[last, after.stop])
            last = after.stop
            if _too_late(time_min, after) or after.aboard > most_aboard:
                break
    return best


@inlined
def _too_late(time_min: float, window: Record) -> bool:
    return time_min > window.latest_min + _SLACK_MIN


@kernel
def collect_offers(rules: Rules, plan: Plan, request: int, offers: Records) -> None:
    """Each vehicle's cheapest way to take a request, at an infinite cost if it has none."""
    for vehicle in range(len(plan.vehicles)):
        found = cheapest_insertion(rules, plan, vehicle, request, ceiling=np.inf)
        offer = offers[vehicle]
        offer.cost = found.cost
        offer.pickup_after = found.pickup_after
        offer.dropoff_after = found.dropoff_after
