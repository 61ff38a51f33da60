"""What finished days say about pooling, by pair of zones."""

import numpy as np

from modgym.base.jit import Array, Records
from modgym.sim.road.state import NONE, World

_PRIOR_RIDES = 3
"""A pair's mean is drawn towards the city's as if by this many rides, since most pairs have few."""
_VEHICLE_OFFSET_S = 1e7
"""Longer than any episode, so that it puts each vehicle's day after the one before."""


class PairMeans:
    """The running mean of a figure of rides, by the zones of their origin and destination."""

    def __init__(self, zone_of: Array) -> None:
        zones = int(zone_of.max()) + 1
        self.zone_of = zone_of
        self.total = np.zeros((zones, zones))
        self.count = np.zeros((zones, zones))

    def add(self, riders: Records, values: Array) -> None:
        """Count one of `values` for each of `riders`."""
        pairs = self.zone_of[riders["origin"]], self.zone_of[riders["destination"]]
        np.add.at(self.total, pairs, values)
        np.add.at(self.count, pairs, 1)

    def means(self) -> Array:
        """[origin zone, destination zone]. A pair without rides has the city's mean."""
        overall = self.total.sum() / max(self.count.sum(), 1)
        return (self.total + _PRIOR_RIDES * overall) / (self.count + _PRIOR_RIDES)


def pooled_riders(world: World, order: str) -> Records:
    """Those who rode in a pooled service, vehicle by vehicle, in order of the field `order`."""
    riders = world.riders[world.riders["vehicle"] != NONE]
    riders = riders[world.vehicles["pooled"][riders["vehicle"]]]
    return riders[np.lexsort((riders[order], riders["vehicle"]))]


def had_company(world: World) -> tuple[Records, Array]:
    """Pooled riders, and whether each spent any time with another party."""
    riders = pooled_riders(world, "pickup_s")
    apart_s = riders["vehicle"] * _VEHICLE_OFFSET_S
    pickup_s = riders["pickup_s"] + apart_s
    dropoff_s = riders["dropoff_s"] + apart_s
    joined_someone = np.append(False, pickup_s[1:] < np.maximum.accumulate(dropoff_s)[:-1])
    was_joined = np.append(pickup_s[1:] < dropoff_s[:-1], False)
    return riders, (joined_someone | was_joined)[: len(riders)]


def realised_savings(world: World, method: str) -> tuple[Records, Array]:
    """Riders who opened a tour, and by how much their realised cost fell short of riding alone, in dollars.

    `split` divides a tour's cost by direct distance. `net` is equation 5 to the letter: the saving is the
    next rider's fare less the cost of adding that rider. `solo` counts no saving.
    """
    riders = pooled_riders(world, "request_s")
    cost = world.rules["cost_per_m"] * riders["added_m"]
    opens = riders["opened_tour"] | (np.diff(riders["vehicle"], prepend=NONE) != 0)
    if method == "solo":
        saving = np.zeros(len(riders))
    elif method == "net":
        joiners_margin = np.where(opens, 0, riders["price"] - cost)
        saving = np.append(joiners_margin[1:], 0)[: len(riders)]
    else:
        tour = np.cumsum(opens) - 1
        weight = riders["direct_m"] + 1  # never 0 for a whole tour
        saving = cost - np.bincount(tour, cost)[tour] * weight / np.bincount(tour, weight)[tour]
    return riders[opens], saving[opens]
