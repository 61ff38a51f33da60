"""The two prices that maximise a request's expected profit: Ma and Klein's problem 10 and 15.

The profit Π need not be concave, but its slope in the price of an option in nest m has the sign of

    μ_m (Π − 1/β) − (μ_m − 1) R_m − margin,      R_m = Σ P(j | m) margin_j.

Options of one nest therefore share a margin, as far as their bounds let them, and each nest is a search
along a line. Π is a ratio of sums over nests, so prices that no single nest can improve are the best of all.
"""

import math
from typing import NamedTuple

from modgym.base.jit import Array, inlined, kernel
from modgym.sim.microtransit.market import price_bounds, write_utilities
from modgym.sim.microtransit.state import DOLLARS, DOOR_TO_DOOR, OPTIONS, TO_TRANSIT, UTILITIES, Day, Logit

SCAN_STEPS = 10
TOLERANCE = 1e-3
"""In dollars."""
_MAX_TURNS = 50
"""How often two nests may answer each other's margin."""
_MAX_REFINEMENTS = 40
_MAX_EXPONENT = 300
"""Keeps a nest's weight, and its product with a margin, finite."""


class Option(NamedTuple):
    """One of the operator's offers, with its cost and its lowest and highest price in dollars."""

    utility: float
    """At a price of 0; minus infinity if the option is not on offer."""
    cost: float
    low: float
    high: float


class _Nest(NamedTuple):
    """A nest with two options. All weights are relative to that of the best of the other modes."""

    first: Option
    second: Option
    per_dollar: float
    scale: float
    rivals: float
    """Σ exp(V / μ) over its other modes."""


class _Outside(NamedTuple):
    """The nests other than the one being priced."""

    weight: float
    profit: float
    """The sum of their weights times their R."""


@kernel
def set_prices(day: Day, belief: Logit, allowance: float, opportunity_per_m: float) -> None:
    """Price the menu for the rider in hand, at most `allowance` above the cost of driving.

    Each metre that an option adds is taken to cost a further `opportunity_per_m` dollars.
    """
    utilities = day.scratch[UTILITIES]
    write_utilities(day, belief, utilities)
    to_door = _option(day, DOOR_TO_DOOR, allowance, opportunity_per_m)
    to_transit = _option(day, TO_TRANSIT, allowance, opportunity_per_m)
    prices = best_prices(to_door, to_transit, utilities, belief)
    day.menu[DOOR_TO_DOOR].price, day.menu[TO_TRANSIT].price = prices


@kernel
def best_prices(first: Option, second: Option, utilities: Array, logit: Logit) -> tuple[float, float]:
    """The prices of two options, in dollars and within their bounds, that maximise the expected profit.

    Args:
        first: The option that is mode 0.
        second: The option that is mode 1.
        utilities: Those of all modes. The first two, the options' own, are not read.
        logit: The price coefficient per dollar, the nests' scales and the nest of each mode.
    """
    level = -math.inf
    for utility in utilities[OPTIONS:]:
        level = max(level, utility)
    first = _lowered(first, level)
    second = _lowered(second, level)
    first_nest = logit.nest_of[0]
    second_nest = logit.nest_of[1]
    outside_weight = 0.0
    for nest in range(len(logit.scales)):
        if nest != first_nest and nest != second_nest:
            outside_weight += _rivals(utilities, logit, nest, level) ** logit.scales[nest]
    if first_nest == second_nest:
        both = _nest_with(first, second, utilities, logit, first_nest, level)
        margin = _best_margin(both, _Outside(weight=outside_weight, profit=0.0))
        return _price(first, margin), _price(second, margin)
    first_margin, second_margin = _best_margins(
        _nest_with(first, _absent(first), utilities, logit, first_nest, level),
        _nest_with(second, _absent(second), utilities, logit, second_nest, level),
        outside_weight,
    )
    return _price(first, first_margin), _price(second, second_margin)


@inlined
def _best_margins(one: _Nest, other: _Nest, outside_weight: float) -> tuple[float, float]:
    """Two nests take turns to find their best margin, given the other's."""
    margin = 0.0
    other_margin = 0.0
    for _ in range(_MAX_TURNS):
        previous = other_margin
        margin = _best_margin(one, _outside_with(other, other_margin, outside_weight))
        other_margin = _best_margin(other, _outside_with(one, margin, outside_weight))
        if abs(other_margin - previous) < TOLERANCE:
            break
    return margin, other_margin


