"""Rules that need no search. `modgym optimize` finds the dissertation's optimised design."""

import numpy as np

from modgym.base.errors import InputError, suggest
from modgym.baselines.fleet_design.days import Days
from modgym.sim.fleet_design import Design

POLICIES = {
    "fixed": "The scenario's fleet sizes and discounts, every day",
    "adaptive": "The scenario's discounts; each fleet grows or shrinks until it refuses 3% of its requests",
    "proportional": "The scenario's design, with the fleets scaled to the number of travellers",
}
_TARGET_REFUSAL_RATE = 0.03
_GROWTH_PER_EXCESS = 2.0
"""A fleet grows by this many per cent for each point of refusal rate above the target."""
_MAX_DAILY_GROWTH = 0.3


def next_design(policy: str, days: Days) -> Design:
    """What `policy`, a key of `POLICIES`, chooses after the `days` so far. It may lie outside the ranges."""
    if policy not in POLICIES:
        raise InputError(f"FleetDesign has no policy '{policy}'. {suggest(policy, POLICIES)}")
    if policy == "proportional":
        return _scaled_to_demand(days)
    if policy == "fixed" or not days.figures:
        return days.space.stated
    excess = days.refusal_rates() - _TARGET_REFUSAL_RATE
    growth = np.minimum(_GROWTH_PER_EXCESS * excess, _MAX_DAILY_GROWTH)
    sizes = np.round(np.array(days.design.sizes) * (1 + growth)).astype(int)
    return Design(tuple(sizes.tolist()), days.space.stated.discounts)


def _scaled_to_demand(days: Days) -> Design:
    """The stated fleets are taken to suit the usual training day."""
    sizing = days.scenario.config.sizing
    demand = days.travellers.requests.size / max(days.scenario.usual_trips, 1.0)
    stated = days.space.stated
    scale = sizing.factor * demand**sizing.elasticity
    return stated._replace(sizes=tuple(round(scale * size) for size in stated.sizes))
