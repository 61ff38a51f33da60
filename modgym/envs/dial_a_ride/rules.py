"""The fixed rules among which DialARide's `constant` is chosen. Each looks at the request at hand alone."""

from typing import Any

import numpy as np

from modgym.base.jit import Array
from modgym.envs.tuning import Rule


def _by_margin(env: Any, observation: Array, vehicle: str, margin: float) -> int:
    """Where the request may not be rejected, the margin is waived."""
    bookings = env.bookings
    mask = env.action_masks()
    costs = bookings.offers["cost"]
    able = np.flatnonzero(mask[1:])
    if mask[0] and len(able):
        able = able[costs[able] <= (1 - margin) * bookings.problem.revenue[bookings.request]]
    if not len(able):
        return 0
    stops = bookings.plan.vehicles["size"]
    ranks = {"cheapest": costs, "first": np.arange(len(costs)), "busiest": -stops, "idlest": stops}
    return 1 + int(able[ranks[vehicle][able].argmin()])


RULES = {
    "margin": Rule(
        _by_margin,
        text="the {vehicle} vehicle whose added cost leaves at least {margin:.0%} of the fare",
        grid={
            "vehicle": ("cheapest", "first", "busiest", "idlest"),
            "margin": (0.0, -10.0, -1.0, -0.6, -0.4, -0.3, -0.2, -0.1, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.8),
        },
    )
}
