"""Best responses in price levels, the logit equilibrium that they lead to, and the joint monopoly.

Equation 10 of Liu, Luo, Gopalakrishnan and Samaranayake's pricing paper gives a rider's best price in closed form:
the cost, plus 1/−β, plus the profit to be expected from them. Rivals only enter that profit, as part of the outside
option. A level must serve all riders of a zone, and the profit's derivative is zero where it is the mean of those
prices, as shares of the fare f, weighted by P·f², with P the chance of a sale. Repeating that finds the level.
"""

import logging
import math
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from modgym.base.jit import Array, Records, compiled
from modgym.baselines.road.calibration import training_draws
from modgym.baselines.road.competition.episode import Contest
from modgym.baselines.road.operator import Operator
from modgym.sim.road.rivals import Division

LEVEL_RANGE = 3.0
"""A level lies between 1 divided by this, and this."""
_TOLERANCE = 1e-5
_MOST_ROUNDS = 200
_MOST_UTILITY = 500.0
"""Its exponential is still a number."""
_RIDERS_PER_ZONE = 100
"""A zone with twice as many, or more, is thinned."""


class Sample(NamedTuple):
    """Riders of each zone with the offers that they got, one zone after the other."""

    quotes: Records
    """[rider, service]"""
    direct_s: Array
    first: Array
    """[zone + 1]: where each zone's riders begin."""
    owner: Array
    per_dollar: float


def best_response(sample: Sample, levels: Array, operator: int, per_hour: Array | float = 0.0) -> Array:
    """[zone]: what earns `operator` most against the others' `levels`, if its time costs `per_hour` by zone."""
    acts = np.arange(len(levels)) == operator
    return _best_levels(sample, levels, acts, np.zeros(levels.shape[1]) + per_hour)[operator]


def equilibrium(sample: Sample) -> Array:
    """[operator, zone]: from levels of 1, the operators respond in turn until none moves."""
    levels = _ones(sample)
    for _ in range(_MOST_ROUNDS):
        before = levels.copy()
        for operator in range(len(levels)):
            levels[operator] = best_response(sample, levels, operator)
        if np.abs(levels - before).max() < _TOLERANCE:
            break
    return levels


def monopoly(sample: Sample) -> Array:
    """[operator, zone]: the levels that earn all operators together most."""
    levels = _ones(sample)
    return _best_levels(sample, levels, np.ones(len(levels), bool), np.zeros(levels.shape[1]))


def break_even(sample: Sample) -> Array:
    """[operator, zone]: the levels at which the offers just cover their driving."""
    levels = _ones(sample)
    for operator, zone in np.ndindex(levels.shape):
        quotes = sample.quotes[sample.first[zone] : sample.first[zone + 1], sample.owner == operator]
        made = quotes[np.isfinite(quotes["appeal"])]
        if fares := made["fare"].sum():
            levels[operator, zone] = made["cost"].sum() / fares
    return levels


def _ones(sample: Sample) -> Array:
    return np.ones((sample.owner.max() + 1, len(sample.first) - 1))


@compiled
def _best_levels(sample: Sample, start: Array, acts: Array, per_hour: Array) -> Array:
    """The operators that `acts` marks maximise their joint profit. One without offers in a zone keeps its level."""
    levels = start.copy()
    for zone in range(levels.shape[1]):
        for _ in range(_MOST_ROUNDS):
            wanted, weight = _weighted_prices(
                sample, zone, levels[:, zone].copy(), acts, per_hour[zone] / 3600
            )
            change = 0.0
            for operator in np.flatnonzero(weight):
                level = min(max(wanted[operator] / weight[operator], 1 / LEVEL_RANGE), LEVEL_RANGE)
                change = max(change, abs(level - levels[operator, zone]))
                levels[operator, zone] = level
            if change < _TOLERANCE:
                break
    return levels


@compiled
def _weighted_prices(
    sample: Sample, zone: int, levels: Array, acts: Array, per_s: float
) -> tuple[Array, Array]:
    """For each operator that acts, the sums over a zone's riders of P·f times equation 10's price, and of P·f²."""
    owner = sample.owner
    wanted = np.zeros(len(levels))
    weight = np.zeros(len(levels))
    odds = np.zeros(len(owner))
    for r in range(sample.first[zone], sample.first[zone + 1]):
        quotes = sample.quotes[r]
        time_cost = per_s * sample.direct_s[r]
        total = 1.0
        margins = 0.0
        for s in range(len(owner)):
            price = levels[owner[s]] * quotes[s].fare
            odds[s] = math.exp(min(quotes[s].appeal + sample.per_dollar * price, _MOST_UTILITY))
            total += odds[s]
            if acts[owner[s]]:
                margins += odds[s] * (price - quotes[s].cost - time_cost)
        markup = margins / total - 1 / sample.per_dollar
        for s in range(len(owner)):
            if acts[owner[s]]:
                sold = odds[s] / total * quotes[s].fare
                wanted[owner[s]] += sold * (quotes[s].cost + time_cost + markup)
                weight[owner[s]] += sold * quotes[s].fare
    return wanted, weight


@dataclass(frozen=True, eq=False)
class Benchmarks:
    """What the training days say of a market. Levels are [operator, zone]. Copies of an environment share one."""

    sample: Sample
    equilibrium: Array
    monopoly: Array
    break_even: Array

    @classmethod
    def of(cls, division: Division, operator: Operator) -> Self:
        """Prices decide how busy the fleets are, so the offers are sampled at fixed fares and again at equilibrium."""
        logging.getLogger("modgym").info("Finding the equilibrium on training days.")
        levels = np.ones((len(division.names), len(division.scenario.zones)))
        for _ in range(2):
            sample = _sample(division, operator, levels)
            levels = equilibrium(sample)
        return cls(sample, levels, monopoly(sample), break_even(sample))

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self


def _sample(division: Division, operator: Operator, levels: Array) -> Sample:
    scenario = division.scenario
    days = []
    for draw in training_draws(scenario.config.pricing.calibration_days):
        contest = Contest(division, operator, draw)
        while not contest.finished:
            contest.post(levels)
        riders = contest.world.riders[: len(contest.quotes)]
        days.append((contest.quotes, riders["direct_s"], scenario.zones.of_node[riders["origin"]]))
    quotes, direct_s, zone = map(np.concatenate, zip(*days, strict=True))
    by_zone = [np.flatnonzero(zone == each) for each in range(len(scenario.zones))]
    by_zone = [riders[:: len(riders) // _RIDERS_PER_ZONE or 1] for riders in by_zone]
    kept = np.concatenate(by_zone)
    first = np.cumsum([0, *map(len, by_zone)])
    return Sample(quotes[kept], direct_s[kept], first, division.owner, scenario.config.riders.per_dollar)
