"""The fastest paths between all pairs of nodes, in full tables."""

import logging
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from modgym.base.files import atomic
from modgym.base.jit import Array, compiled
from modgym.city.cached import mapped, require_room
from modgym.city.network import TICKS_PER_S, RoadNetwork

FORMAT = 1
_TYPES = {"time_to": np.float32, "length_to": np.float32, "next_hop": np.int16}
BYTES_PER_PAIR = 14
_ROWS_AT_ONCE = 256
_SLOW_FROM_NODES = 2000
_LARGE_FROM_NODES = 10_000
_TICKS_PER_M = 1e-7
"""The weight of length in the search: so small that it only breaks ties in time."""
_EDGE_EXTRA_M = 0.01
"""Keeps the weight of an edge without time or length above 0."""
_UNKNOWN = -1.0


def all_pairs(network: RoadNetwork) -> list[Array]:
    """The four `TravelTables`, mapped from the cache."""
    *tables, time_from = mapped(network, f"tables-v{FORMAT}", (*_TYPES, "time_from"), _write)
    return [*tables, tables[0] if _is_symmetric(network) else time_from]


def _is_symmetric(network: RoadNetwork) -> bool:
    """Whether every road takes as long both ways. One table of times then serves, and stays in the cache longer."""
    back = np.lexsort((network.source, network.target))
    there = (network.source, network.target, network.time_s)
    return np.array_equal(there, (network.target[back], network.source[back], network.time_s[back]))


def _write(network: RoadNetwork, paths: list[Path]) -> None:
    _write_rows(network, paths[:-1])
    _transpose(paths[0], paths[-1])


def _write_rows(network: RoadNetwork, paths: list[Path]) -> None:
    """Write the tables of `_TYPES` a few rows at a time, so that none has to fit in memory."""
    count = len(network)
    require_room(paths[0].parent, count**2 * BYTES_PER_PAIR)
    if count > _LARGE_FROM_NODES:
        logging.getLogger("modgym").info(
            "The tables will take %.1f GB. With network.travel_times=labels, set-up is quicker and far smaller.",
            count**2 * BYTES_PER_PAIR / 1e9,
        )
    if count > _SLOW_FROM_NODES:
        logging.getLogger("modgym").info(
            "Finding all fastest paths of %d nodes. Later runs reuse them.", count
        )
    weight = network.time_s * TICKS_PER_S + (network.length_m + _EDGE_EXTRA_M) * _TICKS_PER_M
    backwards = csr_array((weight, (network.target, network.source)), shape=(count, count))
    first_edge = np.searchsorted(network.source, np.arange(count))
    with ExitStack() as stack:
        scratches = [stack.enter_context(atomic(path)) for path in paths]
        files = [stack.enter_context(scratch.open("wb")) for scratch in scratches]
        for file, dtype in zip(files, _TYPES.values(), strict=True):
            header = {"descr": np.dtype(dtype).str, "fortran_order": False, "shape": (count, count)}
            np.lib.format.write_array_header_1_0(file, header)
        for first in range(0, count, _ROWS_AT_ONCE):
            targets = np.arange(first, min(first + _ROWS_AT_ONCE, count))
            _, predecessors = dijkstra(backwards, indices=targets, return_predecessors=True)
            next_hop = np.maximum(predecessors, -1)  # SciPy has -9999 at the target itself
            time_s = np.full(next_hop.shape, _UNKNOWN)
            length_m = np.full(next_hop.shape, _UNKNOWN)
            _add_up(next_hop, first_edge, network.target, network.time_s, network.length_m, time_s, length_m)
            for file, rows, dtype in zip(files, (time_s, length_m, next_hop), _TYPES.values(), strict=True):
                file.write(rows.astype(dtype).tobytes())


def _transpose(source: Path, target: Path) -> None:
    table = np.load(source, mmap_mode="r")
    with atomic(target) as scratch, scratch.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, np.lib.format.header_data_from_array_1_0(table))
        for first in range(0, len(table), _ROWS_AT_ONCE):
            file.write(np.array(table[:, first : first + _ROWS_AT_ONCE]).T.tobytes())


@compiled
def _add_up(
    next_hop: Array,
    first_edge: Array,
    target: Array,
    edge_s: Array,
    edge_m: Array,
    time_s: Array,
    length_m: Array,
) -> None:
    """Fill in each path's time and length: walk to a node whose totals are known, then add on the way back."""
    trail = np.empty(next_hop.shape[1], np.int64)
    for row in range(len(next_hop)):
        for start in range(len(trail)):
            node = start
            depth = 0
            while time_s[row, node] == _UNKNOWN and next_hop[row, node] >= 0:
                trail[depth] = node
                depth += 1
                node = next_hop[row, node]
            if next_hop[row, node] < 0:
                time_s[row, node] = 0.0
                length_m[row, node] = 0.0
            for step in range(depth - 1, -1, -1):
                edge = first_edge[trail[step]]
                while target[edge] != node:
                    edge += 1
                time_s[row, trail[step]] = time_s[row, node] + edge_s[edge]
                length_m[row, trail[step]] = length_m[row, node] + edge_m[edge]
                node = trail[step]
