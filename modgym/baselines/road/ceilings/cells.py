"""The city as a vehicle sees it after a drop-off: single nodes nearby, and ever larger cells farther away."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from modgym.base.errors import InputError
from modgym.base.jit import Array
from modgym.city.network import MAX_TABLE_NODES, RoadNetwork
from modgym.sim.road.scenario import RoadScenario

_MOST_PLACES = 1000
_CELLS_IN_VIEW = 56
_NEARBY_S = 60.0
"""Most moves are short. So a cell is as coarse as the spread of its times, over the square of this plus the least."""
_NODES_AT_ONCE = 512


class Cells(NamedTuple):
    """A binary tree of sets of nodes. Its leaves, the places, come first, and the whole city is last."""

    place_of: Array
    """[node]"""
    halves: Array
    """[cell less the number of places, 2]: the two earlier cells that it is made of."""
    in_view: Array
    """[node, rank]: cells that hold every node once."""
    least_s: Array
    least_m: Array
    """[node, rank]: no path from the node into that cell is quicker, or shorter."""
    shortest_m: Array
    """[to node, from node]: by any path, where the travel tables have the fastest."""


_known: WeakKeyDictionary[RoadNetwork, Cells] = WeakKeyDictionary()


def cells_of(scenario: RoadScenario) -> Cells:
    """Worked out once for each network."""
    network = scenario.network
    if scenario.tables.source == "labels":
        raise InputError(
            "A ceiling needs the times between all pairs of nodes. Set network.travel_times=table, on a network "
            f"of at most {MAX_TABLE_NODES:,} nodes."
        )
    if network not in _known:
        _known[network] = new_cells(network, scenario.tables.time_to)
    return _known[network]


def new_cells(
    network: RoadNetwork, time_to: Array, most_places: int = _MOST_PLACES, in_view: int = _CELLS_IN_VIEW
) -> Cells:
    """Group the nodes by Ward's method, and choose for each node the `in_view` cells that it tells apart."""
    count = len(network)
    place_of, halves = _tree(network.xy_m, most_places)
    roads = csr_array((network.length_m, (network.source, network.target)), shape=(count, count))
    shortest_m = np.empty((count, count), np.float32)
    parts = []
    for first in range(0, count, _NODES_AT_ONCE):
        nodes = np.arange(first, min(first + _NODES_AT_ONCE, count))
        shortest_m[:, nodes] = dijkstra(roads, indices=nodes).T
        least_s = _by_cell(np.minimum, time_to[:, nodes], place_of, halves)
        most_s = _by_cell(np.maximum, time_to[:, nodes], place_of, halves)
        least_m = _by_cell(np.minimum, shortest_m[:, nodes], place_of, halves)
        view = _split_coarsest((most_s - least_s) / (least_s + _NEARBY_S) ** 2, halves, in_view)
        parts.append([view, np.take_along_axis(least_s, view, 1), np.take_along_axis(least_m, view, 1)])
    view, least_s, least_m = (np.concatenate(part) for part in zip(*parts, strict=True))
    return Cells(place_of, halves, view, least_s.astype(np.float64), least_m.astype(np.float64), shortest_m)


def _tree(xy_m: Array, most_places: int) -> tuple[Array, Array]:
    place_of = np.arange(len(xy_m))
    if len(xy_m) > most_places:
        labels = fcluster(linkage(xy_m, "ward"), most_places, "maxclust")
        place_of = np.unique(labels, return_inverse=True)[1]
    centres = np.column_stack([np.bincount(place_of, axis) / np.bincount(place_of) for axis in xy_m.T])
    halves = linkage(centres, "ward")[:, :2] if len(centres) > 1 else np.zeros((0, 2))
    return place_of, halves.astype(np.int64)


def _by_cell(extreme: np.ufunc, table: Array, place_of: Array, halves: Array) -> Array:
    """[from node, cell]: the least or the most over a cell's nodes, of a table by [to node, from node]."""
    places = len(halves) + 1
    order = np.argsort(place_of)
    rows = list(extreme.reduceat(table[order], np.searchsorted(place_of[order], np.arange(places))))
    for left, right in halves:
        rows.append(extreme(rows[left], rows[right]))
    return np.array(rows).T


def _split_coarsest(coarseness: Array, halves: Array, in_view: int) -> Array:
    """Start each row from the whole city, and halve its coarsest cell until it has `in_view`, or only places."""
    places = len(halves) + 1
    coarseness[:, :places] = -1
    rows = np.arange(len(coarseness))
    view = np.full((len(rows), min(in_view, places)), coarseness.shape[1] - 1)
    for filled in range(1, view.shape[1]):
        rank = np.take_along_axis(coarseness, view[:, :filled], 1).argmax(axis=1)
        view[rows, rank], view[:, filled] = halves[view[rows, rank] - places].T
    return view
