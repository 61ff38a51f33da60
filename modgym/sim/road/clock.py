"""Traffic that changes over the day, as a change of clock.

Where all travel times are f times their table's, vehicles cover the table's seconds at 1/f of the pace of the wall
clock. So the simulator keeps plans and deadlines in *road time*, which runs at that pace: one table then holds at all
hours, nobody overtakes by leaving later, and a deadline that is met on one clock is met on the other.

A clock is an array of SEGMENTs. Without a speed profile it is empty, and the two times are the same.
"""

from collections.abc import Mapping

import numpy as np

from modgym.base.jit import Array, Records, compiled, inlined
from modgym.base.settings import clock_s
from modgym.base.units import DAY_S
from modgym.city.network import TICKS_PER_S

SEGMENT = np.dtype([("wall_s", "f8"), ("road_s", "f8"), ("factor", "f8")])
"""From this moment until the next segment's, travel times are `factor` times the table's."""


def new_clock(profile: Mapping[str, float], start_s: int, duration_s: int) -> Records:
    """The clock of an episode, from factors by the time of day at which each begins. It runs on for a day."""
    if not profile:
        return np.zeros(0, SEGMENT)
    changes = sorted(((clock_s(time) - start_s) % DAY_S, factor) for time, factor in profile.items())
    days = range(duration_s // DAY_S + 2)
    later = [(day * DAY_S + wall_s, factor) for day in days for wall_s, factor in changes]
    if later[0][0] > 0:
        later.insert(0, (0, changes[-1][1]))
    clock = np.zeros(len(later), SEGMENT)
    clock["wall_s"], clock["factor"] = np.transpose(later)
    clock["road_s"][1:] = np.cumsum(np.diff(clock["wall_s"]) / clock["factor"][:-1])
    return clock


@inlined
def factor_at(clock: Records, wall_s: float) -> float:
    """How many seconds of the wall clock a second of road time takes."""
    return clock[_segment_at(clock, wall_s)].factor if len(clock) else 1.0


@inlined
def road_time(clock: Records, wall_s: float) -> float:
    """The road time from which something can happen. It is rounded up to a tick, so that sums stay exact."""
    if not len(clock):
        return wall_s
    return np.ceil(_exact_road_time(clock, wall_s) * TICKS_PER_S) / TICKS_PER_S


@inlined
def road_deadline(clock: Records, wall_s: float) -> float:
    """The road time by which something must happen, rounded down to a tick."""
    if not len(clock):
        return wall_s
    return np.floor(_exact_road_time(clock, wall_s) * TICKS_PER_S) / TICKS_PER_S


@inlined
def wall_time(clock: Records, road_s: float) -> float:
    """Seconds from the start of the episode, as riders count them."""
    if not len(clock):
        return road_s
    at = 0
    while at + 1 < len(clock) and clock[at + 1].road_s <= road_s:
        at += 1
    return clock[at].wall_s + (road_s - clock[at].road_s) * clock[at].factor


@inlined
def drive_time(clock: Records, leave_s: float, table_s: float) -> float:
    """How long a path of `table_s` takes someone who leaves at the wall time `leave_s`."""
    if not len(clock):
        return table_s
    return max(wall_time(clock, _exact_road_time(clock, leave_s) + table_s) - leave_s, 0.0)


def wall_times(clock: Records, road_s: Array) -> Array:
    """`wall_time` for an array."""
    return _wall_times(clock, np.array(road_s, np.float64).ravel()).reshape(np.shape(road_s))


def drive_times(clock: Records, leave_s: Array | float, table_s: Array) -> Array:
    """`drive_time` for an array of paths."""
    paths_s = np.array(table_s, np.float64)
    leaves_s = np.zeros(paths_s.shape) + leave_s
    return _drive_times(clock, leaves_s.ravel(), paths_s.ravel()).reshape(paths_s.shape)


def least_factors(clock: Records, from_s: Array, until_s: Array) -> Array:
    """For each stretch of wall time, the factor when traffic is quickest."""
    least = np.full(len(from_s), np.inf if len(clock) else 1.0)
    for segment, end_s in zip(clock, [*clock["wall_s"][1:], np.inf], strict=False):
        overlaps = (segment["wall_s"] <= until_s) & (from_s < end_s)
        least[overlaps] = least[overlaps].clip(max=segment["factor"])
    return least


def mean_factor(clock: Records, duration_s: float) -> float:
    """The one factor under which as much can be driven from the start until `duration_s`."""
    return duration_s / road_time(clock, float(duration_s))


@inlined
def _segment_at(clock: Records, wall_s: float) -> int:
    at = 0
    while at + 1 < len(clock) and clock[at + 1].wall_s <= wall_s:
        at += 1
    return at


@inlined
def _exact_road_time(clock: Records, wall_s: float) -> float:
    segment = clock[_segment_at(clock, wall_s)]
    return segment.road_s + (wall_s - segment.wall_s) / segment.factor


@compiled
def _wall_times(clock: Records, road_s: Array) -> Array:
    return np.array([wall_time(clock, time_s) for time_s in road_s])


@compiled
def _drive_times(clock: Records, leave_s: Array, table_s: Array) -> Array:
    return np.array([drive_time(clock, leave_s[at], table_s[at]) for at in range(len(table_s))])
