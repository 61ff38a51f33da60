"""Where requests are likely to come from, and sending idle vehicles there within a wanted spread."""

import math

import numpy as np

from modgym.base.jit import Array, compiled, inlined
from modgym.baselines.road.forecast import Forecast
from modgym.sim.road.motion import relocate
from modgym.sim.road.results import requested_between
from modgym.sim.road.state import NONE, World

USUAL_S = 60.0
"""The training days count as much as so many seconds of today."""
ANYWHERE = 1e-6
"""Lets a zone in which nobody has ever asked be given vehicles."""


def likely_origins(world: World, forecast: Forecast, memory_s: float, missed_weight: float) -> Array:
    """[node]: the requests of the last `memory_s`, and a little of the training days'.

    One that found no vehicle counts `missed_weight` times, since it shows where vehicles lack.
    """
    now_s = float(world.rules["now_s"][0])
    recent = requested_between(world, now_s - memory_s, now_s)
    weights = np.where(recent["vehicle"] == NONE, missed_weight, 1.0)
    today = np.bincount(recent["origin"], weights, minlength=len(forecast.zone_of))
    return today + USUAL_S * forecast.per_s + ANYWHERE


@compiled
def send_to_origins(world: World, idle: Array, flows: Array, origins: Array, reach_s: float) -> None:
    """Carry out `flows`, [from, to], with the `idle` vehicles. The diagonal holds those that stay in their zone.

    Each zone has a spot for every vehicle that it will hold, spread evenly over the weights `origins` of its nodes.
    A vehicle that stays does not move if it rests within `reach_s` of a spot that no other has. Each spot that is
    left then gets the nearest vehicle that the flows allow.
    """
    vehicles = world.vehicles
    zone = np.array([vehicles[v].zone for v in idle])
    rests_at = np.array([world.node[v] if vehicles[v].target == NONE else vehicles[v].target for v in idle])
    left = flows.copy()
    spots = _spots(world.roads.zone_of, origins, flows.sum(axis=0))
    for at in range(len(spots)):
        here = world.roads.zone_of[spots[at]]
        if left[here, here]:
            time_s = world.roads.time_to[spots[at]]
            nearest = _nearest(time_s, rests_at, zone, left[:, here], only=here)
            if time_s[rests_at[nearest]] <= reach_s:
                left[here, here] -= 1
                zone[nearest] = NONE
                spots[at] = NONE
    for spot in spots[spots != NONE]:
        here = world.roads.zone_of[spot]
        nearest = _nearest(world.roads.time_to[spot], rests_at, zone, left[:, here], only=NONE)
        left[zone[nearest], here] -= 1
        zone[nearest] = NONE
        relocate(world, idle[nearest], spot)


@inlined
def _nearest(time_s: Array, rests_at: Array, zone: Array, left: Array, only: int) -> int:
    """Among the vehicles whose `zone` has some `left` to give, and is `only` unless that is NONE."""
    nearest = NONE
    least_s = math.inf
    for at in range(len(zone)):
        may_go = zone[at] != NONE and left[zone[at]] > 0 and only in (NONE, zone[at])
        if may_go and time_s[rests_at[at]] < least_s:
            nearest = at
            least_s = time_s[rests_at[at]]
    return nearest


@compiled
def _spots(zone_of: Array, weights: Array, counts: Array) -> Array:
    """`counts[zone]` nodes of each zone, at even steps through the running sum of its `weights`."""
    totals = np.zeros(len(counts))
    for node in range(len(zone_of)):
        totals[zone_of[node]] += weights[node]
    passed = np.zeros(len(counts))
    placed = np.zeros(len(counts), np.int64)
    spots = np.zeros(counts.sum(), np.int64)
    for node in range(len(zone_of)):
        zone = zone_of[node]
        passed[zone] += weights[node]
        due = int(counts[zone] * passed[zone] / totals[zone] + 0.5)
        first = placed.sum() if due > placed[zone] else 0
        spots[first : first + due - placed[zone]] = node
        placed[zone] = due
    return spots
