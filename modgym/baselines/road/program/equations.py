"""A program as compiled code reads it: the rows that can bind, as equations, by variable and by row."""

import math
from typing import NamedTuple

import numpy as np

from modgym.base.jit import Array, Records, inlined, kernel
from modgym.base.states import by_reference
from modgym.baselines.road.program.model import Program
from modgym.sim.road.state import NONE, record

ENTRY = record(index="u4", value="f8")
"""A nonzero of a sparse vector."""


@by_reference
class Sparse(NamedTuple):
    """A matrix by lines, which are its rows or its columns."""

    first: Array
    """[line]: where its entries begin. One more marks the end of the last."""
    entries: Records


@by_reference
class Equations(NamedTuple):
    """usage·x + slack − overflow = 1. The variables are the columns, then the slacks, then the overflows."""

    score: Array
    """[column]"""
    required: Array
    """[row]"""
    price: Array
    """[row]: of its overflow."""
    by_variable: Sparse
    by_row: Sparse


def binding_rows(program: Program) -> Array:
    """The rows that are required, or that all the columns together would overfill."""
    total = np.bincount(program.usage.indices, program.usage.data, minlength=len(program.required))
    return ((total > 1) | program.required).nonzero()[0]


def new_equations(program: Program, rows: Array) -> Equations:
    """The program with only the given `rows`, which are numbered anew."""
    usage = program.usage
    added = 2 * len(rows)
    entries = len(usage.data) + added
    equations = Equations(
        score=program.score.astype(np.float64),
        required=program.required[rows],
        price=program.overflow_price[rows],
        by_variable=Sparse(np.zeros(len(program.score) + added + 1, np.uint32), np.empty(entries, ENTRY)),
        by_row=Sparse(np.zeros(len(rows) + 1, np.uint32), np.empty(entries, ENTRY)),
    )
    number_of = np.full(len(program.required), NONE)
    number_of[rows] = np.arange(len(rows))
    _fill(equations, np.asarray(usage.indptr, np.int64), number_of[usage.indices], usage.data)
    return equations


@inlined
def span(matrix: Sparse, line: int) -> range:
    """The positions of a line's entries."""
    return range(matrix.first[line], matrix.first[line + 1])


@kernel
def _fill(equations: Equations, first: Array, row: Array, use: Array) -> None:
    """Copy a CSC matrix, less the entries whose `row` is NONE, and add slacks and soft rows' overflows."""
    matrix = equations.by_variable
    columns = len(equations.score)
    rows = len(equations.required)
    count = 0
    for column in range(columns):
        for at in range(first[column], first[column + 1]):
            if row[at] != NONE:
                matrix.entries[count].index = row[at]
                matrix.entries[count].value = use[at]
                count += 1
        matrix.first[column + 1] = count
    for added in range(2 * rows):
        is_slack = added < rows
        if is_slack or equations.price[added - rows] < math.inf:
            matrix.entries[count].index = added if is_slack else added - rows
            matrix.entries[count].value = 1.0 if is_slack else -1.0
            count += 1
        matrix.first[columns + added + 1] = count
    _transpose(matrix, equations.by_row)


@inlined
def _transpose(matrix: Sparse, into: Sparse) -> None:
    """Find where each of the new lines ends, and fill it backwards from there."""
    for at in range(matrix.first[-1]):
        into.first[matrix.entries[at].index] += 1
    for line in range(1, len(into.first)):
        into.first[line] += into.first[line - 1]
    for line in range(len(matrix.first) - 2, -1, -1):
        for at in span(matrix, line):
            entry = matrix.entries[at]
            into.first[entry.index] -= 1
            into.entries[into.first[entry.index]].index = line
            into.entries[into.first[entry.index]].value = entry.value
