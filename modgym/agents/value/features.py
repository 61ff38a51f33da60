"""What a value network sees of a vehicle: its own state, and the supply and demand around it."""

from typing import NamedTuple

import numpy as np

from modgym.base.jit import Array
from modgym.base.units import HOUR_S
from modgym.baselines.road.values import TYPICAL_TRIP_S
from modgym.sim.road.clock import wall_times
from modgym.sim.road.results import requested_between
from modgym.sim.road.scenario import RoadScenario
from modgym.sim.road.state import World

_NEARBY_S = 180.0
"""A zone this far away counts 1/e as much as the vehicle's own."""
_RECENT_S = 900.0
"""How far back demand is counted."""
_OPENING_LOAD = 0.6
"""The share of the fleet that demand is taken to need, before any has been seen."""
_LOAD_FLOOR = 0.1
"""Keeps the logarithm of no demand finite."""
_IDLE_GAIN = 4
"""Few vehicles are idle, so their share is stretched to the range of the other features."""

NAMED = (
    "busy_time",  # until the plan ends, in typical trips
    "seat_time",  # seats sold times the time that they are still taken, likewise; 0 unless pooled
    "episode_part",
    "hours_left",  # at most 1
    "east",  # where the plan ends, scaled to at most 1
    "north",
    "idle_nearby",  # of the vehicle's own service
    "others_idle_nearby",  # of the other services
    "arriving_nearby",  # busy vehicles of its service whose plans end there
    "demand_nearby",
    "idle_in_city",
    "demand_in_city",
)
"""The first columns of a row of features, in order. None has a unit, and all are of the order of 1."""


class Layout(NamedTuple):
    """The shape of a value network's input.

    A row of features is `NAMED`, then the service and the zone where the plan ends, each one-hot.

    Args:
        services: The number of services in the scenario's fleet.
        zones: The number of its zones.
    """

    services: int
    zones: int

    @property
    def size(self) -> int:
        """The length of a row of features."""
        return len(NAMED) + self.services + self.zones


class States(NamedTuple):
    """What sets a vehicle apart from others: a column each, a row per vehicle."""

    service: Array
    zone: Array
    """Where its plan ends."""
    busy_s: Array
    """The time until then."""
    seat_s: Array
    """The seats sold, times the time that each is still taken; 0 unless the service is pooled."""


def vehicle_states(world: World, numbers: Array) -> States:
    """Read the present states of the vehicles with these `numbers` off their lists of stops."""
    vehicles = world.vehicles[numbers]
    now_s = world.rules["now_s"][0]
    longest = max(vehicles["stop_count"].max(initial=0), 1)
    stops = world.stops[numbers, :longest]
    planned = np.arange(stops.shape[1]) < vehicles["stop_count"][:, None]
    ahead_s = np.where(planned, wall_times(world.clock, stops["arrival_s"]) - now_s, 0.0)
    # Boarding is negative at a drop-off, so this adds up each party's time from pickup, or from now, to drop-off.
    seat_s = -(stops["boarding"] * ahead_s).sum(axis=1)
    warming_up = vehicles["busy"] & (vehicles["stop_count"] == 0)
    ready_in_s = wall_times(world.clock, world.ready_s[numbers]) - now_s
    return States(
        service=vehicles["service"],
        zone=vehicles["zone"],
        busy_s=np.where(warming_up, ready_in_s, ahead_s.max(axis=1)),
        seat_s=np.where(vehicles["pooled"], seat_s, 0.0),
    )


class Features:
    """Describes the supply and demand around each zone of one scenario."""

    def __init__(self, scenario: RoadScenario) -> None:
        centres = scenario.zones.centre
        self.layout = Layout(services=len(scenario.config.fleet), zones=len(centres))
        self.duration_s = scenario.duration_s
        self.nearness = np.exp(-scenario.tables.time_to[np.ix_(centres, centres)] / _NEARBY_S)
        self.nearness /= self.nearness.sum(axis=1).mean()
        xy_m = scenario.network.xy_m[centres]
        self.place = xy_m / max(np.abs(xy_m).max(), 1.0)

    def surroundings(self, world: World) -> Array:
        """[service, zone, feature], with the vehicle's own two features left at zero."""
        services, zones = self.layout
        now_s = world.rules["now_s"][0]
        load = self._load(world, now_s)
        sizes = np.maximum(world.services["end"] - world.services["first"], 1)[:, None]
        idle = world.supply["idle"] / sizes
        busy = world.supply["busy"] / sizes
        named = {
            "episode_part": now_s / self.duration_s,
            "hours_left": min((self.duration_s - now_s) / HOUR_S, 1.0),
            "east": self.place[:, 0],
            "north": self.place[:, 1],
            "idle_nearby": self._nearby(_IDLE_GAIN * idle),
            "others_idle_nearby": self._nearby(_IDLE_GAIN * (idle.sum(axis=0) - idle)),
            "arriving_nearby": self._nearby(busy),
            "demand_nearby": self._nearby(load),
            "idle_in_city": np.sqrt(idle.sum(axis=1, keepdims=True)),
            "demand_in_city": np.log(_LOAD_FLOOR + load.sum()),
        }
        rows = np.zeros((services, zones, self.layout.size), np.float32)
        for name, values in named.items():
            rows[:, :, NAMED.index(name)] = values
        rows[:, :, len(NAMED) : -zones] = np.eye(services)[:, None]
        rows[:, :, -zones:] = np.eye(zones)
        return rows

    def _load(self, world: World, now_s: float) -> Array:
        """By zone of origin, the share of the fleet that recent requests would keep busy."""
        zones = self.layout.zones
        if now_s == 0:
            return np.full(zones, _OPENING_LOAD / zones)
        recent = requested_between(world, now_s - _RECENT_S, now_s)
        asked = np.bincount(world.roads.zone_of[recent["origin"]], minlength=zones)
        window_s = np.clip(now_s, 1, _RECENT_S)
        share_per_request = TYPICAL_TRIP_S / window_s / max(len(world.vehicles), 1)
        return asked * share_per_request

    def _nearby(self, shares: Array) -> Array:
        """Shares by zone, smoothed over the zones around, on a scale that their number does not change."""
        return np.log1p(self.layout.zones * shares @ self.nearness.T)


def feature_rows(surroundings: Array, states: States) -> Array:
    """A network's input, [vehicle, feature]: each one's surroundings, with its own state filled in."""
    rows = surroundings[states.service, states.zone]
    rows[:, NAMED.index("busy_time")] = states.busy_s / TYPICAL_TRIP_S
    rows[:, NAMED.index("seat_time")] = states.seat_s / TYPICAL_TRIP_S
    return rows
