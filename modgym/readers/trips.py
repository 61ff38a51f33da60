"""Trip records to requests: filtered while they are read, snapped to nodes and split into days."""

import datetime
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from pathlib import Path

import numpy as np
import polars as pl

from modgym.base.errors import InputError
from modgym.base.forks import uses_polars
from modgym.base.jit import Array
from modgym.base.settings import clock_text
from modgym.base.units import DAY_S
from modgym.city.demand import Requests, joined
from modgym.city.network import RoadNetwork, on_ticks
from modgym.readers.cells import LINE, Cells
from modgym.readers.sources import Source, files_in
from modgym.readers.table import scan_table
from modgym.readers.times import LONGEST_DAY_S, TimeReader
from modgym.readers.trip_columns import Layout, find_layout, is_fleetpy
from modgym.readers.trip_times import Starts, note_unused_dates, read_starts

STRAY_DAYS = 45
"""Dates this far from the rest of their file, and rare in it, are taken for a meter's mistakes."""
OFF_NETWORK = "with an end outside the network"
_EQUAL_ENDS = "that start and end at the same node"
_RARE_SHARE = 0.02
_MAX_PARTY = 1e6
_MIN_SNAPPED_SHARE = 0.01
"""If fewer points than this find a node, the reader looks for a mistake in the coordinates."""
_SWAPPED_SHARE = 0.1
_SWAPPED_REACH = 10
"""Coordinates are swapped if, once exchanged, that share lies within this many `max_snap_m` of a node."""
_OTHER_CITY_M = 30_000
_SUFFIXES = (".parquet", ".pq", ".csv", ".tsv", ".txt", ".gz", ".zip")
_EPOCH = datetime.date(1970, 1, 1)


class _Calendar(Enum):
    """How a table's times fall into days."""

    DATES = auto()
    """By their dates, or by every 24 hours."""
    CLOCK = auto()
    """One day from 00:00 to 24:00, whose morning follows its evening in a window that passes midnight."""
    LONG_DAY = auto()
    """One day, whose hours count on past 24."""


@dataclass
class Trips:
    """The requests of each date, and an account of every row that was read."""

    days: dict[datetime.date, Requests] = field(default_factory=dict)
    rows: int = 0
    left_out: Counter[str] = field(default_factory=Counter)
    """Rows by the reason why they were not kept."""
    without_party: int = 0
    """Kept rows whose party was blank or 0, and counts as one."""
    kept: Counter[str] = field(default_factory=Counter)
    """Kept rows by what else there is to say of them."""
    notes: list[str] = field(default_factory=list)
    """What had to be assumed, and may be wrong."""

    def counts(self) -> list[str]:
        """A phrase for each kind of row that was left out, or kept with a remark."""
        phrases = [f"left out {count:,} {reason}" for reason, count in self.left_out.items()]
        phrases += [f"kept {count:,} {remark}" for remark, count in self.kept.items()]
        if self.without_party:
            phrases.append(f"counted {self.without_party:,} parties of 0 as 1")
        return phrases


