"""The structured observation: a key for each feature of the city, its zones and its vehicles.

Every array is flat, as Stable-Baselines3 wants. Counts are measured against the vehicles per zone, so that a
feature means the same in a city of any size. docs/observations.md lists the keys.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import gymnasium as gym
import numpy as np

from modgym.base.draw import Draw
from modgym.base.jit import Array
from modgym.base.units import DAY_S
from modgym.baselines.road import Episode
from modgym.envs.base import unit_box
from modgym.envs.road.usual import UsualDemand, usual_before
from modgym.sim.road.clock import wall_times
from modgym.sim.road.market import DEMAND_MEMORY_S
from modgym.sim.road.scenario import RoadScenario
from modgym.sim.road.state import NONE, World

Layout = dict[str, tuple[Sequence[object], ...]]
"""For each key, the labels along each axis of its array before that is flattened."""

SOON_S = 300.0

# A feature is one half at its typical value.
TYPICAL_S = 600.0
TYPICAL_STOPS = 4
_TYPICAL_FARE = 12.0
_TYPICAL_SMALL_SHARE = 0.25
"""Few of a zone's vehicles are idle or about to be, and few of its requests are open."""
_PRIOR_REQUESTS = 5.0
"""Added to both sides of a demand level, so that the first few requests do not swing it."""

_OF_CITY = ("time_left", "time_of_day", "traffic", "demand_level")
_OF_SUPPLY = ("zone_idle", "zone_relocating", "zone_busy", "zone_free_soon")
_OF_DEMAND = (
    "zone_open",
    "zone_recent",
    "zone_missed",
    "zone_fare",
    "zone_usual_recent",
    "zone_usual_next",
    "zone_demand_level",
)
_OF_PAIRS = ("pair_neighbours", "pair_travel_time")
VEHICLE_KEYS = ("vehicle_load", "vehicle_stops", "vehicle_free_in", "vehicle_zone")


def city_layout(scenario: RoadScenario) -> Layout:
    """The keys that all road environments have."""
    zones = range(len(scenario.zones))
    return {
        **dict.fromkeys(_OF_CITY, ()),
        **dict.fromkeys(_OF_SUPPLY, (list(scenario.config.fleet), zones)),
        **dict.fromkeys(_OF_DEMAND, (zones,)),
        **dict.fromkeys(_OF_PAIRS, (zones, zones)),
    }


def space_of(layout: Layout, counts: Mapping[str, int]) -> gym.spaces.Dict:
    """A key of `counts` holds the numbers of so many things, or -1 for none. All other keys are scaled."""
    parts: dict[str, gym.Space[Any]] = {}
    for key, axes in layout.items():
        size = math.prod(map(len, axes))
        parts[key] = gym.spaces.Box(NONE, counts[key], (size,), np.int64) if key in counts else unit_box(size)
    return gym.spaces.Dict(parts)


def fitted(features: Mapping[str, Any], space: Any) -> dict[str, Array]:
    """Flat copies of `features`, in the types and the order of the Dict `space`."""
    return {key: np.array(features[key], part.dtype).ravel() for key, part in space.items()}


def squashed(amount: Any, typical: Any) -> Any:
    """Between -1 and 1, and one half where `amount` is `typical`."""
    return amount / (abs(amount) + typical)


def vehicle_features(world: World) -> dict[str, Array]:
    """The keys `VEHICLE_KEYS`, each with an entry for every vehicle."""
    vehicles = world.vehicles
    return {
        "vehicle_load": vehicles["load"] / vehicles["capacity"],
        "vehicle_stops": squashed(vehicles["stop_count"], TYPICAL_STOPS),
        "vehicle_free_in": squashed(_free_in_s(world), TYPICAL_S),
        "vehicle_zone": vehicles["zone"],
    }


