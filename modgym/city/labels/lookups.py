"""Labels that are read as the tables are: `table[node, other]`, and in compiled code `table[node][other]` too.

The label of `node` is spread out by hub in a scratch row, and then that of `other` is scanned against it. The last
few rows are kept, since a search asks many times about one node. So no two threads may share a `LabelTable`.
"""

import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import overload

from modgym.base.jit import INLINED, Array, Records, inlined, is_tuple_of, kernel
from modgym.base.prefetch import prefetch
from modgym.city.labels.building import Labels
from modgym.city.labels.hierarchy import IN, OUT
from modgym.city.network import TICKS_PER_S

_ROWS = 8
_OFFSET = 2**30
"""Is taken from the ticks in a scratch row, so that 0 can stand for a hub that the label lacks."""
_ENTRIES_PER_LINE = 8
_LINES_PREFETCHED = 3
_signed: Any = np.int64
"""Nodes come in several types, and one is enough to compile for."""


class LabelTable(NamedTuple):
    """Seconds along the fastest paths. In Python, the two indices broadcast."""

    entries: Records
    own: Array
    other: Array
    """The spans of the labels of the first index, and of the second."""
    rows: Array
    """[row, hub]"""
    held: Array
    """For each row, one more than its node; and then, the next row to be written."""

    def __getitem__(self, nodes: Any) -> Any:
        return _broadcast(self.twin(), nodes)

    def twin(self) -> "LabelTable":
        """The same table with scratch rows of its own. They take memory only as they are used."""
        return self._replace(rows=np.zeros(self.rows.shape, np.int32), held=np.zeros(_ROWS + 1, np.int64))


class LabelLengths(NamedTuple):
    """Metres along the paths of `times`."""

    times: LabelTable
    length_m: Array

    def __getitem__(self, nodes: Any) -> Any:
        return _broadcast(self._replace(times=self.times.twin()), nodes)


class _Row(NamedTuple):
    table: LabelTable
    node: int


def label_table(labels: Labels, to: bool) -> LabelTable:
    """Indexed [target, source] if `to`, and otherwise [source, target]."""
    own, other = (IN, OUT) if to else (OUT, IN)
    rows = np.zeros((_ROWS, labels.spans.shape[1]), np.int32)
    return LabelTable(
        labels.entries, labels.spans[own], labels.spans[other], rows, np.zeros(_ROWS + 1, np.int64)
    )


def _broadcast(table: LabelTable | LabelLengths, nodes: tuple[Any, Any]) -> Any:
    own, other = (np.array(part, np.int64, order="C") for part in np.broadcast_arrays(*nodes))
    count = len((table if isinstance(table, LabelTable) else table.times).own)
    if own.size and not (min(own.min(), other.min()) >= -count and max(own.max(), other.max()) < count):
        raise IndexError(f"There are only {count:,} nodes.")
    values = np.empty(own.size, np.float32)
    _look_up(table, own.ravel() % count, other.ravel() % count, values)
    return values.reshape(own.shape)[()]


@kernel
def _look_up(table: Any, own: Array, other: Array, values: Array) -> None:
    for at in range(len(values)):
        values[at] = table[own[at], other[at]]


@inlined
def _row_of(table: LabelTable, node: int) -> int:
    for row in range(_ROWS):
        if table.held[row] == node + 1:
            return row
    return _spread(table, node)


@inlined
def _spread(table: LabelTable, node: int) -> int:
    row = table.held[_ROWS]
    ticks = table.rows[row]
    if table.held[row]:
        old = table.held[row] - 1
        for entry in table.entries[table.own[old, 0] : table.own[old, 1]]:
            ticks[entry.hub] = 0
    for entry in table.entries[table.own[node, 0] : table.own[node, 1]]:
        ticks[entry.hub] = entry.ticks - _OFFSET
    table.held[row] = node + 1
    table.held[_ROWS] = (row + 1) % _ROWS
    return row


@inlined
def _least_ticks(table: LabelTable, row: int, other: int) -> int:
    """Nearby nodes meet at a nearby hub, so the scan soon ends."""
    ticks = table.rows[row]
    least = 0
    for at in range(np.uint64(table.other[other, 0]), np.uint64(table.other[other, 1])):
        entry = table.entries[at]
        if entry.ticks - _OFFSET >= least:
            break
        least = min(least, entry.ticks + ticks[entry.hub])
    return least + _OFFSET


@inlined
def _seconds(table: LabelTable, node: int, other: int) -> Any:
    return np.float32(_least_ticks(table, _row_of(table, node), other) / TICKS_PER_S)


@inlined
def meeting(lengths: LabelLengths, node: int, other: int) -> tuple[int, int]:
    """The entries, in the two nodes' labels, of the hub on the fastest path; of several paths, the shortest."""
    table = lengths.times
    row = _row_of(table, node)
    least = _least_ticks(table, row, other)
    best = (0, 0)
    least_m = np.inf
    for at in range(table.other[other, 0], table.other[other, 1]):
        entry = table.entries[at]
        if entry.ticks > least:
            break
        if entry.ticks + table.rows[row, entry.hub] + _OFFSET == least:
            own = entry_of(table.entries, table.own[node, 0], entry.hub)
            if lengths.length_m[own] + lengths.length_m[at] < least_m:
                least_m = lengths.length_m[own] + lengths.length_m[at]
                best = (own, at)
    return best


@inlined
def entry_of(entries: Records, first: int, hub: int) -> int:
    """Where a hub is in the label that begins at `first`, which must have it."""
    while entries[first].hub != hub:
        first += 1
    return first


@overload(operator.getitem, jit_options=INLINED, strict=False)
def _index(table: Any, at: Any) -> Callable[..., Any] | None:
    is_pair = isinstance(at, types.BaseTuple)
    if is_tuple_of(table, LabelTable) and is_pair:
        return lambda table, at: _seconds(table, _signed(at[0]), _signed(at[1]))
    if is_tuple_of(table, LabelTable):
        return lambda table, at: _Row(table, _signed(at))
    if is_tuple_of(table, _Row):
        return lambda table, at: _seconds(table.table, table.node, _signed(at))
    if is_tuple_of(table, LabelLengths) and is_pair:
        return lambda table, at: _metres(table, _signed(at[0]), _signed(at[1]))
    return None


@kernel
def _metres(lengths: LabelLengths, node: int, other: int) -> Any:
    own, at = meeting(lengths, node, other)
    return lengths.length_m[own] + lengths.length_m[at]


@overload(prefetch, jit_options=INLINED, strict=False)
def _prefetch_label(row: Any, index: Any) -> Callable[..., None] | None:
    def start_of_label(row: Any, index: Any) -> None:
        first = row.table.other[index, 0]
        for line in range(_LINES_PREFETCHED):
            prefetch(row.table.entries, first + line * _ENTRIES_PER_LINE)

    return start_of_label if is_tuple_of(row, _Row) else None
