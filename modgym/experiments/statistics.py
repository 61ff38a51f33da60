"""Means with 95% confidence intervals, alone and paired."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

_UPPER_QUANTILE = 0.975
"""Leaves 2.5% on either side."""


class Interval(NamedTuple):
    """A mean, and the ends of its 95% confidence interval, all in the unit of what was measured."""

    mean: float
    low: float
    high: float


def interval(values: Sequence[float]) -> Interval:
    """Student's t over the values that are not NaN. A single value gives an interval without width."""
    known = np.array([value for value in values if not math.isnan(value)])
    if not len(known):
        return Interval(math.nan, math.nan, math.nan)
    mean = float(known.mean())
    if len(known) == 1:
        return Interval(mean, low=mean, high=mean)
    student_t = stdtrit(len(known) - 1, _UPPER_QUANTILE)
    half = float(student_t * known.std(ddof=1) / len(known) ** 0.5)
    return Interval(mean, low=mean - half, high=mean + half)


def paired_interval(values: Sequence[float], reference: Sequence[float]) -> Interval:
    """Of the differences between episodes that had the same draw."""
    return interval([value - other for value, other in zip(values, reference, strict=True)])
