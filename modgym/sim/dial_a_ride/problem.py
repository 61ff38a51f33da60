"""A dial-a-ride problem: stops and vehicles, the riders' tastes, and the form that a plan takes.

With n requests, request r is picked up at stop r and dropped off at stop n + r. Routes leave from stop 2n
and end at stop 2n + 1. Times are in minutes, as in the literature's files.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from modgym.base.jit import Array

MAX_REQUESTS = 2000
MAX_VEHICLES = 1000

START_DEPOT = -2
END_DEPOT = -1
"""Where the depots lie in any array that has an entry for each stop."""
EMPTY_ROUTE_SIZE = 2
"""The two depots are all the stops of a vehicle without riders."""


@dataclass(frozen=True, eq=False)
class Instance:
    """The classic problem of Cordeau, "A branch-and-cut algorithm for the dial-a-ride problem"."""

    points: Array
    """Each stop's x and y, or its longitude and latitude."""
    travel_min: Array
    """[from, to]. No detour through a pickup or drop-off may be quicker than the direct way."""
    service_min: Array
    """How long a vehicle stands at each stop."""
    earliest_min: Array
    latest_min: Array
    """Service at a stop begins between these two times."""
    party: Array
    """The seats that each request takes."""
    distance: Array
    """Of each request's direct trip: in km on roads, and otherwise in the units of `points`."""
    vehicles: int
    capacity: int
    """The seats of one vehicle."""
    max_ride_min: float
    """From the end of the service at a pickup to the start of that at its drop-off."""
    max_route_min: float
    """From depot to depot."""
    on_roads: bool = False

    @property
    def requests(self) -> int:
        """How many there are. Each has two stops."""
        return len(self.party)

    @property
    def pickups(self) -> slice:
        """Takes each request's first stop from an array over the stops."""
        return slice(0, self.requests)

    @property
    def dropoffs(self) -> slice:
        """Takes each request's second stop from an array over the stops."""
        return slice(self.requests, 2 * self.requests)

    @property
    def boarding(self) -> Array:
        """How the number of riders on board changes at each stop."""
        return np.r_[self.party, -self.party, 0, 0]

    @property
    def direct_min(self) -> Array:
        """Each request's travel time without a detour."""
        pickups = np.arange(self.requests)
        return self.travel_min[pickups, pickups + self.requests]

    @property
    def inbound(self) -> Array:
        """Whether each request's tight window is on its pickup. The others, outbound, fix their arrival."""
        width_min = self.latest_min - self.earliest_min
        return width_min[self.pickups] <= width_min[self.dropoffs]

    @property
    def x_scale(self) -> float:
        """The length of a unit of x, in units of y."""
        return longitude_scale(self.points[:, 1]) if self.on_roads else 1.0


@dataclass(frozen=True, eq=False)
class Riders:
    """What each request pays and minds: Dong et al., "A chance-constrained dial-a-ride problem"."""

    class_name: Array
    fare: Array
    """A head."""
    private_cost: Array
    """What the same trip costs by the rider's other mode."""
    ride_value_per_min: Array
    """The utility lost in a minute on board, β_T."""
    delay_value_per_min: Array
    """The utility lost in a minute of leaving late or arriving early, β_S."""
    fare_weight: Array
    """The utility lost for each unit of money paid, β_F."""
    scale: Array
    """Of the logistic noise in the difference between the two modes' utilities, s."""
    confidence: Array
    """The least probability with which the rider must prefer the ride, p."""

    @property
    def tolerance(self) -> Array:
        """What detour and schedule delay may cost: β_F·(ĉ − f) − s·ln(p / (1 − p)) (equations 8, 9)."""
        margin = self.scale * np.log(self.confidence / (1 - self.confidence))
        return self.fare_weight * (self.private_cost - self.fare) - margin


@dataclass(frozen=True, eq=False)
class Problem:
    """Model 1 of Dong et al.: choose requests and routes so that fares less routing costs are greatest."""

    instance: Instance
    riders: Riders
    cost: Array
    """Of driving [from, to]; nothing for a vehicle that stays at the depot."""
    serve_everyone: bool = False
    """The classic problem: no chance constraints, and as many requests as possible at the least cost."""

    @property
    def revenue(self) -> Array:
        """What each request's whole party pays."""
        return self.riders.fare * self.instance.party


class Route(NamedTuple):
    """A vehicle's stops, from depot to depot, and when service begins at each."""

    stops: Array
    times_min: Array

    @property
    def has_riders(self) -> bool:
        """Whether the vehicle leaves the depot at all."""
        return len(self.stops) > EMPTY_ROUTE_SIZE


def longitude_scale(latitudes: Array) -> float:
    """The length of a degree of longitude, in degrees of latitude, in the middle of these places."""
    return float(np.cos(np.radians(latitudes.mean())))


def planar_instance(points: Array, **fields: Array | float) -> Instance:
    """An instance in which a unit of straight-line distance takes a minute.

    `fields` are those of `Instance`, but for the travel times and distances.
    """
    offsets = points[:, None] - points[None]
    travel_min = np.hypot(offsets[..., 0], offsets[..., 1])
    requests = len(points) // 2 - 1
    distance = travel_min.diagonal(requests)[:requests].copy()
    return Instance(points=points, travel_min=travel_min, distance=distance, **fields)  # type: ignore[arg-type]
