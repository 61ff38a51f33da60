"""Puts an instance's requests into zones and classes, and works out their fares."""

import numpy as np

from modgym.base.jit import Array
from modgym.sim.dial_a_ride.problem import Instance, Riders
from modgym.sim.dial_a_ride.settings import DialARideConfig, Fare


def riders_of(instance: Instance, config: DialARideConfig, rng: np.random.Generator) -> Riders:
    """Draw each request's class, and with it the tastes and the fare."""
    zone = zone_names(instance.points, instance.x_scale, config)
    member = _class_numbers(config, zone[instance.dropoffs], rng)
    class_name = np.array(list(config.rider_classes), object)[member]
    kinds = config.rider_classes.values()
    private = config.private_cost
    time_cost = private.per_min * instance.direct_min
    distance_cost = private.per_distance * instance.distance
    return Riders(
        class_name=class_name,
        fare=_fares(instance, config.fare, class_name, zone),
        private_cost=private.base + time_cost + distance_cost,
        ride_value_per_min=np.array([kind.ride_value_per_h / 60 for kind in kinds])[member],
        delay_value_per_min=np.array([kind.delay_value_per_h / 60 for kind in kinds])[member],
        fare_weight=np.array([kind.fare_weight for kind in kinds], float)[member],
        scale=np.array([kind.scale or config.chance.scale for kind in kinds], float)[member],
        confidence=np.array([kind.confidence or config.chance.confidence for kind in kinds])[member],
    )


def zone_names(points: Array, x_scale: float, config: DialARideConfig) -> Array:
    """The zone whose centre is nearest to each point."""
    zones = config.zones or {"": (0.0, 0.0)}  # without any, all points share one nameless zone
    centres = np.array(list(zones.values()))
    offsets = (points[:, None] - centres) * (x_scale, 1.0)
    nearest = (offsets**2).sum(axis=2).argmin(axis=1)
    return np.array(list(zones), object)[nearest]


def _fares(instance: Instance, fare: Fare, class_name: Array, zone: Array) -> Array:
    """What each request pays a head. `zone` has an entry for each stop."""
    rate = fare.rate
    amounts = np.array([rate[name] if isinstance(rate, dict) else rate for name in class_name], float)
    if fare.structure == "distance":
        return amounts * instance.distance
    trips = zip(zone[instance.pickups], zone[instance.dropoffs], strict=True)
    weights = [fare.zone_weights.get(origin, {}).get(destination, 1.0) for origin, destination in trips]
    return amounts * np.array(weights)


def _class_numbers(config: DialARideConfig, dropoff_zone: Array, rng: np.random.Generator) -> Array:
    """Draw by share from the classes of a rider's drop-off zone or, if it has none, from those of no zone."""
    kinds = config.rider_classes.values()
    homes = np.array([kind.dropoff_zone for kind in kinds], object)
    possible = dropoff_zone[:, None] == homes
    unclaimed = ~possible.any(axis=1)
    possible[unclaimed] = [home is None for home in homes]
    shares = np.where(possible, [kind.share for kind in kinds], 0)
    cumulative = np.cumsum(shares, axis=1)
    drawn = rng.random((len(dropoff_zone), 1)) * cumulative[:, -1:]
    return np.count_nonzero(cumulative <= drawn, axis=1)
