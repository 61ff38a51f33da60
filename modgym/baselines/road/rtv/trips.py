"""Trips, grown by size for each vehicle: the columns of the assignment program.

A trip is a set of the vehicle's candidate requests, held as a bit mask. Growing from the empty trip finds
them all. Under caps that is not enough, so trips also grow from the present plan, and from that plan less
any one of its requests.
"""

import math
from typing import NamedTuple

import numpy as np

from modgym.base.jit import Array, Record, Records, inlined, kernel
from modgym.base.states import by_reference
from modgym.baselines.road.rtv.graph import could_share
from modgym.baselines.road.rtv.routes import MAX_BITS, Search, extend, riders_aboard, total_delay_s
from modgym.sim.road.insertion import set_stop, value_lost
from modgym.sim.road.motion import promise, replan, retime, start_of
from modgym.sim.road.state import NONE, STOP, World, record

COLUMN = record(
    vehicle="i8",
    first_stop="i8",  # in `Columns.stops`
    stop_count="i8",
    new_riders="i8",  # who have no promise yet
    is_plan="?",
    end_node="i8",
    delay_s="f8",  # this and what follows: over and above the route of the riders aboard
    added_s="f8",
    seat_s="f8",
    retrospective="f8",
)
_TRIP = record(
    mask="i8",
    top="i8",  # it grows only by candidates after this one, so that no set is reached twice
    count="i8",  # of its stops
    delay_s="f8",
)
_TALLY = record(columns="i8", stops="i8", trips="i8", capped="i8", full="?")
"""How much of each array is in use, and how many vehicles lost a trip to a cap."""

_STOPS_PER_COLUMN = 8
_COLUMNS_PER_TRIP = 8
"""The proportions in which room is set aside. Where any part runs out, all are made larger."""


@by_reference
class Columns(NamedTuple):
    """The output, and the scratch space for the vehicle in hand. `tally.full` asks for a larger one."""

    rows: Records
    stops: Array
    """Each route in turn, as 2·rider for a pickup and 2·rider + 1 for a drop-off."""
    tally: Records
    trips: Records
    routes: Records
    """[trip, stop]"""
    partners: Array
    """For each candidate, the mask of those that it can be paired with."""


def new_columns(size: int, max_stops: int) -> Columns:
    """Room for `size` columns, whose routes have up to `max_stops` stops."""
    trips = size // _COLUMNS_PER_TRIP
    return Columns(
        rows=np.zeros(size, COLUMN),
        stops=np.zeros(_STOPS_PER_COLUMN * size, np.int64),
        tally=np.zeros(1, _TALLY),
        trips=np.zeros(trips, _TRIP),
        routes=np.zeros((trips, max_stops), STOP),
        partners=np.zeros(MAX_BITS, np.int64),
    )


@kernel
def grow_trips(
    world: World,
    aboard: Records,
    vehicles: Array,
    first: Array,
    candidates: Array,
    out: Columns,
    search: Search,
) -> None:
    """Add the columns of `vehicles` to `out`, until it is full.

    Vehicle v's candidates are `candidates[first[v] : first[v + 1]]`: its own riders, then others by rank.
    """
    tally = out.tally[0]
    for v in vehicles:
        if _add_columns(world, v, aboard[v], candidates[first[v] : first[v + 1]], out, search):
            tally.capped += 1
        if tally.full:
            return


