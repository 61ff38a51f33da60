"""What a value network sees of a vehicle: its own state, and the supply and demand around it."""

from typing import NamedTuple

import numpy as np

from modgym.base.jit import Array
from modgym.baselines.road.values import TYPICAL_TRIP_S
from modgym.sim.road.results import requested_between
from modgym.sim.road.scenario import RoadScenario
from modgym.sim.road.state import World

_NEARBY_S = 180.0
_RECENT_S = 900.0

NAMED = (
    "busy_time",  # until the plan ends, in typical trips
    "seat_time",  # seats sold times the time that they are still taken, likewise; 0 unless pooled
    "episode_part",
    "hours_left",  # at most 1
    "east",
    "north",
    "idle_nearby",
    "others_idle_nearby",
    "arriving_nearby",
    "demand_nearby",
    "idle_in_city",
    "demand_in_city",
)


class Layout(NamedTuple):
    """A row of features is `NAMED`, then the service and the zone where the plan ends, each one-hot."""

    services: int
    zones: int

    @property
    def size(self) -> int:
        return len(NAMED) + self.services + self.zones


class States(NamedTuple):
    """A column each, a row per vehicle."""

    service: Array
    zone: Array
    busy_s: Array
    seat_s: Array


def vehicle_states(world: World, numbers: Array) -> States:
    vehicles, now_s = world.vehicles[numbers], world.rules["now_s"][0]
    stops = world.stops[numbers, : max(vehicles["stop_count"].max(initial=0), 1)]
    ahead_s = (stops["arrival_s"] - now_s) * (np.arange(stops.shape[1]) < vehicles["stop_count"][:, None])
    seat_s = -(stops["boarding"] * ahead_s).sum(axis=1) * vehicles["pooled"]
    return States(vehicles["service"], vehicles["zone"], ahead_s.max(axis=1), seat_s)


class Features:
    def __init__(self, scenario: RoadScenario) -> None:
        centres = scenario.zones.centre
        self.layout = Layout(len(scenario.config.fleet), len(centres))
        self.duration_s = scenario.duration_s
        self.nearness = np.exp(-scenario.tables.time_to[np.ix_(centres, centres)] / _NEARBY_S)
        self.nearness /= self.nearness.sum(axis=1).mean()
        xy_m = scenario.network.xy_m[centres]
        self.place = xy_m / max(np.abs(xy_m).max(), 1.0)

    def surroundings(self, world: World) -> Array:
        """[service, zone, feature], with the vehicle's own two features left at zero."""
        services, zones = self.layout
        now_s = world.rules["now_s"][0]
        recent = requested_between(world, now_s - _RECENT_S, now_s)
        asked = np.bincount(world.roads.zone_of[recent["origin"]], minlength=zones)
        per_trip = TYPICAL_TRIP_S / np.clip(now_s, 1, _RECENT_S) / max(len(world.vehicles), 1)
        demand = asked * per_trip if now_s else np.full(zones, 0.6 / zones)
        sizes = np.maximum(world.services["end"] - world.services["first"], 1)[:, None]
        idle, busy = world.supply["idle"] / sizes, world.supply["busy"] / sizes
        named = {
            "episode_part": now_s / self.duration_s,
            "hours_left": min((self.duration_s - now_s) / 3600, 1.0),
            "east": self.place[:, 0],
            "north": self.place[:, 1],
            "idle_nearby": self._nearby(4 * idle),
            "others_idle_nearby": self._nearby(4 * (idle.sum(axis=0) - idle)),
            "arriving_nearby": self._nearby(busy),
            "demand_nearby": self._nearby(demand),
            "idle_in_city": np.sqrt(idle.sum(axis=1, keepdims=True)),
            "demand_in_city": np.log(0.1 + demand.sum()),
        }
        rows = np.zeros((services, zones, self.layout.size), np.float32)
        for name, values in named.items():
            rows[:, :, NAMED.index(name)] = values
        rows[:, :, len(NAMED) : -zones], rows[:, :, -zones:] = np.eye(services)[:, None], np.eye(zones)
        return rows

    def _nearby(self, shares: Array) -> Array:
        return np.log1p(self.layout.zones * shares @ self.nearness.T)


def feature_rows(surroundings: Array, states: States) -> Array:
    rows = surroundings[states.service, states.zone]
    rows[:, 0], rows[:, 1] = states.busy_s / TYPICAL_TRIP_S, states.seat_s / TYPICAL_TRIP_S
    return rows
