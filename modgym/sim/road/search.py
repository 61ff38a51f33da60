"""The best insertions in a whole fleet: few vehicles' plans are tried, and bounds rule the others out."""

import math

import numpy as np

from modgym.base.jit import Array, Record, Records, inlined, kernel
from modgym.base.prefetch import prefetch
from modgym.sim.road.insertion import Insertion, Weights, improve_plan, no_insertion, store, time_score
from modgym.sim.road.nearby import (
    are_lookups_slow,
    least_added_by_leg_s,
    least_added_s,
    least_overrun_s,
    shortlist,
)
from modgym.sim.road.state import NONE, World

_FIRST_AT_ONCE = 16
_MOST_AT_ONCE = 128
"""Vehicles are sifted in growing lots, so that the best score so far soon rules most of them out."""
_USUAL_STOPS = 4


@kernel
def best_insertions(world: World, first: int, end: int, r: int, weights: Weights, ranking: Records) -> int:
    """Fill `ranking` with the best insertions into different vehicles from `first` to `end`; return how many."""
    rider = world.riders[r]
    found = 0
    worst = math.inf
    listed = shortlist(world, first, end, rider)
    _prefetch_times(world, rider, world.shortlist[: min(listed, _MOST_AT_ONCE)])
    done = 0
    while done < listed:
        until = min(done + min(max(2 * done, _FIRST_AT_ONCE), _MOST_AT_ONCE), listed)
        vehicles = world.shortlist[done:until]
        bounds = world.shortlist_s[done:until]
        for at in range(_sift(world, rider, weights, worst, vehicles, bounds)):
            if bounds[at] < worst:
                option = improve_plan(world, int(np.int64(vehicles[at])), rider, weights, no_insertion(worst))
                if option.vehicle != NONE:
                    found = _rank(ranking, found, option)
                    worst = ranking[found - 1].score if found == len(ranking) else math.inf
        done = until
    return found


@inlined
def _sift(world: World, rider: Record, weights: Weights, worst: float, vehicles: Array, times: Array) -> int:
    """Move the `vehicles` that might score below `worst` to the front, and return how many.

    `times` comes with their earliest pickups, and leaves with their least scores. No loop has a test that depends
    on a travel time, so the processor waits for many of those at once.
    """
    kept = np.uint64(0)
    for at in range(len(vehicles)):
        v = vehicles[at]
        pickup_s = times[at]
        if are_lookups_slow(world):
            overrun_s = max(least_overrun_s(world, v, rider, pickup_s), 0.0)
            if least_score(rider, weights, pickup_s, overrun_s) >= worst:
                continue
        added_s = least_added_s(world, v, rider, pickup_s)
        vehicles[kept] = v
        times[kept] = pickup_s
        kept += np.uint64(least_score(rider, weights, pickup_s, added_s) < worst)
    count = np.int64(kept)
    kept = np.uint64(0)
    for at in range(count):
        v = vehicles[at]
        bound = least_score(rider, weights, times[at], least_added_by_leg_s(world, v, rider, times[at]))
        vehicles[kept] = v
        times[kept] = bound
        kept += np.uint64(bound < worst)
    for v in vehicles[:kept]:
        prefetch(world.vehicles, v)
        for stop in range(_USUAL_STOPS):
            prefetch(world.stops[v], stop)
        prefetch(world.node, v)
        prefetch(world.ready_s, v)
    return int(np.int64(kept))


@inlined
def least_score(rider: Record, weights: Weights, pickup_s: float, added_s: float) -> float:
    """A lower bound, from those of the pickup and of the added time. A retrospective cost has none."""
    wait_s = pickup_s - rider.road_request_s
    score = time_score(weights, 0.0, wait_s, rider.road_direct_s, added_s, others_s=0.0)
    score = -math.inf if weights.retrospective else score
    return score if added_s < math.inf else math.inf


@inlined
def _rank(ranking: Records, found: int, option: Insertion) -> int:
    """Put an option in its place among the first `found`, after its equals. Returns how many there are now."""
    found = min(found + 1, len(ranking))
    at = found - 1
    while at and ranking[at - 1].score > option.score:
        ranking[at] = ranking[at - 1]
        at -= 1
    store(ranking[at], option)
    return found


@inlined
def _prefetch_times(world: World, rider: Record, vehicles: Array) -> None:
    """Load side by side the travel times that the search would otherwise wait for one by one."""
    roads = world.roads
    for v in vehicles:
        outlook = world.outlooks[v]
        prefetch(roads.time_from[rider.origin], outlook.next_node)
        prefetch(roads.time_to[rider.destination], outlook.end_node)
        prefetch(roads.time_from[rider.destination], outlook.end_node)
