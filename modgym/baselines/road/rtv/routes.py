"""The route of least total delay for a vehicle and a set of riders."""

import math
from typing import NamedTuple

import numpy as np

from modgym.base.jit import Array, Record, Records, inlined, kernel
from modgym.base.states import by_reference
from modgym.sim.road.insertion import Weights, improve, no_insertion, splice
from modgym.sim.road.motion import Start, retime, start_of
from modgym.sim.road.settings import Dispatch
from modgym.sim.road.state import NONE, STOP, WORD_BITS, World, record

MAX_BITS = 62
"""The largest set, of stops or of requests, that is held as a bit mask."""
_NO_CAP = 2**62
_BY_DELAY = Weights(wait_s=1.0, ride_s=1.0, others_delay_s=1.0)

_STEP = record(
    stop="i8",  # the last one tried from here, or NONE
    visited="i8",  # a bit for each stop on the way here
    load="i8",
    node="i8",
    leave_s="f8",
    delay_s="f8",  # of the riders dropped off on the way here
)
_SPARE_ROUTES = 2
_ORIGINAL, _TRIAL = range(_SPARE_ROUTES)


@by_reference
class Search(NamedTuple):
    """The caps, and one thread's scratch space."""

    vehicles_per_request: int
    requests_per_vehicle: int
    trips_per_size: int
    exact_stops: int
    """Routes of up to this many stops are searched exhaustively; longer ones grow by insertion."""
    pruning: bool
    path: Records
    """[depth]: the steps of `reorder`."""
    spare: Records
    """Two routes: `reorder`'s copy of the original order, and a trial for `added_delay_s`."""
    shortlist: Array
    gathered: Array
    """As those of `World`."""


