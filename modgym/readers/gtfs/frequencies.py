"""Trips that are templates for a service at headways: frequencies.txt."""

from collections import defaultdict
from collections.abc import Collection
from itertools import pairwise

import numpy as np

from modgym.base.jit import Array
from modgym.readers.gtfs.faults import Faults
from modgym.readers.gtfs.feed import Feed, distinct, times_s, where, whole_numbers


def read_frequencies(
    feed: Feed, known: Collection[str], wanted: list[str], faults: Faults
) -> dict[str, Array]:
    """The departures of each `wanted` trip that is a template. They replace its own departure."""
    cells = distinct(
        feed.optional_table("frequencies.txt", ["trip_id", "start_time", "end_time", "headway_secs"])
    )
    trips = feed.references(cells, "trip_id", known)
    feed.leave_out(sum(trip not in known for trip in trips), "frequencies of trips that trips.txt lacks")
    is_wanted = trips.is_in(wanted).fill_null(False)
    cells = where(cells, is_wanted)
    trips = trips.filter(is_wanted)
    starts_s = times_s(cells, "start_time")
    ends_s = times_s(cells, "end_time")
    headways_s = whole_numbers(cells, "headway_secs")
    faults.in_cells(cells, trips, ~(starts_s >= 0), "start_time", "trips with a frequency that has no start")
    faults.in_cells(
        cells, trips, ~(ends_s >= starts_s), "end_time", "trips with a frequency that has no later end"
    )
    faults.in_cells(
        cells, trips, ~(headways_s >= 1), "headway_secs", "trips with a frequency that has no headway"
    )
    periods = defaultdict(list)
    for trip, start_s, end_s, headway_s in zip(trips, starts_s, ends_s, headways_s, strict=True):
        if trip not in faults.trips:
            periods[trip].append(np.arange(start_s, end_s, headway_s))
    departures_s = {}
    for trip, all_periods in periods.items():
        filled = sorted(filter(len, all_periods), key=min)
        if not filled:
            faults.add([trip], "trips whose frequencies end as they start")
        elif any(later[0] < earlier[-1] for earlier, later in pairwise(filled)):
            faults.add([trip], "trips whose frequencies overlap")
        else:
            departures_s[trip] = np.unique(np.concatenate(filled))
    return departures_s
