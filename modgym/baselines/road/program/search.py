"""Branch and bound, depth first. It takes the column of the largest share first, so it begins with a dive."""

import math

from modgym.base.jit import Array, Records, inlined, kernel
from modgym.baselines.road.program.model import EPSILON
from modgym.baselines.road.program.simplex import EXHAUSTED, OPTIMAL, Simplex, optimise, set_bounds
from modgym.sim.road.state import NONE, record

BRANCH = record(column="i8", bound="f8")
"""A column that has been fixed, and the bound on going without it: minus infinity once that is being tried."""


@kernel
def search(
    simplex: Simplex, path: Records, chosen: Array, best: float, gap: float, tolerance: float
) -> tuple[float, bool]:
    """Replace `chosen`, whose value is `best`, by better solutions for as long as the simplex has pivots left.

    The simplex starts at the relaxation's optimum, and `path` has room for a BRANCH for every column. Once a new
    solution is within `gap` of that optimum, only one that equals it is still sought. Values within `tolerance`
    count as equal. Returns the value of `chosen`, and whether the search came to its end.
    """
    tally = simplex.tally[0]
    relaxed = tally.objective
    floor = best + tolerance
    depth = 0
    while True:
        ending = optimise(simplex, floor)
        if ending == EXHAUSTED:
            return best, False
        if ending == OPTIMAL:
            column = _largest_share(simplex, len(chosen))
            if column != NONE:
                path[depth].column = column
                path[depth].bound = tally.objective
                depth += 1
                set_bounds(simplex, column, 1.0, 1.0)
                continue
            for column in range(len(chosen)):
                chosen[column] = simplex.variables[column].value > 1 - EPSILON
            best = tally.objective
            floor = best + tolerance
            if relaxed - best <= gap:
                floor = max(floor, relaxed - tolerance)
        while depth and path[depth - 1].bound <= floor:
            depth -= 1
            set_bounds(simplex, path[depth].column, 0.0, 1.0)
        if not depth:
            return best, True
        path[depth - 1].bound = -math.inf
        set_bounds(simplex, path[depth - 1].column, 0.0, 0.0)


@inlined
def _largest_share(simplex: Simplex, columns: int) -> int:
    """Among the columns that are taken in part, or NONE."""
    found = NONE
    largest = EPSILON
    for place in simplex.places:
        share = simplex.variables[place.variable].value
        if place.variable < columns and largest < share <= 1 - EPSILON:
            found = place.variable
            largest = share
    return found
