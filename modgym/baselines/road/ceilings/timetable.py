"""The time-space network of one service: every way in which one of its seats could spend the day."""

from typing import NamedTuple

import numpy as np

from modgym.base.jit import Array
from modgym.baselines.road.ceilings.cells import Cells
from modgym.sim.road.state import NONE, World


class Timetable(NamedTuple):
    """Time runs in layers. A *leg* is a request's ride, or a vehicle's start; a *slot* is a leg in one layer.

    Legs are numbered with the requests first. The starts have layer 0 to themselves. After a leg, a seat moves to
    one of the cells in view, or by the move of rank 0 to an extra cell, the last, in which it rests for good.
    """

    first_slot: Array
    """[layer], and the number of slots. The layer after the last has nothing to do."""
    leg_of: Array
    """[slot]"""
    place: Array
    """[leg]: where it begins, or NONE for a start."""
    end: Array
    """[leg]: the node at which it ends."""
    layers: Array
    """[leg, rank]: how many pass, at least, from its beginning until the move after it is over."""
    cell: Array
    move_cost: Array
    """[node, rank]: where a move leads, and what it costs a seat."""
    longest_move: int
    """In layers, at most."""
    halves: Array
    """As in `Cells`."""
    seats: int
    """Of a vehicle. One that is not pooled counts as a single seat."""
    seats_taken: Array
    ride_cost: Array
    """[request]: the seats that it takes, and what its ride costs them together."""
    is_listed: Array
    """[request]: whether it has slots. A ride that could be over within its layer has none."""
    is_possible: Array
    """[request]: whether the service has vehicles for the party, and the limits allow a ride at all."""


def _last_pickups_s(world: World) -> Array:
    """[request]: the road time by which a ride must begin, for both of the rider's limits."""
    riders = world.riders
    least_ride_s = world.rules[0]["dwell_s"] + riders["road_direct_s"]
    return np.minimum(riders["pickup_by_s"], riders["dropoff_by_s"] - least_ride_s)


def new_timetable(world: World, service: int, cells: Cells, layer_s: float, cost_per_m: float) -> Timetable:
    """For a world that has not been played yet. All times are rounded down to layers of `layer_s` of road time."""
    riders = world.riders
    fleet = np.flatnonzero(world.vehicles["service"] == service)
    capacity = int(world.vehicles["capacity"][fleet].max(initial=0))
    is_pooled = bool(capacity and world.services[service]["pooled"])
    seats = capacity if is_pooled else 1
    seats_taken = riders["party"] if is_pooled else np.ones(len(riders))
    ride_m = cells.shortest_m[riders["destination"], riders["origin"]] if is_pooled else riders["direct_m"]
    busy_s = riders["road_direct_s"] + 2 * world.rules[0]["dwell_s"]
    last_s = _last_pickups_s(world)
    is_possible = (riders["party"] <= capacity) & (riders["road_request_s"] <= last_s)
    is_listed = is_possible & (busy_s >= layer_s)

    first = (riders["road_request_s"] // layer_s).astype(np.int64) + 1
    last = (last_s // layer_s).astype(np.int64) + 1
    leg_of, first_slot = _slots(
        first=np.append(first, np.zeros_like(fleet)),
        count=np.append(np.where(is_listed, last - first + 1, 0), np.ones_like(fleet)),
    )
    end = np.append(riders["destination"], world.node[fleet])
    move_s = np.pad(cells.least_s, [(0, 0), (1, 0)])
    over_s = np.append(busy_s, layer_s + world.ready_s[fleet])[:, None] + move_s[end]
    resting = 2 * len(cells.halves) + 1
    return Timetable(
        first_slot=first_slot,
        leg_of=leg_of,
        place=np.append(cells.place_of[riders["origin"]], np.full(len(fleet), NONE)),
        end=end,
        layers=(over_s // layer_s).astype(np.uint32),
        cell=np.pad(cells.in_view, [(0, 0), (1, 0)], constant_values=resting).astype(np.uint32),
        move_cost=np.pad(cells.least_m, [(0, 0), (1, 0)]) * (cost_per_m / seats),
        longest_move=int(move_s.max() // layer_s) + 2,
        halves=cells.halves.astype(np.uint32),
        seats=seats,
        seats_taken=seats_taken.astype(np.float64),
        ride_cost=ride_m.astype(np.float64) * seats_taken * (cost_per_m / seats),
        is_listed=is_listed,
        is_possible=is_possible,
    )


def _slots(first: Array, count: Array) -> tuple[Array, Array]:
    """Give each leg `count` slots from its `first` layer on. Returns their legs by layer, and each layer's first."""
    leg = np.arange(len(first)).repeat(count)
    layer = first[leg] + np.arange(len(leg)) - (count.cumsum() - count)[leg]
    return leg[np.argsort(layer, kind="stable")], np.append(0, np.bincount(layer, minlength=1).cumsum())