class CityObserver:
    """Describes the city and its zones during one `episode`, which plays `draw`."""

    def __init__(self, episode: Episode, draw: Draw, usual: UsualDemand) -> None:
        scenario = episode.scenario
        zones = scenario.zones
        network = scenario.network
        self._episode = episode
        self._zones = len(zones)
        self._usual = usual.so_far(scenario, draw)
        self._neighbours = np.zeros((len(zones), len(zones)), bool)
        self._neighbours[zones.of_node[network.source], zones.of_node[network.target]] = True
        np.fill_diagonal(self._neighbours, False)
        self._table_s = episode.world.roads.time_from[np.ix_(zones.centre, zones.centre)].astype(np.float64)
        self._request_s = episode.world.riders["request_s"].copy()
        self._origin = zones.of_node[episode.world.riders["origin"]]
        self._counted = 0
        self._so_far = np.zeros(len(zones))

    def features(self, in_hand: int | None = None) -> dict[str, Any]:
        """The keys of `city_layout`. Where requests come one at a time, none after the one `in_hand` is known."""
        episode = self._episode
        scenario = episode.scenario
        now_s = episode.now_s if in_hand is None else self._request_s[in_hand]
        arrived = int(np.searchsorted(self._request_s, now_s)) if in_hand is None else in_hand + 1
        traffic = episode.world.rules["traffic"][0]
        return {
            "time_left": max(1 - now_s / scenario.duration_s, 0.0),
            "time_of_day": (scenario.start_s + now_s) % DAY_S / DAY_S,
            "traffic": squashed(traffic, 1.0),
            "pair_neighbours": self._neighbours,
            "pair_travel_time": squashed(self._table_s * traffic, TYPICAL_S),
            **self._supply(),
            **self._demand(now_s, arrived),
        }

    def _supply(self) -> dict[str, Array]:
        world = self._episode.world
        vehicles = world.vehicles
        per_zone = np.maximum(world.services["end"] - world.services["first"], 1)[:, None] / self._zones
        few = _TYPICAL_SMALL_SHARE * per_zone
        cell = vehicles["service"] * self._zones + vehicles["zone"]

        def count(chosen: Array) -> Array:
            return np.bincount(cell[chosen], minlength=world.supply.size).reshape(world.supply.shape)

        return {
            "zone_idle": squashed(world.supply["idle"], few),
            "zone_relocating": squashed(count(~vehicles["busy"] & (vehicles["target"] != NONE)), few),
            "zone_busy": squashed(world.supply["busy"], per_zone),
            "zone_free_soon": squashed(count(vehicles["busy"] & (_free_in_s(world) <= SOON_S)), few),
        }

    def _demand(self, now_s: float, arrived: int) -> dict[str, Any]:
        episode = self._episode
        per_zone = max(len(episode.world.vehicles), 1) / self._zones
        self._so_far += self._by_zone(np.arange(self._counted, arrived))
        self._counted = arrived
        unanswered = np.arange(episode.market.terms["next_rider"][0], arrived)
        still_open = np.append(episode.dispatcher.open_ids(), unanswered)
        recent = np.arange(np.searchsorted(self._request_s, now_s - DEMAND_MEMORY_S), arrived)
        missed = np.setdiff1d(recent[episode.world.riders["vehicle"][recent] == NONE], still_open)
        asked = self._by_zone(recent)
        fares = self._by_zone(recent, episode.market.trips["fare"][recent])
        usual = usual_before(self._usual, now_s)
        return {
            "demand_level": squashed(arrived + _PRIOR_REQUESTS, usual.sum() + _PRIOR_REQUESTS),
            "zone_open": squashed(self._by_zone(still_open), _TYPICAL_SMALL_SHARE * per_zone),
            "zone_recent": squashed(asked, per_zone),
            "zone_missed": squashed(self._by_zone(missed), per_zone),
            "zone_fare": squashed(fares / np.maximum(asked, 1), _TYPICAL_FARE),
            "zone_usual_recent": squashed(
                usual - usual_before(self._usual, now_s - DEMAND_MEMORY_S), per_zone
            ),
            "zone_usual_next": squashed(usual_before(self._usual, now_s + DEMAND_MEMORY_S) - usual, per_zone),
            "zone_demand_level": squashed(self._so_far + _PRIOR_REQUESTS, usual + _PRIOR_REQUESTS),
        }

    def _by_zone(self, riders: Array, weights: Array | None = None) -> Array:
        return np.bincount(self._origin[riders], weights, minlength=self._zones)


def _free_in_s(world: World) -> Array:
    """[vehicle]: the seconds until it has dropped off its last rider, and 0 if it is idle."""
    busy = np.flatnonzero(world.vehicles["busy"])
    stop_count = world.vehicles["stop_count"][busy]
    after_last_s = world.stops["arrival_s"][busy, stop_count - 1] + world.rules["dwell_s"]
    free_s = wall_times(world.clock, np.where(stop_count > 0, after_last_s, world.ready_s[busy]))
    left_s = np.zeros(len(world.vehicles))
    left_s[busy] = np.maximum(free_s - world.rules["now_s"], 0.0)
    return left_s
