"""The integer program behind every batch, solved with OR-Tools: a packing problem with soft rows.

    maximise    score·x − Σ overflow_price·max(0, usage·x − 1)
    subject to  usage·x ≤ 1 in rows whose overflow price is infinite, and = 1 in required rows;  x binary.

The relaxation is solved first. If it is fractional it is rounded, and unless that comes near enough to the
bound, branch and bound finishes what the relaxation left open.
All limits count work, not time, so a batch has the same solution on every machine.
"""

from typing import Any, NamedTuple

import numpy as np
from ortools.linear_solver.python import model_builder_helper as ortools
from scipy import sparse

from modgym.base.jit import Array, kernel
from modgym.base.solving import SCIP_IGNORES_CTRL_C, SolverError, interruptible

_EPSILON = 1e-6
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


class Program(NamedTuple):
    """The data of the program above. A column is a candidate, and a row a vehicle or a request."""

    score: Array
    """[column]"""
    usage: Any
    """[row, column]: a sparse matrix in CSC form."""
    required: Array
    """[row]"""
    overflow_price: Array
    """[row]"""
    fallback: Array
    """Which columns make up a solution that is known to be feasible."""

    def value(self, chosen: Array) -> float:
        """The objective when the columns marked in `chosen` are taken."""
        overflow = self.usage @ chosen - 1
        over = overflow > _EPSILON
        return float(self.score @ chosen - self.overflow_price[over] @ overflow[over])


class Solution(NamedTuple):
    """The columns to take, and how good they are known to be."""

    chosen: Array
    """[column]: whether it is taken."""
    gap: float
    """How far the value lies below the bound."""
    capped: bool
    """Whether a limit kept the solver from proving the solution optimal."""
    duals: Array
    """[row]: those of the relaxation."""


def solve(
    program: Program, max_columns: int | None = None, max_nodes: int | None = None, gap: float = 0.0
) -> Solution:
    """The best solution found within the limits, which is optimal if none is given.

    Args:
        program: What to solve.
        max_columns: How many columns branch and bound may use beyond those of the relaxation.
        max_nodes: How many nodes it may visit.
        gap: A rounding this near to the bound is good enough. Absolute, in the units of the score.

    Raises:
        SolverError: If a solver stops for any other reason.
    """
    count = len(program.score)
    rows = len(program.required)
    if not count:
        return Solution(np.zeros(0, bool), gap=0.0, capped=False, duals=np.zeros(rows))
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
    whole = share > 1 - _EPSILON
    if (whole | (share < _EPSILON)).all():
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
    return Solution(chosen, gap, capped=gap > _EPSILON, duals=duals)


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
            if overflow > _EPSILON:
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
    full = (room < _EPSILON) & np.isinf(program.overflow_price)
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
    needed = program.required & (room > _EPSILON)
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
