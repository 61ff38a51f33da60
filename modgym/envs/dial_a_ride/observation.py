"""What the dial-a-ride agent sees: the request at hand, and what taking it would mean for each vehicle."""

from typing import NamedTuple

import numpy as np

from modgym.base.jit import Array, Records, inlined, kernel
from modgym.envs.names import by_row
from modgym.sim.dial_a_ride.bookings import Bookings
from modgym.sim.dial_a_ride.plan import Plan
from modgym.sim.dial_a_ride.problem import EMPTY_ROUTE_SIZE, END_DEPOT, START_DEPOT
from modgym.sim.dial_a_ride.schedule import Rules

_TINY = 1e-9
"""Stands in for a divisor of 0."""


class _RequestFeatures(NamedTuple):
    share_left: float
    time_of_day: float
    revenue: float
    direct_time: float
    party: float
    inbound: float
    pickup_window: float
    detour_allowed: float


_VEHICLE = np.dtype(
    [
        ("busy_until", "f4"),  # its last stop, after the request's earliest pickup; halved
        ("unused", "f4"),
        ("can_take", "f4"),  # if not, the rest are 0
        ("gain", "f4"),  # over the revenue
        ("cheapness", "f4"),  # the cheapest vehicle's added cost over its own
        ("arrival", "f4"),  # after the earliest pickup
        ("shared", "f4"),
    ]
)
_DETAIL = np.dtype(
    [
        ("stops_ahead", "f4"),  # that it makes after the request's earliest pickup, in eighths
        ("remoteness", "f4"),  # from its last stop to the depot
        (
            "busy_until_then",
            "f4",
        ),  # as `busy_until`, if it takes the request; 0 if it cannot, as are the rest
        ("busy_longer", "f4"),
        ("remoteness_then", "f4"),
        ("leeway_then", "f4"),  # how much later its last stop could be
    ]
)
_DETAILED = np.dtype(_VEHICLE.descr + _DETAIL.descr)
_MANY_STOPS = 8
REQUEST_FEATURES = len(_RequestFeatures._fields)
VEHICLE_FEATURES = _VEHICLE.itemsize // np.dtype("f4").itemsize


def observation_size(vehicles: int, detailed: bool = False) -> int:
    """The request's features come first, then each vehicle's."""
    return REQUEST_FEATURES + len((_DETAILED if detailed else _VEHICLE).names or ()) * vehicles


def observation_names(vehicles: int, detailed: bool = False) -> tuple[str, ...]:
    """Vehicles count from 1, as the actions do."""
    of_vehicle = (_DETAILED if detailed else _VEHICLE).names or ()
    return (*_RequestFeatures._fields, *by_row(of_vehicle, range(1, vehicles + 1)))


def observe(bookings: Bookings, detailed: bool = False) -> Array:
    """Durations are in units of the longest ride. After the last request, everything is 0."""
    instance = bookings.problem.instance
    seen = np.zeros(observation_size(instance.vehicles, detailed), np.float32)
    if bookings.done:
        return seen
    seen[:REQUEST_FEATURES] = _describe_request(bookings)
    features = seen[REQUEST_FEATURES:].view(_DETAILED if detailed else _VEHICLE)
    booking = (bookings.rules, bookings.plan, bookings.offers, bookings.request)
    _describe_vehicles(*booking, bookings.problem.revenue[bookings.request], instance.max_ride_min, features)
    if detailed:
        _add_details(*booking, instance.max_ride_min, features)
    return seen.clip(-1, 1, out=seen)


