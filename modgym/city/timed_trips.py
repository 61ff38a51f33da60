"""Trips whose durations are known: recorded ones, or fastest paths on another network of the same city."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from modgym.base.jit import Array
from modgym.base.units import DAY_S, HOUR_S
from modgym.city.network import RoadNetwork

HOURS = DAY_S // HOUR_S
_ORIGINS_AT_ONCE = 256
_LEAST_EDGE_S = 1e-3
"""Keeps an edge without time in the search, which takes a weight of 0 for no edge."""
_REFERENCE_ORIGINS = 600
_ORIGINS_AN_HOUR = 100
_TRIPS_AN_ORIGIN = 8
_TRIP_REACH_M = 1500.0
"""A made-up trip's destination is e times less likely for each such distance, which gives trips like a taxi's."""
_SAME_PLACE_M = 60.0
"""Nodes of two networks that lie this close are taken for the same junction."""


class TimedTrips(NamedTuple):
    """Columns of equal length. The ends are node numbers, and `start_s` counts from midnight."""

    origin: Array
    destination: Array
    start_s: Array
    duration_s: Array

    @property
    def size(self) -> int:
        """The number of trips; `len` would count the columns."""
        return len(self.origin)

    @property
    def hour(self) -> Array:
        """The hour of the day in which each trip starts."""
        return hour_of(self.start_s)

    def take(self, rows: Array) -> "TimedTrips":
        """The trips at the positions `rows`, or where that mask is true."""
        return TimedTrips(*(column[rows] for column in self))

    @classmethod
    def joined(cls, parts: Sequence["TimedTrips"]) -> "TimedTrips":
        """The trips of all `parts`, one after the other."""
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


def hour_of(time_s: Array) -> Array:
    """The hour of the day, from 0 to 23, of times that count from a midnight."""
    return (time_s // HOUR_S).astype(np.int64) % HOURS


def fastest_paths(network: RoadNetwork, edge_s: Array, origin: Array, destination: Array) -> csr_array:
    """A row per trip and a column per edge, with a 1 where the trip's fastest path under `edge_s` uses it."""
    count = len(network)
    edge_keys = network.source.astype(np.int64) * count + network.target
    by_key = np.argsort(edge_keys)
    rows = [np.zeros(0, np.int64)]
    edges = [np.zeros(0, np.int64)]
    for trips, tree, previous in _trees(network, edge_s, origin):
        node = destination[trips]
        while (going_on := previous[tree, node] >= 0).any():
            trips = trips[going_on]
            tree = tree[going_on]
            before = previous[tree, node[going_on]].astype(np.int64)
            rows.append(trips)
            edges.append(by_key[np.searchsorted(edge_keys, before * count + node[going_on], sorter=by_key)])
            node = before
    used = (np.concatenate(rows), np.concatenate(edges))
    return csr_array((np.ones(len(used[0])), used), shape=(len(origin), len(edge_s)))


def _trees(network: RoadNetwork, edge_s: Array, origin: Array) -> Iterator[tuple[Array, Array, Array]]:
    """A few origins at a time: their trips, each trip's row in the trees, and each node's predecessor."""
    shape = (len(network), len(network))
    graph = csr_array((np.maximum(edge_s, _LEAST_EDGE_S), (network.source, network.target)), shape=shape)
    origins, tree = np.unique(origin, return_inverse=True)
    for first in range(0, len(origins), _ORIGINS_AT_ONCE):
        end = first + _ORIGINS_AT_ONCE
        _, previous = dijkstra(graph, indices=origins[first:end], return_predecessors=True)
        trips = np.flatnonzero((tree >= first) & (tree < end))
        yield trips, tree[trips] - first, previous


def reference_trips(network: RoadNetwork, by_hour: Sequence[RoadNetwork], busy_nodes: Array) -> TimedTrips:
    """Made-up trips between nodes of `network`, timed by fastest paths on another network of the same city.

    Times estimated for single edges are noisy, and two maps seldom share their edges, so whole paths are compared.

    Args:
        network: The roads whose nodes the trips name.
        by_hour: The other network, with the times of each of the 24 hours.
        busy_nodes: Half of the origins are drawn from these, and the others from everywhere.

    Returns:
        No trips if the networks share fewer than two junctions.
    """
    rng = np.random.default_rng(0)
    twin = by_hour[0].nearest(network.lon, network.lat, _SAME_PLACE_M)
    shared = np.flatnonzero(twin >= 0)
    if len(np.unique(twin[shared])) < 2:
        return TimedTrips(shared[:0], shared[:0], np.zeros(0), np.zeros(0))
    busy = busy_nodes[twin[busy_nodes] >= 0]
    pools = (busy if len(busy) else shared, shared)
    origins = np.concatenate([rng.choice(pool, _REFERENCE_ORIGINS // 2) for pool in pools])
    parts = []
    for hour, reference in enumerate(by_hour):
        starts = rng.choice(origins, _ORIGINS_AN_HOUR, replace=False)
        origin = np.repeat(starts, _TRIPS_AN_ORIGIN)
        destination = np.concatenate([_destinations(network, start, shared, rng) for start in starts])
        paths = fastest_paths(reference, reference.time_s, twin[origin], twin[destination])
        start_s = np.full(len(origin), float(hour * HOUR_S))
        parts.append(TimedTrips(origin, destination, start_s, paths @ reference.time_s))
    trips = TimedTrips.joined(parts)
    return trips.take(trips.duration_s > 0)


def _destinations(network: RoadNetwork, origin: int, nodes: Array, rng: np.random.Generator) -> Array:
    distance_m = np.linalg.norm(network.xy_m[nodes] - network.xy_m[origin], axis=1)
    weight = np.exp(-distance_m / _TRIP_REACH_M)
    return rng.choice(nodes, _TRIPS_AN_ORIGIN, p=weight / weight.sum())
