"""Walk-ride-walk trips between road nodes (Liu's dissertation, section 3.2.2)."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from modgym.base.errors import InputError
from modgym.base.jit import Array
from modgym.city.network import RoadNetwork
from modgym.city.transit.network import TransitNetwork
from modgym.city.transit.times import MAX_STATIONS, times_between
from modgym.sim.fleet_design.settings import FleetDesignConfig

_BLOCK = 256
"""How many stations' walks are held at once, so that memory does not grow with their number."""
_MIN_EDGE_M = 1e-9
"""Added to every edge, since a sparse matrix may take a length of 0 for no edge."""


@dataclass(frozen=True, eq=False)
class TransitAccess:
    """The stops that lie near a road, how far each node is from them, and the times between them."""

    stop: Array
    """[station]: its number in the transit network."""
    node: Array
    """[station]: the nearest road node."""
    nearest: Array
    """[node, rank]: stations, by the walk along the roads, one-way or not."""
    walk_m: Array
    """[node, rank]"""
    outside_s: Array
    """[entry, exit]: waiting and changing on the quickest trip; infinite if there is none."""
    ride_s: Array
    """[entry, exit]"""

    @classmethod
    def build(
        cls, network: RoadNetwork, transit: TransitNetwork, config: FleetDesignConfig
    ) -> "TransitAccess":
        """Make a station of each stop within `feed.max_snap_m` of a road node."""
        lon = transit.stops.lon
        lat = transit.stops.lat
        snap_m = config.feed.max_snap_m
        node = network.nearest(lon, lat, snap_m)
        stop = np.flatnonzero(node >= 0)
        if not 2 <= len(stop) <= MAX_STATIONS:
            raise InputError(
                f"{len(stop):,} transit stops lie within {snap_m:g} m of a road, and 2 to {MAX_STATIONS:,} "
                "are needed. Check that the feed is of this city, or change feed.max_snap_m."
            )
        kerb_m = np.linalg.norm(network.project(lon[stop], lat[stop]) - network.xy_m[node[stop]], axis=1)
        nearest, walk_m = _nearest_stations(network, node[stop], kerb_m, config.transit.stations)
        time_s, ride_s = times_between(transit, stop)
        return cls(
            stop=stop,
            node=node[stop],
            nearest=nearest,
            walk_m=walk_m,
            outside_s=time_s - ride_s,
            ride_s=ride_s,
        )

    def least_cost(
        self, origin: Array, destination: Array, per_walk_m: float, per_outside_s: float, per_ride_s: float
    ) -> Array:
        """The cost of each trip between nodes, over its best entry and exit; infinite where no line helps.

        The weights give the cost of a metre walked, a second of waiting or changing, and a second on board.
        """
        linked = np.isfinite(self.outside_s)
        between = per_outside_s * np.where(linked, self.outside_s, 0) + per_ride_s * self.ride_s
        between[~linked] = np.inf
        exits = self.nearest[destination]
        egress = per_walk_m * self.walk_m[destination]
        least = np.full(len(origin), np.inf)
        for entry, access_m in zip(self.nearest[origin].T, self.walk_m[origin].T, strict=True):
            onwards = (between[entry[:, None], exits] + egress).min(axis=1)
            least = np.minimum(least, per_walk_m * access_m + onwards)
        return least


def _nearest_stations(network: RoadNetwork, nodes: Array, kerb_m: Array, count: int) -> tuple[Array, Array]:
    """[node, rank]: the `count` nearest stations and the walks to them. Each lies `kerb_m` from its node."""
    size = len(network)
    pavements = csr_array(
        (network.length_m + _MIN_EDGE_M, (network.source, network.target)), shape=(size, size)
    )
    nearest = np.zeros((size, 0), np.int64)
    walk_m = np.zeros((size, 0))
    for block in np.array_split(np.arange(len(nodes)), len(nodes) // _BLOCK + 1):
        block_walk_m = dijkstra(pavements, directed=False, indices=nodes[block]).T + kerb_m[block]
        walk_m = np.hstack([walk_m, block_walk_m])
        nearest = np.hstack([nearest, np.tile(block, (size, 1))])
        order = np.argsort(walk_m, axis=1, kind="stable")[:, :count]
        nearest = np.take_along_axis(nearest, order, axis=1)
        walk_m = np.take_along_axis(walk_m, order, axis=1)
    return nearest, walk_m
