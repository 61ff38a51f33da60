"""Local search: take a column, drop those in its way, and refill the rows that they leave empty.

A depth-first search spends its work on its last few decisions. Exchanges mend the earlier ones.
"""

import math
from typing import NamedTuple

import numpy as np

from modgym.base.jit import Array, inlined, kernel
from modgym.base.states import by_reference
from modgym.baselines.road.program.equations import Equations, span
from modgym.baselines.road.program.model import EPSILON
from modgym.sim.road.state import NONE

_MOST_ROUNDS = 10
_ROUNDING = 1e-9
"""A smaller overflow is none."""


@by_reference
class Draft(NamedTuple):
    """A solution that is being worked on."""

    equations: Equations
    chosen: Array
    """[column]"""
    used: Array
    """[row]: by the chosen columns, as of the last `recount` or exchange."""
    changed: Array
    """The columns that the exchange in hand has dropped or taken."""


def new_draft(equations: Equations, chosen: Array) -> Draft:
    """A draft that starts from a copy of `chosen`."""
    return Draft(
        equations=equations,
        chosen=chosen.astype(bool),
        used=np.empty(len(equations.required)),
        changed=np.empty(2 * len(chosen), np.int64),
    )


@kernel
def recount(draft: Draft) -> float:
    """The value of the chosen columns, or minus infinity if they are not feasible."""
    for row in range(len(draft.used)):
        draft.used[row] = 0.0
    value = 0.0
    for column in range(len(draft.chosen)):
        if draft.chosen[column]:
            draft.chosen[column] = False
            value += _toggle(draft, column)
    for row in range(len(draft.used)):
        if draft.equations.required[row] and draft.used[row] < 1 - EPSILON:
            return -math.inf
    return value


@kernel
def make_exchanges(draft: Draft, gains: Array, gap: float, tolerance: float) -> None:
    """Go round the columns until no exchange adds more than `tolerance`.

    The draft lies `gap` below the relaxation, so a column whose reduced cost in `gains` loses more cannot help.
    """
    columns = len(draft.chosen)
    last_change = 0
    for turn in range(_MOST_ROUNDS * columns):
        if gap <= tolerance or turn > last_change + columns:
            return
        column = turn % columns
        if not draft.chosen[column] and -gains[column] < gap:
            added = _exchange(draft, column, tolerance)
            if added:
                gap -= added
                last_change = turn


@inlined
def _exchange(draft: Draft, column: int, tolerance: float) -> float:
    """Bring a column in and return what that adds. If it is no more than `tolerance`, undo it and return 0."""
    matrix = draft.equations.by_variable
    dropped, added = _make_way(draft, column)
    added += _toggle(draft, column)
    draft.changed[dropped] = column
    changes = dropped + 1
    for other in draft.changed[:dropped]:
        for at in span(matrix, other):
            row = matrix.entries[at].index
            if draft.used[row] < EPSILON and draft.equations.price[row] == math.inf:
                filler = _best_filler(draft, row)
                if filler != NONE:
                    added += _toggle(draft, filler)
                    draft.changed[changes] = filler
                    changes += 1
    if added > tolerance and _fills_required_rows(draft, dropped):
        return added
    for other in draft.changed[:changes]:
        _toggle(draft, other)
    return 0.0


@inlined
def _make_way(draft: Draft, column: int) -> tuple[int, float]:
    """Drop columns until this one overfills no row. Returns how many, and what that adds."""
    equations = draft.equations
    dropped = 0
    added = 0.0
    for at in span(equations.by_variable, column):
        entry = equations.by_variable.entries[at]
        for position in span(equations.by_row, entry.index):
            other = int(np.int64(equations.by_row.entries[position].index))
            if other >= len(draft.chosen) or draft.used[entry.index] + entry.value <= 1 + _ROUNDING:
                break
            if draft.chosen[other]:
                added += _toggle(draft, other)
                draft.changed[dropped] = other
                dropped += 1
    return dropped, added


@inlined
def _best_filler(draft: Draft, row: int) -> int:
    """The column that adds most in an empty row, or NONE. A required row takes one even at a loss."""
    equations = draft.equations
    best = NONE
    most = -math.inf if equations.required[row] else 0.0
    for at in span(equations.by_row, row):
        column = int(np.int64(equations.by_row.entries[at].index))
        if column < len(draft.chosen) and equations.score[column] > most and not draft.chosen[column]:
            worth = _worth(draft, column)
            if worth > most:
                best = column
                most = worth
    return best


@inlined
def _fills_required_rows(draft: Draft, dropped: int) -> bool:
    """Whether those that the `dropped` columns were in are full again."""
    matrix = draft.equations.by_variable
    for column in draft.changed[:dropped]:
        for at in span(matrix, column):
            row = matrix.entries[at].index
            if draft.equations.required[row] and draft.used[row] < 1 - EPSILON:
                return False
    return True


@inlined
def _worth(draft: Draft, column: int) -> float:
    """What taking a column would add: its score, less the price of the overflow."""
    equations = draft.equations
    worth = equations.score[column]
    for at in span(equations.by_variable, column):
        entry = equations.by_variable.entries[at]
        overflow = min(draft.used[entry.index] + entry.value - 1, entry.value)
        if overflow > _ROUNDING:
            worth -= equations.price[entry.index] * overflow
    return worth


@kernel
def _toggle(draft: Draft, column: int) -> float:
    """Take a column, or drop it if it is taken. Returns what that adds."""
    if draft.chosen[column]:
        _use(draft, column, -1.0)
        return -_worth(draft, column)
    worth = _worth(draft, column)
    _use(draft, column, 1.0)
    return worth


@inlined
def _use(draft: Draft, column: int, sign: float) -> None:
    matrix = draft.equations.by_variable
    draft.chosen[column] = sign > 0
    for at in span(matrix, column):
        draft.used[matrix.entries[at].index] += sign * matrix.entries[at].value
