"""What the dial-a-ride agent sees: the request at hand, and what taking it would mean for each vehicle."""

import numpy as np

from modgym.base.jit import Array, Records, kernel
from modgym.sim.dial_a_ride.bookings import Bookings
from modgym.sim.dial_a_ride.plan import Plan
from modgym.sim.dial_a_ride.schedule import Rules

REQUEST_FEATURES = 8
VEHICLE_FEATURES = 7


def observation_size(vehicles: int) -> int:
    return REQUEST_FEATURES + VEHICLE_FEATURES * vehicles


def observe(bookings: Bookings) -> Array:
    """Durations are in units of the longest ride. After the last request, everything is 0."""
    instance, rules = bookings.problem.instance, bookings.rules
    seen = np.zeros(observation_size(instance.vehicles), np.float32)
    if bookings.done:
        return seen
    request, count, unit_min = bookings.request, instance.requests, instance.max_ride_min
    earliest_min, latest_min, party = rules.stops[request].tolist()
    opens_min, closes_min = instance.earliest_min[-2], instance.latest_min[-1]
    revenue = bookings.problem.revenue[request]
    seen[:REQUEST_FEATURES] = (
        1 - bookings.turn / count,
        (earliest_min - opens_min) / max(closes_min - opens_min, 1e-9),
        revenue / max(bookings.problem.revenue.max(), 1e-9),
        instance.travel_min[request, request + count] / unit_min,
        party / instance.capacity,
        instance.inbound[request],
        (latest_min - earliest_min) / unit_min,
        (rules.requests["span_min"][request] - rules.leg_min[request, request + count]) / unit_min,
    )
    by_vehicle = seen[REQUEST_FEATURES:].reshape(-1, VEHICLE_FEATURES)
    _describe_vehicles(rules, bookings.plan, bookings.offers, request, revenue, unit_min, by_vehicle)
    return seen.clip(-1, 1, out=seen)


@kernel
def _describe_vehicles(
    rules: Rules, plan: Plan, offers: Records, request: int, revenue: float, unit_min: float, seen: Array
) -> None:
    least_cost, wanted_min = np.inf, rules.stops[request].earliest_min
    for vehicle in range(len(offers)):
        least_cost = min(least_cost, offers[vehicle].cost)
    for vehicle in range(len(offers)):
        offer, size = offers[vehicle], plan.vehicles[vehicle].size
        seen[vehicle, 0] = (plan.visits[vehicle, size - 2].earliest_min - wanted_min) / (2 * unit_min)
        seen[vehicle, 1] = size == 2
        if offer.cost < np.inf:
            seen[vehicle, 2] = 1.0
            seen[vehicle, 3] = 1 - offer.cost / max(revenue, 1e-9)
            seen[vehicle, 4] = least_cost / offer.cost if offer.cost > 1e-9 else 1.0
            before = plan.visits[vehicle, offer.pickup_after]
            seen[vehicle, 5] = (
                before.earliest_min + rules.leg_min[before.stop, request] - wanted_min
            ) / unit_min
            seen[vehicle, 6] = before.aboard > 0 or offer.dropoff_after > offer.pickup_after
