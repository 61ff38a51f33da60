"""From a timetable to lines with headways (Liu's dissertation, section 5.5.1)."""

import datetime
import logging
from calendar import SATURDAY
from collections import Counter, defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from modgym.base.errors import InputError
from modgym.base.jit import Array
from modgym.base.settings import clock_s, clock_text
from modgym.base.units import DAY_S
from modgym.city.transit.network import Line, Stops, TransitNetwork
from modgym.readers.gtfs.calendar import Calendar
from modgym.readers.gtfs.feed import Feed
from modgym.readers.gtfs.settings import FeedSettings
from modgym.readers.gtfs.stations import Stations, read_transfers
from modgym.readers.gtfs.trips import Trip, read_routes, read_trip_list, read_trips

_STEADY_SHARE = 0.75
"""A line runs throughout the window if its departures cover this much of the feed's."""
_HOP_PADDING_M = 1.0
"""Added to every hop, so that stops in one place still have an order along their line."""


def read_gtfs(
    feed: FeedSettings | Path | str, date: datetime.date | str | None = None, **settings: Any
) -> TransitNetwork:
    """The service of one date and time window, as lines with headways.

    `feed` is a GTFS zip file or folder, or whole settings. `date` is like 2024-05-31, and by default the
    feed's busiest weekday. Keywords are those of `FeedSettings`, such as `start="17:00"` and `max_walk_m`.
    """
    values = feed.plain() if isinstance(feed, FeedSettings) else {"path": feed}
    chosen = FeedSettings.parse(values | settings | ({"date": date} if date else {}), "feed")
    if chosen.path is None:
        raise InputError("feed.path is not set. Give a GTFS zip file or folder.")
    return _read(Feed(chosen.path), chosen)


def _read(feed: Feed, settings: FeedSettings) -> TransitNetwork:
    routes = read_routes(feed)
    stations = Stations(feed)
    date, trips = _trips_in_window(feed, settings, routes, stations)
    rows = np.unique(np.concatenate([trip.stations for trip in trips]))
    stops = stations.stops(rows)
    position = {row: stop for stop, row in enumerate(rows.tolist())}
    stop_of = {stop_id: position[row] for stop_id, row in stations.row_of.items() if row in position}
    unserved = {at: name for at, name in zip(stations.ids, stations.names, strict=True) if at not in stop_of}
    feed.leave_out(len(unserved), "stops and platforms without service in the window", faulty=False)
    walk_s, change_s = read_transfers(feed, stops, stop_of, settings)
    period_s = float(np.ptp(np.concatenate([trip.departures_s for trip in trips])))
    window_s = clock_s(settings.end) - clock_s(settings.start)
    lines = []
    for pattern in _patterns(trips):
        calls = np.searchsorted(rows, pattern[0].stations)
        lines.append(_line(routes[pattern[0].route], pattern, stops, calls, period_s, window_s))
    platforms = {stop_id: stop for stop_id, stop in stop_of.items() if stop_id != stops.ids[stop]}
    return TransitNetwork(stops, tuple(lines), walk_s, change_s, platforms, unserved, date, tuple(feed.notes))


