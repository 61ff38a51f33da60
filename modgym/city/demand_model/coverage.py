"""Which times of day recorded trips cover, as against times of which they hold only stray rows."""

import numpy as np

from modgym.base.jit import Array
from modgym.city.demand_model.calendar import runs

_STRAY_RATE = 0.005
"""A step with at most this share of a typical step's trips is as good as empty."""
_STRAY_SPAN = 0.01
"""A span apart from the others, with less than this share of all trips, is stray."""
_STRAY_DAY = 0.05
"""A date with less than this share of a typical date's trips is stray."""
_LONGEST_LULL_STEPS = 12
_MISSED_IN_LULL = 10
"""An empty run is a mere lull if the rate around it would have brought fewer trips than this."""
_STEPS_AROUND = 4
_MISSED_IN_GAP = 30
"""A day lacks a run of steps in which it is empty, if the mean day has this many trips there."""


def real_days(totals: Array) -> Array:
    """Whether each of the dates with these numbers of trips was recorded, and is no meter's mistake."""
    return totals >= _STRAY_DAY * _typical(totals)


def covered_steps(counts: Array) -> Array:
    """Whether the data cover each step of the day, given the trips of all days in each."""
    busy = counts > _STRAY_RATE * _typical(counts)
    covered = busy.copy()
    for first, end in runs(~busy):
        before = counts.take(range(first - _STEPS_AROUND, first), mode="wrap").mean()
        after = counts.take(range(end, end + _STEPS_AROUND), mode="wrap").mean()
        missed = (before + after) / 2 * (end - first) - counts[first:end].sum()
        between_trips = busy[first - 1] and busy[end % len(busy)]
        if between_trips and end - first <= _LONGEST_LULL_STEPS and missed < _MISSED_IN_LULL:
            covered[first:end] = True
    spans = runs(covered)
    largest = max(counts[first:end].sum() for first, end in spans)
    for first, end in spans:
        past_midnight = covered[0] and covered[-1] and (first == 0 or end == len(covered))
        if not past_midnight and counts[first:end].sum() < min(_STRAY_SPAN * counts.sum(), largest):
            covered[first:end] = False
    return covered


def recorded_steps(counts: Array) -> Array:
    """By day and step, like `counts`: false where a day's record has a gap, as when a file starts at noon."""
    mean = counts.mean(axis=0)
    recorded = np.ones(counts.shape, bool)
    for day, row in enumerate(counts):
        for first, end in runs(row <= _STRAY_RATE * mean):
            if mean[first:end].sum() >= _MISSED_IN_GAP:
                recorded[day, first:end] = False
    return recorded | (mean == 0)


def _typical(counts: Array) -> float:
    """The count of the step or date in which the median trip lies, which stray rows do not move."""
    ordered = np.sort(counts)
    return float(ordered[np.searchsorted(ordered.cumsum(), ordered.sum() / 2)])
