"""Trip records with how long each ride took, from a drop-off time or a column of seconds."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from modgym.base.errors import InputError, suggest
from modgym.base.jit import Array
from modgym.base.units import DAY_S, HOUR_S, KPH_PER_M_PER_S
from modgym.city.timed_trips import TimedTrips
from modgym.readers.cells import Cells
from modgym.readers.sources import Source
from modgym.readers.table import column_names, listed, scan_table, simplified
from modgym.readers.times import TimeReader
from modgym.readers.trip_columns import SPELLINGS, Layout, find_layout
from modgym.readers.trip_times import Starts, read_starts
from modgym.readers.trips import OFF_NETWORK, TripReader, trip_tables

END_SPELLINGS = {
    "dropoff_time": (
        "dropoff_datetime",
        "tpep_dropoff_datetime",
        "lpep_dropoff_datetime",
        "trip_dropoff_datetime",
        "dropoff_time",
        "end_time",
    ),
    "duration_s": ("duration_s", "trip_time_in_secs", "trip_seconds"),
}
"""The two ways to say when a ride ended, and the names that each is recognised by."""
_PICKUP_TIMES = ("pickup_datetime", "pickup_time")
_MIN_DURATION_S = 30
_MAX_DURATION_S = 3 * HOUR_S
_MAX_STRAIGHT_KPH = 130
_WEEKDAY_OF_1970 = 3
"""The first day of 1970 was a Thursday, and Monday is 0."""
_SATURDAY = 5


class Rides(NamedTuple):
    """The usable rows of trip tables, and an account of the others."""

    trips: TimedTrips
    row: Array
    """Each trip's place among all the rows that were read, from 0."""
    day: Array
    """Each trip's date in days since 1970; 0, a weekday, where times have no date."""
    rows: int
    left_out: Counter[str]
    notes: list[str]

    @property
    def on_weekday(self) -> Array:
        """Whether each trip starts from Monday to Friday."""
        return (self.day + _WEEKDAY_OF_1970) % 7 < _SATURDAY

    @property
    def in_second_row(self) -> Array:
        """Whether each trip is in the second, fourth, sixth... row: those that a fit holds out."""
        return self.row % 2 == 1


@dataclass(frozen=True)
class DurationReader(TripReader):
    """Reads rides at all hours. `columns` may also name the keys of `END_SPELLINGS`."""

    def read_rides(self, path: Path) -> Rides:
        """Read a table, or a folder of them."""
        reader = TimeReader(self.time_format, self.time_zone)
        rng = np.random.default_rng(0)
        pieces = []
        for source in trip_tables(path):
            layout = self._layout(source)
            for cells in scan_table(source, layout.columns):
                pieces.append(self._rides(cells, layout, reader, rng))
        trips = TimedTrips.joined(pieces)
        kept = np.ones(trips.size, bool)
        left_out: Counter[str] = Counter()
        for reason, rows in self._faults(trips).items():
            left_out += Counter({reason: int((rows & kept).sum())})
            kept &= ~rows
        usable = trips.take(kept)
        return Rides(
            trips=usable._replace(start_s=usable.start_s % DAY_S),
            row=np.flatnonzero(kept),
            day=(usable.start_s // DAY_S).astype(np.int64),
            rows=trips.size,
            left_out=left_out,
            notes=sorted(reader.notes),
        )

    def _layout(self, source: Source) -> Layout:
        """The trip reader's layout, with a ride that starts at the pickup, and a column for its end."""
        names = column_names(source, SPELLINGS)
        present = set(map(simplified, names))
        mapping = {key: name for key, name in self.columns.items() if key not in END_SPELLINGS}
        if pickups := [name for name in _PICKUP_TIMES if simplified(name) in present]:
            mapping.setdefault("time", pickups[0])
        layout = find_layout(source, mapping, parties=False)
        if layout.ends == "zone" and self.zone_nodes is None:
            raise InputError(
                f"{source} gives trip ends as zone ids. Set zones.path to a shapefile or GeoJSON."
            )
        named = {key: (name,) for key, name in self.columns.items() if key in END_SPELLINGS}
        for key, spellings in (named or END_SPELLINGS).items():
            if present & set(map(simplified, spellings)):
                return layout._replace(columns=layout.columns | {key: spellings})
            if named:
                raise InputError(f"{source} has no column '{spellings[0]}'. {suggest(spellings[0], names)}")
        raise InputError(
            f"{source} does not say when its trips ended. Its columns are: {listed(names)}. Name one in the "
            "sample's `columns`, as dropoff_time or duration_s."
        )

    def _rides(
        self, cells: Cells, layout: Layout, reader: TimeReader, rng: np.random.Generator
    ) -> TimedTrips:
        """Every row of a piece, with -1 for an end off the network, and NaN for a time that is not known."""
        starts = read_starts(cells, layout, reader)
        duration_s = _durations_s(cells, starts, reader)
        if cells.cut_short:
            duration_s[-1:] = np.nan
        locate = {"point": self._snap, "zone": self._place_in_zone, "node": self._look_up}[layout.ends]
        origin, _ = locate(cells, "origin", rng)
        destination, _ = locate(cells, "destination", rng)
        return TimedTrips(origin, destination, starts.time_s, duration_s)

    def _faults(self, trips: TimedTrips) -> dict[str, Array]:
        """The rows that each reason rules out. None looks at travel times, so none can flatter a fit."""
        xy_m = self.network.xy_m
        straight_m = np.linalg.norm(xy_m[trips.origin] - xy_m[trips.destination], axis=1)
        duration_s = trips.duration_s
        return {
            "without a readable start and end time": np.isnan(trips.start_s + duration_s),
            f"{OFF_NETWORK}, or without one": (trips.origin < 0) | (trips.destination < 0),
            "that start and end at the same node": trips.origin == trips.destination,
            f"shorter than {_MIN_DURATION_S} s": duration_s < _MIN_DURATION_S,
            f"longer than {_MAX_DURATION_S // HOUR_S} hours": duration_s > _MAX_DURATION_S,
            f"faster than {_MAX_STRAIGHT_KPH} km/h": KPH_PER_M_PER_S * straight_m
            > _MAX_STRAIGHT_KPH * duration_s,
        }


def _durations_s(cells: Cells, starts: Starts, reader: TimeReader) -> Array:
    if "duration_s" in cells:
        return cells.numbers_or_nan("duration_s")
    ends = reader.times(cells, "dropoff_time", beside_date="date" in cells)
    if ends.dated and starts.dated:
        return ends.time_s - starts.time_s
    return (ends.time_s - starts.time_s) % DAY_S  # a clock alone starts again at midnight
