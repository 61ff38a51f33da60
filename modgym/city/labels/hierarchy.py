"""A contraction hierarchy, after Geisberger et al., "Contraction Hierarchies: Faster and Simpler Hierarchical Routing
in Road Networks".

Nodes are taken out one by one, the least important first. A shortcut replaces each path through the node that has no
witness: no other path that is as good. An arc is an edge or a shortcut, and the edges come first.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from modgym.base.heap import HEAP_ENTRY, pop, push
from modgym.base.jit import Array, Record, Records, inlined, kernel

OUT, IN = 0, 1
"""An arc leads out of its `ends[IN]` to its `ends[OUT]`, and each is listed at both."""
NO_ARC = -1
ARC = np.dtype([("cost", "i8"), ("ends", "i4", 2), ("next", "i4", 2), ("edges", "i4"), ("depth", "i4")])
"""`next` follows it in a node's list. It stands for so many `edges`, and shortcuts nest `depth` deep in it."""
_NODE = np.dtype(
    [("reached", "i8"), ("search", "i8"), ("wanted_by", "i8"), ("first", "i4", 2), ("level", "i4")],
    align=True,
)
_TALLY = np.dtype([(name, "i8") for name in ("arcs", "searches", "queued", "contracted")])
_MOST_SETTLED = (60, 500)
"""A search for witnesses gives up here, in judging a node and in taking it out. That only adds needless shortcuts."""
_PRIORITY_STEPS = 1000
_SPREAD = 0.6180339887
_NODES_AT_ONCE = 256


class Hierarchy(NamedTuple):
    """Once a node is out, its lists hold its arcs to and from the more important nodes."""

    nodes: Records
    arcs: Records
    halves: Array
    """[arc, 2]: the two arcs that a shortcut joins."""
    order: Array
    """The nodes, the least important first."""
    tally: Records
    queue: Records
    """The nodes that are left, by how little it would harm to take each out."""
    heap: Records


def contract(
    count: int, source: Array, target: Array, cost: Array, on_progress: Callable[[int], None]
) -> Hierarchy:
    """The hierarchy of `count` nodes. An edge with a negative `cost` is left out. `on_progress` gets the nodes done."""
    nodes = np.zeros(count, _NODE)
    nodes["first"] = NO_ARC
    room = 2 * len(source) + 1
    work = Hierarchy(
        nodes,
        arcs=np.zeros(room, ARC),
        halves=np.zeros((room, 2), np.int32),
        order=np.zeros(count, np.int64),
        tally=np.zeros(1, _TALLY),
        queue=np.zeros(count + 1, HEAP_ENTRY),
        heap=np.zeros(room + 1, HEAP_ENTRY),
    )
    _list_edges(work, source.astype(np.int64), target.astype(np.int64), cost)
    while (done := int(work.tally["contracted"][0])) < count:
        on_progress(done)
        if not _contract_some(work, min(done + _NODES_AT_ONCE, count)):
            work = work._replace(
                **{name: _doubled(getattr(work, name)) for name in ("arcs", "halves", "heap")}
            )
    used = int(work.tally["arcs"][0])
    return work._replace(arcs=work.arcs[:used], halves=work.halves[:used])


def _doubled(rows: Array) -> Array:
    larger = np.zeros((2 * len(rows), *rows.shape[1:]), rows.dtype)
    larger[: len(rows)] = rows
    return larger


@kernel
def _list_edges(work: Hierarchy, source: Array, target: Array, cost: Array) -> None:
    for edge in range(len(source)):
        work.arcs[edge].cost = cost[edge]
        work.arcs[edge].edges = 1
        if cost[edge] >= 0:
            _link(work, edge, source[edge], target[edge])
    work.tally[0].arcs = len(source)
    for node in range(len(work.nodes)):
        _enqueue(work, node, _priority(work, node))


@kernel
def _contract_some(work: Hierarchy, until: int) -> bool:
    """Go on `until` so many nodes are out. Returns False if the arcs need more room first."""
    tally = work.tally[0]
    while tally.contracted < until:
        _, node, tally.queued = pop(work.queue, tally.queued)
        priority = _priority(work, node)
        is_full = tally.arcs + _degree(work, node, IN) * _degree(work, node, OUT) > len(work.arcs)
        if is_full or (tally.queued and priority > work.queue[0].key):
            _enqueue(work, node, priority)
            if is_full:
                return False
        else:
            _shortcuts(work, node, add=True)
            _take_out(work, node)
            work.order[tally.contracted] = node
            tally.contracted += 1
    return True


@inlined
def _enqueue(work: Hierarchy, node: int, priority: int) -> None:
    work.tally[0].queued = push(work.queue, work.tally[0].queued, priority, node)


@kernel
def _priority(work: Hierarchy, node: int) -> int:
    """Low for a node with few taken out below it, whose shortcuts are fewer and shorter than its arcs."""
    arcs = 1
    edges = 1
    for side in (OUT, IN):
        at = work.nodes[node].first[side]
        while at != NO_ARC:
            arcs += 1
            edges += work.arcs[at].edges
            at = work.arcs[at].next[side]
    new_arcs, new_edges = _shortcuts(work, node, add=False)
    harm = work.nodes[node].level + 4 * new_arcs / arcs + 2 * new_edges / edges
    return int(_PRIORITY_STEPS * harm + 10 * (node * _SPREAD % 1))  # ties are not broken along a road


