"""Instances made from requests: random ones in the manner of Cordeau's, or trips on a road network."""

from typing import Any, NamedTuple

import numpy as np

from modgym.base.jit import Array
from modgym.sim.dial_a_ride.problem import Instance, planar_instance

HALF_SIDE = 10.0


class Terms(NamedTuple):
    """The service on offer."""

    vehicles: int
    capacity: int
    max_ride_min: float
    max_route_min: float
    window_min: float
    service_min: float


def random_instance(requests: int, horizon_min: float, terms: Terms, rng: np.random.Generator) -> Instance:
    """Single riders between uniform points of a 20 by 20 square, whose centre is the depot."""
    points = np.vstack([rng.uniform(-HALF_SIDE, HALF_SIDE, (2 * requests, 2)), np.zeros((2, 2))])
    margin_min = min(45.0, max(horizon_min - terms.window_min, 0) / 2)  # to finish, or to have begun, a trip
    opens_min = rng.uniform(0, max(horizon_min - terms.window_min - margin_min, 0), requests)
    opens_min[1::2] += margin_min
    fields = _timed(np.floor(opens_min), (0.0, horizon_min), terms)
    return planar_instance(points, party=np.ones(requests, np.int64), **fields)


def road_instance(
    points: Array, travel_min: Array, distance_km: Array, party: Array, departure_min: Array, terms: Terms
) -> Instance:
    """Recorded trips as in Dong et al., 5.3; `points` and `travel_min` cover pickups, then drop-offs.

    A window is centred on the trip's own departure or arrival. The depot is no time away from any stop.
    """
    requests = len(party)
    direct_min = travel_min.diagonal(requests)
    opens_min = departure_min - terms.window_min / 2
    opens_min[1::2] += (terms.service_min + direct_min)[1::2]
    margin_min = terms.max_ride_min + terms.window_min + 2 * terms.service_min
    return Instance(
        points=np.vstack([points, [points.mean(axis=0)] * 2]),
        travel_min=np.pad(travel_min, (0, 2)),
        distance=distance_km,
        party=party.astype(np.int64),
        on_roads=True,
        **_timed(opens_min, (opens_min.min() - margin_min, opens_min.max() + margin_min), terms),
    )


def _timed(opens_min: Array, day_min: tuple[float, float], terms: Terms) -> dict[str, Any]:
    """An instance's times and limits. Requests are inbound and outbound in turn."""
    requests = len(opens_min)
    earliest_min, latest_min = (np.full(2 * requests + 2, float(end)) for end in day_min)
    tight = np.arange(requests) + requests * (np.arange(requests) % 2)
    earliest_min[tight], latest_min[tight] = opens_min, opens_min + terms.window_min
    return {
        "earliest_min": earliest_min,
        "latest_min": latest_min,
        "service_min": np.r_[np.full(2 * requests, float(terms.service_min)), 0.0, 0.0],
        "vehicles": terms.vehicles,
        "capacity": terms.capacity,
        "max_ride_min": terms.max_ride_min,
        "max_route_min": terms.max_route_min,
    }
