"""A road scenario: network, travel tables, zones and demand, each built on first use."""

import logging
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from modgym.base.draw import Draw
from modgym.base.errors import InputError
from modgym.base.files import digest
from modgym.base.jit import Array
from modgym.base.settings import clock_s, clock_text
from modgym.base.units import DAY_S
from modgym.city.demand import Demand, RecordedDemand, Requests, SyntheticDemand
from modgym.city.generated import one_way_city
from modgym.city.network import RoadNetwork
from modgym.city.tables import TravelTables, travel_tables
from modgym.city.zones import Zones, clusters
from modgym.readers.graph import from_graph
from modgym.readers.network import read_network
from modgym.readers.trips import TripReader, Trips
from modgym.sim.road.settings import RoadConfig
from modgym.sim.scenario import Scenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure

log = logging.getLogger("modgym")

_FULL_SIZE = {
    "network": {"avenues": 20, "streets": 200},
    "demand": {"start": "17:00", "end": "22:00", "requests_per_hour": 20_000},
}
_BUILT_FROM = {
    ("network",): ("network", "tables"),
    ("network", "zones"): ("zones", "_zone_nodes"),
    ("network", "zones", "demand"): ("trips", "demand", "history", "_window"),
}


class RoadScenario(Scenario[RoadConfig]):
    config_type = RoadConfig
    built_in: ClassVar[Mapping[str, Mapping[str, Any]]] = {
        "small": {},
        "small-pooled": {"fleet": {"shared": {"size": 160, "capacity": 4}}},
        "small-ample": {"fleet": {"shared": {"size": 260, "capacity": 4}}},
        "large": _FULL_SIZE | {"fleet": {"exclusive": {"size": 2000}, "shared": {"size": 1000}}},
        "large-pooled": _FULL_SIZE | {"fleet": {"shared": {"size": 2000, "capacity": 4}}},
    }
    _own_network = False

    @classmethod
    def on_network(cls, network: Any, settings: Mapping[str, Any] | None = None) -> Self:
        """A scenario on a `RoadNetwork` or a networkx graph; `settings` are as in a scenario file."""
        scenario = cls.load(settings or {})
        if not isinstance(network, RoadNetwork):
            network = from_graph(
                network, scenario.config.network.time_column, scenario.config.network.default_speed_kph
            )
        scenario.network, scenario._own_network = network, True
        return scenario

    def changed(self, overrides: Mapping[str, Any]) -> Self:
        """A scenario that differs in the given dotted keys, and shares what has not changed."""
        twin = super().changed(overrides)
        for sections, parts in _BUILT_FROM.items():
            if all(getattr(twin.config, name) == getattr(self.config, name) for name in sections):
                vars(twin).update({part: vars(self)[part] for part in parts if part in vars(self)})
        if self._own_network:
            twin.network, twin._own_network = self.network, True
        return twin

    def __getstate__(self) -> dict[str, Any]:
        return {name: part for name, part in vars(self).items() if name != "tables"}

    @cached_property
    def network(self) -> RoadNetwork:
        config = self.config.network
        if config.path is None:
            return one_way_city(config.avenues, config.streets)
        network = read_network(config.path, config.time_column, config.default_speed_kph)
        if network.notes:
            log.info("%s: %s.", config.path, "; ".join(network.notes))
        return network

    @cached_property
    def tables(self) -> TravelTables:
        return travel_tables(self.network)

    @cached_property
    def zones(self) -> Zones:
        """The shapes of `zones.path`, unless `zones.count` asks for k-means zones."""
        network, count = self.network, self.config.zones.count
        if self._zone_nodes is None or count:
            return Zones.from_labels(
                network, clusters(network.xy_m, count or min(60, max(1, len(network) // 30)))
            )
        labels = np.full(len(network), -1)
        for label, nodes in enumerate(self._zone_nodes.values()):
            labels[nodes] = label
        inside = np.flatnonzero(labels >= 0)
        for node in np.flatnonzero(labels < 0):
            labels[node] = labels[
                inside[np.square(network.xy_m[inside] - network.xy_m[node]).sum(axis=1).argmin()]
            ]
        return Zones.from_labels(network, labels)

    @property
    def start_s(self) -> int:
        """The episode's start, in seconds after midnight."""
        return self._window[0]

    @property
    def duration_s(self) -> int:
        return self._window[1]

    @cached_property
    def trips(self) -> Trips | None:
        """What was read from `demand.path`."""
        config = self.config.demand
        return self._read(config.path, *self._stated_window(), dates=config.dates) if config.path else None

    @cached_property
    def demand(self) -> Demand:
        config = self.config.demand
        if self.trips is None:
            rate, parties = config.requests_per_hour * config.scale, config.party_size == "recorded"
            return SyntheticDemand(self.network, self.start_s, self.duration_s, rate, parties)
        return self._recorded(self.trips, self.start_s - self._stated_window()[0])

    @cached_property
    def history(self) -> Demand:
        """The demand that training and calibration may see."""
        config = self.config.demand
        if config.history:
            return self._recorded(self._read(config.history, self.start_s, self.duration_s), 0)
        if config.path:
            log.warning("demand.history is not set, so training and calibration use the evaluation days.")
        return self.demand

    def requests(self, draw: Draw) -> Requests:
        return (self.history if draw.split == "train" else self.demand).requests(draw)

    def layout(self) -> str:
        return digest(self.network.source, self.network.target, self.zones.of_node, list(self.config.fleet))

    def describe(self) -> list[str]:
        network = self.network
        lines = [f"Network: {len(network):,} nodes, {len(network.source):,} edges, {len(self.zones)} zones"]
        lines += [f"  {note}" for note in network.notes]
        lines.append(f"Window: {clock_text(self.start_s)} to {clock_text(self.start_s + self.duration_s)}")
        if self.trips is None:
            lines.append(f"Demand: synthetic, {self.requests(Draw()).size:,} requests in the first episode")
        else:
            lines.append(f"Demand: {self.trips.rows:,} rows read")
            lines += [f"  left out {count:,} {reason}" for reason, count in self.trips.left_out.items()]
            lines += [
                f"  counted {count:,} parties of 0 as 1" for count in [self.trips.without_party] if count
            ]
            lines += [f"  {date}: {day.size:,} requests" for date, day in self.trips.days.items()]
        for name, service in self.config.fleet.items():
            lines.append(f"Fleet: {name}, {service.size:,} vehicles of capacity {service.capacity}")
        return lines

    def draw(self, figure: "Figure") -> None:
        from modgym.city.maps import draw_city

        draw_city(figure, self.network, self.zones, self.requests(Draw()), self.start_s, self.duration_s)

    @cached_property
    def _zone_nodes(self) -> dict[str, Array] | None:
        if self.config.zones.path is None:
            return None
        from modgym.readers.shapes import nodes_by_zone

        return nodes_by_zone(self.config.zones.path, self.network, self.config.zones.id_field)

    def _stated_window(self) -> tuple[int, int]:
        """Start and duration. Recorded demand defaults to the whole day, synthetic to two evening hours."""
        config = self.config.demand
        start_s = clock_s(config.start) if config.start else None
        end_s = clock_s(config.end) if config.end else None
        if start_s is None:
            start_s = 0 if config.path else 17 * 3600 if end_s is None else (end_s - 7200) % DAY_S
        if end_s is None:
            end_s = DAY_S if config.path else start_s + 7200
        return start_s, (end_s - start_s) % DAY_S or DAY_S

    @cached_property
    def _window(self) -> tuple[int, int]:
        """The stated window, with an end that is not stated drawn in to the whole hour around the trips."""
        start_s, duration_s = self._stated_window()
        config = self.config.demand
        if (config.start and config.end) or self.trips is None or not self.trips.days:
            return start_s, duration_s
        days = self.trips.days.values()
        first_s = 0 if config.start else int(min(day.time_s[0] for day in days) // 3600 * 3600)
        last_s = duration_s if config.end else int(max(day.time_s[-1] for day in days) // 3600 + 1) * 3600
        return start_s + first_s, min(last_s, duration_s) - first_s

    def _read(self, path: Path, start_s: int, duration_s: int, dates: Any = ()) -> Trips:
        config = self.config.demand
        parties = config.party_size == "recorded"
        options = (config.columns, config.time_format, config.max_snap_m, parties, self._zone_nodes)
        trips = TripReader(self.network, start_s, duration_s, dates, *options).read(path)
        reasons = ", ".join(f"{count:,} {reason}" for reason, count in trips.left_out.items())
        if not trips.days and trips.left_out["with an end outside the network"]:
            raise InputError(
                f"No trip of {path} lies on the network (left out: {reasons}). If they are not from another city, "
                "raise demand.max_snap_m or check zones.id_field."
            )
        if not trips.days:
            log.warning("%s has no requests in the time window (left out: %s).", path, reasons or "none")
        elif reasons:
            log.info("%s: of %s rows, left out %s.", path, f"{trips.rows:,}", reasons)
        return trips

    def _recorded(self, trips: Trips, shift_s: int) -> Demand:
        nobody = Requests(np.zeros(0), *np.zeros((3, 0), np.int32))
        days = [day._replace(time_s=day.time_s - shift_s) for day in trips.days.values()] or [nobody]
        return RecordedDemand(
            days, self.duration_s, self.config.demand.mode == "sample", self.config.demand.scale
        )
