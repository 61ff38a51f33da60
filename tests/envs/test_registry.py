"""Versions of an environment stand side by side. The newer ones here exist only for the length of a test."""

import json
import shutil
from dataclasses import replace

import gymnasium as gym
import polars as pl
import pytest

from modgym import Draw, InputError, evaluate
from modgym.agents.runs import Run
from modgym.agents.sb3.trainer import Trainer
from modgym.agents.training import plan_run
from modgym.envs import registry
from modgym.envs.registry import find_entry
from modgym.envs.setup import Setup
from tests.commands import modgym, results
from tests.released.test_files import RUN_RETURNS, STORED

pytestmark = pytest.mark.filterwarnings("ignore:.*is out of date")

ROAD = str(STORED / "scenarios" / "road.yaml")


@pytest.fixture
def add_row(monkeypatch):
    """Adds a changed copy of a row to the table."""
    added = []
    monkeypatch.setattr(registry, "ENTRIES", list(registry.ENTRIES))

    def add(like, **changes):
        added.append(replace(find_entry(like), **changes))
        registry.ENTRIES.append(added[-1])
        added[-1].register()

    yield add
    for entry in added:
        del gym.registry[entry.id]


@pytest.fixture
def pricing_v1(add_row):
    """Its rewards are expected profits, so its returns differ from those of v0."""
    add_row("SequentialPricing-v0", version=1, kwargs={"scenario": ROAD, "reward": "expected"})


def test_a_short_name_means_the_newest_and_an_id_its_own_version(add_row):
    add_row("Dispatch-v0", version=10)
    add_row("Dispatch-v0", version=2)
    add_row("Dispatch-v0", name="Dispatch-Tiny")
    meanings = {
        "Dispatch": "modgym/Dispatch-v10",
        "modgym/dispatch": "modgym/Dispatch-v10",
        "Dispatch-v0": "modgym/Dispatch-v0",
        "modgym/Dispatch-v2": "modgym/Dispatch-v2",
        "modgym:modgym/Dispatch-v0": "modgym/Dispatch-v0",
        "dispatch-tiny": "modgym/Dispatch-Tiny-v0",
        "modgym/Dispatch-Tiny-v0": "modgym/Dispatch-Tiny-v0",
    }
    assert {text: find_entry(text).id for text in meanings} == meanings
    with pytest.raises(InputError, match="modgym/Dispatch-v0, modgym/Dispatch-v2, modgym/Dispatch-v10"):
        find_entry("Dispatch-v1")
    with pytest.raises(InputError, match="Did you mean 'Dispatch-Tiny'"):
        find_entry("Dispatch-Tin-v0")


def test_list_shows_the_newest_and_names_the_older(pricing_v1, capsys):
    assert modgym("list") == 0
    shown = capsys.readouterr().out
    assert "modgym/SequentialPricing-v1: " in shown
    assert "Older versions: modgym/SequentialPricing-v0" in shown


def test_a_rows_arguments_reach_gymnasium_evaluate_and_the_trainer(pricing_v1, tmp_path):
    env = gym.make("modgym/SequentialPricing-v1").unwrapped
    assert (env.scenario.name, env.options.reward) == ("road", "expected")
    env.play("static", Draw())
    assert evaluate(policies=["static"], episodes=1).summary("static").mean == env.metrics()["return"]

    chosen = Setup.resolve("SequentialPricing", overrides={"env.reward": "realised"})
    assert chosen.make().options.reward == "realised"

    for version in (0, 1):
        setup = Setup.resolve(f"SequentialPricing-v{version}", ROAD)
        trainer = Trainer(plan_run(tmp_path, setup, "ppo", steps=1, seed=0, agent={}))
        assert trainer.envs.unwrapped.envs.spec.version == version


def test_episodes_of_one_version_are_not_reused_for_another(add_row, tmp_path, caplog):
    add_row("SequentialPricing-v0", version=1, kwargs={"reward": "expected"})
    command = ["evaluate", "--scenario", ROAD, "--policy", "static", "--episodes", 1, "--out", tmp_path]
    returns = []
    for version in (0, 1):
        assert modgym(*command, "--env", f"SequentialPricing-v{version}") == 0
        saved = results(tmp_path)
        assert (saved["config"]["env"], saved["config"]["env_version"]) == ("SequentialPricing", version)
        returns.append(saved["policies"]["static"]["return"]["mean"])
    assert returns[0] != returns[1]
    assert "Reusing" not in caplog.text
    assert modgym(*command) == 0
    assert "Reusing 1 of 1" in caplog.text


