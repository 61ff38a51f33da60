"""The request-vehicle graph, and the request-request test."""

import math

from modgym.base.jit import Array, Record, Records, inlined, kernel
from modgym.baselines.road.rtv.routes import TRIAL, Search, extend, total_delay_s
from modgym.sim.road.state import NONE, World, record

EDGE = record(vehicle="i8", rank="f8")
"""A vehicle that can serve a request. Its `rank` is the delay that this adds, in seconds."""
_DISPLACING_S = 300.0
"""The handicap in the ranking of a vehicle that can take a request only by giving up another."""
_PROMISED_RANK = -1.0
"""Puts the vehicle that a request already has ahead of the others."""
_ROUNDING_S = 1e-9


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
    first, end = _allowed_vehicles(world, rider)
    found = 0
    overflowed = False
    for v in range(first, end):
        if not viable[v] and search.pruning:
            continue
        wait_s = (
            max(world.ready_s[v], world.rules[0].road_now_s) + to_origin[world.node[v]] - rider.road_request_s
        )
        if rider.road_request_s + wait_s > rider.pickup_by_s + _ROUNDING_S:
            viable[v] = False
        elif v != rider.vehicle and found == len(row) and wait_s >= row[found - 1].rank:
            overflowed = True
        else:
            rank = _PROMISED_RANK if v == rider.vehicle else _rank(world, v, aboard[v], r, search)
            # Only an exhaustive search proves that there is no route.
            viable[v] = rank < math.inf or aboard[v, 0].dropoffs_left + 2 > search.exact_stops
            if rank < math.inf:
                overflowed |= found == len(row)
                found = _enter(row, found, v, rank)
    for edge in row[found:]:
        edge.vehicle = NONE
    return overflowed


@inlined
def _allowed_vehicles(world: World, rider: Record) -> tuple[int, int]:
    """The first and the end of the vehicles that may carry the rider."""
    if rider.service == NONE:
        return 0, len(world.vehicles)
    service = world.services[rider.service]
    return service.first, service.end


@inlined
def _rank(world: World, v: int, aboard: Records, r: int, search: Search) -> float:
    """The delay that rider r adds to the vehicle's plan, or with a handicap, to its riders aboard alone."""
    stops_aboard = aboard[0].dropoffs_left
    planned = world.vehicles[v].stop_count
    trial = search.spare[TRIAL]
    alone_s = extend(world, v, aboard, stops_aboard, r, trial, search)
    alone_s -= total_delay_s(world, aboard, stops_aboard)
    if planned == stops_aboard or alone_s == math.inf:
        return alone_s
    beside_s = extend(world, v, world.stops[v], planned, r, trial, search)
    beside_s -= total_delay_s(world, world.stops[v], planned)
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


@inlined
def could_share(world: World, one: Record, other: Record) -> bool:
    """Whether an empty vehicle at the origin of either request could pick up the other in time."""
    now_s = world.rules[0].road_now_s
    time_to = world.roads.time_to
    return (
        now_s + time_to[other.origin, one.origin] <= other.pickup_by_s
        or now_s + time_to[one.origin, other.origin] <= one.pickup_by_s
    )
