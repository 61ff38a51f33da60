"""A road scenario with transit beside it: what microtransit and fleet design share."""

from functools import cached_property
from typing import Any

from modgym.base.settings import clock_text
from modgym.city.transit.generated import six_lines
from modgym.city.transit.network import TransitNetwork
from modgym.readers.gtfs import read_gtfs
from modgym.sim.road.scenario import RoadScenario

_MIN_WINDOW_S = 3600
"""A shorter window of the timetable has too few departures to show headways."""


class RoadTransitScenario(RoadScenario):
    """Adds a transit network, built on first use, to the roads and their demand."""

    config: Any
    """Road settings with `feed`, `lines` and `days`."""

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
