"""Dispatch by the value of plans, after Shah et al., "Neural Approximate Dynamic Programming for On-Demand
Ride-Pooling": a candidate trip scores what it earns, and what the vehicle is worth afterwards.
"""

import math

import numpy as np

from modgym.agents.plans.appraisal import Appraiser, appraise, earned_by
from modgym.base.jit import Array, Records, compiled, kernel
from modgym.baselines.road.rtv.routes import riders_aboard
from modgym.sim.road.insertion import set_stop
from modgym.sim.road.motion import relocation_m, retime, start_of
from modgym.sim.road.state import NONE, World


@compiled
def value_changes(
    world: World,
    appraiser: Appraiser,
    aboard: Records,
    columns: Records,
    stops: Array,
    threshold: float,
    next_s: float,
) -> Array:
    """[column]: the dollars that its vehicle gains in value, over just dropping off the riders `aboard`.

    A new rider who could also be fetched after the next round, at the road time `next_s`, costs `threshold`.
    """
    changes = np.zeros(len(columns))
    before = np.full(len(world.vehicles), math.nan)
    route = appraiser.route
    for at, column in enumerate(columns):
        v = column.vehicle
        if math.isnan(before[v]):
            before[v] = appraise(world, appraiser, v, aboard[v], riders_aboard(aboard[v]))
            before[v] -= appraiser.per_m * relocation_m(world, v)
        start = start_of(world, v)
        for place, code in enumerate(stops[column.first_stop : column.first_stop + column.stop_count]):
            rider = world.riders[code // 2]
            is_pickup = code % 2 == 0
            set_stop(route[place], world, start, code // 2, is_pickup)
            if is_pickup and rider.vehicle == NONE and rider.pickup_by_s > next_s:
                changes[at] -= threshold
        retime(world, start, route, column.stop_count)
        changes[at] += appraise(world, appraiser, v, route, column.stop_count) - before[v]
    return changes


@kernel
def credit_round(
    world: World, appraiser: Appraiser, pool: Array, held_by: Array, prices: Array, credit: Array
) -> None:
    """After a round, each request of `pool` has passed at its price from the vehicle it was `held_by` to its new one.

    The price is what the other vehicles would have made of it, so the rest is what this one adds.
    """
    for at, r in enumerate(pool):
        rider = world.riders[r]
        if rider.vehicle != NONE:
            credit[rider.vehicle] -= prices[at]
            if held_by[at] == NONE:
                credit[rider.vehicle] += earned_by(appraiser, rider)
            else:
                credit[held_by[at]] += prices[at]
