"""Simple ways to price against rivals. They know the training days, their own fleet and the rivals' last levels."""

import numpy as np
from pydantic import NonNegativeFloat

from modgym.base.jit import Array
from modgym.base.settings import Settings, Share
from modgym.baselines.road.competition.episode import Contest
from modgym.baselines.road.competition.equilibrium import Benchmarks, best_response
from modgym.baselines.road.spread import idle_by_zone
from modgym.sim.road.market import DEMAND_MEMORY_S
from modgym.sim.road.results import requested_between

COMPETING = {
    "fixed": "The static fares",
    "undercut": "Just below the cheapest rival's last prices, but not below cost",
    "equilibrium": "The logit equilibrium, where best responses come to rest",
    "monopoly": "The prices that earn all operators together most",
    "best-response": "The prices that earn most against the rivals' last ones",
}


class Tactics(Settings):
    """How the baselines compete. Rivals keep the defaults."""

    undercut_by: Share = 0.05
    """The share of a rival's level that `undercut` takes off."""
    per_hour: NonNegativeFloat = 0.0
    """Dollars for a vehicle's hour that `best-response` charges, times the square of its busy share nearby."""
    lead: NonNegativeFloat = 0.0
    """The share that `best-response` adds to its prices, for rivals to follow."""
    pull: Share = 0.0
    """The share of the way to the spread of recent requests that a baseline moves its idle vehicles in a step."""


def levels_of(policy: str, contest: Contest, known: Benchmarks, operator: int, tactics: Tactics) -> Array:
    """[zone]: what one of `COMPETING` would now post for `operator`."""
    rivals = np.delete(contest.levels, operator, axis=0)
    if policy == "equilibrium":
        return known.equilibrium[operator]
    if policy == "monopoly":
        return known.monopoly[operator]
    if policy == "undercut" and len(rivals):
        return np.maximum((1 - tactics.undercut_by) * rivals.min(axis=0), known.break_even[operator])
    if policy == "best-response":
        per_hour = tactics.per_hour * _busy_share(contest, operator) ** 2 if tactics.per_hour else 0.0
        return (1 + tactics.lead) * best_response(known.sample, contest.levels, operator, per_hour)
    return np.ones(contest.levels.shape[1])


def spread_of(contest: Contest, operator: int, tactics: Tactics) -> Array:
    """[zone]: the idle vehicles that a baseline would now have `operator` hold."""
    world = contest.world
    idle = idle_by_zone(world, contest.division.services(operator))
    recent = requested_between(world, contest.now_s - DEMAND_MEMORY_S, contest.now_s)
    if not len(recent):
        return idle
    asked = np.bincount(world.roads.zone_of[recent["origin"]], minlength=len(idle))
    return idle + tactics.pull * (asked * idle.sum() / len(recent) - idle)


def _busy_share(contest: Contest, operator: int) -> Array:
    supply = contest.world.supply[contest.division.services(operator)]
    busy, idle = (contest.scenario.nearness @ supply[name].sum(axis=0) for name in ("busy", "idle"))
    return busy / (busy + idle).clip(min=1e-9)
