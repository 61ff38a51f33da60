"""The exact solver: the event-based program, solved by SCIP up to a number of branch-and-bound nodes."""

from itertools import pairwise
from typing import NamedTuple

from ortools.linear_solver import pywraplp

from modgym.base.solving import SCIP_IGNORES_CTRL_C, SolverError, interruptible
from modgym.baselines.dial_a_ride.events import event_arcs
from modgym.baselines.dial_a_ride.formulation import Formulation
from modgym.sim.dial_a_ride.plan import Plan, empty_plan, set_route, worth
from modgym.sim.dial_a_ride.schedule import Rules

_SCIP_SETTINGS = {"limits/absgap": 1e-4, "presolving/maxrestarts": 0, "propagating/probing/maxprerounds": 0}
_SCIP_TOLERANCE = 1e-6


class Solution(NamedTuple):
    """The best plan found, which is optimal if its worth reaches the bound."""

    plan: Plan
    bound: float
    """No plan is worth more."""


def solve_milp(
    rules: Rules, vehicles: int, max_nodes: int, max_arcs: int, enough: float | None = None
) -> Solution:
    """The best plan found, and a bound on the worth of any plan.

    Args:
        rules: The problem, from `rules_of`.
        vehicles: The size of the fleet.
        max_nodes: Branch-and-bound nodes after which the search ends.
        max_arcs: A larger event graph raises an `InputError`.
        enough: The search also ends at a plan that is worth this much, in the money of the fares.

    Raises:
        SolverError: If SCIP stops for any other reason.
    """
    if not rules.requests["servable"].any():
        return Solution(empty_plan(rules, vehicles), 0.0)
    model = Formulation(rules, vehicles, event_arcs(rules, max_arcs))
    settings = _SCIP_SETTINGS | {"limits/totalnodes": max_nodes}
    if enough is not None:
        settings["limits/primal"] = enough
    lines = [f"{key} = {value}" for key, value in settings.items()]
    model.solver.SetSolverSpecificParametersAsString(SCIP_IGNORES_CTRL_C + "\n".join(lines))
    exact = pywraplp.MPSolverParameters()
    exact.SetDoubleParam(exact.RELATIVE_MIP_GAP, 0.0)
    while True:
        status = interruptible(lambda: model.solver.Solve(exact), model.solver.InterruptSolve)
        _check_ending(model.solver, status, max_nodes, enough)
        if status == model.solver.NOT_SOLVED:  # out of nodes before any plan
            prizes = rules.requests["prize"][rules.requests["servable"]]
            return Solution(empty_plan(rules, vehicles), float(prizes.sum()))
        bound = model.solver.Objective().BestBound()
        plan = empty_plan(rules, vehicles)
        late = []
        for vehicle, stops in enumerate(_routes(model)):
            if not set_route(rules, plan, vehicle, stops):
                late.append(stops)
        if not late:
            return Solution(plan, max(bound, worth(rules, plan)))
        for stops in late:  # feasible only within SCIP's tolerances, so forbid driving all of their legs
            legs = [model.flow(model.legs[leg]) for leg in pairwise(stops)]
            model.at_most(len(legs) - 1, *legs)


def _check_ending(solver: pywraplp.Solver, status: int, max_nodes: int, enough: float | None) -> None:
    """SCIP's status is the same after a limit as after an interrupt, so see that a limit was in fact reached."""
    if status == solver.OPTIMAL:
        return
    if status in (solver.FEASIBLE, solver.NOT_SOLVED) and solver.nodes() >= max_nodes:
        return
    if status == solver.FEASIBLE and enough is not None:
        slack = _SCIP_TOLERANCE * max(1.0, abs(enough))
        if solver.Objective().Value() >= enough - slack:
            return
    raise SolverError(
        f"SCIP stopped with status {status} before it had finished or used its {max_nodes:,} nodes."
    )


def _routes(model: Formulation) -> list[list[int]]:
    """The stops of each vehicle that leaves the depot in SCIP's solution."""
    driven = model.arcs[[variable.solution_value() > 0.5 for variable in model.driven]]
    following = dict(driven[["source", "target"]].tolist())
    first_stops = driven["target"][driven["source"] == model.depot]
    routes = [[model.depot, first] for first in first_stops.tolist()]
    for stops in routes:
        while stops[-1] in following:
            stops.append(following[stops[-1]])
    return routes