@inlined
def _degree(work: Hierarchy, node: int, side: int) -> int:
    count = 0
    at = work.nodes[node].first[side]
    while at != NO_ARC:
        count += 1
        at = work.arcs[at].next[side]
    return count


@kernel
def _shortcuts(work: Hierarchy, node: int, add: bool) -> tuple[int, int]:
    """How many shortcuts taking the node out calls for, and how many edges they stand for."""
    count = 0
    edges = 0
    before = work.nodes[node].first[IN]
    while before != NO_ARC:
        into = work.arcs[before]
        _search_witnesses(work, node, into, _MOST_SETTLED[int(add)])
        after = work.nodes[node].first[OUT]
        while after != NO_ARC:
            onward = work.arcs[after]
            end = work.nodes[onward.ends[OUT]]
            if end.search != work.tally[0].searches or end.reached > into.cost + onward.cost:
                count += 1
                edges += into.edges + onward.edges
                if add:
                    _add_shortcut(work, before, after)
            after = onward.next[OUT]
        before = into.next[IN]
    return count, edges


@inlined
def _search_witnesses(work: Hierarchy, avoided: int, into: Record, most_settled: int) -> None:
    """Dijkstra's search from where the arc `into` a node starts, for the nodes that follow that one."""
    work.tally[0].searches += 1
    search = work.tally[0].searches
    wanted = 0
    limit = 0
    at = work.nodes[avoided].first[OUT]
    while at != NO_ARC:
        work.nodes[work.arcs[at].ends[OUT]].wanted_by = search
        wanted += 1
        limit = max(limit, into.cost + work.arcs[at].cost)
        at = work.arcs[at].next[OUT]
    work.nodes[into.ends[IN]].search = search
    work.nodes[into.ends[IN]].reached = 0
    size = push(work.heap, 0, 0, into.ends[IN])
    while size and wanted and most_settled:
        reached, node, size = pop(work.heap, size)
        if reached > work.nodes[node].reached:
            continue
        most_settled -= 1
        wanted -= work.nodes[node].wanted_by == search
        at = work.nodes[node].first[OUT]
        while at != NO_ARC:
            arc = work.arcs[at]
            ahead = work.nodes[arc.ends[OUT]]
            cost = reached + arc.cost
            if (
                cost <= limit
                and arc.ends[OUT] != avoided
                and (ahead.search != search or cost < ahead.reached)
            ):
                ahead.search = search
                ahead.reached = cost
                size = push(work.heap, size, cost, arc.ends[OUT])
            at = arc.next[OUT]


@inlined
def _add_shortcut(work: Hierarchy, before: int, after: int) -> None:
    """It replaces any arc between its ends, which must be worse, or it would have been a witness."""
    into = work.arcs[before]
    onward = work.arcs[after]
    at = work.tally[0].arcs
    work.tally[0].arcs += 1
    work.halves[at, 0] = before
    work.halves[at, 1] = after
    work.arcs[at].cost = into.cost + onward.cost
    work.arcs[at].edges = into.edges + onward.edges
    work.arcs[at].depth = max(into.depth, onward.depth) + 1
    _unlink(work, into.ends[IN], OUT, onward.ends[OUT])
    _unlink(work, onward.ends[OUT], IN, into.ends[IN])
    _link(work, at, into.ends[IN], onward.ends[OUT])


@inlined
def _take_out(work: Hierarchy, node: int) -> None:
    """Strike the node from its neighbours' lists."""
    for side in (OUT, IN):
        at = work.nodes[node].first[side]
        while at != NO_ARC:
            neighbour = work.arcs[at].ends[side]
            _unlink(work, neighbour, 1 - side, node)
            work.nodes[neighbour].level = max(work.nodes[neighbour].level, work.nodes[node].level + 1)
            at = work.arcs[at].next[side]


@inlined
def _link(work: Hierarchy, at: int, source: int, target: int) -> None:
    arc = work.arcs[at]
    arc.ends[IN] = source
    arc.ends[OUT] = target
    for side in (OUT, IN):
        node = work.nodes[arc.ends[1 - side]]
        arc.next[side] = node.first[side]
        node.first[side] = at


@inlined
def _unlink(work: Hierarchy, node: int, side: int, neighbour: int) -> None:
    """Take the arc to or from a neighbour off one of a node's lists, if it is there."""
    previous = NO_ARC
    at = work.nodes[node].first[side]
    while at != NO_ARC and work.arcs[at].ends[side] != neighbour:
        previous = at
        at = work.arcs[at].next[side]
    if at != NO_ARC and previous == NO_ARC:
        work.nodes[node].first[side] = work.arcs[at].next[side]
    elif at != NO_ARC:
        work.arcs[previous].next[side] = work.arcs[at].next[side]
