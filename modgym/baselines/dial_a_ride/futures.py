"""Requests that might yet come, and rules under which they can share a route with an episode's own."""

from typing import NamedTuple

import numpy as np

from modgym.base.draw import Draw
from modgym.base.jit import Array, Records
from modgym.sim.dial_a_ride.bookings import Bookings, departure_min
from modgym.sim.dial_a_ride.problem import END_DEPOT, START_DEPOT, Problem
from modgym.sim.dial_a_ride.scenario import DialARideScenario
from modgym.sim.dial_a_ride.schedule import Rules, rules_of

_POOL_REQUESTS = 800
"""Up to so many requests are gathered, in whole episodes. The tables of `joint_rules` grow with its square."""
MOST_REQUESTS = _POOL_REQUESTS // 2
"""For a larger episode the pool would hold a single future."""
_MOST_EPISODES = 25
_SEEDS = 2**62
_BONUS_RIDES = 2.0
"""Where everyone is to be served, a request is worth its fare plus the routing cost of so many longest rides.

A bonus without limit would pay any cost for one more request in one sampled future.
"""


class Pool(NamedTuple):
    """Imagined requests, a row each. A second axis is for the pickup and the drop-off."""

    points: Array
    service_min: Array
    stops: Records
    requests: Records
    """As in `Rules`, but the prize is the revenue alone."""
    departure_min: Array
    known_from: Array
    """The turn from which the request may be imagined."""

    def take(self, rows: Array) -> "Pool":
        """The requests at the positions `rows`, or where that mask is true."""
        return Pool(*(column[rows] for column in self))


def imagined_requests(scenario: DialARideScenario, bookings: Bookings, draw: Draw) -> Pool:
    """Those of training episodes or, where these would be the episode itself, its own moved in time."""
    rng = draw.rng("dial-a-ride futures")
    episodes = int(np.clip(_POOL_REQUESTS // len(bookings.order), 1, _MOST_EPISODES))
    if scenario.replayed(draw) and not scenario.config.instance.road:
        parts = [_moved_in_time(bookings, rng) for _ in range(episodes)]
    else:
        seed = int(rng.integers(_SEEDS))
        problems = [scenario.problem(Draw(seed, episode, "train")) for episode in range(episodes)]
        parts = [_as_pool(problem, rules_of(problem)) for problem in problems]
    return Pool(*map(np.concatenate, zip(*parts, strict=True)))


def joint_rules(scenario: DialARideScenario, bookings: Bookings, pool: Pool) -> Rules:
    """The rules of a problem with the episode's requests, under their own numbers, and then those of `pool`."""
    problem = bookings.problem
    rules = bookings.rules
    both = Pool(*map(np.concatenate, zip(_as_pool(problem, rules), pool, strict=True)))

    def by_stop(of_requests: Array, of_episode: Array) -> Array:
        return np.concatenate([of_requests[:, 0], of_requests[:, 1], of_episode[START_DEPOT:]])

    travel_min = scenario.travel_min(by_stop(both.points, problem.instance.points))
    leg_min = travel_min + by_stop(both.service_min, problem.instance.service_min)[:, None]
    cost = scenario.routing_cost(travel_min)
    own = joint_stops(len(rules.requests), len(both.requests))
    leg_min[np.ix_(own, own)] = rules.leg_min
    cost[np.ix_(own, own)] = rules.cost
    if problem.serve_everyone:
        routing = scenario.config.routing_cost
        ride_cost = routing.per_min * problem.instance.max_ride_min + routing.depot_leg
        both.requests["prize"] += _BONUS_RIDES * ride_cost
    return rules._replace(
        leg_min=np.ascontiguousarray(leg_min),
        cost=np.ascontiguousarray(cost),
        stops=by_stop(both.stops, rules.stops),
        requests=both.requests.astype(rules.requests.dtype),
    )


def joint_stops(own_requests: int, all_requests: int) -> Array:
    """The number that each of an episode's stops has in `joint_rules`."""
    pickups = np.arange(own_requests)
    return np.r_[pickups, all_requests + pickups, 2 * all_requests, 2 * all_requests + 1]


def _as_pool(problem: Problem, rules: Rules) -> Pool:
    instance = problem.instance
    ends = np.arange(2 * instance.requests).reshape(2, -1).T
    requests = rules.requests.copy()
    requests["prize"] = problem.revenue
    return Pool(
        points=instance.points[ends],
        service_min=instance.service_min[ends],
        stops=rules.stops[ends],
        requests=requests,
        departure_min=departure_min(problem),
        known_from=np.zeros(instance.requests, np.int64),
    )


def _moved_in_time(bookings: Bookings, rng: np.random.Generator) -> Pool:
    """A copy of each request at a random time of a vehicle's day, unknown until the original has been made."""
    rules = bookings.rules
    instance = bookings.problem.instance
    pool = _as_pool(bookings.problem, rules)
    first_min = instance.earliest_min[START_DEPOT]
    last_min = min(instance.latest_min[END_DEPOT], first_min + rules.max_route_min)
    moved_min = rng.uniform(first_min, last_min, len(pool.requests))
    shift_min = moved_min - pool.departure_min
    pool.stops["earliest_min"] += shift_min[:, None]
    pool.stops["latest_min"] += shift_min[:, None]
    pool.requests["limit"] += (pool.requests["pickup_weight"] + pool.requests["dropoff_weight"]) * shift_min
    return pool._replace(departure_min=moved_min, known_from=np.argsort(bookings.order))
