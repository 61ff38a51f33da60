"""The relaxation of a batch's program, by a compiled dual simplex method that can resume after a change of bounds."""

import math
from typing import NamedTuple

import numpy as np

from modgym.base.jit import Array, Record, Records, inlined, kernel
from modgym.base.states import by_reference
from modgym.baselines.road.program.equations import ENTRY, Equations, span
from modgym.baselines.road.program.inverse import (
    ZERO,
    Inverse,
    has_room,
    list_place,
    new_inverse,
    set_identity,
    subtract_product,
)
from modgym.sim.road.state import NONE, record

OPTIMAL, CUT_OFF, EXHAUSTED = range(3)
"""How `optimise` ends."""

_FEASIBLE = 1e-9
"""How far a variable may lie outside its bounds."""
_LEAST_PIVOT = 1e-9
_CELLS_PER_ROW = 200
"""The room for the inverse. Real batches need an eighth of it, and a denser one is better left to factorisation."""

_VARIABLE = record(
    value="f8",
    low="f8",
    high="f8",
    gain="f8",  # its reduced cost
    direction="f8",  # in which it can leave its bound: 1 or -1, or 0 if it is fixed or in the basis
    slope="f8",  # its entry in the pivot row
    place="i4",  # in the basis, or NONE
    is_listed="?",  # in the pivot row
)
_PLACE = record(
    variable="u4",
    is_listed="?",  # in the pivot column
    slope="f8",  # its entry there
)
_BREAK = record(variable="u4", ratio="f8", size="f8")
"""A variable that could enter the basis: the dual step at which it would, and the size of its pivot."""
_TALLY = record(objective="f8", pivots_left="i8")


@by_reference
class Simplex(NamedTuple):
    """A basis whose reduced costs all have the right sign, so that its objective is a bound."""

    equations: Equations
    variables: Records
    places: Records
    steepness: Array
    """[place]: how far its variable lies outside its bounds, squared, over the norm of that part of the inverse."""
    inverse: Inverse
    tally: Records
    inverse_row: Records
    """This and what follows are scratch space."""
    pivot_row: Array
    pivot_column: Records
    breaks: Records


def new_simplex(equations: Equations) -> Simplex:
    """The basis of slacks, with every column of positive score taken."""
    rows = len(equations.required)
    variables = len(equations.by_variable.first) - 1
    simplex = Simplex(
        equations=equations,
        variables=np.zeros(variables, _VARIABLE),
        places=np.zeros(rows, _PLACE),
        steepness=np.empty(rows),
        inverse=new_inverse(rows, _CELLS_PER_ROW * rows),
        tally=np.zeros(1, _TALLY),
        inverse_row=np.empty(rows, ENTRY),
        pivot_row=np.empty(variables + 1, np.uint32),
        pivot_column=np.empty(rows + 1, ENTRY),
        breaks=np.empty(variables + 1, _BREAK),
    )
    _start(simplex)
    return simplex


@kernel
def _start(simplex: Simplex) -> None:
    equations = simplex.equations
    columns = len(equations.score)
    rows = len(equations.required)
    set_identity(simplex.inverse)
    for row in range(rows):
        slack = simplex.variables[columns + row]
        slack.value = 1.0
        slack.high = 0.0 if equations.required[row] else math.inf
        slack.place = row
        simplex.places[row].variable = columns + row
        overflow = simplex.variables[columns + rows + row]
        if equations.price[row] < math.inf:
            overflow.gain = -equations.price[row]
            overflow.high = math.inf
        _rest(overflow, 0.0)
    for column in range(columns):
        variable = simplex.variables[column]
        variable.gain = equations.score[column]
        variable.high = 1.0
        _rest(variable, 1.0 if variable.gain > 0 else 0.0)
        if variable.value:
            simplex.tally[0].objective += variable.gain
            for at in span(equations.by_variable, column):
                entry = equations.by_variable.entries[at]
                simplex.variables[columns + entry.index].value -= entry.value
    for place in range(rows):
        _shift(simplex, place, 0.0)


