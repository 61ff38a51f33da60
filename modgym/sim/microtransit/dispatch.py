"""The vehicle for a road leg, by the non-myopic cost of Ma and Klein's equations 1 and 2.

A tour costs γ T + (1 − γ) (β T² + Σ Y), where T is the time until it ends and Y a rider's time from request
to drop-off.
"""

import math

import numpy as np

from modgym.base.jit import Record, inlined, kernel
from modgym.sim.road.insertion import (
    Weights,
    improve_plan,
    measure,
    no_insertion,
    store,
)
from modgym.sim.road.motion import relocation_m
from modgym.sim.road.nearby import least_added_by_leg_s, shortlist
from modgym.sim.road.search import least_score
from modgym.sim.road.state import NONE, World


@kernel
def cheapest_insertion(world: World, terms: Record, r: int, into: Record) -> None:
    """The feasible insertion into a vehicle within range that adds least; vehicle NONE if there is none.

    Its `added_m` is net of the relocation that it would end.
    """
    rider = world.riders[r]
    weights = _tour_weights(terms, world.rules[0].traffic)
    best = no_insertion(math.inf)
    for place in range(shortlist(world, 0, len(world.vehicles), rider)):
        v = int(np.int64(world.shortlist[place]))
        pickup_s = world.shortlist_s[place]
        added_s = least_added_by_leg_s(world, v, rider, pickup_s)
        promising = least_score(rider, weights, pickup_s, added_s) < best.score
        if promising and world.roads.length_to[rider.origin, world.node[v]] <= terms.range_m:
            best = improve_plan(world, v, rider, weights, best)
    store(into, best)
    if best.vehicle != NONE:
        measure(world, rider, into)
        into.added_m -= relocation_m(world, best.vehicle)


@inlined
def _tour_weights(terms: Record, traffic: float) -> Weights:
    return Weights(
        added_m=0.0,
        added_s=terms.tour_weight,
        wait_s=0.0,
        ride_s=0.0,
        others_delay_s=0.0,
        retrospective=0.0,
        burden=1 - terms.tour_weight,
        lookahead_per_s=terms.lookahead_per_s * traffic,
    )
