"""A solve that was cut short is never a result."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress

import numpy as np
import pytest
from scipy import sparse

from modgym import evaluate
from modgym.base.solving import SolverError
from modgym.baselines.dial_a_ride import milp
from modgym.baselines.road import program
from modgym.baselines.road.program import general
from modgym.baselines.road.spread import cheapest_flows
from modgym.experiments.parallel import Workers

PATIENCE_S = 300
ANNOUNCING = """
import pathlib, signal, sys
from modgym.baselines.dial_a_ride import milp
from modgym.baselines.road import program
from modgym.baselines.road.program import general

def announcing(interruptible):
    def call(solve, *more):
        return interruptible(lambda: (pathlib.Path("solving").touch(), solve())[1], *more)
    return call

signal.signal(signal.SIGINT, signal.default_int_handler)
general.interruptible = announcing(general.interruptible)
solve_milp = milp.solve_milp

def announce_large(rules, *more):
    if len(rules.requests) > 10:
        milp.interruptible = announcing(milp.interruptible)
    return solve_milp(rules, *more)

milp.solve_milp = announce_large
if __name__ == "__main__":
"""
COMMAND = """
    from modgym.cli import main
    main("evaluate --env DialARide --policy greedy --policy milp --episodes 1 --out out".split() + sys.argv[1:])
"""
BATCH = """
    import numpy as np
    from scipy import sparse
    rng = np.random.default_rng(0)
    usage = rng.uniform(0, 0.02, (30, 200))
    score = usage.sum(axis=0) * 100 + rng.random(200)
    limits = np.zeros(30, bool), np.full(30, np.inf), np.zeros(200, bool)
    program.solve(program.Program(score, sparse.csc_array(usage), *limits), max_nodes=10**9)
"""


def interrupted(folder, script, *arguments):
    """The exit code of a child that gets Ctrl-C, as from a terminal, while SCIP is at work."""
    (folder / "child.py").write_text(ANNOUNCING + script)
    child = subprocess.Popen([sys.executable, "child.py", *arguments], cwd=folder, start_new_session=True)
    try:
        deadline = time.monotonic() + PATIENCE_S
        while not (folder / "solving").exists():
            assert child.poll() is None
            assert time.monotonic() < deadline
            time.sleep(0.02)
        time.sleep(0.3)
        os.killpg(child.pid, signal.SIGINT)
        return child.wait(PATIENCE_S)
    finally:
        child.kill()
        child.wait()


@pytest.mark.parametrize("workers", ["1", "2"])
def test_ctrl_c_in_the_exact_solver_ends_the_command_and_keeps_nothing_of_it(tmp_path, workers):
    assert interrupted(tmp_path, COMMAND, "--workers", workers) == 130
    assert not list(tmp_path.glob("out/finished/milp*"))
    assert not (tmp_path / "out/results.json").exists()


def test_ctrl_c_in_a_batch_is_an_interrupt(tmp_path):
    assert interrupted(tmp_path, BATCH) == -signal.SIGINT


def test_an_interrupt_that_a_job_swallows_still_ends_the_work():
    def job(_):
        with suppress(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)

    kept = []
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt), Workers() as pool:
            kept += pool.run(job, [1, 2])
    finally:
        signal.signal(signal.SIGINT, before)
    assert kept == []


def test_the_exact_solver_may_stop_only_at_its_node_limit(monkeypatch):
    found = evaluate("DialARide", "generated-small", ["milp"], 1, overrides={"env.milp_max_nodes": 1})
    assert found.summary("milp", "bound").mean >= found.summary("milp").mean - 1e-6
    monkeypatch.setitem(milp._SCIP_SETTINGS, "limits/time", 0)
    with pytest.raises(SolverError):
        evaluate("DialARide", "generated-small", ["milp"], 1, overrides={"env.milp_max_nodes": 1})


@pytest.mark.parametrize(
    ("name", "limit"), [("_GLOP", ", max_number_of_iterations: 0"), ("_SCIP", "limits/time = 0\n")]
)
def test_a_batch_whose_solver_gives_up_is_an_error(monkeypatch, name, limit):
    triangle = sparse.csc_array(1 - np.eye(3))
    odd_cycle = program.Program(
        np.ones(3), triangle, np.zeros(3, bool), np.full(3, np.inf), np.zeros(3, bool)
    )
    limits = {"max_columns": None, "max_nodes": None, "gap": 0.0}
    assert general.solve_with_ortools(odd_cycle, **limits).chosen.sum() == 1
    monkeypatch.setattr(general, name, getattr(general, name) + limit)
    with pytest.raises(SolverError):
        general.solve_with_ortools(odd_cycle, **limits)


def test_flows_that_cannot_level_a_surplus_are_an_error():
    with pytest.raises(SolverError):
        cheapest_flows(np.array([2, -1]), np.ones((2, 2)))
