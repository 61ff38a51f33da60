"""The best fares, headway and fleet for expected demand: program 8 to 13 of Zhu et al."""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from modgym.base.errors import InputError, suggest
from modgym.base.jit import Array
from modgym.baselines.fixed_route.seats import best_seating
from modgym.sim.fixed_route.market import Market, Plan

POLICIES = {
    "price-only": "The best flat fare and distance rate at the current headway",
    "joint": "The best fares, headway and fleet together",
    "flat-fare": "As joint, without a distance rate",
}
_CENT = 0.01


class Outcome(NamedTuple):
    """An average day under a plan, if demand were a steady flow."""

    plan: Plan
    profit: float
    riders: float
    adoption: float
    """Riders as a share of all travellers, whether or not they know of the shuttle."""
    load: float
    """Requests on the busiest link per seat."""


def outcome(market: Market, plan: Plan, awareness: float) -> Outcome:
    """The objective (8) with the best seating (9 and 10)."""
    pairs, seats = market.pairs, market.config.shuttle.seats
    runs, requests, seated = _one_run(market, plan, awareness, seats)
    change = np.bincount(np.append(pairs.board, pairs.alight), np.append(requests, -requests))
    riders, profit = runs * seated.sum(), _profit(market, plan, awareness, seats)
    return Outcome(plan, profit, riders, riders / (pairs.trips.sum() or 1.0), change.cumsum().max() / seats)


def best_plan(market: Market, policy: str, awareness: float) -> Plan:
    """Try each fleet size, unless even unlimited seats and no waiting could not pay for it."""
    if policy not in POLICIES:
        raise InputError(f"There is no fixed-route policy '{policy}'. {suggest(policy, POLICIES)}")
    config, round_trip_min = market.config, market.scenario.round_trip_min
    limits, seats = config.limits, config.shuttle.seats
    fares = (0.0, limits.max_flat_fare), (0.0, 0.0 if policy == "flat-fare" else limits.max_fare_per_km)

    def search(fleet: int, headways_min: tuple[float, float], seats: float) -> tuple[float, Plan]:
        def plan(point: Array) -> Plan:
            return Plan(float(point[0]), float(point[1]), math.exp(point[2]), fleet)

        bounds = np.array([*fares, np.log(headways_min)])
        profit, point = _maximum(lambda point: _profit(market, plan(point), awareness, seats), bounds)
        return profit, plan(point)

    if policy == "price-only":
        return search(_current_fleet(market), (config.shuttle.current_headway_min,) * 2, seats)[1]
    ceiling, ideal = search(0, (limits.min_headway_min,) * 2, math.inf)
    ceiling += market.cost(ideal, config.shuttle.day_min / ideal.headway_min)
    found: list[tuple[float, Plan]] = []
    longest_min = config.shuttle.day_min
    for fleet in range(1, limits.max_fleet + 1):
        shortest_min = max(round_trip_min / fleet, limits.min_headway_min)  # equation 12
        if not found or ceiling - fleet * config.shuttle.vehicle_day_cost > max(found)[0]:
            found.append(search(fleet, (shortest_min, longest_min), seats))
        longest_min = shortest_min
    return max(found)[1]


def _current_fleet(market: Market) -> int:
    shuttle, limits = market.config.shuttle, market.config.limits
    fleet = math.ceil(market.scenario.round_trip_min / shuttle.current_headway_min - 1e-9)
    if (
        fleet > limits.max_fleet
        or not limits.min_headway_min <= shuttle.current_headway_min <= shuttle.day_min
    ):
        raise InputError(
            f"shuttle.current_headway_min, {shuttle.current_headway_min:g}, takes {fleet} vehicles "
            "and lies outside the limits. Change it, limits.max_fleet or limits.min_headway_min."
        )
    return fleet


def _one_run(market: Market, plan: Plan, awareness: float, seats: float) -> tuple[float, Array, Array]:
    """Runs a day, and one run's requests and riders for each pair of stations."""
    pairs, runs = market.pairs, market.config.shuttle.day_min / plan.headway_min
    requests = pairs.trips * market.adoption(plan) * (awareness / runs)
    return runs, requests, best_seating(pairs.board, pairs.alight, market.fares(plan), requests, float(seats))


def _profit(market: Market, plan: Plan, awareness: float, seats: float) -> float:
    runs, _, seated = _one_run(market, plan, awareness, seats)
    return runs * float(market.fares(plan) @ seated) - market.cost(plan, runs)


def _maximum(value: Callable[[Array], float], bounds: Array) -> tuple[float, Array]:
    """Nelder–Mead from the best point of a coarse grid, restarted until it gains under a cent.

    The optimum usually lies on a ridge where a link is just full, which stalls gradient methods. The search
    runs over angles, whose sines span the bounds, so that its simplex cannot collapse against one.
    """
    low, high = bounds.T
    free = np.flatnonzero(high > low)

    def point(angles: Array) -> Array:
        shares = np.zeros(len(low))
        shares[free] = (1 + np.sin(angles)) / 2
        return low + shares * (high - low)

    def loss(angles: Array) -> float:
        return -value(point(angles))

    angles = min(map(np.array, itertools.product((-1.1, -0.4, 0.3, 1.1), repeat=len(free))), key=loss)
    best, previous = loss(angles), math.inf
    while best < previous - _CENT:
        simplex = angles + 0.2 * np.eye(len(free) + 1, len(free))
        options = {"initial_simplex": simplex, "xatol": 1e-4, "fatol": _CENT / 100}
        result = minimize(loss, angles, method="Nelder-Mead", options=options)
        previous, best, angles = best, float(result.fun), result.x
    return -best, point(angles)
