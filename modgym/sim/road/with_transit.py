"""A road scenario with transit beside it: what microtransit and fleet design share."""

from collections.abc import Mapping
from functools import cache, cached_property
from typing import Any, ClassVar, Self

from modgym.base.settings import clock_text
from modgym.base.user_modules import is_users
from modgym.city.transit.generated import six_lines
from modgym.city.transit.network import TransitNetwork
from modgym.readers.gtfs import read_gtfs
from modgym.sim.road.scenario import RoadScenario

_MIN_WINDOW_S = 3600
"""A shorter window of the timetable has too few departures to show headways."""
_SAME_AS_ON_ROADS = ("_graph", "network", "tables", "trips", "demand", "history")


class RoadTransitScenario(RoadScenario):
    """Adds a transit network, built on first use, to the roads and their demand."""

    config: Any
    """Road settings with `feed`, `lines` and `days`."""
    own_defaults: ClassVar[tuple[str, ...]]
    """The sections whose defaults differ from a plain road scenario's."""

    @classmethod
    def load(cls, source: Any, overrides: Mapping[str, Any] | None = None) -> Self:
        """From a built-in name, a YAML file, a mapping or a scenario; `overrides` has dotted keys.

        A plain `RoadScenario` serves too, with this problem's `own_defaults` for the keys that it has not set.
        It brings along its own parts, and the methods of its subclass.
        """
        if not isinstance(source, RoadScenario) or isinstance(source, cls):
            return super().load(source, overrides)
        stated = source.config.model_dump(include=set(cls.own_defaults), exclude_defaults=True)
        values = source.config.plain() | {key: stated.get(key, {}) for key in cls.own_defaults}
        kind: Any = cls
        subclass: Any = type(source)
        if is_users(subclass.__module__):
            kind = _blend(subclass, kind)
        scenario: Self = kind.assembled(cls.load(values).config, source.name, source.assigned())
        for part in vars(source).keys() & _SAME_AS_ON_ROADS:
            vars(scenario).setdefault(part, vars(source)[part])
        return scenario.changed(overrides) if overrides else scenario

    @cached_property
    def transit(self) -> TransitNetwork:
        """The feed's service in its time window, or else six generated lines."""
        feed = self.config.feed
        if feed.path is None:
            return six_lines(self.network, self.config.lines.kph, self.config.lines.headway_s)
        start = feed.start or clock_text(self.start_s)
        end = feed.end or clock_text(self.start_s + max(self.duration_s, _MIN_WINDOW_S))
        return read_gtfs(
            feed.path,
            feed.date,
            start=start,
            end=end,
            max_walk_m=feed.max_walk_m,
            walk_speed_m_s=feed.walk_speed_m_s,
        )

    def describe_transit(self, stops_near_roads: int) -> list[str]:
        """Lines for `modgym inspect`. `stops_near_roads` counts the stops that riders can use."""
        summary, *notes = self.transit.describe()
        return [
            f"Transit ({self.config.feed.path or 'generated'}): {summary}",
            *(f"  {note}" for note in notes),
            f"  {stops_near_roads:,} stops lie near a road; riders only pass through the others",
            f"Days in an episode: {self.config.days}",
        ]


@cache
def _blend(users: type, problem: type[RoadTransitScenario]) -> type:
    """A user's subclass of `RoadScenario` on top of a problem's class. No module holds it, so it pickles as both."""

    def reduce(self: RoadTransitScenario, protocol: int) -> tuple[Any, ...]:
        return _blank, (users, problem), self.__getstate__()

    members = {"__module__": users.__module__, "__reduce_ex__": reduce, "config_type": problem.config_type}
    return type(users.__name__, (users, problem), members)


def _blank(users: Any, problem: Any) -> Any:
    return object.__new__(_blend(users, problem))