@inlined
def _add_columns(world: World, v: int, aboard: Records, riders: Array, out: Columns, search: Search) -> bool:
    """List one vehicle's trips. Returns whether a cap cut any."""
    plan = world.stops[v]
    planned = world.vehicles[v].stop_count
    stops_aboard = riders_aboard(aboard)
    own = (planned - stops_aboard) // 2
    own_mask = (1 << min(own, MAX_BITS)) - 1
    limit = min(len(riders), own + search.requests_per_vehicle, MAX_BITS)
    capped = limit < len(riders)
    out.tally[0].trips = 0
    out.partners[:] = 0

    _plant(world, v, aboard, stops_aboard, out, without=NONE, mask=0, top=NONE)
    capped |= _grow(world, v, riders[:limit], out, search)
    if own > 1:
        for bit in range(min(own, MAX_BITS)):
            _plant(
                world, v, plan, planned, out, without=riders[bit], mask=own_mask & ~(1 << bit), top=own - 1
            )
            capped |= _grow(world, v, riders[:limit], out, search)
    if own:
        _plant(world, v, plan, planned, out, without=NONE, mask=own_mask, top=own - 1)
        capped |= _grow(world, v, riders[:limit], out, search)
    _emit_trips(world, v, aboard, own_mask, out)

    route = out.routes[0]
    for r in riders[limit:]:  # these are still offered on their own
        if extend(world, v, aboard, stops_aboard, r, route, search) < math.inf:
            _emit(world, v, aboard, route, stops_aboard + 2, out, is_plan=False)
    return capped


@inlined
def _plant(
    world: World, v: int, route: Records, count: int, out: Columns, without: int, mask: int, top: int
) -> None:
    """Add a trip to grow from: the first `count` stops of `route`, less those of the rider `without`."""
    tally = out.tally[0]
    at = min(tally.trips, len(out.trips) - 2)
    if at < tally.trips:
        tally.full = True
    tally.trips = at + 1
    kept = 0
    for stop in route[:count]:
        if stop.rider != without:
            out.routes[at, kept] = stop
            kept += 1
    retime(world, start_of(world, v), out.routes[at], kept)
    trip = out.trips[at]
    trip.mask = mask
    trip.top = top
    trip.count = kept
    trip.delay_s = total_delay_s(world, out.routes[at], kept)


@kernel
def _grow(world: World, v: int, riders: Array, out: Columns, search: Search) -> bool:
    """Grow the last trip one request at a time, keeping the best of each size. Returns whether any was cut."""
    tally = out.tally[0]
    trips = out.trips
    begin = tally.trips - 1  # the trips from `begin` to `end` are the parents of this size
    end = tally.trips
    from_empty = trips[begin].mask == 0
    size = 1
    capped = False
    while begin < end:
        room = MAX_BITS if from_empty and size == 1 else search.trips_per_size
        prunes = search.pruning and from_empty and size > 1
        for at in range(begin, end):
            parent = trips[at]
            for bit in range(parent.top + 1, len(riders)):
                if prunes and not _could_join(world, riders, parent, bit, size, out):
                    continue
                if tally.trips == len(trips):
                    tally.full = True
                    return capped
                child = trips[tally.trips]
                route = out.routes[tally.trips]
                child.delay_s = extend(world, v, out.routes[at], parent.count, riders[bit], route, search)
                if child.delay_s == math.inf:
                    continue
                child.mask = parent.mask | (1 << bit)
                child.top = bit
                child.count = parent.count + 2
                if from_empty:
                    out.partners[bit] |= parent.mask
                if tally.trips - end < room:
                    tally.trips += 1
                else:
                    capped = True
                    _replace_worst(out, end, tally.trips)
        begin = end
        end = tally.trips
        size += 1
    return capped


@inlined
def _could_join(world: World, riders: Array, parent: Record, bit: int, size: int, out: Columns) -> bool:
    """A pair must pass the request-request test, and a larger trip must be made of pairs that were found."""
    if size == 2:
        return could_share(world, world.riders[riders[parent.top]], world.riders[riders[bit]])
    return (parent.mask & ~out.partners[bit]) == 0


@inlined
def _replace_worst(out: Columns, begin: int, newcomer: int) -> None:
    """Of the trips from `begin` to the `newcomer`, drop the one with the most delay."""
    worst = newcomer
    for at in range(begin, newcomer):
        if out.trips[at].delay_s > out.trips[worst].delay_s:
            worst = at
    out.trips[worst] = out.trips[newcomer]
    for at in range(out.trips[newcomer].count):
        out.routes[worst, at] = out.routes[newcomer, at]


