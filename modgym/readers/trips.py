"""Trip records to requests: filtered while they are read, snapped to nodes and split into days."""

import datetime
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import polars as pl

from modgym.base.errors import InputError
from modgym.base.jit import Array
from modgym.base.units import DAY_S
from modgym.city.demand import Requests, joined
from modgym.city.network import RoadNetwork, on_ticks
from modgym.readers.cells import LINE, Cells
from modgym.readers.sources import Source, files_in
from modgym.readers.table import scan_table
from modgym.readers.times import seconds
from modgym.readers.trip_columns import Layout, find_layout

STRAY_DAYS = 45
"""Dates this far from the rest of their file, and rare in it, are taken for a meter's mistakes."""
_SUFFIXES = (".parquet", ".pq", ".csv", ".tsv", ".txt", ".gz", ".zip")
_EPOCH = datetime.date(1970, 1, 1)


@dataclass
class Trips:
    days: dict[datetime.date, Requests] = field(default_factory=dict)
    rows: int = 0
    left_out: Counter[str] = field(default_factory=Counter)
    """Rows by the reason why they were not kept."""
    without_party: int = 0
    """Kept rows whose party was blank or 0, and counts as one."""


@dataclass(frozen=True)
class TripReader:
    network: RoadNetwork
    start_s: float = 0
    duration_s: float = DAY_S
    dates: Sequence[datetime.date] = ()
    columns: Mapping[str, str] = field(default_factory=dict)
    time_format: str | None = None
    max_snap_m: float = 500.0
    parties: bool = False
    zone_nodes: Mapping[str, Array] | None = None

    def read(self, path: Path) -> Trips:
        """Read a table, or a folder of them."""

        trips = Trips()
        days: dict[int, list[Requests]] = {}
        for source in _tables(path):
            for day, requests in self._read_file(source, trips).items():
                days.setdefault(day, []).append(requests)
        trips.days = {_EPOCH + datetime.timedelta(day): joined(days[day]).in_order() for day in sorted(days)}
        if missing := sorted(set(self.dates) - set(trips.days)):
            raise InputError(f"{path} has no trips on {missing[0]} in the time window. Change demand.dates.")
        return trips

    def _read_file(self, source: Source, trips: Trips) -> dict[int, Requests]:
        layout = find_layout(source, self.columns, self.parties)
        if layout.ends == "zone" and self.zone_nodes is None:
            raise InputError(
                f"{source} gives trip ends as zone ids. Set zones.path to a shapefile or GeoJSON."
            )
        rng = np.random.default_rng(0)
        pieces = [self._keep(cells, layout, trips, rng) for cells in scan_table(source, layout.columns)]
        requests = joined(pieces)
        pieces.clear()
        day = (requests.time_s // DAY_S).astype(np.int32)
        stray = np.abs(day - (np.median(day) if len(day) else 0)) > STRAY_DAYS
        if not self.dates and 0 < stray.sum() < 0.02 * len(day):
            trips.left_out["dated far from the rest of the file"] += int(stray.sum())
        else:
            stray[:] = False
        days = {
            int(number): requests.take(np.flatnonzero(day == number)) for number in np.unique(day[~stray])
        }
        return {number: rows._replace(time_s=rows.time_s % DAY_S) for number, rows in days.items()}

    def _keep(self, cells: Cells, layout: Layout, trips: Trips, rng: np.random.Generator) -> Requests:
        """The usable rows of a piece, with times that count from the window's start on the first day of 1970."""
        trips.rows += len(cells)
        time_s = on_ticks(seconds(cells, "time", self.time_format)) - self.start_s
        if np.isnan(time_s).sum() > max(len(cells) / 2, cells.cut_short):
            cure = "Write times like 2016-03-29 17:05:00, or set demand.time_format."
            cells.fail(int(np.isnan(time_s).argmax()), "time", f"is not a date and time. {cure}")
        kept = np.ones(len(cells), bool)

        def leave_out(rows: Array, reason: str) -> None:
            trips.left_out += Counter({reason: int((rows & kept).sum())})
            kept[rows] = False

        leave_out(
            (np.arange(len(cells)) == len(cells) - 1) & cells.cut_short, "cut off by the end of the file"
        )
        leave_out(np.isnan(time_s), "without a readable time")
        time_s = np.nan_to_num(time_s)
        leave_out(time_s % DAY_S >= self.duration_s, "outside the time window")
        if self.dates:
            leave_out(
                ~np.isin(time_s // DAY_S, [(date - _EPOCH).days for date in self.dates]), "on other dates"
            )
        cells, time_s, kept = (
            Cells(cells.name, cells.frame.filter(kept), cells.separator),
            time_s[kept],
            kept[kept],
        )
        locate = {"point": self._snap, "zone": self._place_in_zone, "node": self._look_up}[layout.ends]
        (origin, no_origin), (destination, no_destination) = (
            locate(cells, end, rng) for end in ("origin", "destination")
        )
        leave_out(no_origin | no_destination, "without both ends")
        leave_out((origin < 0) | (destination < 0), "with an end outside the network")
        party = cells.numbers("party", blank=0)
        cells.require(
            (party >= 0) & (party < 1e6) & (party % 1 == 0), "party", "is not a head count. Correct it."
        )
        trips.without_party += int((kept & (party == 0)).sum()) if self.parties else 0
        return Requests(time_s, origin, destination, np.maximum(party, 1).astype(np.int32)).take(kept)

    def _snap(self, cells: Cells, end: str, rng: np.random.Generator) -> tuple[Array, Array]:
        """Each row's node or -1, and whether the row lacks this end altogether."""
        lon, lat = cells.numbers_or_nan(f"{end}_lon"), cells.numbers_or_nan(f"{end}_lat")
        missing = ~(np.isfinite(lon) & np.isfinite(lat)) | ((lon == 0) & (lat == 0))
        if len(cells) > 1 and np.isnan(lon + lat).mean() > 0.5:
            for column in (f"{end}_lon", f"{end}_lat"):
                cells.numbers(column, blank=np.nan)  # mostly unreadable: fail, unless they are merely blank
        nodes = self.network.nearest(lon, lat, self.max_snap_m)
        if (nodes[~missing] >= 0).sum() < 0.01 * (~missing).sum():
            self._explain_distance(cells, end, lon[~missing], lat[~missing])
        return nodes, missing

    def _explain_distance(self, cells: Cells, end: str, lon: Array, lat: Array) -> None:
        """Raise an error if points miss the network for a better reason than lying on its outskirts."""
        if (self.network.nearest(lat, lon, 10 * self.max_snap_m) >= 0).mean() > 0.1:
            raise InputError(
                f"{cells.name}: latitude and longitude of the {end} are swapped, here or in the network. "
                "Exchange the columns, or name them in demand.columns."
            )
        centre = np.array([np.median(lon)]), np.array([np.median(lat)])
        gap_m = np.linalg.norm(self.network.xy_m - self.network.project(*centre), axis=1).min()
        if gap_m > 30_000 + self.max_snap_m:
            raise InputError(
                f"{cells.name}: from line {cells.frame[LINE][0]}, the trips lie around longitude {centre[0][0]:.2f}, "
                f"latitude {centre[1][0]:.2f}, {gap_m / 1000:,.0f} km from the network: they are from another city, "
                "or not in degrees. Set network.path to the network that they belong to."
            )

    def _place_in_zone(self, cells: Cells, end: str, rng: np.random.Generator) -> tuple[Array, Array]:
        """A node drawn evenly from the zone."""
        zones = {zone: nodes for zone, nodes in (self.zone_nodes or {}).items() if len(nodes)}
        zone, missing = _positions(cells, f"{end}_zone", list(zones))
        sizes = np.array([len(nodes) for nodes in zones.values()])
        drawn = (np.cumsum(sizes) - sizes)[zone] + (rng.random(len(zone)) * sizes[zone]).astype(np.int64)
        return np.where(zone >= 0, np.concatenate(list(zones.values()))[drawn], -1).astype(np.int32), missing

    def _look_up(self, cells: Cells, end: str, rng: np.random.Generator) -> tuple[Array, Array]:
        return _positions(cells, f"{end}_node", [str(node) for node in self.network.ids])


def survey_trips(path: Path, columns: Mapping[str, str], time_format: str | None) -> list[str]:
    """What can be said of trip tables without a network."""
    lines = []
    for source in _tables(path):
        layout, rows, untimed, endless, span_s = find_layout(source, columns, False), 0, 0, 0, []
        for cells in scan_table(source, layout.columns):
            time_s, ends = (
                seconds(cells, "time", time_format),
                [name for name in layout.columns if name != "time"],
            )
            blank = [cells.text(name).is_null().to_numpy() for name in ends]
            zero = [cells.numbers_or_nan(name) == 0 for name in ends if layout.ends == "point"]
            rows, untimed = rows + len(cells), untimed + np.isnan(time_s).sum()
            endless += (np.any(blank + zero, axis=0) & ~np.isnan(time_s)).sum()
            span_s += [np.nanmin(time_s), np.nanmax(time_s)] if np.isfinite(time_s).any() else []
        lines.append(f"{source}: {rows:,} rows, whose ends are {layout.ends}s")
        lines += (
            [f"  from {np.datetime64(int(min(span_s)), 's')} to {np.datetime64(int(max(span_s)), 's')}"]
            if span_s
            else []
        )
        lines += [f"  would leave out {untimed:,} without a readable time, and {endless:,} without both ends"]
    return lines


def _tables(path: Path) -> list[Source]:
    if not path.is_dir():
        return [Source(path)]
    if sources := [source for name, source in files_in(path).items() if name.endswith(_SUFFIXES)]:
        return sources
    raise InputError(f"{path} holds no CSV or Parquet file. Name the folder that holds the trips.")


def _positions(cells: Cells, column: str, known: list[str]) -> tuple[Array, Array]:
    ids = cells.text(column).str.replace(r"^(\d+)[.,]0{1,2}$", "${1}")
    found = ids.replace_strict(known, range(len(known)), default=-1, return_dtype=pl.Int32)
    return found.fill_null(-1).to_numpy(), ids.is_null().to_numpy()
