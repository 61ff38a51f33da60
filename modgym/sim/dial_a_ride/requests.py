"""Instances made from requests: random ones in the manner of Cordeau's, or trips on a road network."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from modgym.base.jit import Array
from modgym.sim.dial_a_ride.problem import START_DEPOT, Instance, planar_instance
from modgym.sim.dial_a_ride.settings import Peak

_HALF_SIDE = 10.0
_TRIP_MARGIN_MIN = 45.0
"""Left after an inbound window to finish the trip, and before an outbound one to have begun it."""
_OUTBOUND = slice(1, None, 2)
"""Requests are inbound and outbound in turn."""


class Terms(NamedTuple):
    """The service on offer. The first four fields are those of `Instance`."""

    vehicles: int
    capacity: int
    max_ride_min: float
    max_route_min: float
    window_min: float
    """The width of the window on an inbound request's pickup, or an outbound one's drop-off."""
    service_min: float
    """At every pickup and drop-off."""


def random_instance(
    requests: int, horizon_min: float, terms: Terms, rng: np.random.Generator, peaks: Sequence[Peak] = ()
) -> Instance:
    """Single riders between uniform points of a 20 by 20 square, whose centre is the depot."""
    ends = rng.uniform(-_HALF_SIDE, _HALF_SIDE, (2 * requests, 2))
    depot = np.zeros(2)
    last_opening_min = max(horizon_min - terms.window_min, 0)
    margin_min = min(_TRIP_MARGIN_MIN, last_opening_min / 2)
    opens_min = rng.uniform(0, last_opening_min - margin_min, requests)
    opens_min[_OUTBOUND] += margin_min
    if peaks:
        _move_into_peaks(opens_min, peaks, rng)
    return planar_instance(
        np.vstack([ends, depot, depot]),
        party=np.ones(requests, np.int64),
        **_timed(np.floor(opens_min), terms, start_min=0.0, end_min=horizon_min),
    )


def road_instance(
    points: Array, travel_min: Array, distance_km: Array, party: Array, departure_min: Array, terms: Terms
) -> Instance:
    """Recorded trips as in Dong et al., 5.3; `points` and `travel_min` cover pickups, then drop-offs.

    A window is centred on the trip's own departure or arrival. The depot is no time away from any stop.
    """
    requests = len(party)
    direct_min = travel_min.diagonal(requests)
    opens_min = departure_min - terms.window_min / 2
    opens_min[_OUTBOUND] += terms.service_min + direct_min[_OUTBOUND]
    depot = points.mean(axis=0)
    margin_min = terms.max_ride_min + terms.window_min + 2 * terms.service_min
    return Instance(
        points=np.vstack([points, depot, depot]),
        travel_min=np.pad(travel_min, (0, 2)),
        distance=distance_km,
        party=party.astype(np.int64),
        on_roads=True,
        **_timed(
            opens_min, terms, start_min=opens_min.min() - margin_min, end_min=opens_min.max() + margin_min
        ),
    )


def _move_into_peaks(opens_min: Array, peaks: Sequence[Peak], rng: np.random.Generator) -> None:
    """Each request falls into a peak by its share, or else keeps its time."""
    drawn = np.searchsorted(np.cumsum([peak.share for peak in peaks]), rng.random(len(opens_min)))
    for number, peak in enumerate(peaks):
        members = drawn == number
        opens_min[members] = rng.uniform(peak.start_min, peak.end_min, members.sum())


def _timed(opens_min: Array, terms: Terms, start_min: float, end_min: float) -> dict[str, Any]:
    """An instance's times and limits. `opens_min` starts each request's one tight window."""
    requests = len(opens_min)
    stops = 2 * requests + 2
    tight = np.arange(requests)
    tight[_OUTBOUND] += requests
    earliest_min = np.full(stops, float(start_min))
    earliest_min[tight] = opens_min
    latest_min = np.full(stops, float(end_min))
    latest_min[tight] = opens_min + terms.window_min
    service_min = np.full(stops, float(terms.service_min))
    service_min[START_DEPOT:] = 0.0
    return {
        "earliest_min": earliest_min,
        "latest_min": latest_min,
        "service_min": service_min,
        "vehicles": terms.vehicles,
        "capacity": terms.capacity,
        "max_ride_min": terms.max_ride_min,
        "max_route_min": terms.max_route_min,
    }
