"""Stops and the ways between them: stops.txt and transfers.txt."""

import math
from collections.abc import Iterable

import numpy as np
import polars as pl

from modgym.city.transit.network import Stops, walks_within
from modgym.readers.gtfs.feed import Feed, codes, keyed, seconds, where
from modgym.readers.gtfs.settings import FeedSettings

_TRANSFER_TYPES = range(6)
_RECOMMENDED = 0
_FORBIDDEN = 3
"""Values of `transfer_type`."""
_PARTICULAR = ("from_route_id", "to_route_id", "from_trip_id", "to_trip_id")
"""The columns that confine a rule to some vehicles."""


class Stations:
    """The rows of stops.txt, each standing for its outermost parent: a platform for its station."""

    def __init__(self, feed: Feed) -> None:
        table = feed.table(
            "stops.txt",
            required=["stop_id", "stop_lat", "stop_lon"],
            optional=["stop_name", "parent_station"],
        )
        self._cells = keyed(table, "stop_id")
        self.ids: list[str] = self._cells.ids("stop_id").to_list()
        self.names = [name or at for name, at in zip(self._cells.text("stop_name"), self.ids, strict=True)]
        rows = {stop_id: row for row, stop_id in enumerate(self.ids)}
        has_parent = self._cells.text("parent_station").is_not_null().to_numpy()
        named = where(self._cells, has_parent).ids("parent_station") if has_parent.any() else pl.Series([])
        feed.leave_out(sum(name not in rows for name in named), "parent stations that stops.txt lacks")
        parent = np.arange(len(rows))
        parent[has_parent] = [rows.get(name, at) for name, at in zip(named, parent[has_parent], strict=True)]
        outermost = parent[parent]  # a boarding area lies in a platform, and that in a station
        self.row_of: dict[str, int] = dict(zip(self.ids, outermost.tolist(), strict=True))

    def stops(self, rows: Iterable[int]) -> Stops:
        """The given rows, in the order of the file."""
        rows = sorted(rows)
        cells = where(self._cells, np.isin(np.arange(len(self.ids)), rows))
        lon = cells.numbers("stop_lon")
        lat = cells.numbers("stop_lat")
        cells.require(np.abs(lon) <= 180, "stop_lon", "is not a longitude. Give degrees (WGS 84).")
        cells.require(np.abs(lat) <= 90, "stop_lat", "is not a latitude. Give degrees (WGS 84).")
        return Stops(tuple(self.ids[row] for row in rows), tuple(self.names[row] for row in rows), lon, lat)


def read_transfers(
    feed: Feed, stops: Stops, stop_of: dict[str, int], settings: FeedSettings
) -> tuple[dict[tuple[int, int], float], dict[int, float]]:
    """Walks between stops and times to change within them. The feed's rules override distances."""
    walk_s = walks_within(stops, settings.max_walk_m, settings.walk_speed_m_s)
    rules: dict[tuple[int, int], list[float]] = {}
    for origin, destination, time_s in _general_rules(feed, stop_of):
        if math.isnan(time_s):
            time_s = float(stops.distance_m(origin, destination)) / settings.walk_speed_m_s
        rules.setdefault((origin, destination), []).append(time_s)
    # Where the platforms of a station have different rules, take the longest that can be made.
    ruled_s = {pair: max(filter(math.isfinite, times), default=math.inf) for pair, times in rules.items()}
    walk_s |= ruled_s
    between_s = {
        (start, end): time_s for (start, end), time_s in walk_s.items() if start != end and time_s < math.inf
    }
    within_s = {start: time_s for (start, end), time_s in ruled_s.items() if start == end and time_s > 0}
    return between_s, within_s


def _general_rules(feed: Feed, stop_of: dict[str, int]) -> list[tuple[int, int, float]]:
    """Stops and least time of the rules for all vehicles: NaN if none is given, infinite if forbidden."""
    ends = ["from_stop_id", "to_stop_id"]
    cells = feed.optional_table(
        "transfers.txt", ["transfer_type"], [*ends, "min_transfer_time", *_PARTICULAR]
    )
    general = np.all([cells.text(column).is_null().to_numpy() for column in _PARTICULAR], axis=0)
    feed.leave_out(int((~general).sum()), "transfer rules for particular routes or trips", faulty=False)
    cells = where(cells, general)
    if not len(cells):
        return []
    times_s = seconds(cells, "min_transfer_time", blank=np.nan)
    times_s[codes(cells, "transfer_type", _TRANSFER_TYPES, blank=_RECOMMENDED) == _FORBIDDEN] = np.inf
    rows = zip(cells.text(ends[0]), cells.text(ends[1]), times_s.tolist(), strict=True)
    rules = [
        (stop_of[start], stop_of[end], time_s)
        for start, end, time_s in rows
        if start in stop_of and end in stop_of
    ]
    feed.leave_out(len(cells) - len(rules), "transfer rules at stops without service", faulty=False)
    return rules
