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


@dataclass(frozen=True, eq=False)
class Instance:
    """The classic problem of Cordeau, "A branch-and-cut algorithm for the dial-a-ride problem"."""

    points: Array
    """Each stop's x and y, or its longitude and latitude."""
    travel_min: Array
    """[from, to]. No detour through a pickup or drop-off may be quicker than the direct way."""
    service_min: Array
    earliest_min: Array
    latest_min: Array
    party: Array
    distance: Array
    """Of each request's direct trip: in km on roads, and otherwise in the units of `points`."""
    vehicles: int
    capacity: int
    max_ride_min: float
    max_route_min: float
    on_roads: bool = False

    @property
    def requests(self) -> int:
        return len(self.party)

    @property
    def direct_min(self) -> Array:
        pickups = np.arange(self.requests)
        return self.travel_min[pickups, pickups + self.requests]

    @property
    def inbound(self) -> Array:
        """Whether each request's tight window is on its pickup. The others, outbound, fix their arrival."""
        width_min = self.latest_min - self.earliest_min
        return width_min[: self.requests] <= width_min[self.requests : -2]

    @property
    def x_scale(self) -> float:
        """The length of a unit of x, in units of y."""
        return float(np.cos(np.radians(self.points[:, 1].mean()))) if self.on_roads else 1.0


@dataclass(frozen=True, eq=False)
class Riders:
    """What each request pays and minds: Dong et al., "A chance-constrained dial-a-ride problem"."""

    class_name: Array
    fare: Array
    """A head."""
    private_cost: Array
    """What the same trip costs by the rider's other mode."""
    ride_value_per_min: Array
    delay_value_per_min: Array
    fare_weight: Array
    scale: Array
    confidence: Array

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
        return self.riders.fare * self.instance.party


class Route(NamedTuple):
    """A vehicle's stops, from depot to depot, and when service begins at each."""

    stops: Array
    times_min: Array


def planar_instance(points: Array, **fields: Array | float) -> Instance:
    """An instance in which a unit of straight-line distance takes a minute."""
    travel_min = np.hypot(*(points[:, None] - points[None]).transpose(2, 0, 1))
    requests = len(points) // 2 - 1
    distance = travel_min.diagonal(requests)[:requests].copy()
    return Instance(points=points, travel_min=travel_min, distance=distance, **fields)  # type: ignore[arg-type]
