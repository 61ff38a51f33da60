"""A road scenario with a transit network on top."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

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


class MicrotransitScenario(RoadTransitScenario):
    config: MicrotransitConfig
    config_type = MicrotransitConfig
    built_in: ClassVar[Mapping[str, Mapping[str, Any]]] = {
        "region": _REGION,
        "region-unknown": _REGION | {"riders": {"spread": 0.4}, "days": 5},
        **RoadScenario.built_in,
    }

    @classmethod
    def load(cls, source: Any, overrides: Mapping[str, Any] | None = None) -> Self:
        """A plain `RoadScenario` serves too, with microtransit's tastes and fares where it sets none."""
        if not isinstance(source, RoadScenario) or isinstance(source, cls):
            return super().load(source, overrides)
        stated = source.config.model_dump(include={"riders", "fare", "taxi"}, exclude_defaults=True)
        values = source.config.plain() | {"riders": {}, "fare": {}, "taxi": {}} | stated
        return cls.on_network(source.network, cls.load(values, overrides).config.plain())

    def changed(self, overrides: Mapping[str, Any]) -> Self:
        twin = super().changed(overrides)
        return twin if twin.config.region == self.config.region else type(self)(twin.config, self.name)

    @cached_property
    def network(self) -> RoadNetwork:
        return open_ground(self.config.region) if self.config.region else super().network

    @cached_property
    def zones(self) -> Zones:
        region, zoning = self.config.region, self.config.zones
        return (
            square_zones(self.network, region)
            if region and not (zoning.count or zoning.path)
            else super().zones
        )

    @cached_property
    def demand(self) -> Demand:
        config = self.config.demand
        if self.config.region is None or config.path:
            return super().demand
        return UniformDemand(len(self.network), self.duration_s, config.requests_per_hour * config.scale)

    @cached_property
    def stations(self) -> Stations:
        return stations_on(self.network, self.transit, self.config)

    def layout(self) -> str:
        """An agent sees offers and not places, so it can be tried on any network."""
        return "microtransit"

    def describe(self) -> list[str]:
        return [*super().describe(), *self.describe_transit(len(self.stations.stop))]

    def draw(self, figure: "Figure") -> None:
        axes = figure.subplots()
        self.draw_map(axes)
        axes.set_title(f"{len(self.zones)} zones and {len(self.stations.stop)} stations")

    def draw_map(self, axes: "Axes") -> Array:
        """Draw zones and transit lines, and return the nodes' positions on the map."""
        from modgym.city.maps import map_km

        xy_km, stations = map_km(self.network), self.stations
        size, colours = min(90.0, 150_000 / len(xy_km)), self.zones.of_node * 7 % 20
        axes.scatter(xy_km[:, 0], xy_km[:, 1], s=size, c=colours, cmap="tab20", alpha=0.15, linewidths=0)
        node_of = dict(zip(stations.stop.tolist(), stations.node.tolist(), strict=True))
        for line in self.transit.lines:
            axes.plot(
                *xy_km[[node_of[stop] for stop in line.stops if stop in node_of]].T, color="#888888", lw=1
            )
        axes.plot(*xy_km[stations.node].T, "o", color="white", markeredgecolor="#555555", markersize=4)
        axes.set_aspect("equal")
        axes.set_axis_off()
        return xy_km
