"""A frequency-based transit network: stops, lines with run times and headways, and walks."""

import datetime
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from modgym.base.errors import InputError, suggest
from modgym.base.jit import Array

EARTH_RADIUS_M = 6_371_000.0
"""9 m less than the radius of `city.network`. Every ride and walk follows from it, and so do the frozen returns."""

Call = tuple[int, int]
"""One line at one of its stops: the line's position in the network, and the stop's along the line."""

_STOPS_SHOWN = 12
_ROUTES_SHOWN = 10
"""How many stops, and routes at each, the message on an ambiguous name lists."""


@dataclass(frozen=True, eq=False)
class Stops:
    """The places where vehicles call. Everything else refers to a stop by its position here."""

    ids: tuple[str, ...]
    names: tuple[str, ...]
    lon: Array
    lat: Array
    """Both in degrees (WGS 84)."""

    def __len__(self) -> int:
        return len(self.ids)

    def label(self, stop: int) -> str:
        """A stop's name for messages, with its id where that differs."""
        name = self.names[stop]
        stop_id = self.ids[stop]
        return name if name == stop_id else f"{name} ({stop_id})"

    def distance_m(self, origin: Array | int, destination: Array | int) -> Array:
        """Straight-line distances between stops, given as positions or as arrays of them."""
        return np.linalg.norm(self._points_m[origin] - self._points_m[destination], axis=-1)

    def hops_m(self, way: Array) -> Array:
        """The straight-line distance from each stop of `way` to the next."""
        return self.distance_m(way[:-1], way[1:])

    def pairs_within(self, radius_m: float) -> list[tuple[int, int]]:
        """All ordered pairs of different stops that are at most `radius_m` apart."""
        pairs = KDTree(self._points_m).query_pairs(radius_m) if radius_m > 0 else set()
        return sorted(pairs | {(second, first) for first, second in pairs})

    @cached_property
    def _points_m(self) -> Array:
        lon = np.radians(self.lon)
        lat = np.radians(self.lat)
        on_unit_sphere = [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
        return EARTH_RADIUS_M * np.column_stack(on_unit_sphere)


@dataclass(frozen=True, eq=False)
class Line:
    """One sequence of stops, in one direction. A route with branches or short turns has several."""

    name: str
    """That of the route, as riders know it."""
    stops: Array
    """Positions in the network's `Stops`, in travelling order."""
    run_s: Array
    """Scheduled time from leaving each stop to reaching the next; one fewer than there are stops."""
    headway_s: float
    """Time between departures from the first stop."""
    can_board: Array
    can_alight: Array
    """Whether riders may get on, and off, at each of `stops`."""
    dwell_s: Array = field(default_factory=lambda: np.zeros(0))
    """How long vehicles stand at each of `stops`, by default not at all. Only riders who stay on spend it."""

    def __post_init__(self) -> None:
        if not len(self.dwell_s):
            object.__setattr__(self, "dwell_s", np.zeros(len(self.stops)))

    @classmethod
    def calling_at(cls, name: str, stops: Array, run_s: Array, headway_s: float) -> "Line":
        """A line that picks up and sets down everywhere along its way. The arguments are the fields."""
        position = np.arange(len(stops))
        return cls(
            name, stops, run_s, headway_s, can_board=position < len(stops) - 1, can_alight=position > 0
        )


@dataclass(frozen=True, eq=False)
class TransitNetwork:
    """The service of one time window: lines that run at headways, and the ways to change between them."""

    stops: Stops
    lines: tuple[Line, ...]
    walk_s: Mapping[tuple[int, int], float] = field(default_factory=dict)
    """Walking time from one stop to another, for the pairs that can be walked."""
    change_s: Mapping[int, float] = field(default_factory=dict)
    """Time to change vehicles within a stop, where it is not 0. Infinite where changing is forbidden."""
    platforms: Mapping[str, int] = field(default_factory=dict)
    """The stop of each platform id that was merged into its station."""
    unserved: Mapping[str, str] = field(default_factory=dict)
    """Names, by id, of the feed's stops at which nothing calls in the time window."""
    date: datetime.date | None = None
    """The service date, if the network comes from a feed."""
    notes: tuple[str, ...] = ()
    """What was read, and what was left out and why."""
    transfer_s: Mapping[Call, Mapping[Call, float]] = field(default_factory=dict)
    """Time from getting off one call to waiting for another, where `walk_s` and `change_s` do not hold.

    Infinite where that change is forbidden.
    """

    def stop_of(self, call: Call) -> int:
        """The position in `stops` of the stop at which `call` is made."""
        line, position = call
        return int(self.lines[line].stops[position])

    def describe(self) -> list[str]:
        """A line on the size of the network, and then the notes."""
        routes = len({line.name for line in self.lines})
        headway_min = np.median([line.headway_s for line in self.lines]) / 60
        return [
            f"{len(self.stops):,} stops, {len(self.lines):,} lines on {routes:,} routes, "
            f"{len(self.walk_s):,} walks; median headway {headway_min:.0f} min.",
            *self.notes,
        ]

    def find_stops(self, text: str) -> list[int]:
        """The stop with this id, or else all with this name, or else all whose name contains it."""
        text = str(text).strip()
        if text in self.stops.ids:
            return [self.stops.ids.index(text)]
        if text in self.platforms:
            return [self.platforms[text]]
        wanted = _folded(text)
        names = [_folded(name) for name in self.stops.names]
        if exact := [stop for stop, name in enumerate(names) if name == wanted]:
            return exact
        if text in self.unserved or wanted in map(_folded, self.unserved.values()):
            raise InputError(
                f"Nothing calls at the stop '{text}' on {self.date} in the time window. "
                "Choose another stop, date or window."
            )
        if f"{text}.0" in self.stops.ids:  # a whole number, as a spreadsheet wrote it
            return [self.stops.ids.index(f"{text}.0")]
        if wanted and (partial := [stop for stop, name in enumerate(names) if wanted in name]):
            return partial
        raise InputError(f"No stop has the id or name '{text}'. {suggest(text, self.stops.names)}")

    def find_stop(self, text: str) -> int:
        """The one stop that an id or a name stands for."""
        found = self.find_stops(text)
        if len(found) > 1:
            shown = "\n".join(
                f"  {self.stops.label(stop)}: {self._routes_at(stop)}" for stop in found[:_STOPS_SHOWN]
            )
            raise InputError(f"'{text}' fits {len(found)} stops. Give the id of one, such as:\n{shown}")
        return found[0]

    def _routes_at(self, stop: int) -> str:
        routes = sorted({line.name for line in self.lines if stop in line.stops})
        return ", ".join(routes[:_ROUTES_SHOWN])


def walks_within(stops: Stops, radius_m: float, speed_m_s: float) -> dict[tuple[int, int], float]:
    """Walking times between all stops that are at most `radius_m` apart in a straight line."""
    return {pair: float(stops.distance_m(*pair)) / speed_m_s for pair in stops.pairs_within(radius_m)}


def _folded(name: str) -> str:
    """A name without its case, accents and extra spaces."""
    letters = unicodedata.normalize("NFKD", " ".join(name.casefold().split()))
    return "".join(letter for letter in letters if not unicodedata.combining(letter))
