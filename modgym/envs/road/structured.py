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
from modgym.base.jit import Array, compiled, hybrid, inlined
from modgym.base.units import DAY_S
from modgym.baselines.road import Episode
from modgym.envs.base import unit_box
from modgym.envs.road.usual import UsualDemand, usual_before
from modgym.sim.road.market import DEMAND_MEMORY_S
from modgym.sim.road.motion import free_time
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


@hybrid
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
        self._usual = usual.so_far(scenario, draw)
        self._neighbours = np.zeros((len(zones), len(zones)), bool)
        self._neighbours[zones.of_node[network.source], zones.of_node[network.target]] = True
        np.fill_diagonal(self._neighbours, False)
        self._table_s = episode.world.roads.time_from[np.ix_(zones.centre, zones.centre)].astype(np.float64)
        self._request_s = episode.world.riders["request_s"].copy()
        self._origin = zones.of_node[episode.world.riders["origin"]]
        self._counted = 0
        self._so_far = np.zeros(len(zones))
        self._fare = episode.market.trips["fare"].copy()

    def features(self, in_hand: int | None = None) -> dict[str, Any]:
        """The keys of `city_layout`. Where requests come one at a time, none after the one `in_hand` is known."""
        episode = self._episode
        scenario = episode.scenario
        world = episode.world
        now_s = float(episode.now_s if in_hand is None else self._request_s[in_hand])
        arrived = int(self._request_s.searchsorted(now_s)) if in_hand is None else in_hand + 1
        self._so_far += np.bincount(self._origin[self._counted : arrived], minlength=len(self._so_far))
        self._counted = arrived
        unanswered = np.arange(episode.market.terms["next_rider"][0], arrived)
        still_open = np.concatenate([episode.dispatcher.open_ids(), unanswered])
        recent = (int(self._request_s.searchsorted(now_s - DEMAND_MEMORY_S)), arrived)
        level, demand = _demand(world, now_s, recent, still_open, self._fare, self._so_far, self._usual)
        traffic = world.rules["traffic"][0]
        return {
            "time_left": max(1 - now_s / scenario.duration_s, 0.0),
            "time_of_day": (scenario.start_s + now_s) % DAY_S / DAY_S,
            "traffic": squashed(traffic, 1.0),
            "demand_level": level,
            "pair_neighbours": self._neighbours,
            "pair_travel_time": squashed(self._table_s * traffic, TYPICAL_S),
            **dict(zip(_OF_SUPPLY, _supply(world), strict=True)),
            **dict(zip(_OF_DEMAND, demand, strict=True)),
        }


@compiled
def _supply(world: World) -> Array:
    """[key of `_OF_SUPPLY`, service, zone]"""
    services, zones = world.supply.shape
    seen = np.zeros((len(_OF_SUPPLY), services, zones))
    idle, relocating, busy, free_soon = seen
    free_in_s = _free_in_s(world)
    for v in range(len(world.vehicles)):
        vehicle = world.vehicles[v]
        cell = (vehicle.service, vehicle.zone)
        if vehicle.busy:
            busy[cell] += 1
            if free_in_s[v] <= SOON_S:
                free_soon[cell] += 1
        else:
            idle[cell] += 1
            if vehicle.target != NONE:
                relocating[cell] += 1
    for s in range(services):
        per_zone = max(world.services[s].end - world.services[s].first, 1) / zones
        _squash(busy[s], per_zone)
        for few in (idle[s], relocating[s], free_soon[s]):
            _squash(few, _TYPICAL_SMALL_SHARE * per_zone)
    return seen


@compiled
def _demand(
    world: World,
    now_s: float,
    recent: tuple[int, int],
    still_open: Array,
    fare: Array,
    so_far: Array,
    usual: Array,
) -> tuple[float, Array]:
    """The city's demand level, and [key of `_OF_DEMAND`, zone]. `recent` is a range of riders."""
    zone_of = world.roads.zone_of
    seen = np.zeros((len(_OF_DEMAND), len(so_far)))
    waiting, asked, missed, fares, usual_recent, usual_next, level = seen
    first, end = recent
    for r in range(first, end):
        zone = zone_of[world.riders[r].origin]
        asked[zone] += 1
        fares[zone] += fare[r]
        if world.riders[r].vehicle == NONE:
            missed[zone] += 1
    for r in still_open:
        zone = zone_of[world.riders[r].origin]
        waiting[zone] += 1
        if first <= r < end:
            missed[zone] -= 1
    usual_so_far = 0.0
    for zone in range(len(so_far)):
        by_now = usual_before(usual[:, zone], now_s)
        usual_so_far += by_now
        usual_recent[zone] = by_now - usual_before(usual[:, zone], now_s - DEMAND_MEMORY_S)
        usual_next[zone] = usual_before(usual[:, zone], now_s + DEMAND_MEMORY_S) - by_now
        level[zone] = squashed(so_far[zone] + _PRIOR_REQUESTS, by_now + _PRIOR_REQUESTS)
        fares[zone] = squashed(fares[zone] / max(asked[zone], 1), _TYPICAL_FARE)
    per_zone = max(len(world.vehicles), 1) / len(so_far)
    _squash(waiting, _TYPICAL_SMALL_SHARE * per_zone)
    for counts in (asked, missed, usual_recent, usual_next):
        _squash(counts, per_zone)
    return squashed(end + _PRIOR_REQUESTS, usual_so_far + _PRIOR_REQUESTS), seen


@inlined
def _squash(amounts: Array, typical: float) -> None:
    for at in range(len(amounts)):
        amounts[at] = squashed(amounts[at], typical)


@compiled
def _free_in_s(world: World) -> Array:
    """[vehicle]: the seconds until it has dropped off its last rider, and 0 if it is idle."""
    left_s = np.zeros(len(world.vehicles))
    for v in range(len(left_s)):
        if world.vehicles[v].busy:
            left_s[v] = max(free_time(world, v) - world.rules[0].now_s, 0.0)
    return left_s