@inlined
def _rest(variable: Record, value: float) -> None:
    """Leave a variable outside the basis, at one of its bounds."""
    variable.place = NONE
    variable.value = value
    if variable.low == variable.high:
        variable.direction = 0.0
    else:
        variable.direction = 1.0 if value == variable.low else -1.0


@inlined
def _shift(simplex: Simplex, place: int, change: float) -> None:
    """Add to the value of the variable at a place, and bring its steepness up to date."""
    variable = simplex.variables[simplex.places[place].variable]
    variable.value += change
    excess = max(variable.low - variable.value, variable.value - variable.high)
    norm = max(simplex.inverse.norm[place], ZERO)
    simplex.steepness[place] = excess * excess / norm if excess > _FEASIBLE else 0.0


@kernel
def set_bounds(simplex: Simplex, column: int, low: float, high: float) -> None:
    """Fix a column or free it. The objective is still a bound afterwards."""
    variable = simplex.variables[column]
    variable.low = low
    variable.high = high
    if variable.place == NONE:
        _move(simplex, column, high if variable.gain > 0 else low)
    else:
        _shift(simplex, int(np.int64(variable.place)), 0.0)


@inlined
def _move(simplex: Simplex, number: int, value: float) -> None:
    """Put a variable outside the basis at one of its bounds, and let those in the basis make up for it."""
    variable = simplex.variables[number]
    change = value - variable.value
    _rest(variable, value)
    simplex.tally[0].objective += variable.gain * change
    for entry in simplex.pivot_column[: _list_pivot_column(simplex, number)]:
        _shift(simplex, int(np.int64(entry.index)), -change * entry.value)


@kernel
def optimise(simplex: Simplex, floor: float) -> int:
    """Pivot until the basis is OPTIMAL, or is CUT_OFF because no solution lies above `floor`.

    After running out of pivots, or of room for the inverse, it is EXHAUSTED and of no further use.
    """
    tally = simplex.tally[0]
    while tally.objective > floor:
        place = _steepest(simplex.steepness)
        if place == NONE:
            return OPTIMAL
        leaving = simplex.variables[simplex.places[place].variable]
        bound = min(max(leaving.value, leaving.low), leaving.high)
        inverse_row = simplex.inverse_row[: list_place(simplex.inverse, place, simplex.inverse_row)]
        pivot_row = simplex.pivot_row[: _list_pivot_row(simplex, inverse_row)]
        entering = _ratio_test(simplex, pivot_row, leaving.value - bound)
        if entering == NONE:
            _lower_gains(simplex, pivot_row, 0.0)
            break
        pivot_column = simplex.pivot_column[: _list_pivot_column(simplex, entering)]
        tally.pivots_left -= 1
        if tally.pivots_left < 0 or not has_room(simplex.inverse, len(inverse_row) * len(pivot_column)):
            return EXHAUSTED
        _exchange(simplex, place, bound, entering, inverse_row, pivot_column)
        _lower_gains(simplex, pivot_row, simplex.variables[entering].gain / simplex.variables[entering].slope)
    return CUT_OFF


@inlined
def _steepest(steepness: Array) -> int:
    """The place to leave the basis, or NONE if all are within their bounds."""
    found = NONE
    most = 0.0
    for place in range(len(steepness)):
        if steepness[place] > most:
            found = place
            most = steepness[place]
    return found


@inlined
def _list_pivot_row(simplex: Simplex, inverse_row: Records) -> int:
    """Work out every variable's `slope`, and list those that have one. Returns their number."""
    count = 0
    for weight in inverse_row:
        for at in span(simplex.equations.by_row, weight.index):
            entry = simplex.equations.by_row.entries[at]
            variable = simplex.variables[entry.index]
            variable.slope += weight.value * entry.value
            simplex.pivot_row[count] = entry.index
            count += not variable.is_listed
            variable.is_listed = True
    return count


