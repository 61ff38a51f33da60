"""The inverse of a basis, kept whole. It stays sparse, as that of a matching does, so a pivot changes little of it.

Its nonzero cells are linked in rings: one for each row of the program, and one for each place in the basis.
The first cells hold nothing: cell i heads the rings of both row i and place i.
"""

from typing import NamedTuple

import numpy as np

from modgym.base.jit import Array, Records, inlined, kernel
from modgym.base.states import by_reference
from modgym.sim.road.state import record

ZERO = 1e-12
"""Anything smaller is what rounding has left of a zero."""

_CELL = record(value="f8", row="u4", place="u4", left="u4", right="u4", up="u4", down="u4")
"""A place's ring runs to the right, and a row's ring down."""
_STOCK = record(
    unused="u4",  # the first cell that was never used
    freed="u4",  # the last that was given back, or 0. It links down to the one before
    walks="i8",  # round a row's ring, so far
)
_FACTOR = record(value="f8", walk="i8")
"""A place's entry in the vector that is being subtracted, or 0; and the last walk that met a cell of the place."""


@by_reference
class Inverse(NamedTuple):
    """A square matrix by [place, row]."""

    cells: Records
    stock: Records
    norm: Array
    """[place]: the sum of its squared cells."""
    factors: Records
    """[place]: scratch space."""


def new_inverse(size: int, cells: int) -> Inverse:
    """Room for so many nonzero `cells`. `set_identity` comes next."""
    return Inverse(
        cells=np.empty(size + cells, _CELL),
        stock=np.zeros(1, _STOCK),
        norm=np.ones(size),
        factors=np.zeros(size, _FACTOR),
    )


@inlined
def set_identity(inverse: Inverse) -> None:
    """Make a new inverse that of the basis of slacks."""
    size = len(inverse.norm)
    inverse.stock[0].unused = size
    for at in range(size):
        head = inverse.cells[at]
        head.left, head.right = at, at
        head.up, head.down = at, at
        inverse.cells[_link(inverse, at, at)].value = 1.0


@inlined
def list_place(inverse: Inverse, place: int, into: Records) -> int:
    """Write the cells of a place `into` a sparse vector by row, and return their number."""
    count = 0
    at = inverse.cells[place].right
    while at != place:
        cell = inverse.cells[at]
        into[count].index = cell.row
        into[count].value = cell.value
        count += 1
        at = cell.right
    return count


@inlined
def has_room(inverse: Inverse, cells: int) -> bool:
    """Whether so many more `cells` are sure to fit."""
    return inverse.stock[0].unused + cells <= len(inverse.cells)


@kernel
def subtract_product(inverse: Inverse, by_place: Records, by_row: Records) -> None:
    """Subtract the outer product of two sparse vectors."""
    stock = inverse.stock[0]
    for entry in by_place:
        inverse.factors[entry.index].value = entry.value
    for weight in by_row:
        stock.walks += 1
        at = inverse.cells[weight.index].down
        while at != weight.index:
            cell = inverse.cells[at]
            below = cell.down
            factor = inverse.factors[cell.place]
            factor.walk = stock.walks
            _subtract(inverse, at, factor.value * weight.value)
            at = below
        for entry in by_place:
            if inverse.factors[entry.index].walk != stock.walks:
                _subtract(inverse, _link(inverse, entry.index, weight.index), entry.value * weight.value)
    for entry in by_place:
        inverse.factors[entry.index].value = 0.0


@inlined
def _subtract(inverse: Inverse, at: int, amount: float) -> None:
    """Lower a cell, and give it back if nothing is left."""
    cell = inverse.cells[at]
    before = cell.value
    cell.value -= amount
    inverse.norm[cell.place] += cell.value * cell.value - before * before
    if abs(cell.value) < ZERO:
        _unlink(inverse, at)


@inlined
def _link(inverse: Inverse, place: int, row: int) -> int:
    """Add a cell that holds 0, and return its number."""
    cells = inverse.cells
    stock = inverse.stock[0]
    at = stock.freed or stock.unused
    cell = cells[at]
    if stock.freed:
        stock.freed = cell.down
    else:
        stock.unused += 1
    cell.value = 0.0
    cell.row = row
    cell.place = place
    cell.up, cell.down = row, cells[row].down
    cell.left, cell.right = place, cells[place].right
    cells[cell.up].down = at
    cells[cell.down].up = at
    cells[cell.left].right = at
    cells[cell.right].left = at
    return at


@inlined
def _unlink(inverse: Inverse, at: int) -> None:
    cells = inverse.cells
    cell = cells[at]
    cells[cell.left].right = cell.right
    cells[cell.right].left = cell.left
    cells[cell.up].down = cell.down
    cells[cell.down].up = cell.up
    cell.down = inverse.stock[0].freed
    inverse.stock[0].freed = at
