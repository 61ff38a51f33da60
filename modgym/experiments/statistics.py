"""Means with 95% confidence intervals, alone and paired."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from modgym.base.jit import Array

_UPPER_QUANTILE = 0.975
"""Leaves 2.5% on either side."""
_ROUNDING = 1e-12

Replayed = Sequence[Sequence[str]]
"""For each episode, the labels of the recorded days that it played; none if it was generated."""


class Interval(NamedTuple):
    """A mean, and the ends of its 95% confidence interval, all in the unit of what was measured."""

    mean: float
    low: float
    high: float


def interval(values: Sequence[float], replayed: Replayed = ()) -> Interval:
    """Student's t over the values that are not NaN. A single value gives an interval without width.

    Where episodes have `replayed` the same recorded days, the day is the unit, and a single day gives no width.
    """
    episodes = zip(values, replayed or [()] * len(values), strict=True)
    known = [(value, days) for value, days in episodes if not math.isnan(value)]
    played = [day for _, days in known for day in set(days)]
    if len(set(played)) == len(played):
        return _of_independent(np.array([value for value, _ in known]))
    replays = defaultdict(list)
    for number, (value, days) in enumerate(known):
        replays[tuple(sorted(days)) or (f"generated {number}",)].append(value)
    return _over_days(np.array([np.mean(each) for each in replays.values()]), list(replays))


def paired_interval(values: Sequence[float], reference: Sequence[float], replayed: Replayed = ()) -> Interval:
    """Of the differences between episodes that had the same draw."""
    return interval([value - other for value, other in zip(values, reference, strict=True)], replayed)


def score_interval(
    values: Sequence[float], zero: Sequence[float], one: Sequence[float], replayed: Replayed = ()
) -> Interval:
    """Where the mean of `values` lies on a scale from that of `zero` to that of `one`, all on the same draws.

    The interval is Fieller's: the scores s for which the paired interval of (values − zero) − s·(one − zero)
    holds 0. It is endless if `one` is not clearly above `zero`, and all is NaN if it is not above it at all.
    """
    gain = paired_interval(values, zero, replayed)
    span = paired_interval(one, zero, replayed)
    if not span.mean > 0:
        return Interval(math.nan, math.nan, math.nan)
    score = gain.mean / span.mean
    if list(values) in (list(zero), list(one)):
        return Interval(score, low=score, high=score)
    if span.low <= 0:
        return Interval(score, low=-math.inf, high=math.inf)
    # Squared half-widths are variances times one factor, so three of them give the covariance.
    lead = paired_interval(values, one, replayed)
    of_gain, of_span, of_lead = ((each.high - each.mean) ** 2 for each in (gain, span, lead))
    covariance = (of_gain + of_span - of_lead) / 2
    square = span.mean**2 - of_span
    centre = (gain.mean * span.mean - covariance) / square
    if of_gain == of_span == 0:
        return Interval(score, low=score, high=score)
    half = math.sqrt(max(centre**2 - (gain.mean**2 - of_gain) / square, 0.0))
    return Interval(score, low=centre - half, high=centre + half)


def _of_independent(values: Array) -> Interval:
    if not len(values):
        return Interval(math.nan, math.nan, math.nan)
    mean = float(values.mean())
    if len(values) == 1:
        return Interval(mean, low=mean, high=mean)
    student_t = stdtrit(len(values) - 1, _UPPER_QUANTILE)
    half = float(student_t * values.std(ddof=1) / len(values) ** 0.5)
    return Interval(mean, low=mean - half, high=mean + half)


def _over_days(means: Array, day_sets: Replayed) -> Interval:
    """From the mean over the replays of each set of days. Sets that share no day are independent values.

    Where they overlap, each is taken as the average of its days, which are independent with variance v. If A holds
    each day's share in each set, with column means a, the mean has variance v·|a|², and the sets' squared
    deviations are expected to add up to v·|A − a|². The degrees of freedom are Satterthwaite's.
    """
    column = {day: at for at, day in enumerate(dict.fromkeys(day for days in day_sets for day in days))}
    if len(column) == sum(len(set(days)) for days in day_sets):
        return _of_independent(means)
    counts = np.array(
        [np.bincount([column[day] for day in days], minlength=len(column)) for days in day_sets]
    )
    shares = counts / counts.sum(axis=1, keepdims=True)
    weights = shares.mean(axis=0)
    spread = (shares - weights) @ (shares - weights).T
    mean = float(means.mean())
    if spread.trace() < _ROUNDING:
        return Interval(mean, low=mean, high=mean)
    day_variance = np.square(means - mean).sum() / spread.trace()
    freedom = spread.trace() ** 2 / np.square(spread).sum()
    half = float(stdtrit(freedom, _UPPER_QUANTILE) * np.sqrt(day_variance * (weights @ weights)))
    return Interval(mean, low=mean - half, high=mean + half)
