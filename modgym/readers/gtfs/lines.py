"""Trips grouped into lines, with their mean times and headways."""

from collections import defaultdict
from itertools import pairwise

import numpy as np

from modgym.base.jit import Array
from modgym.city.transit.network import Line, Stops
from modgym.readers.gtfs.trips import Trip

_STEADY_SHARE = 0.75
"""A line runs throughout the window if its departures cover this much of the feed's."""
_HOP_PADDING_M = 1.0
"""Added to every hop, so that stops in one place still have an order along their line."""


def patterns_of(trips: list[Trip], station: Array, platform_kind: Array) -> list[list[Trip]]:
    """Trips of one route that call at the same stops, in the same order, under the same rules.

    Both arrays are by row of stops.txt. Platforms are of one kind if the same transfer rules hold at them.
    """
    groups = defaultdict(list)
    for trip in trips:
        parts = (
            station[trip.platforms],
            trip.can_board[:-1],
            trip.can_alight[1:],
            platform_kind[trip.platforms],
        )
        groups[trip.route, *(tuple(part.tolist()) for part in parts)].append(trip)
    return [groups[pattern] for pattern in sorted(groups)]


def line_of(
    name: str, trips: list[Trip], stops: Stops, calls: Array, period_s: float, window_s: float
) -> Line:
    """The trips of one pattern, averaged. `period_s` spans all the feed's departures in the window."""
    straight_m = np.append(0, np.cumsum(stops.hops_m(calls) + _HOP_PADDING_M))
    weights = [len(trip.departures_s) for trip in trips]
    return Line(
        name,
        calls,
        run_s=np.average(
            [np.diff(_interpolated(trip, straight_m)) for trip in trips], axis=0, weights=weights
        ),
        headway_s=_headway_s(np.concatenate([trip.departures_s for trip in trips]), period_s, window_s),
        can_board=np.append(trips[0].can_board[:-1], False),
        can_alight=np.append(False, trips[0].can_alight[1:]),
        dwell_s=np.average([trip.dwell_s for trip in trips], axis=0, weights=weights),
    )


def _interpolated(trip: Trip, straight_m: Array) -> Array:
    """Fill in, by distance, blank times and times that repeat because they were rounded to the minute."""
    moving_s = trip.moving_s
    latest_s = np.fmax.accumulate(moving_s)
    timed = np.append(True, np.diff(latest_s) > 0) & (moving_s < moving_s[-1]) | (trip.dwell_s > 0)
    timed[-1] = True
    filled_s = np.interp(straight_m, straight_m[timed], moving_s[timed])
    if timed.all() or np.isnan(trip.along_shape).all():
        return filled_s
    for first, last in pairwise(np.flatnonzero(timed)):
        gap = slice(first, last + 1)
        along = trip.along_shape[gap]
        if along[0] < along[-1]:  # and so neither is blank
            given = ~np.isnan(along)
            along = np.interp(straight_m[gap], straight_m[gap][given], along[given])
            filled_s[gap] = np.interp(along, along[[0, -1]], moving_s[[first, last]])
    return filled_s


def _headway_s(departures_s: Array, period_s: float, window_s: float) -> float:
    """The mean gap; but two school buses five minutes apart are not a bus every five minutes."""
    count = len(departures_s)
    gap_s = float(np.ptp(departures_s)) / max(count - 1, 1)
    steady = gap_s > 0 and count * gap_s >= _STEADY_SHARE * period_s
    return gap_s if steady else window_s / count
