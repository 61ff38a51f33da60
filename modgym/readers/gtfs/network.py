"""From a timetable to lines with headways (Liu's dissertation, section 5.5.1)."""

import dataclasses
import datetime
import logging
from calendar import SATURDAY
from collections import Counter, defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from modgym.base.errors import InputError
from modgym.base.forks import uses_polars
from modgym.base.settings import clock_s, clock_text
from modgym.base.units import DAY_S
from modgym.city.transit.network import TransitNetwork
from modgym.readers.gtfs.calendar import Calendar
from modgym.readers.gtfs.feed import Feed
from modgym.readers.gtfs.lines import line_of, patterns_of
from modgym.readers.gtfs.rules import read_rules
from modgym.readers.gtfs.settings import FeedSettings
from modgym.readers.gtfs.stations import Stations
from modgym.readers.gtfs.transfers import Transfers
from modgym.readers.gtfs.trips import Timetable, Trip, read_routes

_HOUR_S = 3600
_LATEST_END_S = 2 * DAY_S
"""The latest that a window which is chosen for the user may end."""


@uses_polars
def read_gtfs(
    feed: FeedSettings | Path | str, date: datetime.date | str | None = None, **settings: Any
) -> TransitNetwork:
    """The service of one date and time window, as lines with headways.

    `feed` is a GTFS zip file or folder, a folder inside a zip file (`feeds.zip/bus`), or whole settings.
    `date` is like 2024-05-31, and by default the feed's busiest weekday.
    Keywords are those of `FeedSettings`, such as `start="17:00"` and `max_walk_m`.
    """
    values = feed.plain() if isinstance(feed, FeedSettings) else {"path": feed}
    chosen = FeedSettings.parse(values | settings | ({"date": date} if date else {}), "feed")
    if chosen.path is None:
        raise InputError("feed.path is not set. Give a GTFS zip file or folder.")
    return _read(chosen.path, chosen)


def _read(path: Path, settings: FeedSettings) -> TransitNetwork:
    feed = Feed(path)
    routes = read_routes(feed)
    stations = Stations(feed)
    timetable = Timetable(feed, routes, stations)
    date, running = _running(feed, settings, timetable)
    trips = _in_window(running, settings)
    if not trips:
        return _read_another_window(feed, settings, date, running, timetable)
    feed.notes.insert(0, _summary(settings, date, trips))
    logging.getLogger("modgym").info("%s", feed.notes[0])

    rows = np.unique(stations.station[np.concatenate([trip.platforms for trip in trips])])
    stops = stations.stops(rows)
    position = {row: stop for stop, row in enumerate(rows.tolist())}
    station_of = zip(stations.ids, stations.station.tolist(), strict=True)
    stop_of = {stop_id: position[row] for stop_id, row in station_of if row in position}
    unserved = {at: name for at, name in zip(stations.ids, stations.names, strict=True) if at not in stop_of}
    feed.leave_out(len(unserved), "stops and platforms without service in the window", faulty=False)
    platforms = {stop_id: stop for stop_id, stop in stop_of.items() if stop_id != stops.ids[stop]}

    rules = read_rules(feed, stations, timetable, trips)
    transfers = Transfers(feed, rules, stations, stops, stop_of, trips, settings)
    period_s = float(np.ptp(np.concatenate([trip.departures_s for trip in trips])))
    window_s = clock_s(settings.end) - clock_s(settings.start)
    patterns = patterns_of(trips, stations.station, transfers.platform_kind)
    lines = []
    for pattern in patterns:
        calls = np.searchsorted(rows, stations.station[pattern[0].platforms])
        lines.append(line_of(routes[pattern[0].route], pattern, stops, calls, period_s, window_s))
    transfer_s = transfers.between_calls(patterns, lines)
    feed.warn()
    return TransitNetwork(
        stops,
        tuple(lines),
        walk_s=transfers.walk_s,
        change_s=transfers.change_s,
        platforms=platforms,
        unserved=unserved,
        date=date,
        notes=tuple(feed.notes),
        transfer_s=transfer_s,
    )


def _running(feed: Feed, settings: FeedSettings, timetable: Timetable) -> tuple[datetime.date, list[Trip]]:
    """The service date, and the trips of the days that may reach into the window."""
    per_service = Counter(service for _, service in timetable.listed.values())
    calendar = Calendar(feed, timetable.services)
    undated = per_service.keys() - calendar.known_services()
    busiest = calendar.busiest_weekday(per_service)
    feed.leave_out(sum(per_service[service] for service in undated), "trips whose service has no calendar")
    feed.leave_out(
        len(calendar.known_services() - timetable.services), "services of the calendar that no trip uses"
    )

    date = settings.date or busiest
    offsets_s = defaultdict(list)
    for days_later in range(-1, (clock_s(settings.end) - 1) // DAY_S + 1):  # yesterday's may run past 24:00
        for service in calendar.services_on(date, days_later):
            offsets_s[service].append(days_later * DAY_S)
    running = timetable.trips(offsets_s)
    if not calendar.services_on(date) & per_service.keys() and not _in_window(running, settings):
        raise InputError(
            f"{feed.path} has no service on {date}. Its calendar runs from {calendar.span()}; "
            f"choose a date such as {busiest}, or give none."
        )
    return date, running


def _in_window(running: list[Trip], settings: FeedSettings) -> list[Trip]:
    """The trips with only their departures inside the window."""
    start_s = clock_s(settings.start)
    end_s = clock_s(settings.end)
    return [
        trip._replace(departures_s=trip.departures_s[inside])
        for trip in running
        if (inside := (start_s <= trip.departures_s) & (trip.departures_s < end_s)).any()
    ]


def _read_another_window(
    feed: Feed, settings: FeedSettings, date: datetime.date, running: list[Trip], timetable: Timetable
) -> TransitNetwork:
    """Nothing leaves in the window: move it to the day's busiest hours, unless the user chose it."""
    window = f"from {settings.start} to {settings.end} on {date}"
    times_s = np.sort(
        [time_s for trip in running for time_s in trip.departures_s if 0 <= time_s < _LATEST_END_S]
    )
    if not len(times_s):
        raise InputError(
            f"{feed.path} has no service {window}. No trip of that day has usable stop times. "
            f"{timetable.faults.summary() or 'Check stop_times.txt.'}"
        )
    if settings.has_window:
        raise InputError(
            f"{feed.path} has no service {window}. Trips leave from {clock_text(times_s[0])} to "
            f"{clock_text(times_s[-1])}: move start and end. {timetable.faults.summary()}".strip()
        )
    length_s = clock_s(settings.end) - clock_s(settings.start)
    starts_s = np.unique(np.minimum(times_s // _HOUR_S * _HOUR_S, _LATEST_END_S - length_s))
    departures = np.searchsorted(times_s, starts_s + length_s) - np.searchsorted(times_s, starts_s)
    start_s = starts_s[departures.argmax()]
    moved = settings.changed({"start": clock_text(start_s), "end": clock_text(start_s + length_s)})
    note = f"No trip leaves {window}, so the window is {moved.start} to {moved.end}."
    logging.getLogger("modgym").warning("%s: %s", feed.path, note)
    network = _read(feed.path, moved)
    return dataclasses.replace(network, notes=(*network.notes, note))


def _summary(settings: FeedSettings, date: datetime.date, trips: list[Trip]) -> str:
    kind = "weekday" if date.weekday() < SATURDAY else "day"
    why = "" if settings.date else f", the feed's busiest {kind}"
    departures = sum(len(trip.departures_s) for trip in trips)
    return f"Service of {date:%A} {date}{why}: {departures:,} trips from {settings.start} to {settings.end}."
