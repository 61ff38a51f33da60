"""The supply and demand around each zone, as the value of a plan sees them."""

import math
from typing import NamedTuple

import numpy as np

from modgym.base.jit import Array, compiled, inlined, kernel
from modgym.base.states import by_reference
from modgym.envs.road.usual import usual_before
from modgym.sim.road.motion import free_time
from modgym.sim.road.scenario import RoadScenario
from modgym.sim.road.state import NONE, World

_REACHES_S = (100.0, 350.0)
"""Counts are smoothed twice. A zone this far away weighs 1/e as much as the zone itself."""
_LONG_S = 900.0
_SHORT_S = 300.0
_UNIT_S = 600.0
"""Demand is counted over the first two spans, and given for this one."""
_USUAL_S = 45.0
"""The training days count as much as so many seconds of today."""
_TYPICAL_FARE = 8.0
_FLOOR = 0.1
"""Keeps the logarithm of nothing finite."""
_IDLE_GAIN = 4.0
"""Few vehicles are idle, so their share is stretched to the range of the other features."""

_ASKED, _JUST_ASKED, _FARES, _MISSED, _ARRIVING, _USUAL_PAST, _USUAL_NEXT, _ANY_IDLE, _OF_SERVICES = range(9)
_IDLE, _FREE_SOON, _BOUND, _PER_SERVICE = range(4)
"""The columns of the counts: first the demand and the whole fleet, and then three for each service."""
_PER_REACH = 11
OF_PLACE = _PER_REACH * len(_REACHES_S) + 2
"""The first features of a zone describe the place. Those that follow describe the city, and name the service."""
_OF_CITY = 6


@by_reference
class Surroundings(NamedTuple):
    """What `look_around` keeps up to date during one episode."""

    nearness: Array
    """[reach, from zone, to zone], on a scale on which an even spread of the whole fleet counts 1 everywhere."""
    place: Array
    """[zone]: east and north, standardised."""
    usual: Array
    """[minute, zone]: the requests of a usual day so far."""
    duration_s: float
    batch_s: float
    looked_s: Array
    """A single entry: when the features were last written."""
    nearby: Array
    """[reach, zone, column]: the smoothed counts."""
    features: Array
    """[service, zone, feature]"""


def zone_feature_count(services: int) -> int:
    """The length of a zone's features."""
    return OF_PLACE + _OF_CITY + services


def new_surroundings(scenario: RoadScenario, usual: Array) -> Surroundings:
    """For an episode whose `usual` demand leaves its own day out."""
    centre = scenario.zones.centre
    sizes = [service.size for service in scenario.config.fleet.values()]
    between_s = scenario.tables.time_from[np.ix_(centre, centre)].astype(np.float64)
    nearness = np.exp(-between_s / np.reshape(_REACHES_S, (-1, 1, 1)))
    nearness /= nearness.sum(axis=(1, 2), keepdims=True) * max(sum(sizes), 1) / len(centre) ** 2
    xy_m = scenario.network.xy_m[centre]
    xy_m = xy_m - xy_m.mean(axis=0)
    return Surroundings(
        nearness=nearness,
        place=xy_m / max(xy_m.std(), 1.0),
        usual=usual,
        duration_s=float(scenario.duration_s),
        batch_s=float(scenario.config.dispatch.batch_s),
        looked_s=np.full(1, -np.inf),
        nearby=np.zeros((len(_REACHES_S), len(centre), _OF_SERVICES + _PER_SERVICE * len(sizes))),
        features=np.zeros((len(sizes), len(centre), zone_feature_count(len(sizes))), np.float32),
    )


@compiled
def look_around(world: World, around: Surroundings, arrived: int) -> None:
    """Count the fleet and the first `arrived` riders, and write the features."""
    around.looked_s[0] = world.rules[0].now_s
    counts = np.zeros(around.nearby.shape[1:])
    _count_demand(world, around, arrived, counts)
    soon_s = world.rules[0].now_s + _SHORT_S
    for v in range(len(world.vehicles)):
        vehicle = world.vehicles[v]
        own = counts[vehicle.zone, _OF_SERVICES + _PER_SERVICE * vehicle.service :]
        own[_BOUND] += 1
        if not vehicle.busy:
            own[_IDLE] += 1
            counts[vehicle.zone, _ANY_IDLE] += 1
        elif free_time(world, v) <= soon_s:
            own[_FREE_SOON] += 1
    for reach in range(len(around.nearness)):
        around.nearby[reach] = around.nearness[reach] @ counts
    _write_places(around)
    _write_city(world, around, counts.sum(axis=0) / max(len(world.vehicles), 1))


