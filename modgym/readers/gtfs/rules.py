"""The rows of transfers.txt that bear on the trips of the time window."""

import math
from collections import Counter
from collections.abc import Collection
from typing import NamedTuple

from modgym.readers.gtfs.feed import UNREADABLE, Feed, amounts, distinct, whole_numbers
from modgym.readers.gtfs.stations import Stations
from modgym.readers.gtfs.trips import Timetable, Trip

_RECOMMENDED = 0
_TIMED = 1
_FORBIDDEN = 3
_IN_SEAT = 4
_NOT_IN_SEAT = 5
_TRANSFER_TYPES = range(6)
"""Values of `transfer_type`."""
_SIDES = ("from", "to")
_NOWHERE = -1
"""In place of the terminus of a trip that does not run."""


class Side(NamedTuple):
    """Where, and from or to which vehicles, a rule holds. It names a trip, a route or neither."""

    row: int
    """Of stops.txt: a platform, or a station for all its platforms."""
    route: str | None = None
    trip: str | None = None


Rules = dict[tuple[Side, Side], list[float]]
"""The least seconds of a change from one side to the other: NaN if not given, and infinite if forbidden."""


def read_rules(feed: Feed, stations: Stations, timetable: Timetable, trips: list[Trip]) -> Rules:
    """The rules whose stops, routes and trips have service. The others are counted in the feed's notes."""
    known: dict[str, Collection[str]] = {
        "stop": stations.row_of,
        "route": timetable.routes,
        "trip": timetable.ids,
    }
    columns = {f"{side}_{kind}_id": ids for side in _SIDES for kind, ids in known.items()}
    cells = distinct(feed.optional_table("transfers.txt", ["transfer_type"], [*columns, "min_transfer_time"]))
    named = {column: feed.references(cells, column, ids) for column, ids in columns.items()}
    kinds = amounts(cells, "transfer_type", blank=_RECOMMENDED)
    times_s = whole_numbers(cells, "min_transfer_time")
    times_s[kinds == _FORBIDDEN] = math.inf
    times_s[kinds == _IN_SEAT] = 0.0
    running = {trip.name: trip for trip in trips}
    served = _served(stations, trips, named_trips={*named["from_trip_id"], *named["to_trip_id"]})
    rules: Rules = {}
    counts: Counter[str] = Counter()
    for kind, time_s, *ids in zip(kinds.tolist(), times_s.tolist(), *named.values(), strict=True):
        start = ids[: len(known)]
        end = ids[len(known) :]
        lacking = any(name and name not in among for name, among in zip(ids, columns.values(), strict=True))
        if kind not in _TRANSFER_TYPES or time_s == UNREADABLE or not _is_complete(kind, start, end):
            counts["malformed"] += 1
        elif lacking:
            counts["dangling"] += 1
        elif kind == _NOT_IN_SEAT:
            counts["not in seat"] += 1
        else:
            sides = (_side(start, stations, running, terminus=-1), _side(end, stations, running, terminus=0))
            if served.issuperset(sides):
                rules.setdefault(sides, []).append(time_s)
                counts["held"] += kind in (_TIMED, _IN_SEAT)
            else:
                counts["unserved"] += 1
    feed.leave_out(
        counts["malformed"], "transfer rules with a wrong type or time, or without their stops or trips"
    )
    feed.leave_out(counts["dangling"], "transfer rules for stops, routes or trips that the feed lacks")
    feed.leave_out(
        counts["not in seat"], "transfer rules against staying seated, which no rider does", faulty=False
    )
    feed.leave_out(
        counts["unserved"], "transfer rules for stops, routes or trips without service", faulty=False
    )
    feed.leave_out(
        counts["held"],
        "the guarantee of timed and in-seat transfers, whose riders wait as usual",
        faulty=False,
    )
    return rules


def _is_complete(kind: float, start: list[str | None], end: list[str | None]) -> bool:
    """Whether a rule has what its type needs: both trips if it is about seats, and otherwise both stops."""
    from_stop, _, from_trip = start
    to_stop, _, to_trip = end
    return bool(from_trip and to_trip if kind in (_IN_SEAT, _NOT_IN_SEAT) else from_stop and to_stop)


def _side(ids: list[str | None], stations: Stations, running: dict[str, Trip], terminus: int) -> Side:
    """A trip overrides its route. Without a stop, the rule holds at that trip's `terminus`."""
    stop, route, trip = ids
    row = _NOWHERE
    if stop:
        row = stations.row_of[stop]
    elif trip in running:
        row = int(running[trip].platforms[terminus])
    return Side(row, trip=trip) if trip else Side(row, route)


def _served(stations: Stations, trips: list[Trip], named_trips: set[str]) -> set[Side]:
    """The sides that some call of these trips is on. Only the `named_trips` get sides of their own."""
    ways = {
        (trip.route, trip.name if trip.name in named_trips else None, tuple(trip.platforms.tolist()))
        for trip in trips
    }
    sides = set()
    for route, name, platforms in ways:
        for row in {row for platform in platforms for row in stations.around(platform)}:
            sides |= {Side(row), Side(row, route), Side(row, trip=name)}
    return sides