@kernel
def _best_margin(nest: _Nest, outside: _Outside) -> float:
    """Scan the margins between the bounds, and refine every peak that the slope's sign shows."""
    low = min(nest.first.low - nest.first.cost, nest.second.low - nest.second.cost)
    high = max(nest.first.high - nest.first.cost, nest.second.high - nest.second.cost)
    best_margin = low
    left = low
    best_profit, left_rise = _profit_and_rise(nest, outside, left)
    for step in range(1, SCAN_STEPS + 1):
        right = low + (high - low) * step / SCAN_STEPS
        margin = right
        profit, right_rise = _profit_and_rise(nest, outside, right)
        if left_rise > 0 > right_rise:
            margin, profit = _peak(nest, outside, left, left_rise, right, right_rise)
        if profit > best_profit:
            best_margin = margin
            best_profit = profit
        left = right
        left_rise = right_rise
    return best_margin


@inlined
def _peak(
    nest: _Nest, outside: _Outside, left: float, left_rise: float, right: float, right_rise: float
) -> tuple[float, float]:
    """The margin and profit where the rise is 0, by the Illinois method."""
    profit = 0.0
    for _ in range(_MAX_REFINEMENTS):
        margin = right - right_rise * (right - left) / (right_rise - left_rise)
        profit, rise = _profit_and_rise(nest, outside, margin)
        if rise * right_rise < 0:
            left = right
            left_rise = right_rise
        else:
            left_rise /= 2
        right = margin
        right_rise = rise
        if abs(rise) < TOLERANCE:
            break
    return right, profit


@kernel
def _profit_and_rise(nest: _Nest, outside: _Outside, margin: float) -> tuple[float, float]:
    """Π, and the expression above that has the sign of its slope."""
    weight, mean = _weight_and_mean(nest, margin)
    profit = (weight * mean + outside.profit) / (weight + outside.weight)
    rise = nest.scale * (profit - 1 / nest.per_dollar) - (nest.scale - 1) * mean - margin
    return profit, rise


@inlined
def _weight_and_mean(nest: _Nest, margin: float) -> tuple[float, float]:
    """The nest's weight (Σ exp(V / μ))^μ, and its R."""
    total = nest.rivals
    earned = 0.0
    for option in (nest.first, nest.second):
        price = _price(option, margin)
        exponent = (option.utility + nest.per_dollar * price) / nest.scale
        share = math.exp(min(exponent, _MAX_EXPONENT / max(nest.scale, 1.0)))
        total += share
        earned += share * (price - option.cost)
    mean = earned / total if total else 0.0
    return total**nest.scale, mean


@inlined
def _nest_with(
    first: Option, second: Option, utilities: Array, logit: Logit, nest: int, level: float
) -> _Nest:
    return _Nest(
        first=first,
        second=second,
        per_dollar=logit.coefficients[DOLLARS],
        scale=logit.scales[nest],
        rivals=_rivals(utilities, logit, nest, level),
    )


@inlined
def _outside_with(nest: _Nest, margin: float, outside_weight: float) -> _Outside:
    """The nests without an option, together with one that is priced at `margin`."""
    weight, mean = _weight_and_mean(nest, margin)
    return _Outside(weight=outside_weight + weight, profit=weight * mean)


@inlined
def _rivals(utilities: Array, logit: Logit, nest: int, level: float) -> float:
    total = 0.0
    for mode in range(OPTIONS, len(utilities)):
        if logit.nest_of[mode] == nest:
            total += math.exp((utilities[mode] - level) / logit.scales[nest])
    return total


@inlined
def _price(option: Option, margin: float) -> float:
    return min(max(option.cost + margin, option.low), option.high)


@inlined
def _option(day: Day, option: int, allowance: float, opportunity_per_m: float) -> Option:
    low, high = price_bounds(day, option, allowance)
    cost = day.menu[option].cost
    if day.available[day.terms[0].next_rider, option]:
        cost += opportunity_per_m * max(day.insertions[option].added_m, 0.0)
    return Option(day.scratch[UTILITIES, option], cost, low, high)


@inlined
def _lowered(option: Option, level: float) -> Option:
    return Option(option.utility - level, option.cost, option.low, option.high)


@inlined
def _absent(option: Option) -> Option:
    """Fills the second place of a nest that has one option. Nobody chooses it."""
    return _lowered(option, math.inf)