def new_search(config: Dispatch, vehicles: int, max_stops: int) -> Search:
    """What one thread needs to search the routes of so many `vehicles`, of up to `max_stops` stops."""
    return Search(
        vehicles_per_request=config.vehicles_per_request or _NO_CAP,
        requests_per_vehicle=config.requests_per_vehicle or _NO_CAP,
        trips_per_size=config.trips_per_size or _NO_CAP,
        exact_stops=MAX_BITS if config.exact_stops is None else min(config.exact_stops, MAX_BITS),
        pruning=config.pruning,
        path=np.zeros(MAX_BITS + 1, _STEP),
        spare=np.zeros((_SPARE_ROUTES, max_stops), STOP),
        shortlist=np.zeros(vehicles + 1, np.uint32),
        gathered=np.zeros(vehicles // WORD_BITS + 1, np.uint64),
    )


@inlined
def total_delay_s(world: World, route: Records, count: int) -> float:
    """How much later the riders of the first `count` stops arrive than by a direct ride without a wait."""
    delay_s = 0.0
    for stop in route[:count]:
        if stop.boarding < 0:
            delay_s += stop.arrival_s - _earliest_s(world, stop.rider)
    return delay_s


@inlined
def _earliest_s(world: World, r: int) -> float:
    return world.riders[r].road_request_s + world.riders[r].road_direct_s


@kernel
def extend(world: World, v: int, route: Records, count: int, r: int, into: Records, search: Search) -> float:
    """Write the best route for `route`'s riders and rider r to `into`. Returns its delay, or infinity."""
    start = start_of(world, v)
    found = improve(world, v, start, route, count, world.riders[r], _BY_DELAY, no_insertion(math.inf))
    exhaustive = _is_exhaustive(route, count, search)
    if found.vehicle == NONE and (not exhaustive or world.riders[r].party > start.capacity):
        return math.inf
    splice(world, start, route, count, r, found.pickup_at, found.dropoff_at, into)
    retime(world, start, into, count + 2)
    delay_s = math.inf if found.vehicle == NONE else total_delay_s(world, into, count + 2)
    return reorder(world, start, into, count + 2, delay_s, search) if exhaustive else delay_s


@inlined
def added_delay_s(world: World, v: int, route: Records, count: int, r: int, search: Search) -> float:
    """The delay that `extend` would add to a route. Most of the time, the new route need not be written."""
    exhaustive = _is_exhaustive(route, count, search)
    if exhaustive and count > 2:
        delay_s = extend(world, v, route, count, r, search.spare[_TRIAL], search)
        return delay_s - total_delay_s(world, route, count)
    added_s = _added_by_insertion_s(world, v, route, count, r)
    if exhaustive:
        return min(added_s, _added_after_swap_s(world, v, route, r, search.spare[_TRIAL]))
    return added_s


@inlined
def _added_by_insertion_s(world: World, v: int, route: Records, count: int, r: int) -> float:
    rider = world.riders[r]
    found = improve(world, v, start_of(world, v), route, count, rider, _BY_DELAY, no_insertion(math.inf))
    return found.score - rider.road_direct_s


@kernel
def _added_after_swap_s(world: World, v: int, route: Records, r: int, swapped: Records) -> float:
    """Two drop-offs have one other order, and an insertion into that is far quicker than `reorder`."""
    swapped[0] = route[1]
    swapped[1] = route[0]
    retime(world, start_of(world, v), swapped, 2)
    if swapped[0].slack_s < 0:
        return math.inf
    lost_s = total_delay_s(world, swapped, 2) - total_delay_s(world, route, 2)
    return lost_s + _added_by_insertion_s(world, v, swapped, 2, r)


@inlined
def _is_exhaustive(route: Records, count: int, search: Search) -> bool:
    """Whether a route has other orders, and with one more rider is short enough for all of them to be tried."""
    has_other_orders = count > 1 and route[0].dropoffs_left > 1
    return has_other_orders and count + 2 <= min(search.exact_stops, search.spare.shape[1])


@kernel
def reorder(world: World, start: Start, route: Records, count: int, best_s: float, search: Search) -> float:
    """Try every order of the stops, depth first. If one has less delay than `best_s`, it replaces the route."""
    path = search.path
    stops = search.spare[_ORIGINAL]
    for at in range(count):
        stops[at] = route[at]
    _set_out(path[0], start)
    depth = 0
    while depth >= 0:
        here = path[depth]
        here.stop += 1
        if here.stop == count:
            depth -= 1
            continue
        stop = stops[here.stop]
        if _has_bit(here.visited, here.stop) or here.load + stop.boarding > start.capacity:
            continue
        arrival_s = here.leave_s + world.roads.time_to[stop.node, here.node]
        if arrival_s > stop.deadline_s or _awaits_pickup(stops, here.stop, here.visited):
            continue
        then = path[depth + 1]
        _visit(world, here, stop, arrival_s, then)
        if depth + 1 < count:
            if not search.pruning or then.delay_s + _least_to_come_s(world, stops, count, then) < best_s:
                depth += 1
        elif then.delay_s < best_s:
            best_s = then.delay_s
            for at in range(count):
                route[at] = stops[path[at].stop]
    retime(world, start, route, count)
    return best_s


@inlined
def _has_bit(mask: int, bit: int) -> bool:
    return (mask >> bit) & 1 == 1


@inlined
def _set_out(step: Record, start: Start) -> None:
    step.stop = NONE
    step.visited = 0
    step.load = start.load
    step.node = start.node
    step.leave_s = start.time_s
    step.delay_s = 0.0


@inlined
def _visit(world: World, here: Record, stop: Record, arrival_s: float, then: Record) -> None:
    """Make `then` the step that follows `here` by serving `stop`."""
    delay_s = arrival_s - _earliest_s(world, stop.rider) if stop.boarding < 0 else 0.0
    then.stop = NONE
    then.visited = here.visited | (1 << here.stop)
    then.load = here.load + stop.boarding
    then.node = stop.node
    then.leave_s = arrival_s + world.rules[0].dwell_s
    then.delay_s = here.delay_s + delay_s


@inlined
def _awaits_pickup(stops: Records, at: int, visited: int) -> bool:
    """Whether stop `at` would drop off a rider who is not aboard yet."""
    waits = False
    for before in range(at):
        waits |= stops[before].rider == stops[at].rider and not _has_bit(visited, before)
    return waits


@inlined
def _least_to_come_s(world: World, stops: Records, count: int, step: Record) -> float:
    """A bound on the delay of the stops not yet visited: infinite if one is already out of reach (claim 3)."""
    delay_s = 0.0
    for at in range(count):
        if not _has_bit(step.visited, at):
            arrival_s = step.leave_s + world.roads.time_to[stops[at].node, step.node]
            if arrival_s > stops[at].deadline_s:
                return math.inf
            if stops[at].boarding < 0:
                delay_s += max(arrival_s - _earliest_s(world, stops[at].rider), 0.0)
    return delay_s


@kernel
def routes_of_riders_aboard(world: World, routes: Records, search: Search) -> None:
    """Each vehicle's best route if it picks nobody up."""
    for v in range(len(world.vehicles)):
        route = routes[v]
        route[0].dropoffs_left = 0
        count = 0
        for stop in world.stops[v, : world.vehicles[v].stop_count]:
            if not math.isnan(world.riders[stop.rider].pickup_s):
                route[count] = stop
                count += 1
        start = start_of(world, v)
        retime(world, start, route, count)
        if 1 < count <= search.exact_stops:
            reorder(world, start, route, count, total_delay_s(world, route, count), search)


@inlined
def riders_aboard(route: Records) -> int:
    """The length of such a route. As a byte, it would have every function that takes a length compiled twice."""
    return np.int64(route[0].dropoffs_left)  # type: ignore[return-value]