def _describe_request(bookings: Bookings) -> _RequestFeatures:
    instance = bookings.problem.instance
    revenue = bookings.problem.revenue
    rules = bookings.rules
    request = bookings.request
    dropoff = request + instance.requests
    unit_min = instance.max_ride_min
    earliest_min, latest_min, party = rules.stops[request].tolist()
    opens_min = instance.earliest_min[START_DEPOT]
    day_min = instance.latest_min[END_DEPOT] - opens_min
    detour_min = rules.requests["span_min"][request] - rules.leg_min[request, dropoff]
    return _RequestFeatures(
        share_left=1 - bookings.turn / instance.requests,
        time_of_day=(earliest_min - opens_min) / max(day_min, _TINY),
        revenue=revenue[request] / max(revenue.max(), _TINY),
        direct_time=instance.travel_min[request, dropoff] / unit_min,
        party=party / instance.capacity,
        inbound=instance.inbound[request],
        pickup_window=(latest_min - earliest_min) / unit_min,
        detour_allowed=detour_min / unit_min,
    )


@kernel
def _describe_vehicles(
    rules: Rules,
    plan: Plan,
    offers: Records,
    request: int,
    revenue: float,
    unit_min: float,
    features: Records,
) -> None:
    wanted_min = rules.stops[request].earliest_min
    least_cost = np.inf
    for vehicle in range(len(offers)):
        least_cost = min(least_cost, offers[vehicle].cost)
    for vehicle in range(len(offers)):
        seen = features[vehicle]
        offer = offers[vehicle]
        size = plan.vehicles[vehicle].size
        last_before_depot = plan.visits[vehicle, size - 2]
        seen.busy_until = (last_before_depot.earliest_min - wanted_min) / (2 * unit_min)
        seen.unused = size == EMPTY_ROUTE_SIZE
        if offer.cost < np.inf:
            before = plan.visits[vehicle, offer.pickup_after]
            arrival_min = before.earliest_min + rules.leg_min[before.stop, request]
            seen.can_take = 1.0
            seen.gain = 1 - offer.cost / max(revenue, _TINY)
            seen.cheapness = least_cost / offer.cost if offer.cost > _TINY else 1.0
            seen.arrival = (arrival_min - wanted_min) / unit_min
            seen.shared = before.aboard > 0 or offer.dropoff_after > offer.pickup_after


@kernel
def _add_details(
    rules: Rules, plan: Plan, offers: Records, request: int, unit_min: float, features: Records
) -> None:
    wanted_min = rules.stops[request].earliest_min
    dropoff = request + len(rules.requests)
    for vehicle in range(len(offers)):
        seen = features[vehicle]
        offer = offers[vehicle]
        visits = plan.visits[vehicle, : plan.vehicles[vehicle].size - 1]
        last = visits[-1]
        for visit in visits[1:]:
            if visit.earliest_min > wanted_min:
                seen.stops_ahead += 1 / _MANY_STOPS
        seen.remoteness = rules.leg_min[last.stop, END_DEPOT] / unit_min
        if offer.cost == np.inf:
            continue
        stop = int(np.int64(visits[offer.pickup_after].stop))
        time_min = visits[offer.pickup_after].earliest_min
        for at in range(offer.pickup_after, len(visits)):
            if at == offer.pickup_after:
                stop, time_min = _go_on(rules, stop, time_min, request)
            else:
                stop, time_min = _go_on(rules, stop, time_min, visits[at].stop)
            if at == offer.dropoff_after:
                stop, time_min = _go_on(rules, stop, time_min, dropoff)
        seen.busy_until_then = (time_min - wanted_min) / (2 * unit_min)
        seen.busy_longer = (time_min - max(last.earliest_min, wanted_min)) / unit_min
        seen.remoteness_then = rules.leg_min[stop, END_DEPOT] / unit_min
        latest_min = rules.stops[dropoff].latest_min if stop == dropoff else last.latest_min
        seen.leeway_then = (latest_min - time_min) / unit_min


@inlined
def _go_on(rules: Rules, stop: int, time_min: float, following: int) -> tuple[int, float]:
    """The `following` stop, and the earliest that its window and the way from `stop` allow."""
    arrival_min = time_min + rules.leg_min[stop, following]
    return int(np.int64(following)), max(arrival_min, rules.stops[following].earliest_min)
