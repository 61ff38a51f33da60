"""The vehicles that run on a day: trips.txt and stop_times.txt."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import polars as pl

from modgym.base.errors import InputError
from modgym.base.jit import Array
from modgym.base.units import DAY_S
from modgym.readers.cells import LINE, Cells
from modgym.readers.gtfs.faults import Faults
from modgym.readers.gtfs.feed import UNREADABLE, Feed, amounts, distinct, keyed, times_s, where, whole_numbers
from modgym.readers.gtfs.frequencies import read_frequencies
from modgym.readers.gtfs.stations import Stations

_DOOR_TYPES = range(4)
_REGULAR = 0
_NOT_AVAILABLE = 1
"""Values of `pickup_type` and `drop_off_type`."""
_FLEXIBLE = "start_pickup_drop_off_window"
"""The column that only on-demand service fills."""
_DISTANCE = "shape_dist_traveled"


class Trip(NamedTuple):
    """A row of trips.txt with its stop times. Frequencies and several days give it several departures."""

    name: str
    route: str
    """Both are ids."""
    platforms: Array
    """Rows of stops.txt."""
    can_board: Array
    can_alight: Array
    moving_s: Array
    """Time on the move since the first stop; NaN where the feed leaves it blank."""
    dwell_s: Array
    """Time spent standing at each stop; 0 at the first and the last."""
    along_shape: Array
    """Distance travelled, in the feed's own unit; NaN where it is not known."""
    departures_s: Array
    """When vehicles set out on this trip, on the clock of the service date."""


def read_routes(feed: Feed) -> dict[str, str]:
    """The name that riders know each route by."""
    names = ["route_short_name", "route_long_name"]
    cells = keyed(feed.table("routes.txt", ["route_id"], names), "route_id")
    rows = zip(*map(cells.text, ["route_id", *names]), strict=True)
    return {route: short or long or route for route, short, long in rows}


