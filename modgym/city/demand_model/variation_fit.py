"""The spread between recorded days, by the method of moments.

Each day's requests are dealt at random into two halves. The halves share the day's factors but not its Poisson
noise, so products of their deviations from the mean day measure the factors alone. Non-negative least squares then
finds the variances with which a fixed set of swings matches those products.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import nnls

from modgym.base.jit import Array
from modgym.city.demand import Requests
from modgym.city.demand_model.calendar import STEP_S, STEPS, STEPS_PER_HOUR
from modgym.city.demand_model.variation import Swing, Variation

_TIMING = [Swing(1.0, lasts_s) for lasts_s in (0, 1800, 7200, 28800)]
_PLACE = [
    Swing(1.0, lasts_s, reach_m, *ends)
    for lasts_s, reach_m, ends in itertools.product(
        (0, 1800, 7200, math.inf), (0, 1000, 4000), ((1, 0), (0, 1), (1, 1))
    )
]
_STANDARD_ERRORS = 2
"""The evidence for a swing is cut by this many of its standard errors, lest sparse data's noise pass for one."""
_LEAST_EXPECTED = 0.2
"""A zone's expected count at a time is taken for at least this share of what its all-day share suggests."""
_RIDGE = 1e-8
_LEAST_VARIANCE = 1e-7


class DayGroup(NamedTuple):
    """Two or more days of one type, whose ends are zones, and their mean."""

    days: Sequence[Requests]
    per_step: Array
    """The mean number of requests; 0 at times that are not covered."""
    flows: Array
    """Each hour's shares by origin and destination."""


class _Evidence(NamedTuple):
    """Weighted deviations, and the covariance that each swing would give them if its variance were 1."""

    deviations: Array
    """By half, day, step and column."""
    over_time: Array
    """By swing, step and step."""
    over_columns: Array
    """By swing, column and column."""


def fit_variation(groups: Sequence[DayGroup], centre_m: Array) -> Variation:
    """One variation for all `groups`, each measured from its own mean, in zones with centres `centre_m`."""
    if not groups:
        return Variation()
    rng = np.random.default_rng(0)
    counts = [_count_halves(group, len(centre_m), rng) for group in groups]
    by_step = [count[..., : len(centre_m)].sum(axis=-1) for count in counts]
    timing = [_timing(count, group) for count, group in zip(by_step, groups, strict=True)]
    place = [_place(count, group, centre_m) for count, group in zip(counts, groups, strict=True)]
    return Variation(
        level_variance=_level_variance([count.sum(axis=(0, 2)) for count in by_step]),
        timing=_solve(_TIMING, timing),
        place=_solve(_PLACE, place),
    )


