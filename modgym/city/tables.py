"""Fastest paths, from either of two exact sources that are read alike: full tables, or hub labels."""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple

from numba.extending import overload

from modgym.base.errors import InputError
from modgym.base.jit import INLINED, Array, is_tuple_of
from modgym.base.prefetch import prefetch
from modgym.city.all_pairs import BYTES_PER_PAIR, all_pairs
from modgym.city.labels.building import labels
from modgym.city.labels.lookups import LabelLengths, LabelTable, label_table
from modgym.city.labels.ways import LabelWays, next_edge_of_way
from modgym.city.network import MAX_TABLE_NODES, RoadNetwork, check_size

_MOST_REGIONAL_TABLE_NODES = 8000
TimeSource = Literal["auto", "table", "labels"]
Table = Any
"""An array, or labels that are indexed like one."""


class TravelTables(NamedTuple):
    """Read-only and indexed [target, source], so that all the ways to one place lie side by side."""

    time_to: Table
    """Seconds along the fastest path."""
    length_to: Table
    """Metres along the fastest path; among equally fast paths, the shortest."""
    next_hop: Table
    """For `next_edge`. In a full table, the node that follows the source on that path, or -1 at the target."""
    time_from: Table
    """`time_to` transposed, for when all the ways from one place are wanted."""

    @property
    def source(self) -> TimeSource:
        """Which of the two it is."""
        return "labels" if isinstance(self.time_to, LabelTable) else "table"

    @property
    def way_size(self) -> int:
        """How many numbers a vehicle must keep for `next_edge`."""
        return self.next_hop.way_size if self.source == "labels" else 0

    def for_one_thread(self) -> "TravelTables":
        """What compiled code may read while other threads do: labels need scratch space of their own."""
        if self.source == "table":
            return self
        lengths = self.length_to._replace(times=self.time_to.twin())
        ways = self.next_hop._replace(lengths_to=lengths)
        return TravelTables(lengths.times, lengths, ways, self.time_from.twin())


def travel_tables(network: RoadNetwork, source: TimeSource = "auto") -> TravelTables:
    """A network's, mapped from the cache. `auto` takes labels where a regional one's tables would near a gigabyte."""
    count = len(network)
    check_size(count)
    if source == "table" and count > MAX_TABLE_NODES:
        raise InputError(
            f"The network has {count:,} nodes, and the limit is {MAX_TABLE_NODES:,} for full tables, which would "
            f"take {count**2 * BYTES_PER_PAIR / 1e9:,.0f} GB. Leave out network.travel_times."
        )
    if source == "table" or (
        source == "auto" and not (network.is_regional and count > _MOST_REGIONAL_TABLE_NODES)
    ):
        return TravelTables(*all_pairs(network))
    found = labels(network)
    lengths = LabelLengths(label_table(found, to=True), found.length_m)
    ways = LabelWays(
        lengths, found.arc, found.arc_ends, found.halves, len(network.source), int(found.most_arcs[0])
    )
    return TravelTables(lengths.times, lengths, ways, label_table(found, to=False))


def next_edge(
    next_hop: Table, first_edge: Array, edge_target: Array, way: Array, node: int, goal: int
) -> int:
    """The edge by which a vehicle leaves a node for its goal, and which it must then take. `way` is its own."""
    edge = first_edge[node]
    while edge_target[edge] != next_hop[goal, node]:
        edge += 1
    return edge


def prefetch_next_edge(next_hop: Table, way: Array, node: int, goal: int) -> None:
    """Start loading what `next_edge` will read."""
    prefetch(next_hop[goal], node)


@overload(next_edge, jit_options=INLINED, strict=False)
def _next_edge(
    next_hop: Any, first_edge: Any, edge_target: Any, way: Any, node: Any, goal: Any
) -> Callable[..., int]:
    if is_tuple_of(next_hop, LabelWays):
        return lambda next_hop, first_edge, edge_target, way, node, goal: next_edge_of_way(
            next_hop, way, node, goal
        )
    return next_edge


@overload(prefetch_next_edge, jit_options=INLINED, strict=False)
def _prefetch_next_edge(next_hop: Any, way: Any, node: Any, goal: Any) -> Callable[..., None]:
    if is_tuple_of(next_hop, LabelWays):
        return lambda next_hop, way, node, goal: prefetch(way, 0)
    return prefetch_next_edge
