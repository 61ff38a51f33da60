"""Driving by the labels. A vehicle keeps the arcs ahead of it, and takes shortcuts apart as it gets there."""

from typing import NamedTuple

from modgym.base.jit import Array, inlined, kernel
from modgym.city.labels.hierarchy import IN, NO_ARC, OUT
from modgym.city.labels.lookups import LabelLengths, entry_of, meeting

_GOAL, _COUNT, _ARCS = range(3)
"""A way is a row of numbers: its goal, how many arcs are left, and those arcs, the next one last."""


class LabelWays(NamedTuple):
    """What stands in for the table of next hops."""

    lengths_to: LabelLengths
    arc: Array
    arc_ends: Array
    halves: Array
    edges: int
    most_arcs: int

    @property
    def way_size(self) -> int:
        """How long a row must be to hold any way. It starts as zeros."""
        return _ARCS + self.most_arcs


@inlined
def next_edge_of_way(ways: LabelWays, way: Array, node: int, goal: int) -> int:
    """Take the next edge off a `way` that has come to `node`. It is found anew if it led to another goal."""
    if way[_GOAL] != goal or not way[_COUNT]:
        _find(ways, way, node, goal)
    count = way[_COUNT] - 1
    arc = way[_ARCS + count]
    while arc >= ways.edges:
        way[_ARCS + count] = ways.halves[arc, 1]
        count += 1
        arc = ways.halves[arc, 0]
    way[_COUNT] = count
    return arc


@kernel
def _find(ways: LabelWays, way: Array, node: int, goal: int) -> None:
    table = ways.lengths_to.times
    arcs = way[_ARCS:]
    of_goal, of_node = meeting(ways.lengths_to, goal, node)
    down = _climb(ways, table.own, of_goal, IN, arcs)
    up = _climb(ways, table.other, of_node, OUT, arcs[down:])
    for at in range(up // 2):
        arcs[down + at], arcs[down + up - 1 - at] = arcs[down + up - 1 - at], arcs[down + at]
    way[_GOAL] = goal
    way[_COUNT] = down + up


@inlined
def _climb(ways: LabelWays, spans: Array, entry: int, side: int, arcs: Array) -> int:
    """List the arcs between a label's node and the hub of its `entry`, from the node on. Returns how many."""
    entries = ways.lengths_to.times.entries
    hub = entries[entry].hub
    count = 0
    while ways.arc[entry] != NO_ARC:
        arcs[count] = ways.arc[entry]
        entry = entry_of(entries, spans[ways.arc_ends[arcs[count], side], 0], hub)
        count += 1
    return count
