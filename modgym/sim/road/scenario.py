"""A road scenario: network, travel tables, zones and demand, each built on first use."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from modgym.base.draw import Draw
from modgym.base.errors import InputError
from modgym.base.files import digest
from modgym.base.jit import Array, Records
from modgym.base.settings import clock_s, clock_text
from modgym.base.units import DAY_S
from modgym.base.user_modules import is_users
from modgym.city.demand import Demand, RecordedDemand, Requests
from modgym.city.generated import one_way_city
from modgym.city.neighbourhoods import Neighbourhoods, neighbourhoods
from modgym.city.network import RoadNetwork, check_size
from modgym.city.tables import TravelTables, travel_tables
from modgym.city.varied_demand import VariedDemand
from modgym.city.zones import Zones, clusters, nearest_rows
from modgym.readers.graph import from_graph
from modgym.readers.matrices import Matrix, read_matrix
from modgym.readers.network import read_network
from modgym.readers.trips import Trips
from modgym.sim.road import cities, demands
from modgym.sim.road.clock import new_clock
from modgym.sim.road.demands import Window
from modgym.sim.road.settings import RoadConfig
from modgym.sim.road.task_scenarios import TASK_SCENARIOS
from modgym.sim.scenario import Scenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from modgym.readers.shapes import ZoneNodes

log = logging.getLogger("modgym")

_NODES_PER_ZONE = 30
_MAX_DEFAULT_ZONES = 60
_NEAR_S = 300.0
_SYNTHETIC_START_S = 17 * 3600
_SYNTHETIC_DURATION_S = 2 * 3600
_FULL_SIZE = {
    "network": {"avenues": 20, "streets": 200},
    "demand": {"start": "17:00", "end": "22:00", "requests_per_hour": 20_000},
}
_BUILT_FROM = {
    ("network",): ("network", "tables", "neighbourhoods"),
    ("network", "zones"): ("zones", "_zone_nodes"),
    ("network", "zones", "demand"): ("trips", "_matrix", "demand", "history", "_window"),
}
"""Sections of the settings, and the cached parts that depend on nothing else."""


class RoadScenario(Scenario[RoadConfig]):
    """A city, a fleet and the rules of the market, for `gym.make(..., scenario=)` and `evaluate`.

    Make one with `load` or `on_network`. `config` holds its settings, whose keys docs/scenarios.md lists. Files
    are read when a part is first used, so that is when errors in them are raised.
    """

    config_type = RoadConfig
    built_in: ClassVar[Mapping[str, Mapping[str, Any]]] = {
        "small": {},
        "small-pooled": {"fleet": {"shared": {"size": 160, "capacity": 4}}},
        "small-ample": {"fleet": {"shared": {"size": 260, "capacity": 4}}},
        "large": _FULL_SIZE | {"fleet": {"exclusive": {"size": 2000}, "shared": {"size": 1000}}},
        "large-pooled": _FULL_SIZE | {"fleet": {"shared": {"size": 2000, "capacity": 4}}},
        "manhattan": cities.manhattan(),
        **TASK_SCENARIOS,
    }
    _follows_settings = ("network",)
    _graph: Any = None
    """What `on_network` was given, if a graph: changed settings may call for reading it again."""

    @classmethod
    def on_network(cls, network: Any, settings: Mapping[str, Any] | None = None) -> Self:
        """A scenario on a network that is already in memory.

        Args:
            network: A `RoadNetwork`, or a networkx graph. Its nodes need `lon` and `lat` (or `x` and `y`) in
                degrees. Its edges may have `travel_time_s`, `length_m` and `speed_kph`, or OSMnx's attributes.
            settings: Nested keys, as in a scenario file.
        """
        scenario = cls.load(settings or {})
        if not isinstance(network, RoadNetwork):
            scenario._graph = network.copy()
            network = from_graph(network, **scenario.config.network.reading())
        scenario.network = network
        return scenario

    def changed(self, overrides: Mapping[str, Any]) -> Self:
        """A scenario with `overrides`, new values by dotted key. It shares the parts that they do not touch."""
        twin = super().changed(overrides)
        for sections, parts in _BUILT_FROM.items():
            if all(getattr(twin.config, name) == getattr(self.config, name) for name in sections):
                for part in vars(self).keys() & parts:
                    vars(twin).setdefault(part, vars(self)[part])
        if "network" in twin._assigned:
            self._hand_network_to(twin)
        return twin

    def assigned(self) -> dict[str, Any]:
        """The parts that were put in. A user's graph counts only as the network that it became."""
        return {name: part for name, part in super().assigned().items() if name != "_graph"}

    def _hand_network_to(self, twin: Self) -> None:
        """Give `twin` the network that came from memory, as its own `network` settings would have it."""
        old = self.config.network
        new = twin.config.network
        if new.roads() == old.roads():
            twin.network = self.network
        elif new.path and self._graph is None:
            del twin.network  # it reads that file
        elif self._graph is not None and (new.city, new.avenues, new.streets) == (
            old.city,
            old.avenues,
            old.streets,
        ):
            twin.network = from_graph(self._graph, **new.reading())
        else:
            keys = ", ".join(f"network.{key}" for key, value in new if value != getattr(old, key))
            raise InputError(
                f"{keys} cannot change a network that was given in memory. "
                "Make a new scenario with RoadScenario.on_network or RoadScenario.load."
            )
        twin._graph = self._graph

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the user's graph, and the travel tables if another process can map them from the cache."""
        left_out = {"_graph", "neighbourhoods"} | ({"tables"} - {*self._assigned})
        return {name: part for name, part in vars(self).items() if name not in left_out}

    @cached_property
    def network(self) -> RoadNetwork:
        """The roads of `network.path`, or those of `network.city`, or else the generated city."""
        config = self.config.network
        if config.path:
            network = read_network(config.path, **config.reading())
            check_size(len(network), str(config.path))
            return network
        if config.city:
            return read_network(cities.FOLDER / config.city, **config.reading())
        check_size(config.avenues * config.streets)
        return one_way_city(config.avenues, config.streets)

    @cached_property
    def tables(self) -> TravelTables:
        """The seconds, metres and next node of the fastest path between any two nodes."""
        return travel_tables(self.network, self.config.network.travel_times)

    @cached_property
    def neighbourhoods(self) -> Neighbourhoods:
        """The small groups of nodes by which the simulator looks for vehicles."""
        return neighbourhoods(self.network)

    @cached_property
    def zones(self) -> Zones:
        """The shapes of `zones.path`, or k-means zones if there are none or `zones.count` is set.

        A node outside every shape joins the zone of the nearest node inside one.
        """
        network = self.network
        count = self.config.zones.count
        if self._zone_nodes is None or count:
            default_count = min(_MAX_DEFAULT_ZONES, max(1, len(network) // _NODES_PER_ZONE))
            return Zones.from_labels(network, clusters(network.xy_m, count or default_count))
        labels = np.full(len(network), -1)
        for label, nodes in enumerate(self._zone_nodes.values()):
            labels[nodes] = label
        inside = np.flatnonzero(labels >= 0)
        labels[labels < 0] = labels[inside[nearest_rows(network.xy_m[inside], network.xy_m[labels < 0])]]
        return Zones.from_labels(network, labels)

    @cached_property
    def between_zones_s(self) -> Array:
        """[from, to]: the travel time between the zones' centres, before any traffic."""
        centre = self.zones.centre
        return self.tables.time_from[np.ix_(centre, centre)].astype(np.float64)

    @cached_property
    def nearness(self) -> Array:
        """[from, to]: 1 within a zone, and 1/e between two that are five minutes apart."""
        return np.exp(-self.between_zones_s / _NEAR_S)

    @property
    def start_s(self) -> int:
        """The episode's start, in seconds after midnight."""
        return self._window.start_s

    @property
    def duration_s(self) -> int:
        """For how many seconds requests arrive."""
        return self._window.duration_s

    @cached_property
    def clock(self) -> Records:
        """How traffic changes from `start_s` on, by `network.speed_profile`."""
        cities.warn_of_weekday_traffic(self.config, self.start_s)
        return new_clock(self.config.network.speed_profile or {}, self.start_s, self.duration_s)

    @cached_property
    def trips(self) -> Trips | None:
        """What was read from `demand.path`, or None if demand is not of recorded trips."""
        config = self.config.demand
        if not config.path or self._matrix:
            return None
        return demands.read_trips(
            config.path,
            config,
            self.network,
            self._zone_nodes,
            self._stated_window(),
            config.dates,
            open_ended=not config.end,
        )

    @cached_property
    def demand(self) -> Demand:
        """The demand that evaluation plays."""
        return self._varied(self._usual_demand())

    def _usual_demand(self) -> Demand:
        config = self.config.demand
        if self._matrix:
            return demands.from_matrix(self._matrix, config, self.network, self._zone_nodes, self._window)
        if config.total is not None or config.profile:
            raise InputError(
                "demand.total and demand.profile are for an origin-destination table. Give one as demand.path, or "
                "use demand.scale."
            )
        if self.trips is None:
            return demands.generated(config, self.network, self._window)
        return demands.recorded(
            self.trips, config, self.duration_s, self.start_s - self._stated_window().start_s
        )

    @cached_property
    def history(self) -> Demand:
        """The demand that training and calibration may see."""
        config = self.config.demand
        if config.history and (matrix := self._read_matrix(config.history)):
            return self._varied(
                demands.from_matrix(matrix, config, self.network, self._zone_nodes, self._window)
            )
        if config.history:
            trips = demands.read_trips(config.history, config, self.network, self._zone_nodes, self._window)
            return self._varied(demands.recorded(trips, config, self.duration_s, shift_s=0))
        if self._is_recorded:
            log.warning("demand.history is not set, so training and calibration use the evaluation days.")
        return self.demand

    def requests(self, draw: Draw) -> Requests:
        """The requests of the episode `draw`, timed in seconds from `start_s`. Training draws use `history`."""
        demand = self.history if draw.split == "train" else self.demand
        return demand.requests(draw)

    def replayed(self, draw: Draw) -> list[str]:
        """The number of the recorded day that `draw` plays. Generated and sampled days have none.

        Demand of a user's own making counts as recorded if another seed gives the same requests.
        """
        demand = self.history if draw.split == "train" else self.demand
        if isinstance(demand, VariedDemand):
            demand = demand.source
        if isinstance(demand, RecordedDemand) and not demand.sampled:
            return [str(draw.day(demand.days))]
        if not is_users(type(demand).__module__) and not is_users(type(self).__module__):
            return []
        requests = self.requests(draw)
        again = self.requests(replace(draw, seed=draw.seed + getattr(demand, "days", 1)))
        return [digest(*requests)] if requests.size and digest(*requests) == digest(*again) else []

    def layout(self) -> str:
        """A hash of the roads, the zones and the services' names. Equal layouts can share trained agents."""
        return digest(self.network.source, self.network.target, self.zones.of_node, list(self.config.fleet))

    def describe(self) -> list[str]:
        """Lines of text on the network, window, demand and fleet, with what was left out and why."""
        network = self.network
        lines = [f"Network: {len(network):,} nodes, {len(network.source):,} edges, {len(self.zones)} zones"]
        lines += [f"  {line}" for line in network.describe()]
        if self._zone_nodes is not None:
            lines += self._zone_nodes.describe()
        lines.append(f"Window: {clock_text(self.start_s)} to {clock_text(self.start_s + self.duration_s)}")
        if self.config.network.city and not (self.config.network.path or "network" in self._assigned):
            lines.append(f"  {cities.CREDIT}")
        if len(self.clock):
            factors = self.clock["factor"][self.clock["wall_s"] < self.duration_s]
            least, most = f"{factors.min():g}", f"{factors.max():g}"
            span = least if least == most else f"{least} to {most}"
            lines.append(f"  travel times are {span} times the network's")
        if "demand" in self._assigned or self.trips is None:
            kind = "its own" if "demand" in self._assigned or self.replayed(Draw()) else self._generator()
            lines.append(f"Demand: {kind}, {self.requests(Draw()).size:,} requests in the first episode")
            if self._matrix and "demand" not in self._assigned:
                _, notes = self._matrix.placed(network, self._zone_nodes)
                lines += [f"  {line}" for line in (self._matrix.describe(), *notes)]
        else:
            lines.append(f"Demand: {self.trips.rows:,} rows read")
            lines += [f"  {remark}" for remark in (*self.trips.counts(), *self.trips.notes)]
            lines += [f"  {date}: {day.size:,} requests" for date, day in self.trips.days.items()]
        for name, service in self.config.fleet.items():
            lines.append(f"Fleet: {name}, {service.size:,} vehicles of capacity {service.capacity}")
        return lines

    def draw(self, figure: "Figure") -> None:
        """Draw the zones, and where and when the first episode's trips are, on an empty Matplotlib `figure`."""
        from modgym.city.maps import draw_city

        draw_city(figure, self.network, self.zones, self.requests(Draw()), self.start_s, self.duration_s)

    @cached_property
    def _zone_nodes(self) -> "ZoneNodes | None":
        if self.config.zones.path is None:
            return None
        from modgym.readers.shapes import nodes_by_zone

        return nodes_by_zone(self.config.zones.path, self.network, self.config.zones.id_field)

    @cached_property
    def _matrix(self) -> Matrix | None:
        return self._read_matrix(self.config.demand.path)

    def _read_matrix(self, path: Path | None) -> Matrix | None:
        """A table whose column of times is named holds single trips."""
        return read_matrix(path) if path and "time" not in self.config.demand.columns else None

    @property
    def _is_recorded(self) -> bool:
        return bool(self.config.demand.path) and self._matrix is None

    def _generator(self) -> str:
        config = self.config.demand
        if self._matrix:
            return "drawn from a table"
        return f"{config.day_type}s of the model {config.model}" if config.model else "synthetic"

    def _stated_window(self) -> Window:
        """Recorded demand defaults to the whole day, and synthetic demand to two evening hours."""
        config = self.config.demand
        if config.start:
            start_s = clock_s(config.start)
        elif self._is_recorded:
            start_s = 0
        elif config.end:
            start_s = (clock_s(config.end) - _SYNTHETIC_DURATION_S) % DAY_S
        else:
            start_s = _SYNTHETIC_START_S
        default_end_s = DAY_S if self._is_recorded else start_s + _SYNTHETIC_DURATION_S
        end_s = clock_s(config.end) if config.end else default_end_s
        return Window(
            start_s, duration_s=end_s - start_s if end_s > start_s else (end_s - start_s) % DAY_S or DAY_S
        )

    @cached_property
    def _window(self) -> Window:
        """The stated window, with an end that is not stated drawn in to the whole hour around the trips."""
        stated = self._stated_window()
        config = self.config.demand
        if (config.start and config.end) or self.trips is None or not self.trips.days:
            return stated
        days = self.trips.days.values()
        first_hour = int(min(day.time_s[0] for day in days) // 3600)
        last_s = max(day.time_s[-1] for day in days)
        from_s = 0 if config.start else first_hour * 3600
        until_s = stated.duration_s if config.end else int(last_s // 3600 + 1) * 3600
        if last_s < stated.duration_s:  # only a day whose times run past 24:00 outlasts it
            until_s = min(until_s, stated.duration_s)
        return Window(stated.start_s + from_s, duration_s=until_s - from_s)

    def _varied(self, demand: Demand) -> Demand:
        variation = self.config.demand.variation
        return (
            VariedDemand(demand, variation, self.network.xy_m, self.duration_s)
            if variation.varies
            else demand
        )
