"""Finding vehicles from a request outwards, and bounding what they would add, without reading their plans.

Each neighbourhood has a bit for every vehicle that is there.
"""

import math

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from modgym.base.jit import Array, Record, inlined
from modgym.base.prefetch import prefetch
from modgym.sim.road.state import WORD_BITS, World

ROUNDING_S = 1e-6
"""What a bound gives away, since it adds its times up in another order than the search does."""
_SLACK_MARGIN_S = 0.1
"""More than single precision loses."""
_ONE = np.uint64(1)
_TIMES_PER_LINE = 16
"""Of the processor's cache."""
_FEW_WORDS = 2
"""So few vehicles are sooner tried than looked for."""


@inlined
def note_plan(world: World, v: int) -> None:
    """Bring up to date what a search knows of vehicle v, after its stops or their limits have changed."""
    vehicle = world.vehicles[v]
    outlook = world.outlooks[v]
    outlook.next_slack_s = outlook.end_slack_s = -math.inf
    if vehicle.stop_count:
        first = world.stops[v, 0]
        last = world.stops[v, vehicle.stop_count - 1]
        outlook.next_node = first.node
        outlook.next_s = first.arrival_s + world.rules[0].dwell_s
        outlook.end_node = last.node
        outlook.end_s = last.arrival_s + world.rules[0].dwell_s
        outlook.end_slack_s = last.slack_s + _SLACK_MARGIN_S
        if vehicle.load < vehicle.capacity:
            outlook.next_slack_s = first.slack_s + _SLACK_MARGIN_S
        else:
            world.open_node[v] = first.node
            world.open_s[v] = first.arrival_s
    note_place(world, v)


@inlined
def note_place(world: World, v: int) -> None:
    """The same, after it has only moved."""
    vehicle = world.vehicles[v]
    if vehicle.load < vehicle.capacity:
        world.open_node[v] = world.node[v]
        world.open_s[v] = world.ready_s[v]
    if not vehicle.stop_count:
        outlook = world.outlooks[v]
        outlook.next_node = outlook.end_node = world.node[v]
        outlook.next_s = outlook.end_s = world.ready_s[v]


@inlined
def put_at(world: World, v: int, node: int) -> None:
    """Change vehicle v's node, and with it its neighbourhood."""
    group_of = world.roads.neighbourhoods.of_node
    word = np.uint64(v) // np.uint64(WORD_BITS)
    bit = _ONE << (np.uint64(v) % np.uint64(WORD_BITS))
    world.present[group_of[world.node[v]], word] &= ~bit
    world.present[group_of[node], word] |= bit
    world.node[v] = node


