"""Small groups of nodes, each with the groups from which it is soonest reached: where to look for vehicles."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from modgym.base.heap import HEAP_ENTRY, pop, push
from modgym.base.jit import Array, Records, compiled
from modgym.city.cached import mapped, save_all
from modgym.city.network import TICKS_PER_S, RoadNetwork

FORMAT = 1
NEIGHBOUR = np.dtype([("group", "u4"), ("least_s", "f4")])
_NODES_PER_GROUP = 16
_MOST_GROUPS = 4096
_MOST_NEIGHBOURS = 256
_LEAST_EDGE_S = 0.01
"""SciPy takes a weight of 0 for no edge."""


class Neighbourhoods(NamedTuple):
    """They only speed a search up, so their shapes change no result."""

    of_node: Array
    near: Records
    """[group, rank]: NEIGHBOURs, by the least time from any of their nodes to any of the group's."""


def neighbourhoods(network: RoadNetwork) -> Neighbourhoods:
    """A network's, mapped from the cache."""
    return Neighbourhoods(*mapped(network, f"neighbourhoods-v{FORMAT}", Neighbourhoods._fields, _write))


def _write(network: RoadNetwork, paths: list[Path]) -> None:
    """A group is the nodes that are nearest to one of some random nodes."""
    count = len(network)
    groups = min(-(-count // _NODES_PER_GROUP), _MOST_GROUPS)
    centres = np.random.default_rng(0).choice(count, groups, replace=False)
    edges = (network.time_s + _LEAST_EDGE_S, (network.source, network.target))
    graph = csr_array(edges, shape=(count, count))
    centre = dijkstra(graph, directed=False, indices=centres, return_predecessors=True, min_only=True)[2]
    of_node = np.unique(centre, return_inverse=True)[1].astype(np.uint32)
    inwards = np.argsort(network.target, kind="stable")
    first_in = np.searchsorted(network.target[inwards], np.arange(count + 1))
    ticks = (network.time_s[inwards] * TICKS_PER_S).astype(np.int64)
    near = np.zeros((groups, min(groups, _MOST_NEIGHBOURS)), NEIGHBOUR)
    _list_near(first_in, network.source[inwards].astype(np.int64), ticks, of_node, near)
    save_all(paths, (of_node, near))


@compiled
def _list_near(first_in: Array, source: Array, ticks: Array, of_node: Array, near: Records) -> None:
    """Search backwards from all the nodes of each group at once, until its row is full."""
    heap = np.empty(len(source) + len(of_node), HEAP_ENTRY)
    settled_for = np.full(len(of_node), -1)
    listed_for = np.full(len(near), -1)
    for group in range(len(near)):
        size = 0
        for node in range(len(of_node)):
            if of_node[node] == group:
                size = push(heap, size, 0, node)
        found = 0
        while size and found < near.shape[1]:
            reached, node, size = pop(heap, size)
            if settled_for[node] == group:
                continue
            settled_for[node] = group
            if listed_for[of_node[node]] != group:
                listed_for[of_node[node]] = group
                near[group, found].group = of_node[node]
                near[group, found].least_s = reached / TICKS_PER_S
                found += 1
            for edge in range(first_in[node], first_in[node + 1]):
                if settled_for[source[edge]] != group:
                    size = push(heap, size, reached + ticks[edge], source[edge])
