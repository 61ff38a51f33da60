"""Puts an instance's requests into zones and classes, and works out their fares."""

import numpy as np

from modgym.base.jit import Array
from modgym.sim.dial_a_ride.problem import Instance, Riders
from modgym.sim.dial_a_ride.settings import DialARideConfig


def riders_of(instance: Instance, config: DialARideConfig, rng: np.random.Generator) -> Riders:
    pickup_zone, dropoff_zone = np.split(zone_names(instance.points[:-2], instance.x_scale, config), 2)
    kinds, member = config.rider_classes.values(), _class_numbers(config, dropoff_zone, rng)
    class_name, private = np.array(list(config.rider_classes), object)[member], config.private_cost
    fare, rate = config.fare, config.fare.rate
    amounts = np.array([rate[name] if isinstance(rate, dict) else rate for name in class_name], float)
    weights = [
        fare.zone_weights.get(a, {}).get(b, 1.0) for a, b in zip(pickup_zone, dropoff_zone, strict=True)
    ]
    return Riders(
        class_name=class_name,
        fare=amounts * (instance.distance if fare.structure == "distance" else np.array(weights)),
        private_cost=private.base
        + private.per_min * instance.direct_min
        + private.per_distance * instance.distance,
        ride_value_per_min=np.array([kind.ride_value_per_h / 60 for kind in kinds])[member],
        delay_value_per_min=np.array([kind.delay_value_per_h / 60 for kind in kinds])[member],
        fare_weight=np.array([kind.fare_weight for kind in kinds], float)[member],
        scale=np.array([kind.scale or config.chance.scale for kind in kinds], float)[member],
        confidence=np.array([kind.confidence or config.chance.confidence for kind in kinds])[member],
    )


def zone_names(points: Array, x_scale: float, config: DialARideConfig) -> Array:
    """The zone whose centre is nearest to each point."""
    zones = config.zones or {"": (0.0, 0.0)}
    offsets = (points[:, None] - np.array(list(zones.values()))) * (x_scale, 1.0)
    return np.array(list(zones), object)[(offsets**2).sum(axis=2).argmin(axis=1)]


def _class_numbers(config: DialARideConfig, dropoff_zone: Array, rng: np.random.Generator) -> Array:
    """Draw by share from the classes of a rider's drop-off zone or, if it has none, from those of no zone."""
    kinds = config.rider_classes.values()
    homes = np.array([kind.dropoff_zone for kind in kinds], object)
    possible = dropoff_zone[:, None] == homes
    possible[~possible.any(axis=1)] = [home is None for home in homes]
    cumulative = np.cumsum(possible * [kind.share for kind in kinds], axis=1)
    return (cumulative <= rng.random((len(dropoff_zone), 1)) * cumulative[:, -1:]).sum(axis=1)
