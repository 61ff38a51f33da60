"""Slow, obvious dial-a-ride references, written from the paper's equations, and random problems for them."""

import dataclasses
import functools
import itertools
import math

import numpy as np
from scipy.optimize import linprog

from modgym.sim.dial_a_ride.problem import Problem, Riders, planar_instance


def random_problem(seed, requests=4, vehicles=2, serve_everyone=False, spread_min=30):
    """Small and crowded, with mixed parties and tastes, one-way times, and every limit apt to bind."""
    rng = np.random.default_rng(seed)
    stops = 2 * requests + 2
    points = rng.uniform(-4, 4, (stops, 2))
    earliest = np.zeros(stops)
    latest = np.full(stops, spread_min + 70.0)
    tight = np.arange(requests) + requests * rng.integers(2, size=requests)
    earliest[tight] = rng.uniform(15, 15 + spread_min, requests)
    latest[tight] = earliest[tight] + rng.uniform(10, 35, requests)
    instance = planar_instance(
        points,
        service_min=np.r_[rng.integers(0, 3, stops - 2), 0.0, 0.0],
        earliest_min=earliest,
        latest_min=latest,
        party=rng.choice([1, 1, 2], requests),
        vehicles=vehicles,
        capacity=int(rng.integers(2, 6)),
        max_ride_min=rng.uniform(12, 30),
        max_route_min=rng.choice([rng.uniform(25, 60), 1000]),
    )
    uphill_min = np.maximum(points[None, :, 1] - points[:, None, 1], 0) / 4
    instance = dataclasses.replace(instance, travel_min=instance.travel_min + uphill_min)
    ride_value = rng.choice([0, 0.2, 0.3, 0.5], requests)
    fare = rng.uniform(1, 6, requests)
    riders = Riders(
        class_name=np.array(["everyone"] * requests, object),
        fare=fare,
        private_cost=fare + rng.uniform(0.1, 1.2, requests),
        ride_value_per_min=ride_value,
        delay_value_per_min=rng.choice([0, 0.2, 0.4, 0.6, 1.0], requests),
        fare_weight=np.full(requests, 10.0),
        scale=rng.uniform(0.2, 1, requests),
        confidence=rng.uniform(0.4, 0.95, requests),
    )
    cost = 0.3 * instance.travel_min
    cost[-2, :-2] += rng.choice([0, 2])
    cost[-2, -1] = 0
    return Problem(instance, riders, cost, serve_everyone)


def alike(requests, **tastes):
    """Riders who all have the same value in each field."""
    fields = {name: np.full(requests, float(value)) for name, value in tastes.items()}
    return Riders(class_name=np.full(requests, "everyone"), **fields)


def has_schedule(problem, stops, held=None):
    """Model 1 for one route as a linear program. `held` fixes some stops' times."""
    instance = problem.instance
    if np.r_[instance.party, -instance.party, 0, 0][list(stops)].cumsum().max() > instance.capacity:
        return False
    time = dict(zip(stops, np.eye(len(stops)), strict=True))
    rows = [(time[stops[-1]] - time[stops[0]], instance.max_route_min)]
    for stop, after in itertools.pairwise(stops):
        rows.append(
            (time[stop] - time[after], -instance.service_min[stop] - instance.travel_min[stop, after])
        )
    for request in (stop for stop in stops if stop < instance.requests):
        pickup = time[request]
        dropoff = time[instance.requests + request]
        rows.append((dropoff - pickup, instance.max_ride_min + instance.service_min[request]))
        if not problem.serve_everyone:
            rows.append(_chance_constraint(problem, request, pickup, dropoff))
    bounds = {stop: (instance.earliest_min[stop], instance.latest_min[stop]) for stop in stops}
    for stop, time_min in (held or {}).items():
        bounds[stop] = (time_min, time_min)
    weights, limits = zip(*rows, strict=True)
    return linprog(np.zeros(len(stops)), weights, limits, bounds=list(bounds.values())).success


def _chance_constraint(problem, request, pickup, dropoff):
    """Equations 8 and 9 as a row and its limit. `pickup` and `dropoff` are the two times' unit vectors."""
    instance = problem.instance
    riders = problem.riders
    dropoff_stop = instance.requests + request
    ride_value = riders.ride_value_per_min[request]
    delay_value = riders.delay_value_per_min[request]
    confidence = riders.confidence[request]
    limit = -riders.scale[request] * math.log(confidence / (1 - confidence))
    limit += ride_value * (instance.service_min[request] + instance.travel_min[request, dropoff_stop])
    limit -= riders.fare_weight[request] * (riders.fare[request] - riders.private_cost[request])
    ride = ride_value * (dropoff - pickup)
    if instance.inbound[request]:
        return ride + delay_value * pickup, limit + delay_value * instance.earliest_min[request]
    return ride - delay_value * dropoff, limit - delay_value * instance.latest_min[dropoff_stop]


def insertions(stops, request, requests):
    """Every route that adds a request's pickup, and later its drop-off, to these stops."""
    for first, second in itertools.combinations_with_replacement(range(1, len(stops)), 2):
        yield (*stops[:first], request, *stops[first:second], request + requests, *stops[second:])


def route_cost(problem, stops):
    """The sum over the route's legs."""
    return sum(problem.cost[leg] for leg in itertools.pairwise(stops))


def best_outcome(problem, feasible):
    """(Requests served if all must be, profit) of the best plan, from every route that is `feasible`."""
    requests = problem.instance.requests
    vehicles = problem.instance.vehicles
    routes = {(): [(2 * requests, 2 * requests + 1)]}
    for request in range(requests):
        for group, found in list(routes.items()):
            routes[*group, request] = [
                new for old in found for new in insertions(old, request, requests) if feasible(new)
            ]

    @functools.cache
    def profit(group):
        cost = min((route_cost(problem, stops) for stops in routes[group]), default=math.inf)
        return problem.revenue[list(group)].sum() - cost

    outcomes = []
    for choice in itertools.product(range(vehicles + 1), repeat=requests):  # 0 rejects a request
        groups = [
            tuple(request for request in range(requests) if choice[request] == vehicle)
            for vehicle in range(1, vehicles + 1)
        ]
        served = np.count_nonzero(choice) if problem.serve_everyone else 0
        total = sum(map(profit, groups))
        if total > -math.inf:
            outcomes.append((served, total))
    return max(outcomes)
