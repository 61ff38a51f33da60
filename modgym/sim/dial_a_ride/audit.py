"""Checks a finished plan against the problem's statement. It shares no code with the solvers."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise

from modgym.sim.dial_a_ride.problem import Problem, Route

SLACK = 1e-4
"""What rounding may add to a time in minutes, or take from a probability."""


def audit(problem: Problem, routes: Sequence[Route]) -> list[str]:
    """Every rule that a plan breaks, in words; nothing for a valid plan.

    Args:
        problem: What was to be solved, such as an environment's `bookings.problem`.
        routes: For each vehicle, its stops from depot to depot and their times in minutes.
    """
    faults = []
    if len(routes) > problem.instance.vehicles:
        faults.append(f"{len(routes)} routes for {problem.instance.vehicles} vehicles")
    visits = Counter(int(stop) for route in routes for stop in route.stops[1:-1])
    faults += [f"stop {stop} is visited {count} times" for stop, count in visits.items() if count > 1]
    for vehicle, route in enumerate(routes, 1):
        if route.has_riders:
            found = [*_vehicle_faults(problem, route), *_rider_faults(problem, route)]
            faults += [f"vehicle {vehicle}: {fault}" for fault in found]
    return faults


def recount_profit(problem: Problem, routes: Sequence[Route]) -> float:
    """The fares of the riders picked up, less the cost of every leg: equation 19 of Dong et al."""
    served = [stop for route in routes for stop in route.stops if stop < problem.instance.requests]
    fares = sum(problem.riders.fare[request] * problem.instance.party[request] for request in served)
    cost = sum(problem.cost[leg] for route in routes for leg in pairwise(route.stops))
    return float(fares - cost)


def preference(problem: Problem, request: int, pickup_min: float, dropoff_min: float) -> float:
    """The probability that a rider prefers this ride to private travel: equations 1 to 6 of Dong et al."""
    instance = problem.instance
    riders = problem.riders
    dropoff = instance.requests + request
    if instance.inbound[request]:
        delay_min = pickup_min - instance.earliest_min[request]
    else:
        delay_min = instance.latest_min[dropoff] - dropoff_min
    ride_min = dropoff_min - pickup_min - instance.service_min[request]
    per_min = riders.ride_value_per_min[request]
    per_dollar = riders.fare_weight[request]
    private = -per_min * instance.travel_min[request, dropoff] - per_dollar * riders.private_cost[request]
    shared = -per_min * ride_min - per_dollar * riders.fare[request]
    shared -= riders.delay_value_per_min[request] * delay_min
    advantage = (shared - private) / riders.scale[request]
    return 0.5 + 0.5 * math.tanh(advantage / 2)  # the logistic function, in a form that cannot overflow


def _vehicle_faults(problem: Problem, route: Route) -> Iterator[str]:
    instance = problem.instance
    visits = list(zip(route.stops, route.times_min, strict=True))
    depot = 2 * instance.requests
    if (route.stops[0], route.stops[-1]) != (depot, depot + 1) or max(route.stops[1:-1]) >= depot:
        yield "the route does not run from depot to depot"
    if route.times_min[-1] - route.times_min[0] > instance.max_route_min + SLACK:
        yield "the route lasts too long"
    for stop, time_min in visits:
        if not instance.earliest_min[stop] - SLACK <= time_min <= instance.latest_min[stop] + SLACK:
            yield f"stop {stop} is served outside its window"
    for (stop, time_min), (after, then_min) in pairwise(visits):
        if time_min + instance.service_min[stop] + instance.travel_min[stop, after] > then_min + SLACK:
            yield f"stop {after} cannot be reached in time"


def _rider_faults(problem: Problem, route: Route) -> Iterator[str]:
    instance = problem.instance
    boarded_min: dict[int, float] = {}
    for stop, time_min in zip(route.stops[1:-1], route.times_min[1:-1], strict=True):
        request = int(stop) % instance.requests
        if stop == request:
            boarded_min[request] = time_min
            if sum(instance.party[aboard] for aboard in boarded_min) > instance.capacity:
                yield f"too few seats at stop {stop}"
        elif request not in boarded_min:
            yield f"stop {stop} drops off a rider who is not on board"
        else:
            pickup_min = boarded_min.pop(request)
            if time_min - pickup_min - instance.service_min[request] > instance.max_ride_min + SLACK:
                yield f"the ride to stop {stop} lasts too long"
            chance = preference(problem, request, pickup_min, time_min)
            if not problem.serve_everyone and chance < problem.riders.confidence[request] - SLACK:
                yield f"the ride to stop {stop} is preferred with probability {chance:.4f} only"
    for request in boarded_min:
        yield f"the rider from stop {request} is never dropped off"