@inlined
def list_near(
    world: World, first: int, end: int, node: int, within_s: float, into: Array, gathered: Array
) -> int:
    """List the vehicles from `first` to `end` that may be `within_s` of a node; return how many.

    They are in rising order, so that the first of equally good vehicles wins wherever they are. `gathered` is
    scratch space like a row of `world.present`.
    """
    neighbourhoods = world.roads.neighbourhoods
    near = neighbourhoods.near[neighbourhoods.of_node[node]]
    if end - first <= _FEW_WORDS * WORD_BITS or near[len(near) - 1].least_s <= within_s:
        for at in range(end - first):
            into[at] = first + at
        return end - first
    low = first // WORD_BITS
    words = gathered[low : (end - 1) // WORD_BITS + 1]
    words[:] = 0
    for neighbour in near:
        if neighbour.least_s > within_s:
            break
        present = world.present[neighbour.group, low:]
        for at in range(len(words)):
            words[at] |= present[at]
    words[0] &= ~np.uint64(0) << np.uint64(first % WORD_BITS)
    words[len(words) - 1] &= ~np.uint64(0) >> np.uint64(-end % WORD_BITS)
    count = np.uint64(0)
    for at in range(len(words)):
        bits = words[at]
        while bits:
            into[count] = np.uint64((low + at) * WORD_BITS) + trailing_zeros(bits)
            count += _ONE
            bits &= bits - _ONE
    return int(np.int64(count))


@inlined
def shortlist(world: World, first: int, end: int, rider: Record) -> int:
    """List the vehicles from `first` to `end` that could bring a free seat in time; return how many.

    They go to `world.shortlist`, and the earliest pickup by each to `world.shortlist_s`.
    """
    now_s = world.rules[0].road_now_s
    deadline_s = rider.pickup_by_s + ROUNDING_S
    to_origin = world.roads.time_to[rider.origin]
    to_destination = world.roads.time_to[rider.destination]
    from_destination = world.roads.time_from[rider.destination]
    count = np.uint64(0)
    near = list_near(world, first, end, rider.origin, deadline_s - now_s, world.shortlist, world.gathered)
    if are_lookups_slow(world):
        near = _open_in_time(world, rider, world.shortlist[:near])
    lines = len(world.roads.zone_of) // _TIMES_PER_LINE
    for place in range(near):
        if place < lines <= 2 * near:  # so many vehicles will need most of these rows: load them meanwhile
            prefetch(to_destination, _TIMES_PER_LINE * place)
            prefetch(from_destination, _TIMES_PER_LINE * place)
        v = world.shortlist[place]
        pickup_s = max(world.open_s[v], now_s) + to_origin[world.open_node[v]]
        world.shortlist[count] = v  # and kept only if it is in time: a test here would often be mispredicted
        world.shortlist_s[count] = pickup_s
        count += np.uint64(pickup_s <= deadline_s)
    return int(np.int64(count))


@inlined
def _open_in_time(world: World, rider: Record, vehicles: Array) -> int:
    """Move those that have a free seat before the deadline to the front, and start loading their times."""
    count = 0
    for v in vehicles:
        if world.open_s[v] <= rider.pickup_by_s + ROUNDING_S:
            prefetch(world.roads.time_to[rider.origin], world.open_node[v])
            vehicles[count] = v
            count += 1
    return count


@inlined
def are_lookups_slow(world: World) -> bool:
    """With labels, a test that saves a lookup pays. With tables, it would cost more by being mispredicted."""
    return world.ways.shape[1] > 0


@inlined
def least_overrun_s(world: World, v: int, rider: Record, pickup_s: float) -> float:
    """How much later than the end of vehicle v's plan the rider arrives at least, if picked up no sooner."""
    return (
        pickup_s + rider.road_direct_s - max(world.outlooks[v].end_s, world.rules[0].road_now_s) - ROUNDING_S
    )


@inlined
def least_added_s(world: World, v: int, rider: Record, pickup_s: float) -> float:
    """How much later at least vehicle v gets free for the rider; infinite if it surely cannot serve them."""
    return _least_added_s(world, v, rider, pickup_s, 0.0, _around_end_s(world, v, rider))


@inlined
def least_added_by_leg_s(world: World, v: int, rider: Record, pickup_s: float) -> float:
    """A closer bound: the pickup is either a detour on the way to the next stop, or comes after that."""
    outlook = world.outlooks[v]
    around_end_s = _around_end_s(world, v, rider)
    next_s = max(outlook.next_s, world.rules[0].road_now_s)
    detour_s = pickup_s + world.roads.time_from[rider.origin, outlook.next_node] - next_s
    later_s = next_s + world.roads.time_to[rider.origin, outlook.next_node]
    before_s = _least_added_s(world, v, rider, pickup_s, detour_s, around_end_s)
    after_s = _least_added_s(world, v, rider, later_s, 0.0, around_end_s)
    return min(
        before_s if detour_s <= outlook.next_slack_s else math.inf,
        after_s if later_s <= rider.pickup_by_s + ROUNDING_S else math.inf,
    )


@inlined
def _around_end_s(world: World, v: int, rider: Record) -> tuple[float, float]:
    """The times from the end of a plan to the rider's destination, and back."""
    end_node = world.outlooks[v].end_node
    return world.roads.time_to[rider.destination, end_node], world.roads.time_from[
        rider.destination, end_node
    ]


@inlined
def _least_added_s(
    world: World, v: int, rider: Record, pickup_s: float, detour_s: float, around_end_s: tuple[float, float]
) -> float:
    """Either the drop-off is the new last stop, or the vehicle drives on from there to its old one."""
    outlook = world.outlooks[v]
    onward_s, back_s = around_end_s
    overrun_s = least_overrun_s(world, v, rider, pickup_s)
    as_last_s = max(overrun_s, detour_s + onward_s - ROUNDING_S)
    on_the_way_s = max(overrun_s + back_s, detour_s - ROUNDING_S)
    in_time = max(outlook.end_s, world.rules[0].road_now_s) + as_last_s <= rider.dropoff_by_s
    as_last_s = as_last_s if in_time else math.inf
    on_the_way_s = on_the_way_s if on_the_way_s <= outlook.end_slack_s else math.inf
    return max(min(as_last_s, on_the_way_s), 0.0)
