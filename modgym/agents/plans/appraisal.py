"""What a vehicle is worth with a plan, in compiled code. `network.PlanNetwork` trains the same perceptron."""

import math
from typing import NamedTuple

import numpy as np

from modgym.agents.plans.surroundings import OF_PLACE, Surroundings, zone_feature_count
from modgym.base.jit import Array, Record, Records, compiled, inlined, kernel
from modgym.base.states import by_reference
from modgym.sim.road.insertion import splice
from modgym.sim.road.motion import relocation_m, retime, start_of
from modgym.sim.road.state import NONE, World

_UNIT_S = 600.0
_SLACK_UNIT_S = 300.0
_MOST_SLACK_S = 600.0
_TYPICAL_RIDERS = 2
_MIDWAY = 1 / 3
"""Beside its ends, a plan is placed by its first stop after this share of its time."""

_BUSY, _ROOT_BUSY, _EMPTY, _RELOCATING, _ACROSS = range(5)
_SEAT_TIME, _OPEN_TIME, _LOAD, _PICKUPS, _FIRST_SLACK, _LAST_SLACK, _TO_FIRST, _OF_PLAN = range(5, 13)
"""The first columns of a row. The surroundings of the plan's start, middle and end follow."""


def row_length(services: int) -> int:
    """How many inputs the network has."""
    return _OF_PLAN + 2 * OF_PLACE + zone_feature_count(services)


class Layers(NamedTuple):
    """Each is [input, unit] in float32, with the biases as a last input. The third has a single unit."""

    first: Array
    second: Array
    third: Array


@by_reference
class Appraiser(NamedTuple):
    """A network in its surroundings, with scratch space."""

    layers: Layers
    around: Surroundings
    per_fare: float
    per_request: float
    per_m: float
    """With the two before: how the reward counts fares, requests and driving, in dollars."""
    row: Array
    hidden: Array
    """[layer, unit]"""
    route: Records


@inlined
def earned_by(appraiser: Appraiser, rider: Record) -> float:
    """What serving a rider brings in."""
    return appraiser.per_fare * rider.price + appraiser.per_request


@kernel
def describe_plan(world: World, around: Surroundings, v: int, route: Records, count: int, row: Array) -> None:
    """Write the inputs for vehicle v with the first `count` stops of a timed `route`."""
    vehicle = world.vehicles[v]
    start = start_of(world, v)
    now_s = world.rules[0].road_now_s
    zone_of = world.roads.zone_of
    if not count:
        goal = start.node if vehicle.target == NONE else vehicle.target
        away_s = world.roads.time_to[goal, start.node]
        describe_empty(around, vehicle.service, zone_of[start.node], zone_of[goal], away_s, row)
        if vehicle.target == NONE:
            _set_busy(row, start.time_s - now_s)
        return
    last = route[count - 1]
    row[:_OF_PLAN] = 0.0
    _set_busy(row, last.arrival_s - now_s)
    load = start.load
    time_s = start.time_s
    midway = NONE
    for stop in route[:count]:
        leg = (stop.arrival_s - time_s) / _UNIT_S
        row[_SEAT_TIME] += leg * load / start.capacity
        if load < start.capacity:
            row[_OPEN_TIME] += leg * _slack(stop)
        if stop.boarding > 0:
            row[_PICKUPS] += 1 / _TYPICAL_RIDERS
        if midway == NONE and stop.arrival_s - now_s >= _MIDWAY * (last.arrival_s - now_s):
            midway = zone_of[stop.node]
        load += stop.boarding
        time_s = stop.arrival_s
    row[_ACROSS] = world.roads.time_to[last.node, start.node] / _UNIT_S
    row[_LOAD] = start.load / start.capacity
    row[_FIRST_SLACK] = _slack(route[0])
    row[_LAST_SLACK] = _slack(last)
    row[_TO_FIRST] = (route[0].arrival_s - now_s) / _UNIT_S
    _add_places(around.features[vehicle.service], zone_of[start.node], midway, zone_of[last.node], row)