def _count_halves(group: DayGroup, zones: int, rng: np.random.Generator) -> Array:
    """Requests by half, day, covered step, and zone: first as origins, then as destinations."""
    counts = np.zeros((2, len(group.days), STEPS, 2 * zones))
    for number, day in enumerate(group.days):
        half = rng.integers(2, size=day.size)
        step = (day.time_s // STEP_S).astype(int)
        for column in (day.origin, zones + day.destination):
            np.add.at(counts[:, number], (half, step, column), 1)
    return counts[:, :, group.per_step > 0]


def _level_variance(totals: list[Array]) -> float:
    freedom = sum(len(total) - 1 for total in totals)
    excess = sum((len(total) - 1) * (total.var(ddof=1) / total.mean() - 1) / total.mean() for total in totals)
    return math.log1p(max(excess / freedom, 0))


def _timing(counts: Array, group: DayGroup) -> _Evidence:
    """How each day's shares of the steps differ from those of all days."""
    covered = group.per_step > 0
    expected = group.per_step[covered]
    total = counts.sum(axis=2, keepdims=True).clip(min=1)
    shares = counts / total
    deviations = (shares - shares.mean(axis=1, keepdims=True)) * expected.sum() / np.sqrt(expected)
    seen = np.sqrt(expected)[:, None] * (np.eye(len(expected)) - expected / expected.sum())
    over_time = [seen @ swing.over_time()[np.ix_(covered, covered)] @ seen.T for swing in _TIMING]
    return _Evidence(deviations[..., None], np.array(over_time), np.ones((len(_TIMING), 1, 1)))


def _place(counts: Array, group: DayGroup, centre_m: Array) -> _Evidence:
    """How the zones' shares of each step's origins and destinations differ from those of all days."""
    covered = group.per_step > 0
    per_step = group.per_step[covered]
    flows = group.flows[np.flatnonzero(covered) // STEPS_PER_HOUR].astype(float)
    hourly_shares = np.hstack([flows.sum(axis=2), flows.sum(axis=1)])
    all_day = np.average(flows, axis=0, weights=per_step)
    shares = np.average(hourly_shares, axis=0, weights=per_step).clip(min=np.finfo(np.float32).tiny)

    total = counts.sum(axis=3, keepdims=True) / 2
    excess = counts - total * counts.sum(axis=1, keepdims=True) / total.sum(axis=1, keepdims=True).clip(min=1)
    expected_in_half = per_step[:, None] / 2 * np.maximum(hourly_shares, _LEAST_EXPECTED * shares)
    deviations = excess / expected_in_half * np.sqrt(np.outer(per_step, shares))

    # A zone's departures also swing with the zones that they lead to, and its arrivals with those they come from.
    other_end = np.block([[np.zeros_like(all_day), all_day], [all_day.T, np.zeros_like(all_day)]])
    seen = np.sqrt(shares)[:, None] * (np.eye(len(shares)) + other_end / shares[:, None] - shares)
    weights = np.sqrt(np.outer(per_step, per_step))
    return _Evidence(
        deviations,
        over_time=np.array([weights * swing.over_time()[np.ix_(covered, covered)] for swing in _PLACE]),
        over_columns=np.array([seen @ swing.over_zones(centre_m) @ seen.T for swing in _PLACE]),
    )


def _solve(swings: list[Swing], evidence: list[_Evidence]) -> tuple[Swing, ...]:
    """The swings that the evidence calls for. Covariances are Kronecker products, and are never formed."""
    gram = np.zeros((len(swings), len(swings)))
    products = np.zeros(len(swings))
    noise = np.zeros(len(swings))
    for (first, second), over_time, over_columns in evidence:
        freedom = len(first) - 1
        time_probes = _probes(over_time)
        column_probes = _probes(over_columns)
        gram += (
            freedom * _inner_products(time_probes, over_time) * _inner_products(column_probes, over_columns)
        )
        poisson_variance = np.mean(np.square(first - second)) / 2
        for number, (time, columns) in enumerate(zip(time_probes, column_probes, strict=True)):
            products[number] += np.vdot(time @ first @ columns, second)
            noise[number] += freedom * poisson_variance**2 * np.vdot(time, time) * np.vdot(columns, columns)
    size = np.sqrt(np.diag(gram).clip(min=1))
    root = np.linalg.cholesky(gram / np.outer(size, size) + _RIDGE * np.eye(len(swings)))
    target = solve_triangular(root, (products - _STANDARD_ERRORS * np.sqrt(noise)) / size, lower=True)
    variances = np.log1p(nnls(root.T, target, maxiter=100 * len(swings))[0] / size)
    return tuple(
        swing._replace(variance=float(np.float32(variance)))
        for swing, variance in zip(swings, variances, strict=True)
        if variance > _LEAST_VARIANCE
    )


def _probes(covariances: Array) -> Array:
    """Weights for generalised least squares, without which the few broadest patterns would decide the whole fit."""
    typical = covariances.mean(axis=0)
    identity = np.eye(len(typical))
    precision = np.linalg.inv(typical / max(typical.diagonal().mean(), _RIDGE) + identity)
    return precision @ covariances @ precision


def _inner_products(first: Array, second: Array) -> Array:
    return np.tensordot(first, second, axes=((1, 2), (1, 2)))
