"""What both learned values are fitted to: TD(λ) along each vehicle's own path."""

import numpy as np
from numpy.typing import ArrayLike

from modgym.base.errors import InputError
from modgym.base.jit import Array
from modgym.sim.road.settings import RoadConfig


def require_vehicles(config: RoadConfig) -> None:
    """Refuse an empty fleet."""
    if not any(service.size for service in config.fleet.values()):
        raise InputError("The fleet is empty, so there is no vehicle to value. Give a service a size.")


def lambda_returns(
    credits: ArrayLike, values: Array, service: Array, discounts: Array, decays: Array
) -> Array:
    """[time, vehicle]: the λ-returns, given the present `values`, and the `credits` at each time and at the end.

    Only differences within a service are acted on. Taking each one's mean away leaves out the luck of the day.
    """
    earned = np.diff(credits, axis=0)
    sizes = np.bincount(service).clip(min=1)
    targets = np.zeros_like(values)
    ahead = np.zeros(len(service))
    for at in reversed(range(len(values))):
        target = earned[at] + discounts[at] * ahead
        targets[at] = target - (np.bincount(service, target) / sizes)[service]
        ahead = decays[at] * targets[at] + (1 - decays[at]) * values[at]
    return targets
