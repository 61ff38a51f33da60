"""Scenarios, results, traces and runs of format 1 keep opening, and give the figures that they gave.

modgym 0.1.0 wrote everything in format_1/. Never make those files again: a new format gets a folder beside it.
Curves, reports and Stable-Baselines3's note on the machine were left out, as nothing reads them.
"""

import json
import shutil
from pathlib import Path

import polars as pl
import pytest
import yaml
from polars.testing import assert_frame_equal

from modgym import evaluate
from modgym.agents.runs import Run
from tests.commands import modgym, results

STORED = Path(__file__).parent / "format_1"

SCENARIOS = [
    # The file, an environment and a baseline, and the return of its first episode in 0.1.0.
    ("road", "SequentialPricing-v0", "static", 242.514878),
    ("transit", "TransitRouting-v0", "sota", 1.0),
    ("microtransit", "Microtransit-v0", "unconstrained", 29.809075),
    ("dial_a_ride", "DialARide-v0", "greedy", 40.949540),
    ("fleet_design", "FleetDesign-v0", "fixed", 775.982237),
    ("fixed_route", "FixedRoute-v0", "joint", 1940.223775),
]
RUN_RETURNS = {"ppo": 231.134878, "value": 272.042029, "tabular": 284.965884, "design": 920.387986}
"""Of each run's first episode in 0.1.0."""


def leaves(tree, path=()):
    """Each value of a nested mapping, under its path."""
    if not isinstance(tree, dict) or not tree:
        return {path: tree}
    return {at: leaf for key, item in tree.items() for at, leaf in leaves(item, (*path, key)).items()}


def assert_nothing_lost(stored, now):
    """Keys may have been added since."""
    wanted = leaves(stored)
    found = leaves(now)
    assert {path: found.get(path, "lost") for path in wanted} == wanted


def copy_of(name, tmp_path):
    return Path(shutil.copytree(STORED / name, tmp_path / name))


@pytest.mark.parametrize(("problem", "env", "policy", "released_return"), SCENARIOS)
def test_a_scenario_opens_whole_and_plays_as_it_did(problem, env, policy, released_return):
    path = STORED / "scenarios" / f"{problem}.yaml"
    found = evaluate(env, path, [policy], episodes=1)
    assert_nothing_lost(yaml.safe_load(path.read_text()), found.config["scenario"])
    assert found.summary(policy).mean == pytest.approx(released_return)


@pytest.fixture(scope="module")
def repeated(tmp_path_factory):
    """The stored evaluation's folder, once it has been evaluated again from its own results.json."""
    folder = copy_of("evaluation", tmp_path_factory.mktemp("released"))
    config = results(folder)["config"]
    request = {key: config[key] for key in ("scenario", "episodes", "seed", "split")}
    request |= {"env": f"{config['env']}-v0", "policies": list(config["policies"])}
    (folder / "again.yaml").write_text(yaml.safe_dump(request, sort_keys=False))
    assert modgym("evaluate", "--config", folder / "again.yaml", "--trace", "--out", folder) == 0
    return folder


def test_results_can_be_repeated_from_their_own_config(repeated):
    stored = results(STORED / "evaluation")
    now = results(repeated)
    del stored["config"]["scenario_name"]
    assert_nothing_lost(stored["config"], now["config"])
    assert (now["format"], now["reference"]) == (stored["format"], stored["reference"])
    for section in ("policies", "differences"):
        figures = {path: value for path, value in leaves(stored[section]).items() if "cpu_s" not in path}
        found = leaves(now[section])
        assert {path: found[path] for path in figures} == pytest.approx(figures, abs=1e-6, rel=1e-4)


@pytest.mark.parametrize(
    ("name", "read"), [("episodes.csv", pl.read_csv), ("trace/static/0/requests.parquet", pl.read_parquet)]
)
def test_a_table_has_the_columns_and_rows_that_it_had(repeated, name, read):
    stored = read(STORED / "evaluation" / name).drop("cpu_s", strict=False)
    assert stored.height
    assert_frame_equal(read(repeated / name).select(stored.columns), stored)


@pytest.mark.parametrize("name", RUN_RETURNS)
def test_a_run_opens_whole_and_plays_as_it_did(name, tmp_path):
    stored = json.loads((STORED / name / "run.json").read_text())
    assert "env_version" not in stored["setup"]
    assert modgym("evaluate", "--policy", STORED / name, "--episodes", 1, "--out", tmp_path) == 0
    found = results(tmp_path)
    assert_nothing_lost(stored["setup"] | {"env_version": 0}, found["config"])
    assert found["policies"][name]["return"]["mean"] == pytest.approx(RUN_RETURNS[name], rel=1e-4)


@pytest.mark.parametrize("name", ["ppo", "value", "tabular"])
def test_a_training_resumes_with_its_own_settings(name, tmp_path):
    folder = copy_of(name, tmp_path)
    before = Run.open(folder)
    assert before.steps_done == before.steps
    assert modgym("train", "--resume", "--steps", 2 * before.steps, "--out", folder) == 0
    after = Run.open(folder)
    assert after.steps_done == 2 * before.steps
    assert (after.algo, after.agent, after.layout) == (before.algo, before.agent, before.layout)


def test_a_design_search_resumes_after_its_finished_trials(tmp_path, caplog):
    folder = copy_of("design", tmp_path)
    stored = pl.read_csv(folder / "evaluations.csv")
    assert modgym("optimize", "--resume", "--evaluations", 3, "--out", folder) == 0
    assert "Reusing 2 of 3" in caplog.text
    now = pl.read_csv(folder / "evaluations.csv")
    assert now.height == 3
    assert_frame_equal(now.head(2).select(stored.columns), stored)
