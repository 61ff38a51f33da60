"""What plans come to on average when riders arrive at random and are seated first come, first served."""

import itertools
import math

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from modgym.base.draw import Draw
from modgym.base.jit import Array
from modgym.sim.fixed_route.days import book, runs_a_day
from modgym.sim.fixed_route.market import Market, Plan

_FLAT_FARES = 21
_DISTANCE_RATES = 7
_MOST_FLEETS = 12
_SAMPLED_REQUESTS = 8000
"""For each plan. They are cut into as many queues for a run as they fill."""
_LONGEST_QUEUE_PER_SEAT = 12
"""Requests beyond these are taken to find the run full."""
_DEVIATIONS, _WEIGHTS = hermegauss(7)
"""Quadrature over the number of requests for a run, which is nearly normal where it exceeds the seats."""


def candidate_plans(market: Market) -> list[Plan]:
    """A grid of fares and fleets within the limits. Each fleet runs as often as it can."""
    limits = market.config.limits
    round_trip_min = market.scenario.round_trip_min
    fleets = np.unique(np.linspace(1, limits.max_fleet, _MOST_FLEETS).round().astype(int)).tolist()
    flat_fares = np.linspace(0, limits.max_flat_fare, _FLAT_FARES).tolist()
    rates = np.linspace(0, limits.max_fare_per_km, _DISTANCE_RATES).tolist()
    return [
        Plan(flat_fare, fare_per_km, max(round_trip_min / fleet, limits.min_headway_min), fleet)
        for fleet, flat_fare, fare_per_km in itertools.product(fleets, flat_fares, rates)
    ]


def expected_day(market: Market, plan: Plan, demands: Array) -> tuple[Array, Array]:
    """The mean profit in dollars, and the mean riders, for each of `demands`: awareness times the day's level.

    What is asked for is known exactly. Only what is turned away is sampled, with the same luck for every plan.
    """
    day_min = market.config.shuttle.day_min
    asking = market.pairs.trips * market.adoption(plan)
    runs = runs_a_day(day_min, plan.headway_min)
    cost = market.cost(plan, runs)
    if not asking.any():
        return np.full(len(demands), -cost), np.zeros(len(demands))
    mix = asking / asking.sum()
    spans_min = np.array([plan.headway_min, day_min - (runs - 1) * plan.headway_min])  # a full run, the last
    means = np.outer(demands, spans_min) * asking.sum() / day_min
    counts = means[..., None] + np.sqrt(means)[..., None] * _DEVIATIONS
    length = min(math.ceil(counts.max()), _LONGEST_QUEUE_PER_SEAT * market.config.shuttle.seats)
    pair, seated = _sampled_queues(market, mix, length)

    def daily(amounts: Array) -> Array:
        """Of what a rider of each pair brings."""
        mean_amount = mix @ amounts
        lost_by_count = np.append(0, (amounts[pair] * ~seated).mean(axis=0).cumsum())
        lost = np.interp(counts, np.arange(length + 1), lost_by_count)
        lost += mean_amount * (counts - length).clip(min=0)
        return (mean_amount * means - lost @ _WEIGHTS / _WEIGHTS.sum()) @ [runs - 1, 1]

    return daily(market.fares(plan)) - cost, daily(np.ones(len(mix)))


def _sampled_queues(market: Market, mix: Array, length: int) -> tuple[Array, Array]:
    """[queue, place]: the pair of each request for an empty run, and whether it gets a seat."""
    pairs = market.pairs
    queues = max(_SAMPLED_REQUESTS // length, 1)
    luck = Draw(split="train").rng("queues").random((length, queues)).T
    pair = np.searchsorted(mix.cumsum()[:-1], luck.ravel())
    run = np.repeat(np.arange(queues), length)
    loads = np.zeros((queues, int(pairs.alight.max())), np.int64)
    seated = book(run, pairs.board[pair], pairs.alight[pair], market.config.shuttle.seats, loads)
    return pair.reshape(luck.shape), seated.reshape(luck.shape)
