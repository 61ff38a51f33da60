"""OR-Tools, for the programs that the compiled solver leaves open.

GLOP solves the relaxation. If that is fractional it is rounded, and unless the result comes near enough to the
bound, SCIP finishes what the relaxation left open.
"""

from typing import Any

import numpy as np
from ortools.linear_solver.python import model_builder_helper as ortools
from scipy import sparse

from modgym.base.jit import Array, kernel
from modgym.base.solving import SCIP_IGNORES_CTRL_C, SolverError, interruptible
from modgym.baselines.road.program.model import EPSILON, Program, Solution

_SHARE_WEIGHT = 1e9
"""Ranks columns by their share in the relaxation, and only then by their reduced cost."""
_GLOP = "use_dual_simplex: true, use_preprocessing: false, use_scaling: false, perturb_costs_in_dual_simplex: true"
_SCIP = SCIP_IGNORES_CTRL_C + "limits/gap = 0\nlimits/absgap = 1e-7\n"
_SCIP_QUICK = (
    "presolving/maxrounds = 0\npresolving/maxrestarts = 0\nseparating/maxroundsroot = 0\nseparating/maxrounds = 0\n"
    "misc/usesymmetry = 0\nbranching/mostinf/priority = 1000000\nconflict/enable = FALSE\n"
)
_FINISHED = (ortools.SolveStatus.OPTIMAL, ortools.SolveStatus.INFEASIBLE)
_AT_A_LIMIT = (ortools.SolveStatus.FEASIBLE, ortools.SolveStatus.NOT_SOLVED)


def solve_with_ortools(
    program: Program, max_columns: int | None, max_nodes: int | None, gap: float
) -> Solution:
    """`solve` for a program that has columns. The result is no worse than its fallback."""
    program = program._replace(usage=program.matrix())
    count = len(program.score)
    rows = len(program.required)
    relaxed = _run(program, np.arange(count), room=np.ones(rows), name="glop", parameters=_GLOP)
    if relaxed.status() == ortools.SolveStatus.ABNORMAL:  # GLOP's defaults are slower, but scale the numbers
        relaxed = _run(program, np.arange(count), room=np.ones(rows), name="glop", parameters="")
    _check_ending(relaxed, "GLOP", has_limit=False)
    if not relaxed.has_solution():
        every_gain = float(program.score.clip(0).sum())
        return Solution(program.fallback, gap=every_gain, capped=True, duals=np.zeros(rows))
    share = relaxed.variable_values()[:count]
    duals = relaxed.dual_values()
    bound = relaxed.objective_value()
    whole = share > 1 - EPSILON
    if (whole | (share < EPSILON)).all():
        return Solution(whole, gap=0.0, capped=False, duals=duals)
    promise = share * _SHARE_WEIGHT + relaxed.reduced_costs()[:count]
    rounded = _round(program, promise)
    if rounded is not None and program.value(rounded) >= program.value(program.fallback):
        program = program._replace(fallback=rounded)
    proved = False
    if bound - program.value(program.fallback) <= gap:
        chosen: Array | None = program.fallback
    elif max_columns is None:
        chosen, proved = _complete(program, np.zeros(count, bool), promise, count, max_nodes)
    else:
        chosen, _ = _complete(program, whole, promise, max_columns, max_nodes)
        if chosen is None:  # what the relaxation settled leaves a required row without a column
            chosen, _ = _complete(program, _undisputed(program, whole), promise, max_columns, max_nodes)
    if chosen is None or program.value(chosen) < program.value(program.fallback):
        chosen = program.fallback
    gap = 0.0 if proved else max(bound - program.value(chosen), 0.0)
    return Solution(chosen, gap, capped=gap > EPSILON, duals=duals)


def _round(program: Program, promise: Array) -> Array | None:
    """Take columns in order of promise where they add something. None if a required row is left out."""
    used = np.zeros(len(program.required))
    chosen = np.zeros(len(promise), bool)
    _take_greedily(
        order=np.argsort(-promise, kind="stable"),
        score=np.ascontiguousarray(program.score),
        first=program.usage.indptr.astype(np.int64),
        rows=program.usage.indices.astype(np.int64),
        use=program.usage.data,
        required=program.required,
        price=program.overflow_price,
        used=used,
        chosen=chosen,
    )
    return chosen if used[program.required].all() else None