@pytest.mark.parametrize("env", [[], ["--env", "SequentialPricing"]])
def test_a_stored_run_is_evaluated_and_resumed_on_its_own_version(pricing_v1, tmp_path, env):
    folder = shutil.copytree(STORED / "ppo", tmp_path / "ppo")
    assert modgym("evaluate", *env, "--policy", folder, "--episodes", 1, "--out", tmp_path) == 0
    assert results(tmp_path)["policies"]["ppo"]["return"]["mean"] == pytest.approx(
        RUN_RETURNS["ppo"], rel=1e-4
    )
    assert evaluate("SequentialPricing", ROAD, [str(folder)], episodes=1).config["env_version"] == 0
    assert modgym("train", *env, "--resume", "--steps", 128, "--out", folder) == 0
    saved = json.loads((folder / "run.json").read_text())["setup"]
    assert (saved["env"], saved["env_version"]) == ("SequentialPricing", 0)


@pytest.mark.parametrize("name", ["ppo", "tabular"])
def test_a_run_is_refused_on_another_version(pricing_v1, tmp_path, capsys, name):
    folder = shutil.copytree(STORED / name, tmp_path / name)
    for command in (
        ["evaluate", "--policy", folder, "--out", tmp_path],
        ["train", "--resume", "--out", folder],
    ):
        assert modgym(*command, "--env", "SequentialPricing-v1") == 2
        assert "Use --env modgym/SequentialPricing-v0" in capsys.readouterr().err


def test_a_new_run_gets_the_newest_version_and_needs_it(pricing_v1, tmp_path, capsys):
    quick = ["--steps", 1, "--set", "agent.updates=1", "--set", "agent.validation_episodes=0"]
    assert modgym("train", "--algo", "tabular", *quick, "--out", tmp_path / "run") == 0
    assert Run.open(tmp_path / "run").setup.env_id == "modgym/SequentialPricing-v1"
    registry.ENTRIES.pop()
    assert modgym("evaluate", "--policy", tmp_path / "run", "--out", tmp_path) == 2
    assert "has no version 1" in capsys.readouterr().err


def test_a_design_search_keeps_its_version(add_row, tmp_path, capsys):
    add_row("FleetDesign-v0", version=1)
    folder = shutil.copytree(STORED / "design", tmp_path / "design")
    assert modgym("optimize", "--env", "FleetDesign-v1", "--resume", "--out", folder) == 2
    assert "differs" in capsys.readouterr().err
    assert modgym("optimize", "--env", "FleetDesign", "--resume", "--out", folder) == 0
    assert Run.open(folder).setup.env_version == 0


def test_benchmark_keeps_two_versions_apart(add_row, tmp_path):
    for version in (0, 1):
        add_row("SequentialPricing-v0", name="Pricing-Mini", version=version, kwargs={"scenario": ROAD})
    quick = [
        "--algo",
        "tabular",
        "--steps",
        1,
        "--set",
        "agent.updates=1",
        "--set",
        "agent.validation_episodes=0",
    ]
    assert modgym("train", "--env", "Pricing-Mini-v0", *quick, "--out", tmp_path / "mine") == 0
    command = ["benchmark", "--policy", tmp_path / "mine", "--episodes", 1, "--out", tmp_path]

    assert modgym(*command, "--env", "Pricing-Mini") == 0
    assert set(pl.read_csv(tmp_path / "benchmark.csv")["env_version"]) == {0}

    assert modgym(*command, "--env", "Pricing-Mini-v1") == 0
    table = pl.read_csv(tmp_path / "benchmark.csv")
    assert table.filter(policy="static")["env_version"].to_list() == [1, 0]
    assert table.filter(policy="mine")["env_version"].to_list() == [0]
    assert results(tmp_path / "Pricing-Mini")["config"]["env_version"] == 1
    assert results(tmp_path / "Pricing-Mini-v0")["config"]["env_version"] == 0