@inlined
def _emit_trips(world: World, v: int, aboard: Records, plan_mask: int, out: Columns) -> None:
    """Of trips with the same requests, only the one with the least delay becomes a column."""
    trips = out.trips[: out.tally[0].trips]
    for at in range(len(trips)):
        trip = trips[at]
        if trip.mask != 0 and not _is_beaten(trips, at):
            _emit(world, v, aboard, out.routes[at], trip.count, out, is_plan=trip.mask == plan_mask)


@inlined
def _is_beaten(trips: Records, at: int) -> bool:
    """Whether another trip has the same requests with less delay, or as little and comes first."""
    for other in range(len(trips)):
        if trips[other].mask == trips[at].mask and (trips[other].delay_s, other) < (trips[at].delay_s, at):
            return True
    return False


@kernel
def _emit(
    world: World, v: int, aboard: Records, route: Records, count: int, out: Columns, is_plan: bool
) -> None:
    """Write a route as the next column, measured against the route of the riders aboard."""
    tally = out.tally[0]
    if tally.columns == len(out.rows) or tally.stops + count > len(out.stops):
        tally.full = True
        return
    column = out.rows[tally.columns]
    column.vehicle = v
    column.first_stop = tally.stops
    column.stop_count = count
    column.is_plan = is_plan
    column.end_node = route[count - 1].node
    column.new_riders = 0
    column.seat_s = 0.0
    for at in range(count):
        r = route[at].rider
        if route[at].boarding > 0:
            rider = world.riders[r]
            out.stops[tally.stops + at] = 2 * r
            column.seat_s += rider.party * rider.direct_s
            if rider.vehicle == NONE:
                column.new_riders += 1
        else:
            out.stops[tally.stops + at] = 2 * r + 1
    start = start_of(world, v)
    stops_aboard = riders_aboard(aboard)
    free_s = aboard[stops_aboard - 1].arrival_s if stops_aboard else start.time_s
    free_node = aboard[stops_aboard - 1].node if stops_aboard else start.node
    column.delay_s = total_delay_s(world, route, count) - total_delay_s(world, aboard, stops_aboard)
    column.added_s = route[count - 1].arrival_s - free_s
    column.retrospective = value_lost(world, v, free_node, column.end_node, column.added_s, column.seat_s)
    tally.columns += 1
    tally.stops += count


@kernel
def list_rows(columns: Records, stops: Array, row_of: Array, first: Array, rows: Array) -> None:
    """Write the columns as a CSC matrix, in which vehicle v has row v, and rider r has `row_of[r]`."""
    count = 0
    for number in range(len(columns)):
        column = columns[number]
        rows[count] = column.vehicle
        count += 1
        for code in stops[column.first_stop : column.first_stop + column.stop_count]:
            if code % 2 == 0:
                rows[count] = row_of[code // 2]
                count += 1
        first[number + 1] = count


@kernel
def carry_out(world: World, aboard: Records, columns: Records, column_of: Array, stops: Array) -> None:
    """Give each vehicle the route of its column, or that of its riders aboard, and credit it with its pickups."""
    for v in range(len(world.vehicles)):
        vehicle = world.vehicles[v]
        route = world.stops[v]
        if column_of[v] != NONE:
            column = columns[column_of[v]]
            count = column.stop_count
            for at in range(count):
                code = stops[column.first_stop + at]
                r = code // 2
                is_pickup = code % 2 == 0
                set_stop(route[at], world, start_of(world, v), r, is_pickup)
                if world.riders[r].vehicle != v:
                    promise(world, r, v)
        else:
            count = riders_aboard(aboard[v])
            for at in range(count):
                route[at] = aboard[v, at]
        if count or vehicle.stop_count:
            vehicle.credit += (count - vehicle.stop_count) / 2
            replan(world, v, count)