@compiled
def look_if_due(world: World, around: Surroundings, arrived: int) -> None:
    """`look_around`, at most once in a batch's time."""
    if world.rules[0].now_s >= around.looked_s[0] + around.batch_s:
        look_around(world, around, arrived)


@kernel
def imagine_move(around: Surroundings, service: int, source: int, sink: int, vehicles: int) -> None:
    """Change the features as if so many idle `vehicles` had been sent from one zone to another."""
    first = _OF_SERVICES + _PER_SERVICE * service
    for reach in range(len(around.nearness)):
        for zone in range(len(around.place)):
            nearness = around.nearness[reach, zone]
            for column in (_ANY_IDLE, first + _IDLE, first + _BOUND):
                around.nearby[reach, zone, column] += vehicles * (nearness[sink] - nearness[source])
    _write_places(around)


@inlined
def _count_demand(world: World, around: Surroundings, arrived: int, counts: Array) -> None:
    now_s = world.rules[0].now_s
    zone_of = world.roads.zone_of
    for zone in range(len(counts)):
        usual = around.usual[:, zone]
        by_now = usual_before(usual, now_s)
        row = counts[zone]
        row[_USUAL_NEXT] = usual_before(usual, now_s + _UNIT_S) - by_now
        prior = row[_USUAL_NEXT] * _USUAL_S / _UNIT_S
        row[_USUAL_PAST] = prior + by_now - usual_before(usual, now_s - _LONG_S)
        for column in (_ASKED, _JUST_ASKED, _FARES):
            row[column] = prior
    for r in range(arrived - 1, -1, -1):
        rider = world.riders[r]
        if rider.request_s < now_s - _LONG_S:
            break
        row = counts[zone_of[rider.origin]]
        row[_ASKED] += 1
        row[_FARES] += rider.price / _TYPICAL_FARE
        counts[zone_of[rider.destination], _ARRIVING] += 1
        if rider.request_s >= now_s - _SHORT_S:
            row[_JUST_ASKED] += 1
            if rider.vehicle == NONE:
                row[_MISSED] += 1
    for row in counts:
        for column in (_ASKED, _FARES, _ARRIVING, _USUAL_PAST):
            row[column] *= _UNIT_S / (min(now_s, _LONG_S) + _USUAL_S)
        for column in (_JUST_ASKED, _MISSED):
            row[column] *= _UNIT_S / (min(now_s, _SHORT_S) + _USUAL_S)


@kernel
def _write_places(around: Surroundings) -> None:
    for service in range(len(around.features)):
        for zone in range(len(around.place)):
            row = around.features[service, zone]
            for reach in range(len(around.nearness)):
                _describe(around.nearby[reach, zone], service, row[_PER_REACH * reach :])
            row[OF_PLACE - 2] = around.place[zone, 0]
            row[OF_PLACE - 1] = around.place[zone, 1]


@inlined
def _describe(counts: Array, service: int, row: Array) -> None:
    own = counts[_OF_SERVICES + _PER_SERVICE * service :]
    row[0] = math.log(_FLOOR + counts[_ASKED])
    row[1] = math.log(_FLOOR + counts[_JUST_ASKED])
    row[2] = math.log((_FLOOR + counts[_FARES]) / (_FLOOR + counts[_ASKED]))
    row[3] = math.log1p(counts[_MISSED] / (_FLOOR + own[_BOUND]))
    row[4] = math.log(_FLOOR + counts[_ARRIVING])
    row[5] = math.log(_FLOOR + counts[_USUAL_PAST])
    row[6] = math.log(_FLOOR + counts[_USUAL_NEXT])
    row[7] = math.log1p(_IDLE_GAIN * counts[_ANY_IDLE])
    row[8] = math.log1p(_IDLE_GAIN * own[_IDLE])
    row[9] = math.log1p(_IDLE_GAIN * own[_FREE_SOON])
    row[10] = math.log(_FLOOR + own[_BOUND])


@inlined
def _write_city(world: World, around: Surroundings, shares: Array) -> None:
    left_s = max(around.duration_s - world.rules[0].now_s, 0.0)
    for service in range(len(around.features)):
        for row in around.features[service, :, OF_PLACE:]:
            row[0] = left_s / around.duration_s
            row[1] = min(left_s / _LONG_S, 1.0)
            row[2] = math.log(_FLOOR + shares[_ASKED])
            row[3] = math.log1p(shares[_MISSED])
            row[4] = math.sqrt(_IDLE_GAIN * shares[_ANY_IDLE])
            row[5] = math.sqrt(_IDLE_GAIN * shares[_OF_SERVICES + _PER_SERVICE * service + _IDLE])
            row[_OF_CITY + service] = 1.0
