"""Rebalancing by the value of plans: idle vehicles move while they gain more than the way costs."""

import math

import numpy as np

from modgym.agents.plans.appraisal import (
    Appraiser,
    appraise_row,
    cost_of_insertion,
    describe_empty,
    earned_by,
)
from modgym.agents.plans.surroundings import imagine_move
from modgym.base.jit import Array, compiled, inlined, kernel
from modgym.sim.road.insertion import LEAST_ADDED_TIME, book, measure
from modgym.sim.road.market import Market, request_is_due
from modgym.sim.road.motion import advance
from modgym.sim.road.search import best_insertions
from modgym.sim.road.state import World

_LOTS_PER_ZONE = 25
"""Vehicles move in lots, of which the mean zone's share of the fleet makes about so many."""
_MOST_LOTS_PER_ZONE = 4
"""On average, in one step."""


@compiled
def wanted_by_value(world: World, appraiser: Appraiser, idle: Array, centre: Array, per_m: float) -> Array:
    """[zone]: where the `idle` vehicles should be. The best move is imagined, again and again, until none pays.

    Each makes vehicles scarcer in one zone and more plentiful in another, and the network is asked anew. It is asked
    about the largest service.
    """
    zones = len(idle)
    service = int(np.argmax(np.array([each.end - each.first for each in world.services])))
    lot = max(len(world.vehicles) // (zones * _LOTS_PER_ZONE), 1)
    worth = np.empty(zones)
    _appraise_zones(appraiser, service, worth)
    way = np.full((zones, zones), math.inf)  # its driving, and being worth less until the vehicle is there
    for source in range(zones):
        for sink in range(zones if idle[source] else 0):
            cost = per_m * world.roads.length_to[centre[sink], centre[source]]
            if worth[sink] - worth[source] > cost:
                away_s = world.roads.time_to[centre[sink], centre[source]]
                describe_empty(appraiser.around, service, source, sink, away_s, appraiser.row)
                way[source, sink] = cost + max(worth[sink] - appraise_row(appraiser), 0.0)
    wanted = idle.copy()
    left = idle.copy()
    for _ in range(_MOST_LOTS_PER_ZONE * zones):
        gain, source, sink = _best_move(worth, way, left)
        if gain <= 0:
            break
        moved = min(lot, left[source])
        left[source] -= moved
        wanted[source] -= moved
        wanted[sink] += moved
        imagine_move(appraiser.around, service, source, sink, moved)
        _appraise_zones(appraiser, service, worth)
    return wanted


@kernel
def _appraise_zones(appraiser: Appraiser, service: int, worth: Array) -> None:
    for zone in range(len(worth)):
        describe_empty(appraiser.around, service, zone, zone, 0.0, appraiser.row)
        worth[zone] = appraise_row(appraiser)


@inlined
def _best_move(worth: Array, way: Array, left: Array) -> tuple[float, int, int]:
    best = (0.0, 0, 0)
    for source in range(len(worth)):
        for sink in range(len(worth) if left[source] else 0):
            gain = worth[sink] - worth[source] - way[source, sink]
            if gain > best[0]:
                best = (gain, source, sink)
    return best


@kernel
def run_credited_insertion(market: Market, appraiser: Appraiser, marginal: float) -> None:
    """Insertion up to the market's pause. A vehicle is credited with its fare, less what the next-best would gain."""
    world = market.world
    terms = market.terms[0]
    ranking = market.offers[0]
    while request_is_due(market):
        r = terms.next_rider
        rider = world.riders[r]
        terms.next_rider += 1
        advance(world, rider.request_s)
        found = best_insertions(world, 0, len(world.vehicles), r, LEAST_ADDED_TIME, ranking)
        earned = earned_by(appraiser, rider)
        if found > 1:
            measure(world, rider, ranking[1])
            cost = appraiser.per_m * ranking[1].added_m + cost_of_insertion(world, appraiser, r, ranking[1])
            earned -= marginal * (earned - cost)
        if found:
            world.vehicles[ranking[0].vehicle].credit += earned
            book(world, r, ranking[0])
