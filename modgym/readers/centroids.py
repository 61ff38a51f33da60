"""Nodes at which trips may start and end, but which no path may pass through: zone centroids, and FleetPy's stops.

The simulator takes it for granted that no stop on the way makes a trip quicker. So the rule is met by making sure
that no centroid is a short cut: where it would save only seconds its connectors are slowed, and otherwise some are
left out.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from modgym.base.jit import Array
from modgym.city.network import TICKS_PER_S, on_ticks
from modgym.readers.remarks import Remarks

_LEAST_EDGE_S = 1e-9
"""SciPy takes a weight of 0 for no edge."""
_MOST_SLOWED_S = 10


class Edges(NamedTuple):
    """One-way edges."""

    source: Array
    target: Array
    time_s: Array
    length_m: Array

    def take(self, rows: Array) -> "Edges":
        """Those at these positions, or where this mask is true."""
        return Edges(*(column[rows] for column in self))


def without_through_paths(is_centroid: Array, edges: Edges, remarks: Remarks) -> Edges:
    """The edges, changed so that the roads between a centroid's neighbours are quicker than the way through it."""
    edges = edges._replace(time_s=on_ticks(edges.time_s))
    source, target, time_s, _ = edges
    kept = ~is_centroid[source] & ~is_centroid[target]
    roads = _graph(edges.take(kept), len(is_centroid))
    part = connected_components(roads, connection="strong")[1]
    in_main_part = part == np.bincount(part, ~is_centroid).argmax()
    is_remote = ~in_main_part[source] & ~in_main_part[target]
    connectors: dict[int, list[int]] = {}
    for edge in np.flatnonzero(is_centroid[source] != is_centroid[target]).tolist():
        connectors.setdefault(source[edge] if is_centroid[source[edge]] else target[edge], []).append(edge)
    mirrored = np.zeros(len(source), bool)
    slowed = 0
    for centroid, listed in connectors.items():
        own = np.array(sorted(listed, key=lambda edge: (is_remote[edge], time_s[edge])))
        leaves = source[own] == centroid
        node = np.where(leaves, target[own], source[own])
        saved_s = _saved_s(roads, node, leaves, time_s[own])
        if 0 < saved_s.max() <= _MOST_SLOWED_S:
            time_s[own] += saved_s.max(axis=0)
            slowed += saved_s.any(axis=0).sum()
            saved_s[:] = 0
        harmless = _harmless(node, saved_s > 0) & ~is_remote[own]
        if leaves[harmless].all() or not leaves[harmless].any():  # it becomes a dead end
            harmless = np.arange(len(own)) == 0
            mirrored[own[0]] = True
        kept[own[harmless]] = True
    counts = {
        "let no path pass through {:,} centroids or stops": is_centroid.sum(),
        f"slowed {{:,}} of their connectors by up to {_MOST_SLOWED_S} s": slowed,
        "left out {:,} of their connectors, which were short cuts": (~kept).sum(),
        "added the way back to {:,} of their connectors": mirrored.sum(),
    }
    remarks.notes += [note.format(count) for note, count in counts.items() if count]
    back = edges._replace(source=target, target=source).take(mirrored)
    return Edges(*map(np.append, edges.take(kept), back))


def _graph(edges: Edges, nodes: int) -> csr_array:
    """With the quickest of parallel edges, which SciPy would add up."""
    edges = edges.take(np.argsort(edges.time_s))
    edges = edges.take(np.unique(edges.source.astype(np.int64) * nodes + edges.target, return_index=True)[1])
    return csr_array((edges.time_s + _LEAST_EDGE_S, (edges.source, edges.target)), shape=(nodes, nodes))


def _saved_s(roads: csr_array, node: Array, leaves: Array, time_s: Array) -> Array:
    """[connector in, connector out]: how much slower the pair must be for the roads to be quicker, by a tick."""
    is_through = ~leaves[:, None] & leaves & (node[:, None] != node)
    if not is_through.any():
        return np.zeros(is_through.shape)
    through_s = time_s[:, None] + time_s
    by_road_s = dijkstra(roads, indices=node, limit=through_s.max() + _MOST_SLOWED_S)[:, node]
    ticks = np.round((by_road_s - through_s) * TICKS_PER_S) + 1
    return np.where(is_through, ticks.clip(min=0) / TICKS_PER_S, 0)


def _harmless(node: Array, is_short_cut: Array) -> Array:
    """Which connectors to keep: those of each neighbour in turn, unless they make a short cut with one that is kept."""
    is_short_cut = is_short_cut | is_short_cut.T
    kept = np.zeros(len(node), bool)
    for neighbour in dict.fromkeys(node):
        kept |= (node == neighbour) & ~is_short_cut[node == neighbour][:, kept].any()
    return kept