@inlined
def describe_empty(
    around: Surroundings, service: int, source: int, sink: int, away_s: float, row: Array
) -> None:
    """Write the inputs for an idle vehicle that is `away_s` from its place in the zone `sink`."""
    row[:_OF_PLAN] = 0.0
    row[_EMPTY] = 1.0
    row[_RELOCATING] = min(away_s / _SLACK_UNIT_S, 1.0)
    row[_ACROSS] = away_s / _UNIT_S
    _add_places(around.features[service], source, sink, sink, row)


@inlined
def _set_busy(row: Array, busy_s: float) -> None:
    row[_BUSY] = busy_s / _UNIT_S
    row[_ROOT_BUSY] = math.sqrt(busy_s / _UNIT_S)


@inlined
def _slack(stop: Record) -> float:
    return min(stop.slack_s, _MOST_SLACK_S) / _SLACK_UNIT_S


@inlined
def _add_places(features: Array, first: int, midway: int, last: int, row: Array) -> None:
    for at in range(OF_PLACE):
        row[_OF_PLAN + at] = features[first, at]
        row[_OF_PLAN + OF_PLACE + at] = features[midway, at]
    for at in range(features.shape[1]):
        row[_OF_PLAN + 2 * OF_PLACE + at] = features[last, at]


@kernel
def appraise_row(appraiser: Appraiser) -> float:
    """The network's answer to `appraiser.row`."""
    layers = appraiser.layers
    _layer(layers.first, appraiser.row, appraiser.hidden[0])
    _layer(layers.second, appraiser.hidden[0], appraiser.hidden[1])
    worth = 0.0 + layers.third[-1, 0]
    for unit in range(appraiser.hidden.shape[1]):
        worth += layers.third[unit, 0] * appraiser.hidden[1, unit]
    return worth


@inlined
def _layer(weights: Array, inputs: Array, units: Array) -> None:
    """An affine map, then the hard swish x·clip(x + 3, 0, 6) / 6."""
    size = len(inputs)
    for unit in range(len(units)):
        units[unit] = weights[size, unit]
    whole = size - size % 4
    for at in range(0, whole, 4):  # four at a time, so that the sums are stored less often
        a, b, c, d = inputs[at], inputs[at + 1], inputs[at + 2], inputs[at + 3]
        for unit in range(len(units)):
            units[unit] += (a * weights[at, unit] + b * weights[at + 1, unit]) + (
                c * weights[at + 2, unit] + d * weights[at + 3, unit]
            )
    for at in range(whole, size):
        for unit in range(len(units)):
            units[unit] += inputs[at] * weights[at, unit]
    for unit in range(len(units)):
        units[unit] *= min(max(units[unit] + 3.0, 0.0), 6.0) / 6.0


@inlined
def appraise(world: World, appraiser: Appraiser, v: int, route: Records, count: int) -> float:
    """What vehicle v would be worth with a timed `route`, whose driving is taken as paid for."""
    describe_plan(world, appraiser.around, v, route, count, appraiser.row)
    return appraise_row(appraiser)


@kernel
def cost_of_insertion(world: World, appraiser: Appraiser, r: int, insertion: Record) -> float:
    """The value that a vehicle loses by taking rider r, less the relocation that it is spared."""
    v = insertion.vehicle
    start = start_of(world, v)
    count = world.vehicles[v].stop_count
    splice(world, start, world.stops[v], count, r, insertion.pickup_at, insertion.dropoff_at, appraiser.route)
    retime(world, start, appraiser.route, count + 2)
    before = appraise(world, appraiser, v, world.stops[v], count)
    after = appraise(world, appraiser, v, appraiser.route, count + 2)
    return before - after - appraiser.per_m * relocation_m(world, v)


@compiled
def describe_fleet(world: World, appraiser: Appraiser, vehicles: Array) -> Array:
    """[vehicle, input]: `vehicles` with the plans that they have."""
    rows = np.empty((len(vehicles), len(appraiser.row)), np.float32)
    for at, v in enumerate(vehicles):
        describe_plan(world, appraiser.around, v, world.stops[v], world.vehicles[v].stop_count, rows[at])
    return rows


@compiled
def appraise_fleet(world: World, appraiser: Appraiser) -> Array:
    """[vehicle]: what each is worth with the plan that it has."""
    worth = np.empty(len(world.vehicles))
    for v in range(len(worth)):
        worth[v] = appraise(world, appraiser, v, world.stops[v], world.vehicles[v].stop_count)
    return worth