@inlined
def _lower_gains(simplex: Simplex, pivot_row: Array, dual_step: float) -> None:
    """Bring the reduced costs up to date, and clear the pivot row."""
    for number in pivot_row:
        variable = simplex.variables[number]
        variable.gain -= dual_step * variable.slope
        variable.slope = 0.0
        variable.is_listed = False


@kernel
def _list_pivot_column(simplex: Simplex, number: int) -> int:
    """Write a variable's column, in terms of the basis, to `pivot_column`. Returns its length."""
    column = simplex.pivot_column
    listed = 0
    for position in span(simplex.equations.by_variable, number):
        entry = simplex.equations.by_variable.entries[position]
        at = simplex.inverse.cells[entry.index].down
        while at != entry.index:
            cell = simplex.inverse.cells[at]
            place = simplex.places[cell.place]
            place.slope += entry.value * cell.value
            column[listed].index = cell.place
            listed += not place.is_listed
            place.is_listed = True
            at = cell.down
    count = 0
    for position in range(listed):
        place = simplex.places[column[position].index]
        column[count].index = column[position].index
        column[count].value = place.slope
        count += abs(place.slope) > ZERO
        place.slope = 0.0
        place.is_listed = False
    return count


@inlined
def _ratio_test(simplex: Simplex, pivot_row: Array, excess: float) -> int:
    """The variable to enter the basis, or NONE. Cheaper ones that cannot take up the `excess` change bounds."""
    breaks = simplex.breaks
    sign = math.copysign(1.0, excess)
    count = 0
    for number in pivot_row:
        variable = simplex.variables[number]
        size = sign * variable.direction * variable.slope
        breaks[count].variable = number
        breaks[count].size = size
        breaks[count].ratio = abs(variable.gain) / size
        count += size > _LEAST_PIVOT
    left = abs(excess)
    for passed in range(count):
        _bring_forward(breaks, passed, count)
        variable = simplex.variables[breaks[passed].variable]
        left -= breaks[passed].size * (variable.high - variable.low)
        if left <= _FEASIBLE:
            for flipped in breaks[:passed]:
                variable = simplex.variables[flipped.variable]
                _move(simplex, int(np.int64(flipped.variable)), variable.high + variable.low - variable.value)
            return int(np.int64(breaks[passed].variable))
    return NONE


@inlined
def _bring_forward(breaks: Records, first: int, end: int) -> None:
    """Swap the least ratio to `first`. Among equals, the largest pivot loses least to rounding."""
    best = first
    least = breaks[first].ratio
    for at in range(first + 1, end):
        if breaks[at].ratio <= least and (breaks[at].ratio < least or breaks[at].size > breaks[best].size):
            best = at
            least = breaks[at].ratio
    breaks[end] = breaks[first]  # the one after the last is spare
    breaks[first] = breaks[best]
    breaks[best] = breaks[end]


@inlined
def _exchange(
    simplex: Simplex, place: int, bound: float, entering: int, inverse_row: Records, pivot_column: Records
) -> None:
    """Move `entering` until the variable at `place` is at `bound`, and give it that place."""
    variable = simplex.variables[entering]
    leaving = simplex.variables[simplex.places[place].variable]
    step = (leaving.value - bound) / variable.slope
    simplex.tally[0].objective += variable.gain * step
    _rest(leaving, bound)
    variable.place = place
    variable.direction = 0.0
    simplex.places[place].variable = entering
    for weight in inverse_row:
        weight.value /= variable.slope
    for entry in pivot_column:
        if entry.index == place:
            entry.value -= 1.0
    subtract_product(simplex.inverse, pivot_column, inverse_row)
    for entry in pivot_column:
        _shift(simplex, int(np.int64(entry.index)), step if entry.index == place else -step * entry.value)