@dataclass(frozen=True)
class TripReader:
    """Reads the trips that fall in a daily window, which opens `start_s` after midnight.

    `dates`, `columns`, `time_format`, `time_zone` and `max_snap_m` are the scenario's `demand` keys of those names.
    """

    network: RoadNetwork
    start_s: float = 0
    duration_s: float = DAY_S
    dates: Sequence[datetime.date] = ()
    columns: Mapping[str, str] = field(default_factory=dict)
    time_format: str | None = None
    max_snap_m: float = 500.0
    parties: bool = False
    """Whether to read each trip's head count; otherwise it is 1."""
    zone_nodes: Mapping[str, Array] | None = None
    """The nodes in each zone, by its id, for tables that give ends as zones."""
    time_zone: str | None = None
    keep_equal_ends: bool = True
    """Whether to keep trips that start and end at the same node."""
    open_ended: bool = False
    """Whether a day whose times count on past 24:00 may outlast the window."""

    @uses_polars
    def read(self, path: Path) -> Trips:
        """Read a table, or a folder of them."""
        trips = Trips()
        days: dict[int, list[Requests]] = {}
        sources = trip_tables(path)
        reader = _time_reader(sources[0], self.time_format, self.time_zone)
        for source in sources:
            for day, requests in self._read_file(source, trips, reader).items():
                days.setdefault(day, []).append(requests)
        if len(days.get(0, [])) > 1:
            reader.notes.add(
                f"{len(days[0])} files have times without a date, and were piled into one day. "
                "If they are different days, give each a column 'date'"
            )
        trips.notes = sorted(reader.notes)
        trips.days = {_EPOCH + datetime.timedelta(day): joined(days[day]).in_order() for day in sorted(days)}
        if missing := sorted(set(self.dates) - set(trips.days)):
            raise InputError(f"{path} has no trips on {missing[0]} in the time window. Change demand.dates.")
        return trips

    def _read_file(self, source: Source, trips: Trips, reader: TimeReader) -> dict[int, Requests]:
        """A table's requests by days since 1970. Its rows are counted in `trips`."""
        layout = find_layout(source, self.columns, self.parties)
        if layout.ends == "zone" and self.zone_nodes is None:
            raise InputError(
                f"{source} gives trip ends as zone ids. Set zones.path to a shapefile or GeoJSON."
            )
        rng = np.random.default_rng(0)
        calendar = None
        pieces = []
        for cells in scan_table(source, layout.columns):
            starts = read_starts(cells, layout, reader)
            calendar = calendar or _calendar(source, layout, reader, starts.dated)
            pieces.append(self._keep(cells, starts, calendar, layout, trips, rng))
        requests = joined(pieces)
        pieces.clear()
        if calendar != _Calendar.DATES:
            return {0: requests} if requests.size else {}
        if self.duration_s > DAY_S:
            reader.notes.add("the window is longer than a day, but each date fills only its first 24 hours")
        day = (requests.time_s // DAY_S).astype(np.int32)
        middle_day = np.median(day) if len(day) else 0
        stray = np.abs(day - middle_day) > STRAY_DAYS
        if not self.dates and 0 < stray.sum() < _RARE_SHARE * len(day):
            trips.left_out["dated far from the rest of the file"] += int(stray.sum())
        else:
            stray[:] = False
        days = {
            int(number): requests.take(np.flatnonzero(day == number)) for number in np.unique(day[~stray])
        }
        return {number: rows._replace(time_s=rows.time_s % DAY_S) for number, rows in days.items()}

    def _keep(
        self,
        cells: Cells,
        starts: Starts,
        calendar: _Calendar,
        layout: Layout,
        trips: Trips,
        rng: np.random.Generator,
    ) -> Requests:
        """The usable rows of a piece, with times that count from the window's start on the first day of 1970."""
        trips.rows += len(cells)
        time_s = on_ticks(starts.time_s) - self.start_s
        cut_off = np.zeros(len(cells), bool)
        cut_off[-1:] = cells.cut_short
        kept = np.ones(len(cells), bool)

        def leave_out(rows: Array, reason: str) -> None:
            trips.left_out += Counter({reason: int((rows & kept).sum())})
            kept[rows] = False

        leave_out(cut_off, "cut off by the end of the file")
        leave_out(np.isnan(time_s), "without a readable time")
        time_s = np.nan_to_num(time_s)
        if calendar == _Calendar.CLOCK:
            time_s %= DAY_S
        if calendar == _Calendar.LONG_DAY:
            day = np.zeros(len(cells))
            outside = (time_s < 0) | (time_s >= (np.inf if self.open_ended else self.duration_s))
        else:
            day = time_s // DAY_S
            outside = time_s % DAY_S >= self.duration_s
        leave_out(outside, "outside the time window")
        if self.dates:
            wanted_days = [(date - _EPOCH).days for date in self.dates]
            leave_out(~np.isin(day, wanted_days), "on other dates")

        # Placing the ends is the slow part, so only the rows that are left go on.
        cells = Cells(cells.name, cells.frame.filter(kept), cells.separator)
        time_s = time_s[kept]
        remarks = {remark: rows[kept] for remark, rows in starts.remarks.items()}
        kept = np.ones(len(cells), bool)
        locate = {"point": self._snap, "zone": self._place_in_zone, "node": self._look_up}[layout.ends]
        origin, no_origin = locate(cells, "origin", rng)
        destination, no_destination = locate(cells, "destination", rng)
        leave_out(no_origin | no_destination, "without both ends")
        leave_out((origin < 0) | (destination < 0), OFF_NETWORK)
        if not self.keep_equal_ends:
            leave_out(origin == destination, _EQUAL_ENDS)
        remarks[_EQUAL_ENDS] = origin == destination
        trips.kept += Counter({remark: int((rows & kept).sum()) for remark, rows in remarks.items()})

        party = cells.numbers("party", blank=0)
        is_count = (party >= 0) & (party < _MAX_PARTY) & (party % 1 == 0)
        cells.require(is_count, "party", "is not a head count. Correct it.")
        if self.parties:
            trips.without_party += int((kept & (party == 0)).sum())
        return Requests(time_s, origin, destination, np.maximum(party, 1).astype(np.int32)).take(kept)

    def _snap(self, cells: Cells, end: str, rng: np.random.Generator) -> tuple[Array, Array]:
        """Each row's node or -1, and whether the row lacks this end altogether."""
        lon = cells.numbers_or_nan(f"{end}_lon")
        lat = cells.numbers_or_nan(f"{end}_lat")
        missing = ~(np.isfinite(lon) & np.isfinite(lat)) | ((lon == 0) & (lat == 0))
        if len(cells) > 1 and np.isnan(lon + lat).mean() > 0.5:
            for column in (f"{end}_lon", f"{end}_lat"):
                cells.numbers(column, blank=np.nan)  # mostly unreadable: fail, unless they are merely blank
        nodes = self.network.nearest(lon, lat, self.max_snap_m)
        given = ~missing
        if (nodes[given] >= 0).sum() < _MIN_SNAPPED_SHARE * given.sum():
            self._explain_distance(cells, end, lon[given], lat[given])
        return nodes, missing

    def _explain_distance(self, cells: Cells, end: str, lon: Array, lat: Array) -> None:
        """Raise an error if points miss the network for a better reason than lying on its outskirts."""
        if_swapped = self.network.nearest(lon=lat, lat=lon, within_m=_SWAPPED_REACH * self.max_snap_m)
        if (if_swapped >= 0).mean() > _SWAPPED_SHARE:
            raise InputError(
                f"{cells.name}: latitude and longitude of the {end} are swapped, here or in the network. "
                "Exchange the columns, or name them in demand.columns."
            )
        middle_lon = np.median(lon)
        middle_lat = np.median(lat)
        middle_m = self.network.project(np.array([middle_lon]), np.array([middle_lat]))
        gap_m = np.linalg.norm(self.network.xy_m - middle_m, axis=1).min()
        if gap_m > _OTHER_CITY_M + self.max_snap_m:
            raise InputError(
                f"{cells.name}: from line {cells.frame[LINE][0]}, the trips lie around longitude {middle_lon:.2f}, "
                f"latitude {middle_lat:.2f}, {gap_m / 1000:,.0f} km from the network: they are from another city, "
                "or not in degrees. Set network.path to the network that they belong to."
            )

    def _place_in_zone(self, cells: Cells, end: str, rng: np.random.Generator) -> tuple[Array, Array]:
        """A node drawn evenly from the zone."""
        zones = {zone: nodes for zone, nodes in (self.zone_nodes or {}).items() if len(nodes)}
        zone, missing = _positions(cells, f"{end}_zone", list(zones))
        sizes = np.array([len(nodes) for nodes in zones.values()])
        all_nodes = np.concatenate(list(zones.values()))
        first_of_zone = np.cumsum(sizes) - sizes
        drawn = first_of_zone[zone] + (rng.random(len(zone)) * sizes[zone]).astype(np.int64)
        return np.where(zone >= 0, all_nodes[drawn], -1).astype(np.int32), missing

    def _look_up(self, cells: Cells, end: str, rng: np.random.Generator) -> tuple[Array, Array]:
        return _positions(cells, f"{end}_node", [str(node) for node in self.network.ids])


def survey_trips(
    path: Path, columns: Mapping[str, str], time_format: str | None, time_zone: str | None = None
) -> list[str]:
    """What can be said of trip tables without a network."""
    return [
        line
        for source in trip_tables(path)
        for line in _survey(source, columns, _time_reader(source, time_format, time_zone))
    ]


def _time_reader(source: Source, time_format: str | None, time_zone: str | None) -> TimeReader:
    return TimeReader(time_format or ("seconds" if is_fleetpy(source) else None), time_zone)


def _survey(source: Source, columns: Mapping[str, str], reader: TimeReader) -> list[str]:
    layout = find_layout(source, columns, parties=False)
    rows = 0
    untimed = 0
    endless = 0
    kept: Counter[str] = Counter()
    extremes_s = []
    dated = True
    for cells in scan_table(source, layout.columns):
        time_s, dated, remarks = read_starts(cells, layout, reader)
        timed = ~np.isnan(time_s)
        lacking, equal = _compare_ends(cells, layout)
        remarks[f"that start and end at the same {layout.ends}"] = equal
        rows += len(cells)
        untimed += (~timed).sum()
        endless += (lacking & timed).sum()
        kept += Counter({remark: int((which & timed & ~lacking).sum()) for remark, which in remarks.items()})
        if timed.any():
            extremes_s += [np.nanmin(time_s), np.nanmax(time_s)]
    _calendar(source, layout, reader, dated)
    lines = [f"{source}: {rows:,} rows, whose ends are {layout.ends}s"]
    if extremes_s:
        earliest = np.datetime64(int(min(extremes_s)), "s")
        latest = np.datetime64(int(max(extremes_s)), "s")
        lines.append(f"  from {earliest} to {latest}" + ("" if dated else " (the times have no date)"))
    lines.append(f"  would leave out {untimed:,} without a readable time, and {endless:,} without both ends")
    lines += [f"  would keep {count:,} {remark}" for remark, count in kept.items()]
    return lines + [f"  {note}" for note in sorted(reader.notes)]


def _compare_ends(cells: Cells, layout: Layout) -> tuple[Array, Array]:
    """Whether each row lacks an end, and whether its ends are written the same."""
    lacking = [cells.text(name).is_null().to_numpy() for name in layout.end_columns]
    if layout.ends != "point":
        origin, destination = map(cells.ids_or_null, layout.end_columns)
        return np.any(lacking, axis=0), origin.eq_missing(destination).to_numpy()
    degrees = np.array([cells.numbers_or_nan(name) for name in layout.end_columns])
    return np.any([*lacking, *(degrees == 0)], axis=0), (degrees[:2] == degrees[2:]).all(axis=0)


def _calendar(source: Source, layout: Layout, reader: TimeReader, dated: bool) -> _Calendar:
    """Times without dates take a pass over the whole table, to see how late they run."""
    if dated:
        return _Calendar.DATES
    note_unused_dates(source, layout, reader)
    pieces = (read_starts(cells, layout, reader) for cells in scan_table(source, layout.columns))
    latest_s = max(np.nanmax(piece.time_s, initial=0) for piece in pieces)
    if latest_s < DAY_S:
        return _Calendar.CLOCK
    if latest_s < LONGEST_DAY_S:
        reader.notes.add("the times have no date and run past 24:00, and were taken for one day")
        return _Calendar.LONG_DAY
    reader.notes.add(
        f"the times have no date and run to {clock_text(latest_s)}, so a new day starts every 24 hours"
    )
    return _Calendar.DATES


def trip_tables(path: Path) -> list[Source]:
    """The table at `path`, or those in that folder."""
    if not path.is_dir():
        return [Source(path)]
    if sources := [source for name, source in files_in(path).items() if name.endswith(_SUFFIXES)]:
        return sources
    raise InputError(f"{path} holds no CSV or Parquet file. Name the folder that holds the trips.")


def _positions(cells: Cells, column: str, known: list[str]) -> tuple[Array, Array]:
    """Each row's position in `known` or -1, and whether its cell is blank."""
    ids = cells.ids_or_null(column)
    found = ids.replace_strict(known, range(len(known)), default=-1, return_dtype=pl.Int32)
    return found.fill_null(-1).to_numpy(), ids.is_null().to_numpy()