class Timetable:
    """A feed's trips. Those with a fault are left out whole, and counted in `faults`."""

    def __init__(self, feed: Feed, routes: Mapping[str, str], stations: Stations) -> None:
        self._feed = feed
        self._stations = stations
        self.routes = routes
        self.faults = Faults()
        cells = distinct(feed.table("trips.txt", ["trip_id", "route_id", "service_id"]))
        named = cells.text("trip_id").is_not_null()
        feed.leave_out(int((~named).sum()), "trips without an id")
        cells = where(cells, named)
        trips = cells.text("trip_id")
        route = feed.references(cells, "route_id", routes)
        service = cells.text("service_id")
        unrouted = ~route.is_in(list(routes)).fill_null(False)
        self.faults.in_cells(cells, trips, trips.is_duplicated(), "trip_id", "trips whose id is used twice")
        self.faults.in_cells(cells, trips, unrouted, "route_id", "trips whose route is not in routes.txt")
        self.faults.in_cells(cells, trips, service.is_null(), "service_id", "trips without a service")
        self.ids: set[str] = set(trips)
        self.services: set[str] = set(service.drop_nulls())
        """Both with those of faulty trips."""
        rows = zip(trips, zip(route, service, strict=True), strict=True)
        self.listed: dict[str, tuple[str, str]] = {
            trip: row for trip, row in rows if trip not in self.faults.trips
        }
        """The route and the service of each trip."""
        if not self.listed:
            raise InputError(
                f"{cells.name} has no usable trip. {self.faults.summary() or 'Fetch the feed again.'}"
            )

    def trips(self, offsets_s: Mapping[str, list[int]]) -> list[Trip]:
        """The trips of the services in `offsets_s`, which gives the midnights of the days that each runs on."""
        wanted = [trip for trip, (_, service) in self.listed.items() if service in offsets_s]
        calls = self._read_calls(wanted)
        repeats = read_frequencies(self._feed, self.ids, wanted, self.faults)
        calls = calls.filter(~pl.col("trip").is_in(list(self.faults.trips)))
        names = ("platform", "board", "alight", "arrival_s", "departure_s", "along")
        columns = [calls[name].to_numpy() for name in names]
        firsts = calls["trip"].is_first_distinct().arg_true().to_list()
        trips = []
        unmeasured = 0
        for first, end in zip(firsts, [*firsts[1:], len(calls)], strict=False):
            name = calls["trip"][first]
            platforms, board, alight, arrival_s, departure_s, along = (
                column[first:end] for column in columns
            )
            clock_s = _clock_s(arrival_s, departure_s)
            if fault := _fault(clock_s):
                self.faults.add([name], fault)
                continue
            if (np.diff(along[~np.isnan(along)], prepend=0) < 0).any():
                unmeasured += 1
                along = np.full(len(along), np.nan)
            route, service = self.listed[name]
            dwell_s = np.nan_to_num(clock_s[:, 1] - clock_s[:, 0])
            moving_s = clock_s[:, 1] - clock_s[0, 1] - np.cumsum(dwell_s)
            departures_s = np.add.outer(offsets_s[service], repeats.get(name, clock_s[0, 1])).ravel()
            trips.append(Trip(name, route, platforms, board, alight, moving_s, dwell_s, along, departures_s))
        self.faults.report(self._feed)
        self._feed.leave_out(unmeasured, f"the {_DISTANCE} of trips on which it falls or is no number")
        return trips

    def _read_calls(self, wanted: list[str]) -> pl.DataFrame:
        """The rows of stop_times.txt that belong to the wanted trips, in travelling order."""
        required = ["trip_id", "stop_id", "stop_sequence", "arrival_time", "departure_time"]
        optional = ["pickup_type", "drop_off_type", _FLEXIBLE, _DISTANCE]
        parts = []
        unlisted = 0
        flexible: list[str] = []
        for cells in self._feed.pieces("stop_times.txt", required, optional):
            if cells.cut_short:
                cells.fail(len(cells) - 1, "trip_id", "starts a row that is cut short. Fetch the feed again.")
            trips = self._feed.references(cells, "trip_id", self.ids)
            timetabled = cells.text(_FLEXIBLE).is_null()
            unlisted += int((~trips.is_in(list(self.ids)).fill_null(False)).sum())
            flexible += trips.filter(~timetabled).to_list()
            keep = trips.is_in(wanted).fill_null(False) & timetabled
            parts.append(self._parse_calls(where(cells, keep), trips.filter(keep)))
        self._feed.leave_out(unlisted, "stop times of trips that trips.txt lacks")
        self._feed.leave_out(len(flexible), "stop times of on-demand service", faulty=False)
        calls = pl.concat(parts).sort("trip", "sequence", LINE)
        calls = calls.filter(pl.struct(pl.exclude(LINE)).is_first_distinct())
        if len(clash := calls.filter(~pl.struct("trip", "sequence").is_first_distinct())):
            example = f"See stop_times.txt, line {clash[LINE][0]}."
            self.faults.add(clash["trip"].to_list(), "trips that have a stop_sequence twice", example)
        self.faults.add(set(wanted).difference(calls["trip"].unique(), flexible), "trips without stop times")
        return calls

    def _parse_calls(self, cells: Cells, trips: pl.Series) -> pl.DataFrame:
        row_of = self._stations.row_of
        stop_ids = self._feed.references(cells, "stop_id", row_of)
        platform = stop_ids.replace_strict(row_of, default=None, return_dtype=pl.Int64).cast(pl.Int64)
        sequence = whole_numbers(cells, "stop_sequence")
        arrival_s = times_s(cells, "arrival_time")
        departure_s = times_s(cells, "departure_time")
        pickup = amounts(cells, "pickup_type", blank=_REGULAR)
        drop_off = amounts(cells, "drop_off_type", blank=_REGULAR)
        checks = [
            ("stop_id", platform.is_null().to_numpy(), "trips with a stop that is not in stops.txt"),
            ("stop_sequence", ~(sequence >= 0), "trips with a stop_sequence that is not 0 or more"),
            ("arrival_time", arrival_s == UNREADABLE, "trips with a time that is not like 17:05:00"),
            ("departure_time", departure_s == UNREADABLE, "trips with a time that is not like 17:05:00"),
            ("pickup_type", ~np.isin(pickup, _DOOR_TYPES), "trips with a pickup_type that is not 0 to 3"),
            (
                "drop_off_type",
                ~np.isin(drop_off, _DOOR_TYPES),
                "trips with a drop_off_type that is not 0 to 3",
            ),
        ]
        for column, wrong, what in checks:
            self.faults.in_cells(cells, trips, wrong, column, what)
        return pl.DataFrame(
            {
                LINE: cells.frame[LINE],
                "trip": trips,
                "sequence": sequence,
                "platform": platform,
                "board": pickup != _NOT_AVAILABLE,
                "alight": drop_off != _NOT_AVAILABLE,
                "arrival_s": np.where(np.isnan(arrival_s), departure_s, arrival_s),
                "departure_s": np.where(np.isnan(departure_s), arrival_s, departure_s),
                "along": amounts(cells, _DISTANCE),
            }
        )


def _clock_s(arrival_s: Array, departure_s: Array) -> Array:
    """Each stop's arrival and departure, from leaving the first to reaching the last.

    Some feeds write 00:05 for 24:05.
    """
    clock_s = np.column_stack([arrival_s, departure_s])
    clock_s[0] = departure_s[0]
    clock_s[-1] = arrival_s[-1]
    return np.where(clock_s < departure_s[0] - DAY_S / 2, clock_s + DAY_S, clock_s)


def _fault(clock_s: Array) -> str | None:
    """Why a trip with these times cannot be used, in the words of a note; None if it can."""
    if len(clock_s) < 2:
        return "trips with one stop"
    if np.isnan(clock_s[[0, -1]]).any():
        return "trips without a time at their first or last stop"
    if (np.diff(clock_s[~np.isnan(clock_s)]) < 0).any():
        return "trips whose times run backwards"
    return None
