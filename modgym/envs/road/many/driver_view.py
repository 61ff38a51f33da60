"""What a driver sees: their own state, any offer, and the zones around them."""

import numpy as np

from modgym.base.jit import Array, kernel
from modgym.baselines.road.drivers.episode import DriversEpisode
from modgym.baselines.road.drivers.places import NEIGHBOURS
from modgym.envs.names import by_row
from modgym.envs.road.many.base import squashed
from modgym.envs.road.usual import usual_before
from modgym.sim.road.market import DEMAND_MEMORY_S
from modgym.sim.road.state import NONE, World

OWN = (
    "time_left",
    "shift_left",
    "city_requests_per_idle",
    "x",
    "y",
    "parked",
    "heading",
    "parked_for",
    "seats_taken",
    "has_offer",
    "offer_price",
    "offer_margin",
    "offer_per_hour",
    "offer_pickup_in",
    "offer_dropoff_in",
)
OF_ZONE = (
    "idle",
    "busy",
    "requests",
    "fare",
    "requests_per_idle",
    "missed_per_idle",
    "usual_per_idle",
    "wider_per_idle",
)
OF_PLACE = ("away", *OF_ZONE)
PLACES = ("here", "destination", *(f"neighbour_{at}" for at in range(NEIGHBOURS)))
NAMES = (*OWN, *by_row(OF_PLACE, PLACES))

_FIRST_OF_OFFER = OWN.index("has_offer")
_FIRST_PLACE = len(OWN)
_PLACE_SIZE = len(OF_PLACE)
_TYPICAL_S = 300.0
_TYPICAL_DOLLARS = 10.0
_TYPICAL_PER_HOUR = 50.0


class DriverView:
    """Observes one episode.

    Args:
        episode: Whose drivers look.
        usual: [minute, zone]: the requests of a usual day so far.
    """

    def __init__(self, episode: DriversEpisode, usual: Array) -> None:
        self.episode = episode
        self.usual = usual
        self._surveyed_s = -1.0
        xy_m = episode.scenario.network.xy_m
        middle_m = (xy_m.max(axis=0) + xy_m.min(axis=0)) / 2
        self.xy = ((xy_m - middle_m) / max(np.ptp(xy_m, axis=0).max() / 2, 1.0)).clip(-1, 1)

    def time_left(self) -> float:
        """As a share of the episode."""
        return max(1 - self.episode.now_s / self.episode.scenario.duration_s, 0.0)

    def zones(self) -> tuple[Array, float]:
        """[zone, OF_ZONE], and the requests per idle driver in the whole city."""
        if self._surveyed_s != self.episode.now_s:
            self._surveyed_s = self.episode.now_s
            self._survey = self._survey_zones()
        return self._survey

    def _survey_zones(self) -> tuple[Array, float]:
        episode = self.episode
        nearness = episode.scenario.nearness
        asked = episode.dispatcher.asked()
        idle, busy = (episode.world.supply[name].sum(axis=0) for name in ("idle", "busy"))
        coming = usual_before(self.usual, episode.now_s + DEMAND_MEMORY_S) - usual_before(
            self.usual, episode.now_s
        )
        per_zone = max(len(episode.world.vehicles), 1) / len(idle)
        columns = [
            idle / per_zone,
            busy / per_zone,
            asked.requests / per_zone,
            asked.fare / _TYPICAL_DOLLARS,
            asked.requests / (idle + 1),
            asked.missed / (idle + 1),
            coming / (idle + 1),
            nearness @ asked.requests / (nearness @ idle + 1),
        ]
        return squashed(np.column_stack(columns)).astype(np.float32), asked.requests.sum() / (idle.sum() + 1)

    def observations(self) -> Array:
        """[driver, NAMES]"""
        episode = self.episode
        platform = episode.dispatcher
        world = episode.world
        vehicles = world.vehicles
        drivers = platform.roster.drivers
        zones, per_idle = self.zones()
        offered = platform.offered()
        shift_left_s = (drivers["end_step"] - platform.step) * episode.scenario.config.dispatch.batch_s
        own = [
            self.time_left(),
            (shift_left_s / episode.scenario.duration_s).clip(0, self.time_left()),
            squashed(per_idle),
            *self.xy[world.node].T,
            platform.parked(),
            vehicles["target"] != NONE,
            squashed((episode.now_s - drivers["parked_since_s"]) / _TYPICAL_S),
            vehicles["load"] / vehicles["capacity"],
        ]
        of_offer = [
            np.ones(len(offered.driver)),
            squashed(offered.price / _TYPICAL_DOLLARS),
            squashed(offered.margin / _TYPICAL_DOLLARS),
            squashed(offered.per_hour / _TYPICAL_PER_HOUR),
            squashed(offered.pickup_in_s / _TYPICAL_S),
            squashed(offered.dropoff_in_s / _TYPICAL_S),
        ]
        seen = np.zeros((len(drivers), len(NAMES)), np.float32)
        for at, column in enumerate(own):
            seen[:, at] = column
        seen[offered.driver, _FIRST_OF_OFFER:_FIRST_PLACE] = np.column_stack(of_offer)
        _describe_places(
            world,
            drivers["rider"].copy(),
            platform.places.neighbours,
            episode.scenario.zones.centre,
            zones,
            seen,
        )
        return seen


@kernel
def _describe_places(
    world: World, riders: Array, neighbours: Array, centre: Array, zones: Array, seen: Array
) -> None:
    """Fill in each driver's `PLACES`. One that does not exist keeps its zeros."""
    for v in range(len(seen)):
        here = world.vehicles[v].zone
        for place in range(2 + neighbours.shape[1]):
            zone = here
            if place == 1:
                zone = NONE if riders[v] == NONE else world.roads.zone_of[world.riders[riders[v]].destination]
            elif place > 1:
                zone = neighbours[here, place - 2]
            if zone != NONE:
                first = _FIRST_PLACE + place * _PLACE_SIZE
                away_s = world.roads.time_to[centre[zone], world.node[v]] * world.rules[0].traffic
                seen[v, first] = away_s / (away_s + _TYPICAL_S)
                for at in range(_PLACE_SIZE - 1):
                    seen[v, first + 1 + at] = zones[zone, at]