@kernel
def _take_greedily(
    order: Array,
    score: Array,
    first: Array,
    rows: Array,
    use: Array,
    required: Array,
    price: Array,
    used: Array,
    chosen: Array,
) -> None:
    """Fill in `used` and `chosen`. `first`, `rows` and `use` are the arrays of the CSC matrix."""
    for column in order:
        gain = score[column]
        is_needed = False
        for at in range(first[column], first[column + 1]):
            overflow = min(used[rows[at]] + use[at] - 1, use[at])
            if overflow > EPSILON:
                gain -= price[rows[at]] * overflow
            is_needed |= required[rows[at]]
        if gain > 0 or (is_needed and gain > -np.inf):
            chosen[column] = True
            for at in range(first[column], first[column + 1]):
                used[rows[at]] += use[at]


def _undisputed(program: Program, whole: Array) -> Array:
    """The whole columns less those in the way, however indirectly, of a fallback that a required row needs."""
    settled = whole
    while True:
        taken = program.usage @ settled > 0
        displaced = program.fallback & ~settled & (program.usage.T @ (program.required & ~taken) > 0)
        clashing = settled & (program.usage.T @ (program.usage @ displaced) > 0)
        if not clashing.any():
            return settled
        settled = settled & ~clashing


def _complete(
    program: Program, settled: Array, promise: Array, max_columns: int, max_nodes: int | None
) -> tuple[Array | None, bool]:
    """Add to the `settled` columns by branch and bound over the most promising others that still fit.

    Returns the solution or None, and whether it is the best that those columns allow.
    """
    room = 1 - program.usage @ settled
    full = (room < EPSILON) & np.isinf(program.overflow_price)
    free = np.flatnonzero(~settled & (program.usage.T @ full == 0))
    in_relaxation = int((promise[free] > 1).sum())
    best = free[np.argsort(-promise[free], kind="stable")][: in_relaxation + max_columns]
    columns = np.union1d(best, free[program.fallback[free]])
    limits = "" if max_nodes is None else f"{_SCIP_QUICK}limits/totalnodes = {max_nodes}\n"
    solver = _run(program, columns, room, name="scip", parameters=_SCIP + limits)
    _check_ending(solver, "SCIP", has_limit=max_nodes is not None)
    if not solver.has_solution():
        return None, False
    chosen = settled.copy()
    chosen[columns] = solver.variable_values()[: len(columns)] > 0.5
    return chosen, solver.status() == ortools.SolveStatus.OPTIMAL


def _check_ending(solver: Any, name: str, has_limit: bool) -> None:
    """The node limit is the only one that is ever set, and signals do not reach the solver."""
    status = solver.status()
    if status not in _FINISHED and not (has_limit and status in _AT_A_LIMIT):
        raise SolverError(f"{name} stopped on a batch with status {status.name}. {solver.status_string()}")


def _run(program: Program, columns: Array, room: Array, name: str, parameters: str) -> Any:
    """Solve for some columns, given the room that others have left in each row.

    `glop` solves the relaxation, and keeps every row so that each has a dual. `scip` finds whole numbers.
    """
    integral = name == "scip"
    usage = program.usage[:, columns].tocsr()
    needed = program.required & (room > EPSILON)
    rows = np.flatnonzero((np.diff(usage.indptr) > 0) | needed) if integral else np.arange(len(room))
    usage = usage[rows]
    price = program.overflow_price[rows]
    soft = np.flatnonzero(np.isfinite(price) & (usage.sum(axis=1) > room[rows]))
    if len(soft):  # each of these rows gets a variable for its overflow
        entries = -np.ones(len(soft)), (soft, np.arange(len(soft)))
        usage = sparse.hstack([usage, sparse.csr_array(entries, shape=(len(rows), len(soft)))])
    model = ortools.ModelBuilderHelper()
    model.fill_model_from_sparse_data(
        variable_lower_bound=np.zeros(len(columns) + len(soft)),
        variable_upper_bound=np.append(np.ones(len(columns)), np.full(len(soft), np.inf)),
        objective_coefficients=np.append(program.score[columns], -price[soft]),
        constraint_lower_bounds=np.where(needed[rows], room[rows], -np.inf),
        constraint_upper_bounds=room[rows],
        constraint_matrix=sparse.csr_matrix(usage),
    )
    model.set_maximize(True)
    if integral:
        for column in range(len(columns)):
            model.set_var_integrality(column, True)
    solver = ortools.ModelSolverHelper(name)
    solver.set_solver_specific_parameters(parameters)
    if integral:
        interruptible(lambda: solver.solve(model))
    else:
        solver.solve(model)
    return solver
