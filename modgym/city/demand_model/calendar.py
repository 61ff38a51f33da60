"""How a demand model divides the week and the day."""

import datetime
from typing import Literal

import numpy as np

from modgym.base.jit import Array

DayType = Literal["weekday", "weekend"]
DAY_TYPES: tuple[DayType, ...] = ("weekday", "weekend")

HOURS = 24
"""Flows between zones are held by the hour."""
STEP_S = 900
"""A day's deviations from the mean, and whether the data cover a time, are held by steps of this length."""
STEPS_PER_HOUR = 4
STEPS = HOURS * STEPS_PER_HOUR
SLOT_S = 300
"""The mean number of requests is held by slots of this length."""
SLOTS_PER_STEP = STEP_S // SLOT_S
SLOTS = STEPS * SLOTS_PER_STEP
PART_OF_HOUR = np.repeat([0, 1, 2, 3, 4], [5, 5, 6, 4, 4])
"""Places and party sizes are held by the parts of the day that start at 0, 5, 10, 16 and 20 h."""
PARTS = 5
_SATURDAY = 5


def day_type_of(date: datetime.date) -> DayType:
    """Saturdays and Sundays are the weekend."""
    return "weekend" if date.weekday() >= _SATURDAY else "weekday"


def runs(mask: Array) -> list[tuple[int, int]]:
    """The first position of each run of true values, and the position after its last."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return [(int(first), int(end)) for first, end in edges.reshape(-1, 2)]
