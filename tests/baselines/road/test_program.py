"""The compiled solver, against enumeration and against OR-Tools."""

import itertools

import numpy as np
import pytest
from scipy import sparse

from modgym.base.draw import Draw
from modgym.baselines.road import Episode, Operator, dispatchers
from modgym.baselines.road.program import Program, simplex, solve, solver
from modgym.baselines.road.program.general import solve_with_ortools
from modgym.baselines.road.rtv import rounds
from modgym.sim.road.scenario import RoadScenario
from tests.roads import QUICK

SCORES = {
    "reals": lambda rng, count: rng.normal(1, 2, count),
    "ties": lambda rng, count: rng.integers(-1, 3, count).astype(float),
    "losses": lambda rng, count: -1e5 * rng.random(count),
    "tiny": lambda rng, count: 1e-6 * rng.normal(1, 2, count),
    "zeros": lambda rng, count: np.zeros(count),
}


def random_program(seed, scores, vehicles, requests, columns):
    """Each column has a vehicle and up to three requests. At odd seeds, vehicles may be overbooked at a price."""
    rng = np.random.default_rng(seed)
    soft = seed % 2 == 1
    score = SCORES[scores](rng, columns)
    usage = np.zeros((vehicles + requests, columns))
    fallback = np.zeros(columns, bool)
    for column in range(columns):
        usage[rng.integers(vehicles), column] = rng.uniform(0.1, 1) if soft else 1
        usage[vehicles + rng.choice(requests, rng.integers(1, 4), replace=False), column] = 1
        fallback[column] = (usage @ fallback + usage[:, column] <= 1).all()
    required = (usage @ fallback == 1) & (rng.random(len(usage)) < 0.5)
    price = np.full(len(usage), np.inf)
    if soft:
        price[:vehicles] = rng.uniform(0, 3, vehicles) * np.abs(score).mean()
    return Program(score, sparse.csc_array(usage), required, price, fallback)


def values_of(program, choices):
    """The objective of each row of `choices`, or minus infinity."""
    used = choices @ program.matrix().toarray().T
    soft = np.isfinite(program.overflow_price)
    feasible = (used[:, ~soft] <= 1).all(axis=1) & (used[:, program.required] == 1).all(axis=1)
    value = choices @ program.score - (used[:, soft] - 1).clip(0) @ program.overflow_price[soft]
    return np.where(feasible, value, -np.inf)


def value_of(program, solution):
    return values_of(program, solution.chosen[None])[0]


@pytest.fixture
def handed_over(monkeypatch):
    """The programs that reach OR-Tools."""
    programs = []

    def noting(program, *limits):
        programs.append(program)
        return solve_with_ortools(program, *limits)

    monkeypatch.setattr(solver, "solve_with_ortools", noting)
    return programs


@pytest.mark.parametrize("scores", SCORES)
def test_the_compiled_solver_equals_enumeration(scores, handed_over):
    every_choice = np.array(list(itertools.product((0.0, 1.0), repeat=12)))
    for seed in range(60):
        program = random_program(seed, scores, vehicles=4, requests=7, columns=12)
        solution = solve(program)
        best = values_of(program, every_choice).max()
        assert value_of(program, solution) == pytest.approx(best, rel=1e-9, abs=1e-15)
        assert not solution.capped
    assert not handed_over


@pytest.mark.parametrize("scores", ["reals", "ties", "losses"])
def test_larger_programs_equal_ortools_and_the_duals_prove_the_bound(scores):
    for seed in range(6):
        program = random_program(seed, scores, vehicles=14, requests=24, columns=80)
        exact = solve_with_ortools(program, max_columns=None, max_nodes=None, gap=0.0)
        assert value_of(program, solve(program)) == pytest.approx(value_of(program, exact))
        quick = solve(program, max_columns=300, max_nodes=1, gap=np.inf)
        assert -np.inf < value_of(program, quick) <= value_of(program, exact) + 1e-6
        assert value_of(program, quick) + quick.gap >= value_of(program, exact) - 1e-6
        bounds = [
            duals.sum() + (program.score - program.usage.T @ duals).clip(0).sum()
            for duals in (quick.duals, exact.duals)
        ]
        assert bounds[0] == pytest.approx(bounds[1])
        assert (quick.duals[~program.required] >= -1e-9).all()
        assert (quick.duals <= program.overflow_price + 1e-9).all()


@pytest.mark.parametrize(
    ("module", "limit", "value"),
    [
        (simplex, "_CELLS_PER_ROW", 1),
        (solver, "_RELAXATION_PIVOTS_PER_ROW", 0),
        (solver, "_SEARCH_PIVOTS", -99),
    ],
)
def test_what_the_compiled_solver_cannot_finish_goes_to_ortools(
    module, limit, value, monkeypatch, handed_over
):
    pentagon = sparse.csc_array(np.eye(5) + np.roll(np.eye(5), 1, axis=0))
    program = Program(np.ones(5), pentagon, np.zeros(5, bool), np.full(5, np.inf), np.zeros(5, bool))
    assert value_of(program, solve(program, max_nodes=1)) == 2
    assert not handed_over
    monkeypatch.setattr(module, limit, value)
    assert value_of(program, solve(program, max_nodes=1)) == 2
    assert len(handed_over) == 1


def test_a_large_program_goes_straight_to_ortools_only_if_scip_may_branch(monkeypatch, handed_over):
    program = random_program(0, "reals", vehicles=4, requests=7, columns=12)
    monkeypatch.setattr(solver, "_MOST_COLUMNS_BEFORE_SCIP", 11)
    best = value_of(program, solve(program, max_nodes=1))
    assert not handed_over
    assert value_of(program, solve(program, max_nodes=20)) == pytest.approx(best)
    assert len(handed_over) == 1


def test_a_program_without_a_solution_returns_its_fallback():
    triangle = sparse.csc_array(1 - np.eye(3))
    program = Program(np.ones(3), triangle, np.ones(3, bool), np.full(3, np.inf), np.zeros(3, bool))
    solution = solve(program)
    assert solution.capped
    assert not solution.chosen.any()


@pytest.mark.parametrize(
    ("name", "operator"), [("small-pooled", Operator("rtv")), ("small", Operator("esv", "optimal"))]
)
def test_real_batches_are_solved_no_worse_than_by_ortools(name, operator, monkeypatch, handed_over):
    leads = []

    def compare(program, *limits):
        solution = solve(program, *limits)
        if len(program.score):
            theirs = solve_with_ortools(program, *limits)
            leads.append(value_of(program, solution) - value_of(program, theirs))
            assert theirs.capped or leads[-1] == pytest.approx(0, abs=1e-6)
        return solution

    monkeypatch.setattr(rounds, "solve", compare)
    monkeypatch.setattr(dispatchers, "solve", compare)
    Episode(RoadScenario.load(name, QUICK), operator, Draw()).run()
    assert len(leads) > 30
    assert np.mean(leads) >= 0
    assert not handed_over
