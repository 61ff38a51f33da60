"""How vehicles move, and the bookkeeping that follows a change of plan."""

import math
from typing import NamedTuple

import numpy as np

from modgym.base.jit import Array, Record, Records, hybrid, inlined, kernel
from modgym.city.tables import next_edge, prefetch_next_edge
from modgym.sim.road.clock import factor_at, road_time, wall_time
from modgym.sim.road.nearby import list_near, note_place, note_plan, put_at
from modgym.sim.road.state import DUE_BLOCK, NONE, World

END_OF_TIME_S = 1e18
"""Later than any stop, but before the infinite `due_s` of a parked vehicle."""
_FEW_PARKED = 32
_NEARBY_S = 300.0
_FAR_S = 1200.0
"""Of more than a few parked vehicles, the nearest is looked for in widening circles, between these."""


class Start(NamedTuple):
    """Where, when and with what load a vehicle can begin a new plan."""

    node: int
    time_s: float
    load: int
    capacity: int
    pooled: bool


@inlined
def start_of(world: World, v: int) -> Start:
    """The first place at which vehicle v can be diverted."""
    vehicle = world.vehicles[v]
    time_s = max(world.ready_s[v], world.rules[0].road_now_s)
    return Start(world.node[v], time_s, vehicle.load, vehicle.capacity, vehicle.pooled)


@inlined
def seats_needed(start: Start, rider: Record) -> int:
    """A party takes all the seats of a vehicle that is not pooled."""
    return rider.party if start.pooled else max(rider.party, start.capacity)


@inlined
def wait_and_ride_s(world: World, r: int, pickup_s: float, dropoff_s: float) -> tuple[float, float]:
    """What a pickup and a drop-off at these road times mean to rider r, in seconds of the wall clock."""
    boards_s = wall_time(world.clock, pickup_s)
    return boards_s - world.riders[r].request_s, wall_time(world.clock, dropoff_s) - boards_s


@hybrid
def profit(world: World) -> float:
    """Dollars so far, counting the driving that is planned as well as that done."""
    ledger = world.ledger[0]
    driving = world.rules[0]["cost_per_m"] * ledger["committed_m"]
    return float(ledger["revenue"] - ledger["penalties"] - driving)


@inlined
def relocation_m(world: World, v: int) -> float:
    """The driving that is called off if the vehicle gets a rider."""
    return world.vehicles[v].planned_m if world.vehicles[v].target != NONE else 0.0


@inlined
def free_time(world: World, v: int) -> float:
    """The wall time at which vehicle v ends its last ride, or its relocation."""
    vehicle = world.vehicles[v]
    road_s = world.ready_s[v]
    if vehicle.stop_count:
        road_s = world.stops[v, vehicle.stop_count - 1].arrival_s + world.rules[0].dwell_s
    elif vehicle.target != NONE:
        road_s += world.roads.time_to[vehicle.target, world.node[v]]
    return wall_time(world.clock, road_s)


@kernel
def advance(world: World, now_s: float) -> None:
    """Move the clock to a wall time, and every vehicle with it."""
    _set_clock(world, now_s)
    road_now_s = world.rules[0].road_now_s
    due = world.shortlist
    count = _list_due(world, road_now_s, due)
    for v in due[:count]:
        goal = max(_goal(world, int(np.int64(v))), 0)
        prefetch_next_edge(world.roads.next_hop, world.ways[v], world.node[v], goal)
    later_s = np.nextafter(road_now_s, math.inf)
    for v in due[:count]:
        _drive(world, int(np.int64(v)), road_now_s, later_s)


@inlined
def _list_due(world: World, road_now_s: float, into: Array) -> int:
    """List the vehicles that have to be moved on, and return how many. `soonest_s` forgets them."""
    count = np.uint64(0)
    for block in range(len(world.soonest_s)):
        if world.soonest_s[block] <= road_now_s:
            soonest_s = math.inf
            due_s = world.due_s[block * DUE_BLOCK : (block + 1) * DUE_BLOCK]
            for at in range(len(due_s)):
                is_due = due_s[at] <= road_now_s
                into[count] = block * DUE_BLOCK + at
                count += np.uint64(is_due)
                soonest_s = min(soonest_s, math.inf if is_due else due_s[at])
            world.soonest_s[block] = soonest_s
    return int(np.int64(count))


