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
    rng, stops = np.random.default_rng(seed), 2 * requests + 2
    points = rng.uniform(-4, 4, (stops, 2))
    earliest, latest = np.zeros(stops), np.full(stops, spread_min + 70.0)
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
    ride_value, fare = rng.choice([0, 0.2, 0.3, 0.5], requests), rng.uniform(1, 6, requests)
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


def has_schedule(problem, stops, held=None):
    """Model 1 for one route as a linear program. `held` fixes some stops' times."""
    instance, riders, n = problem.instance, problem.riders, problem.instance.requests
    if np.r_[instance.party, -instance.party, 0, 0][list(stops)].cumsum().max() > instance.capacity:
        return False
    time = dict(zip(stops, np.eye(len(stops)), strict=True))
    rows = [(time[stops[-1]] - time[stops[0]], instance.max_route_min)]
    for a, b in itertools.pairwise(stops):
        rows.append((time[a] - time[b], -instance.service_min[a] - instance.travel_min[a, b]))
    for i in (stop for stop in stops if stop < n):
        ride, service = time[n + i] - time[i], instance.service_min[i]
        rows.append((ride, instance.max_ride_min + service))
        if not problem.serve_everyone:
            beta_t, beta_s, p = (
                riders.ride_value_per_min[i],
                riders.delay_value_per_min[i],
                riders.confidence[i],
            )
            limit = -riders.scale[i] * math.log(p / (1 - p)) + beta_t * (
                service + instance.travel_min[i, n + i]
            )
            limit -= riders.fare_weight[i] * (riders.fare[i] - riders.private_cost[i])
            if instance.inbound[i]:
                rows.append((beta_t * ride + beta_s * time[i], limit + beta_s * instance.earliest_min[i]))
            else:
                rows.append(
                    (beta_t * ride - beta_s * time[n + i], limit - beta_s * instance.latest_min[n + i])
                )
    bounds = [(instance.earliest_min[stop], instance.latest_min[stop]) for stop in stops]
    bounds = [(held[stop],) * 2 if stop in (held or {}) else b for stop, b in zip(stops, bounds, strict=True)]
    return linprog(np.zeros(len(stops)), *zip(*rows, strict=True), bounds=bounds).status == 0


def insertions(stops, request, requests):
    for first, second in itertools.combinations_with_replacement(range(1, len(stops)), 2):
        yield (*stops[:first], request, *stops[first:second], request + requests, *stops[second:])


def route_cost(problem, stops):
    return sum(problem.cost[leg] for leg in itertools.pairwise(stops))


def best_outcome(problem, feasible):
    """(Requests served if all must be, profit) of the best plan, from every route that is `feasible`."""
    n = problem.instance.requests
    routes = {(): [(2 * n, 2 * n + 1)]}
    for request in range(n):
        for group, found in list(routes.items()):
            routes[*group, request] = [
                new for old in found for new in insertions(old, request, n) if feasible(new)
            ]

    @functools.cache
    def profit(group):
        cost = min((route_cost(problem, stops) for stops in routes[group]), default=math.inf)
        return problem.revenue[list(group)].sum() - cost

    outcomes = []
    for choice in itertools.product(range(problem.instance.vehicles + 1), repeat=n):
        groups = [tuple(r for r in range(n) if choice[r] == v + 1) for v in range(problem.instance.vehicles)]
        outcomes.append((np.count_nonzero(choice) * problem.serve_everyone, sum(map(profit, groups))))
    return max(outcome for outcome in outcomes if outcome[1] > -math.inf)
