"""Hub labels, after Abraham et al., "Hierarchical Hub Labelings for Shortest Paths".

A node has two labels: hubs that it leads to, and hubs that lead to it, each with the time and length of the way. Any
fastest path passes a hub that is in the first label of its start and in the second of its end. From the top of the
hierarchy down, a label is merged from those of the node's upward arcs, less the hubs that a higher hub covers.
"""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from modgym.base.console import progress
from modgym.base.errors import InputError
from modgym.base.jit import Array, Records, compiled, inlined
from modgym.base.units import DAY_S
from modgym.city.cached import mapped, save_all
from modgym.city.labels.hierarchy import IN, NO_ARC, OUT, Hierarchy, contract
from modgym.city.network import STEPS_PER_M, TICKS_PER_S, RoadNetwork

FORMAT = 1
ENTRY = np.dtype([("hub", "u4"), ("ticks", "i4")])
"""Hubs are numbered from the top of the hierarchy, so that those most in use lie side by side."""
MOST_ENTRIES = 300_000_000
_BYTES_PER_ENTRY = 16
_LENGTH_BITS = 34
"""A cost holds the ticks above so many bits of length, so that length only breaks ties."""
_LONGEST_DAYS = 10
_LONGEST_EDGE_M = 1e6
_LEAST_EDGE_S = 1e-6
"""SciPy takes a weight of 0 for no edge."""
_UNREACHED = 2**62
_NODES_AT_ONCE = 2048
_SLOW_FROM_NODES = 10_000


class Labels(NamedTuple):
    """Each label is a stretch of the arrays by entry, in order of time."""

    spans: Array
    """[OUT or IN, node, 2]: its first entry, and its end."""
    entries: Records
    length_m: Array
    arc: Array
    """By entry: the arc of the way at the label's own node, or NO_ARC if that is the hub."""
    arc_ends: Array
    """[arc, OUT or IN]"""
    halves: Array
    """As those of the `Hierarchy`."""
    most_arcs: Array
    """One number: how many arcs can be left of a path at once, while its shortcuts are taken apart."""


class _Pool(NamedTuple):
    spans: Array
    hub: Array
    cost: Array
    arc: Array
    used: Array
    climbs: Array
    """[node]: the most upward arcs in a row from there."""


def labels(network: RoadNetwork) -> Labels:
    """A network's, mapped from the cache."""
    return Labels(*mapped(network, f"labels-v{FORMAT}", Labels._fields, _write))


def _write(network: RoadNetwork, paths: list[Path]) -> None:
    count = len(network)
    is_slow = count > _SLOW_FROM_NODES
    cost = _costs(network)
    if is_slow:
        logging.getLogger("modgym").info(
            "Preparing the fastest paths of %s nodes. Later runs reuse them.", f"{count:,}"
        )
    with progress("Ranking nodes", count, is_slow) as show:
        hierarchy = contract(count, network.source, network.target, cost, show)
        show(count)
    with progress("Labelling nodes", count, is_slow) as show:
        pool = _label(hierarchy, show)
    used = int(pool.used[0])
    entries = np.empty(used, ENTRY)
    length_m = np.empty(used, np.float32)
    _split(pool, entries, length_m)
    most_arcs = np.array([2 * pool.climbs.max() + hierarchy.arcs["depth"].max(initial=0) + 1])
    ends = np.ascontiguousarray(hierarchy.arcs["ends"])
    save_all(paths, Labels(pool.spans, entries, length_m, pool.arc[:used], ends, hierarchy.halves, most_arcs))


def _costs(network: RoadNetwork) -> Array:
    """By edge; negative for one that is slower than any fastest path, such as a closed road."""
    edges = (network.time_s + _LEAST_EDGE_S, (network.source, network.target))
    graph = csr_array(edges, shape=(len(network), len(network)))
    longest_s = dijkstra(graph, indices=0).max() + dijkstra(graph.T, indices=0).max()
    is_used = network.time_s <= longest_s
    if longest_s > _LONGEST_DAYS * DAY_S or (network.length_m[is_used] > _LONGEST_EDGE_M).any():
        raise InputError(
            f"The network takes days to cross, or has an edge of over {_LONGEST_EDGE_M / 1000:,.0f} km. "
            "Check network.time_unit and network.length_unit."
        )
    ticks = (network.time_s * is_used * TICKS_PER_S).astype(np.int64)
    steps = (network.length_m * is_used * STEPS_PER_M).astype(np.int64)
    return np.where(is_used, (ticks << _LENGTH_BITS) + steps, -1)


