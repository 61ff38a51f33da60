"""The stages of a solve: the relaxation, a short search and exchanges, all compiled; then OR-Tools if need be.

Setting up a model for OR-Tools takes longer than the compiled stages take to solve most batches.
"""

import math

import numpy as np

from modgym.baselines.road.program.equations import binding_rows, new_equations
from modgym.baselines.road.program.exchanges import make_exchanges, new_draft, recount
from modgym.baselines.road.program.general import solve_with_ortools
from modgym.baselines.road.program.model import EPSILON, Program, Solution
from modgym.baselines.road.program.search import BRANCH, search
from modgym.baselines.road.program.simplex import OPTIMAL, new_simplex, optimise

_RELAXATION_PIVOTS_PER_ROW = 20
"""Real batches take one or two, so this ends only a method that is going round in circles."""
_SEARCH_PIVOTS = 100
"""The search has these, and one more for each row."""
_MOST_COLUMNS_BEFORE_SCIP = 5000
"""The search seldom finishes a larger program, so where SCIP is to follow, it would only add to the time."""
_TOLERANCE = 1e-9
"""Values that differ by this share of the largest score count as equal."""


def solve(
    program: Program, max_columns: int | None = None, max_nodes: int | None = None, gap: float = 0.0
) -> Solution:
    """The best solution found within the limits, which is optimal if none is given.

    Args:
        program: What to solve.
        max_columns: How many columns SCIP may use beyond those of the relaxation.
        max_nodes: How many nodes it may visit. At 1, it is called only if the compiled search finds nothing.
        gap: A solution this near to the relaxation is good enough. Absolute, in the units of the score.

    Raises:
        SolverError: If OR-Tools stops for any other reason.
    """
    if not len(program.score):
        return Solution(np.zeros(0, bool), gap=0.0, capped=False, duals=np.zeros(len(program.required)))
    is_for_scip = max_nodes != 1 and len(program.score) > _MOST_COLUMNS_BEFORE_SCIP
    solution = None if is_for_scip else _solve_compiled(program, gap)
    if solution is None:
        return solve_with_ortools(program, max_columns, max_nodes, gap)
    if solution.gap <= gap or max_nodes == 1:
        return solution
    return solve_with_ortools(program._replace(fallback=solution.chosen), max_columns, max_nodes, gap)


def _solve_compiled(program: Program, gap: float) -> Solution | None:
    """None if the pivots run out before the search has a solution, or if a recount does not bear it out."""
    largest_score = float(np.abs(program.score).max())
    if not math.isfinite(largest_score):
        return None
    tolerance = _TOLERANCE * largest_score
    columns = len(program.score)
    rows = binding_rows(program)
    equations = new_equations(program, rows)
    simplex = new_simplex(equations)
    tally = simplex.tally[0]
    tally["pivots_left"] = _RELAXATION_PIVOTS_PER_ROW * len(rows)
    if optimise(simplex, -math.inf) != OPTIMAL:
        return None
    bound = float(tally["objective"])
    gains = simplex.variables["gain"].copy()
    duals = np.zeros(len(program.required))
    duals[rows] -= gains[columns : columns + len(rows)]

    draft = new_draft(equations, program.fallback)
    known = recount(draft)
    tally["pivots_left"] = _SEARCH_PIVOTS + len(rows)
    found, finished = search(simplex, np.empty(columns, BRANCH), draft.chosen, known, float(gap), tolerance)
    in_vain = found == known and not finished and bound - found > gap
    if in_vain or not abs(recount(draft) - found) <= EPSILON * largest_score:
        return None
    is_proved = finished and bound - found > gap  # the search did not settle for the gap
    if is_proved:
        bound = found
    make_exchanges(draft, gains, bound - found, tolerance)
    left = bound - recount(draft)
    return Solution(draft.chosen, gap=left if left > tolerance else 0.0, capped=left > tolerance, duals=duals)