def _trips_in_window(
    feed: Feed, settings: FeedSettings, routes: dict[str, str], stations: Stations
) -> tuple[datetime.date, list[Trip]]:
    """The service date, and the trips with only their departures inside the window."""
    listed = read_trip_list(feed, routes)
    calendar = Calendar(feed)
    per_service = Counter(service for _, service in listed.values())
    undated = per_service.keys() - calendar.known_services()
    busiest = calendar.busiest_weekday(per_service)
    feed.leave_out(sum(per_service[service] for service in undated), "trips whose service has no calendar")
    unused = calendar.known_services() - per_service.keys()
    feed.leave_out(len(unused), "services of the calendar that no trip uses")

    date = settings.date or busiest
    start_s = clock_s(settings.start)
    end_s = clock_s(settings.end)
    offsets_s = defaultdict(list)
    for days_later in range(-1, (end_s - 1) // DAY_S + 1):  # yesterday's trips may run past 24:00
        for service in calendar.services_on(date, days_later):
            offsets_s[service].append(days_later * DAY_S)
    running = list(read_trips(feed, listed, offsets_s, stations.row_of))
    trips = [
        trip._replace(departures_s=trip.departures_s[inside])
        for trip in running
        if (inside := (start_s <= trip.departures_s) & (trip.departures_s < end_s)).any()
    ]
    if not trips and not calendar.services_on(date) & per_service.keys():
        raise InputError(
            f"{feed.path} has no service on {date}. Its calendar runs from {calendar.span()}; "
            f"choose a date such as {busiest}, or give none."
        )
    if not trips:
        raise InputError(
            f"{feed.path} has no service from {settings.start} to {settings.end} on {date}. {_hint(running)}"
        )
    summary = _summary(settings, date, trips)
    feed.notes.insert(0, summary)
    logging.getLogger("modgym").info("%s", summary)
    return date, trips


def _summary(settings: FeedSettings, date: datetime.date, trips: list[Trip]) -> str:
    kind = "weekday" if date.weekday() < SATURDAY else "day"
    why = "" if settings.date else f", the feed's busiest {kind}"
    departures = sum(len(trip.departures_s) for trip in trips)
    return f"Service of {date:%A} {date}{why}: {departures:,} trips from {settings.start} to {settings.end}."


def _hint(running: list[Trip]) -> str:
    times_s = [time_s for trip in running for time_s in trip.departures_s if time_s >= 0]
    if not times_s:
        return "No trip of that day has usable stop times. Check stop_times.txt."
    return f"Trips leave from {clock_text(min(times_s))} to {clock_text(max(times_s))}: move start and end."


def _patterns(trips: list[Trip]) -> list[list[Trip]]:
    """Trips of one route that call at the same stops, in the same order, under the same rules."""
    groups = defaultdict(list)
    for trip in trips:
        parts = (trip.stations, trip.can_board[:-1], trip.can_alight[1:])
        groups[trip.route, *(tuple(part.tolist()) for part in parts)].append(trip)
    return [groups[pattern] for pattern in sorted(groups)]


def _line(name: str, trips: list[Trip], stops: Stops, calls: Array, period_s: float, window_s: float) -> Line:
    """The trips of one pattern, averaged. `period_s` spans all the feed's departures in the window."""
    along_m = np.append(0, np.cumsum(stops.hops_m(calls) + _HOP_PADDING_M))
    runs_s = [np.diff(_interpolated(trip.elapsed_s, along_m)) for trip in trips]
    run_s = np.average(runs_s, axis=0, weights=[len(trip.departures_s) for trip in trips])
    headway_s = _headway_s(np.concatenate([trip.departures_s for trip in trips]), period_s, window_s)
    can_board = np.append(trips[0].can_board[:-1], False)
    can_alight = np.append(False, trips[0].can_alight[1:])
    return Line(name, calls, run_s, headway_s, can_board, can_alight)


def _interpolated(elapsed_s: Array, along_m: Array) -> Array:
    """Fill in, by distance, blank times and times that repeat because they were rounded to the minute."""
    latest_s = np.fmax.accumulate(elapsed_s)
    timed = np.append(True, np.diff(latest_s) > 0) & (elapsed_s < elapsed_s[-1])
    timed[-1] = True
    return np.interp(along_m, along_m[timed], elapsed_s[timed])


def _headway_s(departures_s: Array, period_s: float, window_s: float) -> float:
    """The mean gap; but two school buses five minutes apart are not a bus every five minutes."""
    count = len(departures_s)
    gap_s = float(np.ptp(departures_s)) / max(count - 1, 1)
    steady = gap_s > 0 and count * gap_s >= _STEADY_SHARE * period_s
    return gap_s if steady else window_s / count