def _label(hierarchy: Hierarchy, on_progress: Callable[[int], None]) -> _Pool:
    count = len(hierarchy.order)
    pool = _Pool(
        spans=np.zeros((2, count, 2), np.int64),
        hub=np.zeros(0, np.uint32),
        cost=np.zeros(0, np.int64),
        arc=np.zeros(0, np.int32),
        used=np.zeros(1, np.int64),
        climbs=np.zeros(count, np.int64),
    )
    from_top = hierarchy.order[::-1].copy()
    done = 0
    while done < count:
        if pool.used[0] + 2 * count > len(pool.hub):
            _enlarge(pool, int(1.25 * pool.used[0]) + 4 * count)
        done = _label_some(hierarchy, from_top, pool, done, min(done + _NODES_AT_ONCE, count))
        on_progress(done)
    return pool


def _enlarge(pool: _Pool, size: int) -> None:
    if pool.used[0] > MOST_ENTRIES:
        raise InputError(
            f"The network's fastest paths would take over {MOST_ENTRIES * _BYTES_PER_ENTRY / 1e9:.0f} GB, since it "
            "is large and has few main roads. Simplify it, or cut out a smaller area."
        )
    for column in (pool.hub, pool.cost, pool.arc):
        column.resize(size, refcheck=False)  # in place: a copy would double the peak


@compiled
def _label_some(hierarchy: Hierarchy, from_top: Array, pool: _Pool, first: int, end: int) -> int:
    """Label the hubs from `first` to `end`, or until the pool may be too small. Returns where it stopped."""
    cost = np.full(end, _UNREACHED)
    arc = np.empty(end, np.int32)
    hubs = np.empty(end, np.int64)
    for hub in range(first, end):
        if pool.used[0] + 2 * len(from_top) > len(pool.hub):
            return hub
        node = from_top[hub]
        for side in (OUT, IN):
            hubs[0] = hub
            cost[hub] = 0
            arc[hub] = NO_ARC
            found = hubs[: _merge(hierarchy, pool, node, side, hubs, cost, arc)]
            pool.spans[side, node, 0] = pool.used[0]
            for other in found[np.argsort(cost[found])]:
                if other == hub or not _is_covered(pool, from_top[other], 1 - side, other, cost):
                    pool.hub[pool.used[0]] = other
                    pool.cost[pool.used[0]] = cost[other]
                    pool.arc[pool.used[0]] = arc[other]
                    pool.used[0] += 1
            pool.spans[side, node, 1] = pool.used[0]
            cost[found] = _UNREACHED
    return end


@inlined
def _merge(
    hierarchy: Hierarchy, pool: _Pool, node: int, side: int, hubs: Array, cost: Array, arc: Array
) -> int:
    """Add the `hubs` of a node's upward neighbours to its own, with each one's least `cost`. Returns how many."""
    count = 1
    at = hierarchy.nodes[node].first[side]
    while at != NO_ARC:
        upward = hierarchy.arcs[at]
        above = upward.ends[side]
        pool.climbs[node] = max(pool.climbs[node], pool.climbs[above] + 1)
        for entry in range(pool.spans[side, above, 0], pool.spans[side, above, 1]):
            hub = pool.hub[entry]
            if cost[hub] == _UNREACHED:
                hubs[count] = hub
                count += 1
            if upward.cost + pool.cost[entry] < cost[hub]:
                cost[hub] = upward.cost + pool.cost[entry]
                arc[hub] = at
        at = upward.next[side]
    return count


@inlined
def _is_covered(pool: _Pool, node: int, side: int, hub: int, cost: Array) -> bool:
    """Whether a way through a higher hub is as good as `cost[hub]`. `node` is the hub's own."""
    for entry in range(pool.spans[side, node, 0], pool.spans[side, node, 1]):
        if pool.cost[entry] > cost[hub]:
            break
        if cost[pool.hub[entry]] + pool.cost[entry] <= cost[hub] and pool.hub[entry] != hub:
            return True
    return False


@compiled
def _split(pool: _Pool, entries: Records, length_m: Array) -> None:
    for at in range(len(entries)):
        entries[at].hub = pool.hub[at]
        entries[at].ticks = pool.cost[at] >> _LENGTH_BITS
        length_m[at] = (pool.cost[at] & ((1 << _LENGTH_BITS) - 1)) / STEPS_PER_M