@inlined
def _set_due(world: World, v: int, due_s: float) -> None:
    world.due_s[v] = due_s
    world.soonest_s[v // DUE_BLOCK] = min(world.soonest_s[v // DUE_BLOCK], due_s)


@kernel
def finish(world: World) -> None:
    """End the day: relocations stop, and everyone who was promised a ride is driven home."""
    now_s = world.rules[0].now_s
    for v in range(len(world.vehicles)):
        if world.vehicles[v].target != NONE:
            replan(world, v, 0)
    advance(world, END_OF_TIME_S)
    _set_clock(world, now_s)


@inlined
def _set_clock(world: World, now_s: float) -> None:
    rules = world.rules[0]
    rules.now_s = now_s
    rules.road_now_s = road_time(world.clock, now_s)
    rules.traffic = factor_at(world.clock, now_s)


@inlined
def _goal(world: World, v: int) -> int:
    return world.outlooks[v].next_node if world.vehicles[v].stop_count else world.vehicles[v].target


@inlined
def _drive(world: World, v: int, road_now_s: float, later_s: float) -> None:
    """Drive until `road_now_s`. Nothing is then left to do before `later_s`, the next time that a float can hold."""
    vehicle = world.vehicles[v]
    while world.ready_s[v] <= road_now_s:
        goal = _goal(world, v)
        if goal == NONE:
            if vehicle.busy:  # back from the warm-up
                _recount(world, vehicle, world.node[v])
            break
        if goal != world.node[v]:
            if world.ready_s[v] == road_now_s:  # still at the node, and free to turn
                break
            _take_edge(world, v, goal)
        elif vehicle.stop_count:
            _serve_stop(world, v)
        else:
            vehicle.target = NONE
    due_s = max(world.ready_s[v], later_s)
    _set_due(world, v, due_s if vehicle.stop_count or vehicle.target != NONE else math.inf)
    note_place(world, v)


@inlined
def _take_edge(world: World, v: int, goal: int) -> None:
    roads = world.roads
    vehicle = world.vehicles[v]
    ledger = world.ledger[0]
    edge = next_edge(roads.next_hop, roads.first_edge, roads.edge_target, world.ways[v], world.node[v], goal)
    length_m = roads.edge_m[edge]
    put_at(world, v, roads.edge_target[edge])
    world.ready_s[v] += roads.edge_s[edge]
    vehicle.driven_m += length_m
    vehicle.planned_m -= length_m
    if vehicle.load == 0:
        ledger.empty_m += length_m
    if vehicle.stop_count == 0:
        ledger.relocating_m += length_m


@inlined
def _serve_stop(world: World, v: int) -> None:
    vehicle = world.vehicles[v]
    route = world.stops[v]
    if route[0].boarding > 0:
        world.riders[route[0].rider].pickup_s = wall_time(world.clock, world.ready_s[v])
    else:
        world.riders[route[0].rider].dropoff_s = wall_time(world.clock, world.ready_s[v])
    vehicle.load += route[0].boarding
    world.ready_s[v] += world.rules[0].dwell_s
    vehicle.stop_count -= 1
    for at in range(vehicle.stop_count):
        route[at] = route[at + 1]
    note_plan(world, v)
    if not vehicle.stop_count:
        _recount(world, vehicle, world.node[v])


@inlined
def _recount(world: World, vehicle: Record, last_node: int) -> None:
    """Move a vehicle to the count of the zone in which its plan now ends."""
    add_to_supply(world, vehicle, -1)
    vehicle.zone = world.roads.zone_of[last_node]
    vehicle.busy = vehicle.stop_count > 0
    add_to_supply(world, vehicle, 1)


@inlined
def add_to_supply(world: World, vehicle: Record, change: int) -> None:
    """Count a vehicle in or out of its zone's idle or busy ones."""
    supply = world.supply[vehicle.service, vehicle.zone]
    if vehicle.busy:
        supply.busy += change
    else:
        supply.idle += change


@inlined
def retime(world: World, start: Start, route: Records, count: int) -> None:
    """Work out arrivals and slack along the first `count` stops of a route."""
    node = start.node
    time_s = start.time_s
    for stop in route[:count]:
        stop.arrival_s = time_s + world.roads.time_to[stop.node, node]
        node = stop.node
        time_s = stop.arrival_s + world.rules[0].dwell_s
    slack_s = math.inf
    dropoffs = 0
    for at in range(count - 1, -1, -1):
        stop = route[at]
        slack_s = min(slack_s, stop.deadline_s - stop.arrival_s)
        if stop.boarding < 0:
            dropoffs += 1
        stop.slack_s = slack_s
        stop.dropoffs_left = dropoffs


@kernel
def replan(world: World, v: int, count: int) -> None:
    """Make the first `count` entries of `world.stops[v]` the vehicle's plan. This ends any relocation."""
    vehicle = world.vehicles[v]
    start = start_of(world, v)
    retime(world, start, world.stops[v], count)
    node = start.node
    length_m = 0.0
    for stop in world.stops[v, :count]:
        length_m += world.roads.length_to[stop.node, node]
        node = stop.node
    vehicle.stop_count = count
    vehicle.target = NONE
    _commit(world, v, node, length_m)


@kernel
def relocate(world: World, v: int, target: int) -> None:
    """Send a vehicle without riders to a node. It stays available on the way."""
    world.vehicles[v].target = target
    _commit(world, v, target, world.roads.length_to[target, world.node[v]])


@kernel
def relocate_all(world: World, vehicles: Array, targets: Array) -> None:
    """Send each of `vehicles` to its node in `targets`."""
    for at in range(len(vehicles)):
        relocate(world, vehicles[at], targets[at])


@kernel
def hold_until(world: World, nodes: Array, free_s: Array) -> None:
    """Put the vehicles of a new world at `nodes`. Each is busy, but can be booked for later, until its `free_s`."""
    for v in range(len(nodes)):
        vehicle = world.vehicles[v]
        put_at(world, v, nodes[v])
        world.ready_s[v] = free_s[v]
        add_to_supply(world, vehicle, -1)
        vehicle.zone = world.roads.zone_of[nodes[v]]
        vehicle.busy = free_s[v] > 0
        add_to_supply(world, vehicle, 1)
        _set_due(world, v, free_s[v] if vehicle.busy else math.inf)
        note_plan(world, v)


@inlined
def _commit(world: World, v: int, last_node: int, length_m: float) -> None:
    vehicle = world.vehicles[v]
    world.ledger[0].committed_m += length_m - vehicle.planned_m
    vehicle.planned_m = length_m
    world.ready_s[v] = max(world.ready_s[v], world.rules[0].road_now_s)
    _set_due(world, v, world.ready_s[v])
    _recount(world, vehicle, last_node)
    note_plan(world, v)


@kernel
def hold_to_plans(world: World, hold: bool) -> None:
    """Make each rider's planned times the limits; or else, make the riders' limits those of their stops again."""
    for v in range(len(world.vehicles)):
        count = world.vehicles[v].stop_count
        for stop in world.stops[v, :count]:
            rider = world.riders[stop.rider]
            if hold and stop.boarding > 0:
                rider.pickup_by_s = stop.arrival_s
            elif hold:
                rider.dropoff_by_s = stop.arrival_s
            stop.deadline_s = rider.pickup_by_s if stop.boarding > 0 else rider.dropoff_by_s
        retime(world, start_of(world, v), world.stops[v], count)
        note_plan(world, v)


@inlined
def promise(world: World, r: int, v: int) -> None:
    """Give a rider to a vehicle, and take the fare if this is the first promise."""
    rider = world.riders[r]
    if rider.vehicle == NONE:
        world.ledger[0].served += 1
        world.ledger[0].revenue += rider.price
    rider.vehicle = v


@kernel
def take_off_plan(world: World, r: int) -> None:
    """Remove both stops of a waiting rider, who must then be booked elsewhere. Nobody else gets later."""
    v = world.riders[r].vehicle
    route = world.stops[v]
    kept = 0
    for at in range(world.vehicles[v].stop_count):
        if route[at].rider != r:
            route[kept] = route[at]
            kept += 1
    replan(world, v, kept)


@kernel
def send_nearest_idle(world: World, first: int, end: int, r: int) -> None:
    """Reactive rebalancing: of the vehicles `first` to `end`, the nearest parked one heads for a missed rider."""
    rider = world.riders[r]
    parked = 0
    for due_s in world.due_s[first:end]:
        parked += due_s == math.inf
    if not parked:
        return
    within_s = _NEARBY_S if parked > _FEW_PARKED else math.inf
    nearest, least_s = _nearest_parked(world, first, end, rider, within_s)
    while least_s > within_s:
        within_s = min(least_s, 2 * within_s) if within_s < _FAR_S else math.inf
        nearest, least_s = _nearest_parked(world, first, end, rider, within_s)
    if nearest != NONE:
        relocate(world, nearest, rider.origin)


@inlined
def _nearest_parked(world: World, first: int, end: int, rider: Record, within_s: float) -> tuple[int, float]:
    """The vehicle and its time. Unless that is `within_s`, one that was not looked at may be nearer."""
    to_origin = world.roads.time_to[rider.origin]
    nearest = NONE
    least_s = math.inf
    for place in range(list_near(world, first, end, rider.origin, within_s, world.shortlist, world.gathered)):
        v = int(np.int64(world.shortlist[place]))
        if world.due_s[v] == math.inf and world.vehicles[v].capacity >= rider.party:
            time_s = to_origin[world.node[v]]
            if time_s < least_s:
                nearest = v
                least_s = time_s
    return nearest, least_s
