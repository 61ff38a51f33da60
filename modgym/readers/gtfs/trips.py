"""The vehicles that set out in the time window: trips.txt, stop_times.txt and frequencies.txt."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import polars as pl

from modgym.base.errors import InputError
from modgym.base.jit import Array
from modgym.base.units import DAY_S
from modgym.readers.cells import LINE, Cells
from modgym.readers.gtfs.feed import Feed, codes, keyed, seconds, times_s, where

_DOOR_TYPES = range(4)
_REGULAR = 0
_NOT_AVAILABLE = 1
"""Values of `pickup_type` and `drop_off_type`."""
_FLEXIBLE = "start_pickup_drop_off_window"
"""The column that only on-demand service fills."""


class Trip(NamedTuple):
    """A row of trips.txt with its stop times. Frequencies and several days give it several departures."""

    route: str
    stations: Array
    """Rows of stops.txt."""
    can_board: Array
    can_alight: Array
    elapsed_s: Array
    """Time since the first stop; NaN where the feed leaves it blank."""
    departures_s: Array
    """When vehicles set out on this trip, on the clock of the service date."""


def read_routes(feed: Feed) -> dict[str, str]:
    """The name that riders know each route by."""
    names = ["route_short_name", "route_long_name"]
    cells = keyed(feed.table("routes.txt", ["route_id"], names), "route_id")
    rows = zip(cells.ids("route_id"), *map(cells.text, names), strict=True)
    return {route: short or long or route for route, short, long in rows}


def read_trip_list(feed: Feed, routes: Mapping[str, str]) -> dict[str, tuple[str, str]]:
    """The route and the service of each trip."""
    cells = keyed(feed.table("trips.txt", ["trip_id", "route_id", "service_id"]), "trip_id")
    route = cells.ids("route_id")
    cells.require(route.is_in(list(routes)), "route_id", "is not in routes.txt. Add it there.")
    return dict(zip(cells.ids("trip_id"), zip(route, cells.ids("service_id"), strict=True), strict=True))


def read_trips(
    feed: Feed,
    listed: Mapping[str, tuple[str, str]],
    offsets_s: Mapping[str, list[int]],
    station_of: Mapping[str, int],
) -> Iterator[Trip]:
    """The trips of the services in `offsets_s`, which gives the midnights of the days that each runs on."""
    wanted = [trip for trip, (_, service) in listed.items() if service in offsets_s]
    calls = _read_calls(feed, list(listed), wanted, station_of)
    columns = [calls[name].to_numpy() for name in ("station", "board", "alight", "arrival_s", "departure_s")]
    repeats = _read_frequencies(feed, list(listed))
    firsts = calls["trip"].is_first_distinct().arg_true().to_list()
    faults = Counter({"trips without stop times": len(wanted) - len(firsts)})
    for first, end in zip(firsts, [*firsts[1:], len(calls)], strict=False):
        trip = calls["trip"][first]
        stations, board, alight, arrival_s, departure_s = (column[first:end] for column in columns)
        clock_s = _unwrapped(np.append(departure_s[:-1], arrival_s[-1]))
        if fault := _fault(clock_s):
            faults[fault] += 1
            continue
        route, service = listed[trip]
        departures_s = np.add.outer(offsets_s[service], repeats.get(trip, clock_s[:1])).ravel()
        yield Trip(route, stations, board, alight, clock_s - clock_s[0], departures_s)
    for fault, count in faults.items():
        feed.leave_out(count, fault)


def _unwrapped(clock_s: Array) -> Array:
    """Some feeds write 00:05 for 24:05."""
    return np.where(clock_s < clock_s[0] - DAY_S / 2, clock_s + DAY_S, clock_s)


def _fault(clock_s: Array) -> str | None:
    """Why a trip with these times cannot be used, in the words of a note; None if it can."""
    if len(clock_s) < 2:
        return "trips with one stop"
    if np.isnan(clock_s[0] + clock_s[-1]):
        return "trips without a time at their first or last stop"
    if (np.diff(clock_s[~np.isnan(clock_s)]) < 0).any():
        return "trips whose times run backwards"
    return None


def _read_calls(
    feed: Feed, listed: list[str], wanted: list[str], station_of: Mapping[str, int]
) -> pl.DataFrame:
    """The rows of stop_times.txt that belong to the wanted trips, in travelling order."""
    required = ["trip_id", "stop_id", "stop_sequence", "arrival_time", "departure_time"]
    parts = []
    unlisted = 0
    flexible = 0
    for cells in feed.pieces("stop_times.txt", required, ["pickup_type", "drop_off_type", _FLEXIBLE]):
        if cells.cut_short:
            cells.fail(len(cells) - 1, "trip_id", "starts a row that is cut short. Fetch the feed again.")
        trip = cells.ids("trip_id")
        timetabled = cells.text(_FLEXIBLE).is_null()
        unlisted += int((~trip.is_in(listed)).sum())
        flexible += int((~timetabled).sum())
        parts.append(_parse_calls(where(cells, trip.is_in(wanted) & timetabled), station_of))
    feed.leave_out(unlisted, "stop times of trips that trips.txt lacks")
    feed.leave_out(flexible, "stop times of on-demand service", faulty=False)
    calls = pl.concat(parts).sort("trip", "sequence", LINE)
    calls = calls.filter(pl.struct(pl.exclude(LINE)).is_first_distinct())
    if len(clash := calls.filter(~pl.struct("trip", "sequence").is_first_distinct())):
        raise InputError(
            f"{feed.path}/stop_times.txt, line {clash[LINE][0]}: the trip '{clash['trip'][0]}' has the "
            f"stop_sequence {clash['sequence'][0]:g} twice. Number its stops in rising order."
        )
    return calls


def _parse_calls(cells: Cells, station_of: Mapping[str, int]) -> pl.DataFrame:
    station = cells.ids("stop_id").replace_strict(station_of, default=None, return_dtype=pl.Int64)
    cells.require(station.is_not_null(), "stop_id", "is not in stops.txt. Add it there.")
    arrival_s = times_s(cells, "arrival_time")
    departure_s = times_s(cells, "departure_time")
    return pl.DataFrame(
        {
            LINE: cells.frame[LINE],
            "trip": cells.ids("trip_id"),
            "sequence": cells.numbers("stop_sequence"),
            "station": station.cast(pl.Int64),
            "board": codes(cells, "pickup_type", _DOOR_TYPES, blank=_REGULAR) != _NOT_AVAILABLE,
            "alight": codes(cells, "drop_off_type", _DOOR_TYPES, blank=_REGULAR) != _NOT_AVAILABLE,
            "arrival_s": np.where(np.isnan(arrival_s), departure_s, arrival_s),
            "departure_s": np.where(np.isnan(departure_s), arrival_s, departure_s),
        }
    )


def _read_frequencies(feed: Feed, listed: list[str]) -> dict[str, Array]:
    """The departures of each trip that is a template. They replace its own departure."""
    cells = feed.optional_table("frequencies.txt", ["trip_id", "start_time", "end_time", "headway_secs"])
    trips = cells.ids("trip_id")
    feed.leave_out(int((~trips.is_in(listed)).sum()), "frequencies of trips that trips.txt lacks")
    starts_s = times_s(cells, "start_time")
    ends_s = times_s(cells, "end_time")
    headways_s = seconds(cells, "headway_secs")
    cells.require(np.isfinite(starts_s), "start_time", "is not a time. Write it like 17:05:00.")
    cells.require(ends_s >= starts_s, "end_time", "is not after start_time. For 1 at night write 25:00:00.")
    cells.require(headways_s >= 1, "headway_secs", "is not a headway. Give seconds, at least 1.")
    departures_s = defaultdict(list)
    for trip, start_s, end_s, headway_s in zip(trips, starts_s, ends_s, headways_s, strict=True):
        departures_s[trip].append(np.arange(start_s, end_s, headway_s))
    return {trip: np.unique(np.concatenate(periods)) for trip, periods in departures_s.items()}
