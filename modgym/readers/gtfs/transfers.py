"""What the transfer rules mean for stops and lines: walks, times to change, and exceptions to both."""

import math
from collections import defaultdict
from itertools import product

import numpy as np

from modgym.base.jit import Array
from modgym.city.transit.network import Call, Line, Stops, walks_within
from modgym.readers.gtfs.feed import Feed
from modgym.readers.gtfs.rules import Rules, Side
from modgym.readers.gtfs.settings import FeedSettings
from modgym.readers.gtfs.stations import Stations
from modgym.readers.gtfs.trips import Trip

_Pair = tuple[int, int]
"""The stop at which a change begins, and that at which it ends."""
_Sides = tuple[Side, ...]
"""The sides of rules that a vehicle at a platform is on, those of inner rows of stops.txt first."""


class Transfers:
    """For each change the most specific rule holds; where there is none, the distance does.

    As the reference ranks them, trips come before routes, and those before bare stops. After that a
    platform comes before its station, and of equals the strictest holds.
    """

    def __init__(
        self,
        feed: Feed,
        rules: Rules,
        stations: Stations,
        stops: Stops,
        stop_of: dict[str, int],
        trips: list[Trip],
        settings: FeedSettings,
    ) -> None:
        self._feed = feed
        self._stations = stations
        self._named = {side for sides in rules for side in sides}
        self._nearby_s = walks_within(stops, settings.max_walk_m, settings.walk_speed_m_s)
        self._rules_s: dict[_Pair, dict[tuple[Side, Side], float]] = defaultdict(dict)
        for (start, end), times_s in rules.items():
            pair = (stop_of[stations.ids[start.row]], stop_of[stations.ids[end.row]])
            straight_s = float(stops.distance_m(*pair)) / settings.walk_speed_m_s
            self._rules_s[pair][start, end] = float(np.where(np.isnan(times_s), straight_s, times_s).max())
        self._platforms = defaultdict(list)
        for row in np.unique(np.concatenate([trip.platforms for trip in trips])).tolist():
            self._platforms[stop_of[stations.ids[row]]].append(row)

        self._usual_s = self._nearby_s | {pair: min(self._general_s(pair)) for pair in self._rules_s}
        times = self._usual_s.items()
        self.walk_s = {
            (start, end): time_s for (start, end), time_s in times if start != end and time_s < math.inf
        }
        self.change_s = {start: time_s for (start, end), time_s in times if start == end and time_s > 0}
        self.platform_kind = self._platform_kinds()
        """By row of stops.txt: equal for the platforms of a station at which the same rules hold."""

    def between_calls(self, patterns: list[list[Trip]], lines: list[Line]) -> dict[Call, dict[Call, float]]:
        """The changes that `walk_s` and `change_s` do not describe. Each line was made from its pattern.

        A line has no timetable, so rules for trips hold only if they treat all trips of two lines alike.
        """
        pairs = [pair for pair in self._rules_s if not self._is_uniform(pair)]
        arriving, leaving = self._calls_at({stop for pair in pairs for stop in pair}, patterns, lines)
        transfer_s: dict[Call, dict[Call, float]] = defaultdict(dict)
        ignored = set()
        for pair in pairs:
            for (off, starts), (on, ends) in product(arriving[pair[0]], leaving[pair[1]]):
                if off == on:
                    continue
                times_s = {self._time_s(pair, start, end) for start, end in product(starts, ends)}
                if len(times_s) > 1:
                    rules = product(set().union(*starts), set().union(*ends))
                    ignored |= {
                        rule
                        for rule in rules
                        if rule in self._rules_s[pair] and (rule[0].trip or rule[1].trip)
                    }
                    times_s = {self._time_s(pair, _for_any_trip(starts[0]), _for_any_trip(ends[0]))}
                if (time_s := times_s.pop()) != self._usual_s[pair]:
                    transfer_s[off][on] = time_s
        self._feed.leave_out(len(ignored), "transfer rules for only some trips of a line", faulty=False)
        return dict(transfer_s)

    def _calls_at(
        self, stops: set[int], patterns: list[list[Trip]], lines: list[Line]
    ) -> tuple[dict[int, list[tuple[Call, list[_Sides]]]], ...]:
        """By stop, the calls to get off and those to board, each with the different sides of its trips."""
        arriving = defaultdict(list)
        leaving = defaultdict(list)
        for number, (pattern, line) in enumerate(zip(patterns, lines, strict=True)):
            for position, stop in enumerate(line.stops.tolist()):
                if stop not in stops:
                    continue
                sides = (
                    self._sides(int(trip.platforms[position]), trip.route, trip.name) for trip in pattern
                )
                entry = ((number, position), list(dict.fromkeys(sides)))
                if line.can_alight[position]:
                    arriving[stop].append(entry)
                if line.can_board[position]:
                    leaving[stop].append(entry)
        return arriving, leaving

    def _sides(self, platform: int, route: str | None = None, trip: str | None = None) -> _Sides:
        rows = self._stations.around(platform)
        sides = [side for row in rows for side in (Side(row), Side(row, route), Side(row, trip=trip))]
        return tuple(side for side in dict.fromkeys(sides) if side in self._named)

    def _time_s(self, pair: _Pair, starts: _Sides, ends: _Sides) -> float:
        rules_s = self._rules_s[pair]
        ranked = [(self._rank(rule), rules_s[rule]) for rule in product(starts, ends) if rule in rules_s]
        if ranked:
            return max(ranked)[1]
        return 0.0 if pair[0] == pair[1] else self._nearby_s.get(pair, math.inf)

    def _rank(self, rule: tuple[Side, Side]) -> tuple[int, int, int]:
        trips = sum(side.trip is not None for side in rule)
        routes = sum(side.route is not None for side in rule)
        return trips, routes, sum(len(self._stations.around(side.row)) for side in rule)

    def _general_s(self, pair: _Pair) -> set[float]:
        """The times between the platforms of two stops, for vehicles that no rule names."""
        starts, ends = ({self._sides(row) for row in self._platforms[stop]} for stop in pair)
        return {self._time_s(pair, start, end) for start, end in product(starts, ends)}

    def _is_uniform(self, pair: _Pair) -> bool:
        particular = any(side.route or side.trip for rule in self._rules_s[pair] for side in rule)
        return not particular and len(self._general_s(pair)) == 1

    def _platform_kinds(self) -> Array:
        """Rules for trips play no part, since they never divide a line."""
        effects = defaultdict(list)
        for pair in sorted(pair for pair in self._rules_s if not self._is_uniform(pair)):
            routes = [{None, *(rule[at].route for rule in self._rules_s[pair])} for at in range(len(pair))]
            starts, ends = (
                [(row, self._sides(row, route)) for row in self._platforms[stop] for route in named]
                for stop, named in zip(pair, routes, strict=True)
            )
            for (from_row, start), (to_row, end) in product(starts, ends):
                time_s = self._time_s(pair, start, end)
                effects[from_row, "from"].append(time_s)
                effects[to_row, "to"].append(time_s)
        kind = np.zeros(len(self._stations.ids), np.int64)
        for rows in self._platforms.values():
            seen = [(effects[row, "from"], effects[row, "to"]) for row in rows]
            kind[rows] = [seen.index(effect) for effect in seen]
        return kind


def _for_any_trip(sides: _Sides) -> _Sides:
    return tuple(side for side in sides if side.trip is None)
