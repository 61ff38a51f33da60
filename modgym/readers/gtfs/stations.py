"""Stops, platforms and their stations: stops.txt."""

from collections.abc import Iterable

import numpy as np

from modgym.city.transit.network import Stops
from modgym.readers.gtfs.feed import Feed, keyed, where


class Stations:
    """The rows of stops.txt, each standing for its outermost parent: a platform for its station."""

    def __init__(self, feed: Feed) -> None:
        table = feed.table(
            "stops.txt",
            required=["stop_id", "stop_lat", "stop_lon"],
            optional=["stop_name", "parent_station"],
        )
        self._cells = keyed(table, "stop_id")
        self.ids: list[str] = self._cells.text("stop_id").to_list()
        self.names = [name or at for name, at in zip(self._cells.text("stop_name"), self.ids, strict=True)]
        self.row_of = {stop_id: row for row, stop_id in enumerate(self.ids)}
        named = feed.references(self._cells, "parent_station", self.row_of)
        lacking = sum(name not in self.row_of for name in named.drop_nulls())
        feed.leave_out(lacking, "parent stations that stops.txt lacks")
        self._parent = np.array(
            [self.row_of.get(name, row) for row, name in enumerate(named)], dtype=np.int64
        )
        self.station = self._parent[self._parent]
        """By row: that of its station. A boarding area lies in a platform, and that in a station."""

    def around(self, row: int) -> list[int]:
        """A row and those that it lies in, innermost first."""
        return list(dict.fromkeys([row, int(self._parent[row]), int(self.station[row])]))

    def stops(self, rows: Iterable[int]) -> Stops:
        """The given rows, in the order of the file."""
        rows = sorted(rows)
        cells = where(self._cells, np.isin(np.arange(len(self.ids)), rows))
        lon = cells.numbers("stop_lon")
        lat = cells.numbers("stop_lat")
        cells.require(np.abs(lon) <= 180, "stop_lon", "is not a longitude. Give degrees (WGS 84).")
        cells.require(np.abs(lat) <= 90, "stop_lat", "is not a latitude. Give degrees (WGS 84).")
        return Stops(tuple(self.ids[row] for row in rows), tuple(self.names[row] for row in rows), lon, lat)
