"""A network of a quarter of a million nodes, with a real topology, and made-up places and speeds."""

import lzma

import numba
import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from benchmarks.common import data_folder
from modgym.base.jit import Array
from modgym.base.units import KPH_PER_M_PER_S
from modgym.city.layout import layout_m
from modgym.city.network import EARTH_RADIUS_M, RoadNetwork

MEDIAN_EDGE_M = 110.0
LENGTH_SPREAD = 0.6
"""Of the logarithm."""
SPEEDS_KPH = {0.0: 25.0, 0.8: 40.0, 0.96: 70.0}
"""By the quantile of a road's use from which each holds."""
PIVOTS = 40
CENTRE = (-74.0, 40.7)


def new_york() -> RoadNetwork:
    """The 264,346 nodes of the DIMACS challenge's New York, with two-way roads of random lengths.

    The roads that the shortest paths from some random nodes use most are the fastest. The coordinates are the plane's
    best fit to the distances by road, so they are rough.
    """
    with lzma.open(data_folder() / "large" / "NY.gr.xz", "rt") as file:
        one, other = np.loadtxt(file, np.int64, skiprows=1).T - 1
    count = max(one.max(), other.max()) + 1
    rng = np.random.default_rng(0)
    length_m = rng.lognormal(np.log(MEDIAN_EDGE_M), LENGTH_SPREAD, len(one))
    pivots = rng.choice(count, PIVOTS, replace=False)
    graph = csr_array((length_m, (one, other)), shape=(count, count))
    apart_m, parents = dijkstra(graph, directed=False, indices=pivots, return_predecessors=True)
    use = np.zeros(len(one))
    for distances, parent in zip(apart_m, parents, strict=True):
        below = _nodes_below(np.argsort(-distances), parent)
        use += np.sqrt(below[one] * (parent[one] == other) + below[other] * (parent[other] == one))
    kind = np.searchsorted(np.quantile(use, list(SPEEDS_KPH)), use, side="right") - 1
    time_s = KPH_PER_M_PER_S * length_m / np.array(list(SPEEDS_KPH.values()))[kind]
    east, north = np.degrees(layout_m(count, one, other, length_m) / EARTH_RADIUS_M)
    lon = CENTRE[0] + east / np.cos(np.radians(CENTRE[1]))
    edges = (np.append(one, other), np.append(other, one), np.tile(time_s, 2), np.tile(length_m, 2))
    return RoadNetwork.build(np.arange(count) + 1, lon, CENTRE[1] + north, *edges)


@numba.njit
def _nodes_below(farthest_first: Array, parent: Array) -> Array:
    below = np.ones(len(parent))
    for node in farthest_first[:-1]:
        below[parent[node]] += below[node]
    return below
