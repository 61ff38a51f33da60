"""What the candidate trips of a round would add to the profit."""

import numpy as np

from modgym.base.jit import Array, Records, compiled
from modgym.sim.road.state import NONE, World

DOLLARS_PER_REQUEST = 10.0
"""Dispatch counts in requests. Where it seeks profit, this many dollars stand for one."""


@compiled
def added_profits(world: World, aboard: Records, columns: Records, stops: Array) -> Array:
    """[column]: the fares of its new riders, less the cost of driving beyond the route of the riders aboard."""
    length_to = world.roads.length_to
    profits = np.zeros(len(columns))
    for at in range(len(columns)):
        column = columns[at]
        added_m = 0.0
        node = world.node[column.vehicle]
        for code in stops[column.first_stop : column.first_stop + column.stop_count]:
            rider = world.riders[code // 2]
            is_pickup = code % 2 == 0
            following = rider.origin if is_pickup else rider.destination
            added_m += length_to[following, node]
            node = following
            if is_pickup and rider.vehicle == NONE:
                profits[at] += rider.price
        node = world.node[column.vehicle]
        route = aboard[column.vehicle]
        for stop in route[: route[0].dropoffs_left]:
            added_m -= length_to[stop.node, node]
            node = np.int64(stop.node)
        profits[at] -= world.rules[0].cost_per_m * added_m
    return profits
