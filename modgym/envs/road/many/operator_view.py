"""What an operator sees: its own fleet and sales, the requests that all are asked to quote, and past price levels."""

import numpy as np

from modgym.base.jit import Array
from modgym.baselines.road.competition.episode import Contest
from modgym.baselines.road.competition.equilibrium import LEVEL_RANGE
from modgym.envs.names import indexed
from modgym.envs.road.many.base import squashed
from modgym.sim.road.market import DEMAND_MEMORY_S

_OWN = ("idle", "busy", "requests", "sold", "out_of_reach", "fare", "level")
_TYPICAL_DOLLARS = 10.0
_LEVEL_DECIMALS = 4
"""Levels are rounded, so that a float32 action can ask for exactly 1."""


def to_levels(actions: Array) -> Array:
    """An action of 0 is the static fare, and 1 is `LEVEL_RANGE` times that."""
    return (LEVEL_RANGE ** actions.astype(np.float64)).round(_LEVEL_DECIMALS)


def to_actions(levels: Array) -> Array:
    """The inverse of `to_levels`."""
    return (np.log(levels.clip(1 / LEVEL_RANGE, LEVEL_RANGE)) / np.log(LEVEL_RANGE)).astype(np.float32)


def observation_names(operators: int, zones: int) -> tuple[str, ...]:
    """The time left, and then each feature for all zones. Rival 1 is the next operator in their order."""
    of_rivals = [f"rival_{at}_level{when}" for when in ("", "_before") for at in range(1, operators)]
    return (
        "time_left",
        *(name for feature in (*_OWN, *of_rivals) for name in indexed(feature, range(zones))),
    )


def observations(contest: Contest) -> Array:
    """[operator, entry]"""
    world = contest.world
    operators, zones = contest.levels.shape
    recent = slice(
        *np.searchsorted(contest.dispatcher.request_s, [contest.now_s - DEMAND_MEMORY_S, contest.now_s])
    )
    zone = world.roads.zone_of[world.riders["origin"][recent]]
    taken = world.riders["service"][recent]
    appeal = contest.dispatcher.quotes["appeal"][recent]
    requests = np.bincount(zone, minlength=zones)
    fare = np.bincount(zone, contest.market.trips["fare"][recent], zones) / requests.clip(min=1)
    scale = DEMAND_MEMORY_S / np.clip(contest.now_s, 1.0, DEMAND_MEMORY_S)
    last = to_actions(contest.levels)
    earlier = to_actions(contest.earlier_levels)
    time_left = max(1 - contest.now_s / contest.scenario.duration_s, 0.0)
    rows = []
    for operator in range(operators):
        own = contest.division.services(operator)
        idle, busy = (world.supply[name][own].sum(axis=0) for name in ("idle", "busy"))
        sold = np.bincount(zone, (own.start <= taken) & (taken < own.stop), zones)
        out_of_reach = np.bincount(zone, np.isinf(appeal[:, own]).all(axis=1), zones)
        per_zone = max(idle.sum() + busy.sum(), 1) / zones
        counts = np.concatenate([idle, busy, scale * requests, scale * sold, scale * out_of_reach]) / per_zone
        order = (operator + np.arange(operators)) % operators
        levels = (last[order].ravel(), earlier[order[1:]].ravel())
        rows.append(
            np.concatenate([[time_left], squashed(counts), squashed(fare / _TYPICAL_DOLLARS), *levels])
        )
    return np.array(rows, np.float32)
