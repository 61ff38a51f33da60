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
_FLEET_SLACK = 1e-9
"""Keeps rounding from adding a vehicle where the headway divides the round trip."""
_START_ANGLES = (-1.1, -0.4, 0.3, 1.1)
"""In radians: about 5, 30, 65 and 95% of the way through a variable's range."""
_SIMPLEX_ANGLE = 0.2


class Outcome(NamedTuple):
    """An average day under a plan, if demand were a steady flow."""

    plan: Plan
    profit: float
    """In dollars."""
    riders: float
    adoption: float
    """Riders as a share of all travellers, whether or not they know of the route."""
    load: float
    """Requests on the busiest link per seat."""


class _Run(NamedTuple):
    """One of a day's equal runs. The arrays count people for each pair of stations."""

    per_day: float
    requests: Array
    seated: Array


class _Candidate(NamedTuple):
    profit: float
    plan: Plan


def outcome(market: Market, plan: Plan, awareness: float) -> Outcome:
    """What a plan comes to on an average day: the objective (8) with the best seating (9 and 10).

    `market` is the environment's, and `awareness` the share of travellers who know of the route, 0 to 1.
    """
    pairs = market.pairs
    seats = market.config.shuttle.seats
    run = _one_run(market, plan, awareness, seats)
    riders = run.per_day * run.seated.sum()
    net_boardings = np.bincount(np.append(pairs.board, pairs.alight), np.append(run.requests, -run.requests))
    return Outcome(
        plan=plan,
        profit=_profit(market, plan, awareness, seats),
        riders=riders,
        adoption=riders / (pairs.trips.sum() or 1.0),
        load=net_boardings.cumsum().max() / seats,
    )


def best_plan(market: Market, policy: str, awareness: float) -> Plan:
    """The plan with the most profitable `outcome` among those that `policy`, a key of `POLICIES`, allows.

    `market` is the environment's, and `awareness` the share of travellers who know of the route, 0 to 1.
    Each fleet size is tried, unless even unlimited seats and no waiting could not pay for it.
    """
    if policy not in POLICIES:
        raise InputError(f"There is no fixed-route policy '{policy}'. {suggest(policy, POLICIES)}")
    limits = market.config.limits
    shuttle = market.config.shuttle
    round_trip_min = market.scenario.round_trip_min
    max_fare_per_km = 0.0 if policy == "flat-fare" else limits.max_fare_per_km

    def search(fleet: int, shortest_min: float, longest_min: float, seats: float) -> _Candidate:
        def plan(point: Array) -> Plan:
            flat_fare, fare_per_km, log_headway = point.tolist()
            return Plan(flat_fare, fare_per_km, math.exp(log_headway), fleet)

        log_headways = np.log([shortest_min, longest_min])
        bounds = np.array([(0.0, limits.max_flat_fare), (0.0, max_fare_per_km), log_headways])
        profit, point = _maximum(lambda point: _profit(market, plan(point), awareness, seats), bounds)
        return _Candidate(profit, plan(point))

    if policy == "price-only":
        headway_min = shuttle.current_headway_min
        return search(_current_fleet(market), headway_min, headway_min, shuttle.seats).plan

    headway_min = limits.min_headway_min
    ideal = search(fleet=0, shortest_min=headway_min, longest_min=headway_min, seats=math.inf)
    most_revenue = ideal.profit + market.cost(ideal.plan, runs=shuttle.day_min / ideal.plan.headway_min)
    found: list[_Candidate] = []
    longest_min = shuttle.day_min
    for fleet in range(1, limits.max_fleet + 1):
        shortest_min = max(round_trip_min / fleet, limits.min_headway_min)  # equation 12
        if not found or most_revenue - fleet * shuttle.vehicle_day_cost > max(found).profit:
            found.append(search(fleet, shortest_min, longest_min, shuttle.seats))
        longest_min = shortest_min  # a longer headway needs no more vehicles than these
    return max(found).plan


def _current_fleet(market: Market) -> int:
    """The fewest vehicles that keep the current headway."""
    shuttle = market.config.shuttle
    limits = market.config.limits
    headway_min = shuttle.current_headway_min
    fleet = math.ceil(market.scenario.round_trip_min / headway_min - _FLEET_SLACK)
    if fleet > limits.max_fleet or not limits.min_headway_min <= headway_min <= shuttle.day_min:
        raise InputError(
            f"shuttle.current_headway_min, {headway_min:g}, takes {fleet} vehicles "
            "and lies outside the limits. Change it, limits.max_fleet or limits.min_headway_min."
        )
    return fleet


def _one_run(market: Market, plan: Plan, awareness: float, seats: float) -> _Run:
    pairs = market.pairs
    per_day = market.config.shuttle.day_min / plan.headway_min
    requests = pairs.trips * market.adoption(plan) * (awareness / per_day)
    seated = best_seating(pairs.board, pairs.alight, market.fares(plan), requests, float(seats))
    return _Run(per_day, requests, seated)


def _profit(market: Market, plan: Plan, awareness: float, seats: float) -> float:
    run = _one_run(market, plan, awareness, seats)
    return run.per_day * float(market.fares(plan) @ run.seated) - market.cost(plan, run.per_day)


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

    starts = itertools.product(_START_ANGLES, repeat=len(free))
    angles = min(map(np.array, starts), key=loss)
    least = loss(angles)
    previous = math.inf
    while least < previous - _CENT:
        simplex = angles + _SIMPLEX_ANGLE * np.eye(len(free) + 1, len(free))
        options = {"initial_simplex": simplex, "xatol": 1e-4, "fatol": _CENT / 100}
        result = minimize(loss, angles, method="Nelder-Mead", options=options)
        previous = least
        least = float(result.fun)
        angles = result.x
    return -least, point(angles)
