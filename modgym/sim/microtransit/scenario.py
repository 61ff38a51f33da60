"""A road scenario with a transit network on top."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

from modgym.base.draw import Draw
from modgym.base.jit import Array
from modgym.city.demand import Demand
from modgym.city.network import RoadNetwork
from modgym.city.zones import Zones
from modgym.sim.microtransit.region import UniformDemand, open_ground, square_zones
from modgym.sim.microtransit.settings import MicrotransitConfig
from modgym.sim.microtransit.stations import Stations, stations_on
from modgym.sim.road.scenario import RoadScenario
from modgym.sim.road.with_transit import RoadTransitScenario

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_REGION = {
    "region": {},
    "demand": {"start": "07:00", "end": "09:00", "requests_per_hour": 400},
    "fleet": {"shared": {"size": 40, "capacity": 10}},
    "limits": {"max_wait_s": 7200, "max_delay_s": 14_400},
    "modes": {"walk_detour": 1},
    "operation": {"depots": True},
    "days": 20,
}
_SCARCE = _REGION | {
    "region": {"side_km": 10, "nodes_per_side": 21, "zones_per_side": 2},
    "demand": {"start": "07:00", "end": "08:00", "requests_per_hour": 150},
    "fleet": {"shared": {"size": 5, "capacity": 6}},
    "limits": {"max_wait_s": 900, "max_delay_s": 1800},
    "costs": {"per_mile": 0.6},
    "fare": {"max_adjustment": 30},
    "riders": {"price_multiplier": 2, "spread": 0.5},
    "learning": {"wait_per_min": -0.032, "ride_per_min": -0.023, "price_per_dollar": -0.148},
    "days": 8,
}
"""The operator's first guess is the median of the tastes that episodes draw."""
_ZONE_COLOURS = 20
_COLOUR_STRIDE = 7
"""Zones with neighbouring numbers get colours that lie far apart in the palette."""


class MicrotransitScenario(RoadTransitScenario):
    """Roads, demand and a fleet, with transit beside them and riders who choose among seven modes.

    Make one with `load`. `region`, `region-unknown` and `region-scarce` are built in, as are the road scenarios.
    """

    config: MicrotransitConfig
    config_type = MicrotransitConfig
    own_defaults = ("riders", "fare", "taxi")
    built_in: ClassVar[Mapping[str, Mapping[str, Any]]] = {
        "region": _REGION,
        "region-unknown": _REGION | {"riders": {"spread": 0.4}, "days": 5},
        "region-scarce": _SCARCE,
        **RoadScenario.built_in,
    }

    def changed(self, overrides: Mapping[str, Any]) -> Self:
        """A scenario that differs in the dotted keys of `overrides`. A changed region gets new roads."""
        twin = super().changed(overrides)
        return twin if twin.config.region == self.config.region else twin.with_config(twin.config)

    def replayed(self, draw: Draw) -> list[str]:
        """The recorded days of all the episode's days, which go on from where the episode before ended."""
        first = draw.episode * self.config.days
        of_day = super().replayed
        return [
            label for day in range(self.config.days) for label in of_day(replace(draw, episode=first + day))
        ]

    @cached_property
    def network(self) -> RoadNetwork:
        """The lattice of `region` if that is set, and otherwise the roads of a road scenario."""
        return open_ground(self.config.region) if self.config.region else super().network

    @cached_property
    def zones(self) -> Zones:
        """A region's squares, unless the settings under `zones` ask for others."""
        config = self.config
        if config.region is None or config.zones.count or config.zones.path:
            return super().zones
        return square_zones(self.network, config.region)

    @cached_property
    def demand(self) -> Demand:
        """Uniform over a region, unless `demand.path` names recorded trips."""
        config = self.config.demand
        if self.config.region is None or config.path:
            return super().demand
        return UniformDemand(len(self.network), self.duration_s, config.requests_per_hour * config.scale)

    @cached_property
    def stations(self) -> Stations:
        """The transit stops that riders can reach from the roads, and the times between them."""
        return stations_on(self.network, self.transit, self.config)

    def layout(self) -> str:
        """An agent sees offers and not places, so it can be tried on any network."""
        return "microtransit"

    def describe(self) -> list[str]:
        """The lines that `modgym inspect` prints: those on the roads, then those on transit."""
        return [*super().describe(), *self.describe_transit(len(self.stations.stop))]

    def draw(self, figure: "Figure") -> None:
        """Fill an empty Matplotlib `figure` with the map of zones and transit lines."""
        axes = figure.subplots()
        self.draw_map(axes)
        axes.set_title(f"{len(self.zones)} zones and {len(self.stations.stop)} stations")

    def draw_map(self, axes: "Axes") -> Array:
        """Draw zones and transit lines, on `axes`, and return the nodes' positions there, in km."""
        from modgym.city.maps import map_km

        xy_km = map_km(self.network)
        stations = self.stations
        size = min(90.0, 150_000 / len(xy_km))  # the more nodes, the smaller their dots
        colours = self.zones.of_node * _COLOUR_STRIDE % _ZONE_COLOURS
        axes.scatter(xy_km[:, 0], xy_km[:, 1], s=size, c=colours, cmap="tab20", alpha=0.15, linewidths=0)
        node_of = dict(zip(stations.stop.tolist(), stations.node.tolist(), strict=True))
        for line in self.transit.lines:
            nodes = [node_of[stop] for stop in line.stops if stop in node_of]
            axes.plot(*xy_km[nodes].T, color="#888888", lw=1)
        axes.plot(*xy_km[stations.node].T, "o", color="white", markeredgecolor="#555555", markersize=4)
        axes.set_aspect("equal")
        axes.set_axis_off()
        return xy_km
