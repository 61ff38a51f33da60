"""A road scenario in which the operator's services compete with public transit."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from modgym.base.draw import Draw
from modgym.base.files import digest
from modgym.base.units import M_PER_MILE
from modgym.city.zones import Zones, clusters
from modgym.sim.fleet_design.settings import TRANSIT, DesignedService, FleetDesignConfig
from modgym.sim.fleet_design.transit_access import TransitAccess
from modgym.sim.road.scenario import RoadScenario
from modgym.sim.road.with_transit import RoadTransitScenario

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_ZONE_M2 = 2 * math.pi * (M_PER_MILE / 2) ** 2
"""Section 3.2.3: twice the area within a walk of half a mile."""
_CELL_M = 400.0
"""A square of this side counts as built up if it holds a node."""
_MORNING = {"start": "08:00", "end": "09:00"}
_TOWN_FLEET: dict[str, Any] = {
    "hailing": {"size_range": [0, 225]},
    "pooling": {"size_range": [0, 150]},
    "microtransit": {"size_range": [0, 75]},
}
_TOWN: dict[str, Any] = {
    "fleet": _TOWN_FLEET,
    "demand": _MORNING | {"requests_per_hour": 1500},
    "zones": {"count": 6},
    "riders": {"perception": "low"},
}
_TOWN_VARIED = _TOWN | {
    "fleet": {
        "hailing": {"size": 55, "size_range": [0, 160]},
        "pooling": {"size": 18, "size_range": [0, 80], "discount": 0.14},
        "microtransit": {"size": 0, "size_range": [0, 40]},
    },
    "demand": _MORNING | {"requests_per_hour": 500, "variation": {"level": 2.5, "place": 0.5}},
    "days": 10,
}


class FleetDesignScenario(RoadTransitScenario):
    """Roads, demand and services, with the transit that travellers can take instead."""

    config: FleetDesignConfig
    config_type = FleetDesignConfig
    own_defaults = ("riders", "costs")
    built_in: ClassVar[Mapping[str, Mapping[str, Any]]] = {
        "town": _TOWN,
        "town-taxed": _TOWN | {"fleet": _TOWN_FLEET | {"hailing": _TOWN_FLEET["hailing"] | {"tax": 2}}},
        "town-varied": _TOWN_VARIED,
        "city": {
            "network": {"avenues": 20, "streets": 200},
            "demand": _MORNING | {"requests_per_hour": 20_000},
            "riders": {"perception": "low"},
            "fleet": {"hailing": {"size": 1000}, "pooling": {"size": 1000}, "microtransit": {"size": 500}},
        },
        **RoadScenario.built_in,
    }

    def changed(self, overrides: Mapping[str, Any]) -> Self:
        """A scenario that differs in the dotted keys of `overrides`, and shares any transit that is the same."""
        twin = super().changed(overrides)
        sources = ("network", "demand", "feed", "lines", "transit")
        if all(getattr(twin.config, name) == getattr(self.config, name) for name in sources):
            for part in ("transit", "access"):
                if part in vars(self):
                    vars(twin).setdefault(part, vars(self)[part])
        return twin

    def with_sizes(self, sizes: Sequence[int]) -> Self:
        """One day, for the road simulator. Transit is a last service, whose riders no vehicle may carry."""
        fleet = {
            name: service.model_copy(update={"size": size})
            for (name, service), size in zip(self.config.fleet.items(), sizes, strict=True)
        }
        fleet[TRANSIT] = DesignedService()
        day = self.with_config(self.config.model_copy(update={"fleet": fleet}))
        day.network = self.network
        day.tables = self.tables
        day.neighbourhoods = self.neighbourhoods
        day.zones = self.zones
        day._window = self._window
        start = self.config.fleet_start
        forecasts = self.config.rebalancing.method in ("proactive", "mpc")
        if forecasts or start.places == "history" or start.warm_up_s:
            day.history = self.history
        return day

    @property
    def modes(self) -> list[str]:
        """What travellers choose between: the services in order, and then transit."""
        return [*self.config.fleet, TRANSIT]

    @cached_property
    def zones(self) -> Zones:
        """Unless the scenario gives zones, as many as the built-up area has room for."""
        if self.config.zones.count or self.config.zones.path:
            return super().zones
        area_m2 = len(np.unique(self.network.xy_m // _CELL_M, axis=0)) * _CELL_M**2
        return Zones.from_labels(self.network, clusters(self.network.xy_m, round(area_m2 / _ZONE_M2)))

    @cached_property
    def access(self) -> TransitAccess:
        """The walks to stations and the times between them."""
        return TransitAccess.build(self.network, self.transit, self.config)

    @cached_property
    def usual_trips(self) -> float:
        """The mean number of travellers on a training day."""
        draws = [Draw(episode=day, split="train") for day in range(self.history.days)]
        return float(np.mean([self.requests(draw).size for draw in draws]))

    def layout(self) -> str:
        """Agents and designs know services and not places, so they can be tried on any network."""
        return digest([(name, self.config.is_pooled(name)) for name in self.config.fleet])

    def describe(self) -> list[str]:
        """The road scenario's lines, and what transit there is."""
        return [*super().describe(), *self.describe_transit(len(self.access.stop))]

    def draw(self, figure: "Figure") -> None:
        """A map of the transit lines, and of the walk to them from each node."""
        from modgym.city.maps import draw_by_node

        axes = figure.subplots()
        walk_min = self.access.walk_m[:, 0] * (60 / 1000) / self.config.transit.walk_kph
        draw_by_node(axes, self.network, walk_min, "Walk to the nearest station, min")
        self.draw_lines(axes)

    def draw_lines(self, axes: "Axes") -> None:
        """Add the transit lines to a map of the roads, through the stops that lie near one."""
        from modgym.city.maps import map_km

        xy_km = map_km(self.network)
        node_of = dict(zip(self.access.stop.tolist(), self.access.node.tolist(), strict=True))
        for line in self.transit.lines:
            nodes = [node_of[stop] for stop in line.stops if stop in node_of]
            axes.plot(*xy_km[nodes].T, color="#555555", linewidth=0.6)
