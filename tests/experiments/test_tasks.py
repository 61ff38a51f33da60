"""What holds for every task."""

import warnings

import gymnasium as gym
import polars as pl
import pytest
from gymnasium.utils.env_checker import check_env

from modgym import evaluate
from modgym.base.draw import Draw
from modgym.cli.benchmark import Suite, _members
from modgym.envs.setup import Setup
from modgym.envs.tasks import TASKS
from modgym.experiments.yardsticks import saved
from modgym.experiments.yardsticks.acting import fixed_actor
from modgym.experiments.yardsticks.best import contenders
from modgym.experiments.yardsticks.shipped import shipped
from tests.commands import modgym, results

MINIS = [task for task in TASKS if task.name.endswith("Mini")]
FROZEN = {
    "SequentialPricing-Mini": 2842.13,
    "BatchedPricing-Mini": 2803.57,
    "Dispatch-Mini": 1370.97,
    "Rebalancing-Mini": 4138.1,
    "Drivers-Mini": 1975.01,
    "Competition-Mini": 4118.39,
    "TransitRouting-Mini": 1.0,
    "Microtransit-Mini": 1464.33,
    "DialARide-Mini": 678.25,
    "FleetDesign-Mini": 2017.91,
    "FixedRoute-Mini": 41914.63,
}
"""The return of `constant` in the first test episode. A task that moves it needs a new version."""


@pytest.mark.parametrize("task", TASKS, ids=lambda task: task.name)
def test_a_task_ships_with_its_yardsticks_and_ceilings(task, monkeypatch):
    monkeypatch.setattr(saved, "_search", None)
    setup = Setup.resolve(task.name)
    known = shipped(setup)
    assert len(known.ceilings) == (0 if setup.env_type.many_agents else task.episodes)
    assert saved.tuned(setup, "constant") == known.constant
    assert saved.tuned(setup, "best") == known.best
    assert known.best.policy in contenders(setup.env_type) or known.best == known.constant
    assert set(task.baselines) <= set(setup.env_type.policies)


@pytest.mark.parametrize("task", MINIS, ids=lambda task: task.name)
def test_a_mini_passes_the_checker_and_keeps_its_return(task):
    env = gym.make(f"modgym/{task.name}-v{task.version}").unwrapped
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(env, skip_render_check=True)
    fixed_actor(env, shipped(Setup.resolve(task.name)).constant).play(Draw())
    assert env.metrics()["return"] == pytest.approx(FROZEN[task.name], abs=0.01)


def test_a_shipped_ceiling_is_the_environments_own():
    setup = Setup.resolve("Dispatch-Mini")
    assert setup.make().ceiling(Draw(0, 1)) == pytest.approx(shipped(setup).ceilings[1], rel=1e-3)


@pytest.mark.parametrize(
    ("overrides", "is_task"),
    [
        ({}, True),
        ({"env.observation": "structured", "costs.per_mile": 1.4}, True),
        ({"env.reward": "served"}, False),
        ({"env.correction": 0.1}, False),
        ({"costs.per_mile": 1}, False),
    ],
)
def test_only_a_change_of_view_leaves_a_task_the_same(overrides, is_task):
    setup = Setup.resolve("Rebalancing-Mini", None, overrides)
    assert (setup.task is not None) == is_task
    assert (shipped(setup) is not None) == is_task


def test_other_episodes_than_the_tasks_own_are_marked():
    assert evaluate("Rebalancing-Mini", policies=["none"]).config["is_task"]
    other = evaluate("Rebalancing-Mini", policies=["none"], episodes=2, seed=1)
    assert not other.ceiling
    assert "do not report" in other.notes()[-1]


def test_the_benchmark_scores_a_task_with_a_users_policy(tmp_path, capsys):
    (tmp_path / "mine.py").write_text("def stay(observation, info): return [0.0] * 24")
    flags = ["--env", "Rebalancing-Mini", "--episodes", 2, "--out", tmp_path]
    assert modgym("benchmark", *flags, "--policy", f"{tmp_path}/mine.py:stay") == 0
    table = pl.read_csv(tmp_path / "benchmark.csv")
    returns = dict(table.select("policy", "return").rows())
    assert list(returns) == ["constant", "random", "even", "proactive", "mpc", "best", "pretrained", "stay"]
    assert table["gain"].to_list() == pytest.approx((table["return"] - returns["constant"]).to_list())
    assert table.filter(policy="best")["score"].item() == 1
    assert (table["ceiling"] > table["return"]).all()
    assert results(tmp_path / "Rebalancing-Mini")["ceiling"]["kind"] == "proved bound"
    assert "(proved bound)" in capsys.readouterr().out


def test_tasks_come_first(capsys):
    assert modgym("list") == 0
    shown = capsys.readouterr().out
    assert max(shown.index(task.name) for task in TASKS) < shown.index("modgym/SequentialPricing-v0")
    assert _members(None) == [*_members(Suite.TASKS), *_members(Suite.ENVIRONMENTS)]
    assert _members(Suite.MINI) == [task.name for task in MINIS]
    assert len(_members(Suite.MANHATTAN)) == 6
