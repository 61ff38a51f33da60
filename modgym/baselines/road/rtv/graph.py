"""The request-vehicle graph, and the request-request test."""

import math

import numpy as np

from modgym.base.jit import Array, Record, Records, inlined, kernel
from modgym.base.prefetch import prefetch
from modgym.baselines.road.rtv.routes import Search, added_delay_s, riders_aboard
from modgym.sim.road.nearby import ROUNDING_S, list_near
from modgym.sim.road.state import NONE, World, record

EDGE = record(vehicle="i8", rank="f8")
"""A vehicle that can serve a request. Its `rank` is the delay that this adds, in seconds."""
_DISPLACING_S = 300.0
"""The handicap in the ranking of a vehicle that can take a request only by giving up another."""
_PROMISED_RANK = -1.0
"""Puts the vehicle that a request already has ahead of the others."""
_ROUNDING_S = 1e-9
_MOST_PREFETCHED = 128


@kernel
def link_requests(
    world: World, aboard: Records, pool: Array, places: Array, viable: Array, edges: Records, search: Search
) -> int:
    """Fill each request's row of `edges` with the vehicles that can serve it with the least added delay.

    The requests are the riders `pool[places]`. A vehicle that cannot serve one never will, so it is struck
    from `viable` (claims 1 and 2). Returns how many requests had more vehicles than their row holds.
    """
    capped = 0
    for place in places:
        if _link(world, aboard, pool[place], viable[place], edges[place], search):
            capped += 1
    return capped


@inlined
def _link(world: World, aboard: Records, r: int, viable: Array, row: Records, search: Search) -> bool:
    """Fill the row of rider r, and return whether a vehicle was left out for want of room."""
    rider = world.riders[r]
    to_origin = world.roads.time_to[rider.origin]
    found = 0
    overflowed = False
    listed = _shortlist(world, rider, viable, search)
    _prefetch_times(world, rider, search.shortlist[:listed])
    for place in range(listed):
        v = int(np.int64(search.shortlist[place]))
        wait_s = (
            max(world.ready_s[v], world.rules[0].road_now_s) + to_origin[world.node[v]] - rider.road_request_s
        )
        if rider.road_request_s + wait_s > rider.pickup_by_s + _ROUNDING_S:
            viable[v] = False
        elif v != rider.vehicle and found == len(row) and wait_s >= row[found - 1].rank:
            overflowed = True
        else:
            to_beat = row[found - 1].rank if found == len(row) else math.inf
            rank = _PROMISED_RANK if v == rider.vehicle else _rank(world, v, aboard[v], r, to_beat, search)
            # Only an exhaustive search proves that there is no route.
            viable[v] = rank < math.inf or riders_aboard(aboard[v]) + 2 > search.exact_stops
            if rank < math.inf:
                overflowed |= found == len(row)
                found = _enter(row, found, v, rank)
    for edge in row[found:]:
        edge.vehicle = NONE
    return overflowed


@inlined
def _shortlist(world: World, rider: Record, viable: Array, search: Search) -> int:
    """List the vehicles to try, and return how many."""
    first, end = _allowed_vehicles(world, rider)
    within_s = rider.pickup_by_s + ROUNDING_S - world.rules[0].road_now_s
    count = np.uint64(0)
    for place in range(
        list_near(world, first, end, rider.origin, within_s, search.shortlist, search.gathered)
    ):
        v = search.shortlist[place]
        search.shortlist[count] = v
        count += np.uint64(viable[v] | (not search.pruning))
    return int(np.int64(count))


@inlined
def _prefetch_times(world: World, rider: Record, vehicles: Array) -> None:
    """Load side by side the travel times that the search would otherwise wait for one by one."""
    roads = world.roads
    for v in vehicles[:_MOST_PREFETCHED]:
        outlook = world.outlooks[v]
        prefetch(roads.time_to[rider.origin], world.node[v])
        prefetch(roads.time_from[rider.origin], outlook.next_node)
        prefetch(roads.time_from[rider.destination], outlook.next_node)
        prefetch(roads.time_from[rider.destination], outlook.end_node)


@inlined
def _allowed_vehicles(world: World, rider: Record) -> tuple[int, int]:
    """The first and the end of the vehicles that may carry the rider."""
    if rider.service == NONE:
        return 0, len(world.vehicles)
    service = world.services[rider.service]
    return service.first, service.end


@inlined
def _rank(world: World, v: int, aboard: Records, r: int, to_beat: float, search: Search) -> float:
    """The delay that rider r adds to the vehicle's plan, or with a handicap, to its riders aboard alone.

    If that is no less than `to_beat`, a lower bound that is no less either may stand in for it.
    """
    stops_aboard = riders_aboard(aboard)
    planned = world.vehicles[v].stop_count
    alone_s = added_delay_s(world, v, aboard, stops_aboard, r, search)
    if planned == stops_aboard or alone_s >= to_beat:
        return alone_s
    beside_s = added_delay_s(world, v, world.stops[v], planned, r, search)
    return min(max(beside_s, alone_s), alone_s + _DISPLACING_S)


@inlined
def _enter(row: Records, found: int, v: int, rank: float) -> int:
    """Keep the row sorted by rank, dropping its last entry if it is full. Returns its new length."""
    if found == len(row) and rank >= row[found - 1].rank:
        return found
    at = min(found, len(row) - 1)
    while at and row[at - 1].rank > rank:
        row[at] = row[at - 1]
        at -= 1
    row[at].vehicle = v
    row[at].rank = rank
    return min(found + 1, len(row))


@kernel
def turn_round(edges: Records, pool: Array, first: Array, candidates: Array, ranks: Array) -> None:
    """From vehicles by request to requests by vehicle: v's go to `candidates[first[v] : first[v + 1]]`, by rank.

    `first` starts as zeros, two more than there are vehicles. `ranks` is scratch space like `candidates`.
    """
    for row in edges:
        for edge in row:
            if edge.vehicle != NONE:
                first[edge.vehicle + 2] += 1
    for at in range(1, len(first)):
        first[at] += first[at - 1]
    for place in range(len(pool)):
        for edge in edges[place]:
            if edge.vehicle != NONE:
                candidates[first[edge.vehicle + 1]] = pool[place]
                ranks[first[edge.vehicle + 1]] = edge.rank
                first[edge.vehicle + 1] += 1
    for v in range(len(first) - 2):
        for end in range(first[v] + 1, first[v + 1]):
            at = end
            while at > first[v] and ranks[at - 1] > ranks[at]:
                ranks[at - 1], ranks[at] = ranks[at], ranks[at - 1]
                candidates[at - 1], candidates[at] = candidates[at], candidates[at - 1]
                at -= 1


@kernel
def recall_viable(pool_before: Array, viable_before: Array, pool: Array, viable: Array) -> None:
    """Copy the rows of `viable` for the riders who are in both pools. Each pool is in rising order."""
    before = 0
    for place in range(len(pool)):
        while before < len(pool_before) and pool_before[before] < pool[place]:
            before += 1
        if before < len(pool_before) and pool_before[before] == pool[place]:
            for v in range(viable.shape[1]):
                viable[place, v] = viable_before[before, v]


@inlined
def could_share(world: World, one: Record, other: Record) -> bool:
    """Whether an empty vehicle at the origin of either request could pick up the other in time."""
    now_s = world.rules[0].road_now_s
    time_to = world.roads.time_to
    return (
        now_s + time_to[other.origin, one.origin] <= other.pickup_by_s
        or now_s + time_to[one.origin, other.origin] <= one.pickup_by_s
    )
