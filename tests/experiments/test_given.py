"""`evaluate` plays the object that it is given, and reuses only what is still true."""

import os
import sys
import threading
from functools import cached_property

import numpy as np
import pytest

from modgym import Draw, InputError, RoadScenario, evaluate
from modgym.baselines.road import calibration, named_operator
from modgym.city.demand import RecordedDemand
from modgym.envs.registry import find_entry
from modgym.envs.setup import Setup
from modgym.experiments.evaluation import Evaluation, run_evaluations
from modgym.experiments.fleet_design.search import plan_search, search
from modgym.experiments.parallel import Workers
from tests.commands import SHORT, modgym, results
from tests.roads import QUICK, random_graph, random_scenario

VALUE = """import torch
from parts import shift
class Value(torch.nn.Module):
    def __init__(self, layout):
        super().__init__()
        self.layer = torch.nn.Linear(layout.size, 1)
    def forward(self, features):
        return self.layer(features)[:, 0] + shift.BY * features[:, 1:].sum(dim=1)
"""


class Thinned(RoadScenario):
    every = 2

    @cached_property
    def demand(self):
        day = super().demand.requests(Draw())
        return RecordedDemand([day.take(np.arange(0, day.size, self.every))], self.duration_s)


def played(env, scenario, policy, overrides=None):
    game = find_entry(env).env_type(scenario, overrides=overrides)
    game.play(policy, Draw())
    return game.metrics()


def agrees(env, scenario, policy, overrides=None, **more):
    found = evaluate(env, scenario, [policy], episodes=1, overrides=overrides, **more)
    expected = played(env, scenario, policy, overrides)
    assert {name: found.episodes[policy][0][name] for name in expected} == pytest.approx(
        expected, nan_ok=True
    )
    return found


def served(scenario, out):
    return (
        evaluate("Dispatch", scenario, ["insertion"], episodes=1, out=out).summary("insertion", "served").mean
    )


def test_own_parts_outlast_overrides_and_name_the_title():
    found = agrees("Dispatch", random_scenario(0), "insertion", {"zones.count": 2})
    assert found.summary("insertion", "requests").mean == 40
    assert "custom (own demand, network; zones.count=2)" in found.title()


@pytest.mark.parametrize(("env", "policy"), [("Microtransit", "fixed-fare"), ("FleetDesign", "fixed")])
def test_a_road_scenario_brings_its_demand_and_subclass_to_other_problems(env, policy):
    for city in (random_scenario(1, party=1), Thinned.load("small", QUICK)):
        found = agrees(env, city, policy, {"days": 1})
        taken_over = Setup.resolve(env, city, {"days": 1}).load_scenario()
        assert taken_over.requests(Draw()).size == city.requests(Draw()).size
        assert found.days == 1


@pytest.mark.parametrize(
    ("env", "name", "policy", "part", "donor"),
    [
        ("FixedRoute", "corridor", "flat-fare", "pairs", {"flows.scale": 3}),
        ("TransitRouting", "three-line", None, "rides", {"rides.sigma": [0.9, 0.9]}),
    ],
)
def test_other_problems_keep_assigned_parts(env, name, policy, part, donor):
    kind = find_entry(env).env_type
    scenario = kind.scenario_type.load(name)
    setattr(scenario, part, getattr(scenario.changed(donor), part))
    assert agrees(env, scenario, policy or kind.default_baseline).config["own"] == [part]


def test_a_used_scenario_without_own_parts_is_only_its_settings():
    for env, name in [("Dispatch", "small"), ("Microtransit", "region"), ("FixedRoute", "corridor")]:
        scenario = find_entry(env).env_type.scenario_type.load(name)
        scenario.describe()
        assert Setup.resolve(env, scenario) == Setup.resolve(env, name)


def test_a_part_that_was_edited_in_place_is_played():
    city = RoadScenario.load("small", QUICK)
    city.network.time_s[:] *= 2
    assert "network" in agrees("Dispatch", city, "insertion").config["own"]


def test_a_constructor_follows_new_settings_and_keeps_its_arguments():
    class Derived(RoadScenario):
        def __init__(self, config, name="custom"):
            super().__init__(config, name)
            self.patience_s = config.limits.max_wait_s

    class WithArgument(RoadScenario):
        def __init__(self, factor):
            super().__init__(RoadScenario.load("small").config)
            self.factor = factor

    assert Derived.load("small").changed({"limits.max_wait_s": 7}).patience_s == 7
    assert WithArgument(3).changed({"limits.max_wait_s": 7}).factor == 3


def test_workers_play_the_object_and_its_class_as_they_are_now(monkeypatch):
    with Workers(2) as pool:
        for every in (2, 5):
            monkeypatch.setattr(Thinned, "every", every)
            city = Thinned.on_network(random_graph(np.random.default_rng(0)))
            plan = Evaluation.plan(Setup.resolve("Dispatch", city, QUICK), ["insertion"], episodes=1)
            (found,) = run_evaluations([plan], pool, show_progress=False)
            expected = played("Dispatch", city, "insertion", QUICK)
            assert found.summary("insertion", "vehicle_km").mean == expected["vehicle_km"]


def test_what_cannot_be_pickled_plays_here_and_is_refused_for_workers():
    city = random_scenario(0)
    city.guard = threading.Lock()
    agrees("Dispatch", city, "insertion")
    with pytest.raises(InputError, match="one worker"):
        evaluate("Dispatch", city, ["insertion"], episodes=1, workers=2)


def test_an_object_is_reused_only_while_it_is_the_same(tmp_path, caplog):
    caplog.set_level("INFO", "modgym")
    city = random_scenario(0)
    first = served(city, tmp_path)
    played("Dispatch", city, "insertion")
    assert served(city, tmp_path) == served(random_scenario(0), tmp_path) == first
    assert caplog.text.count("Reusing") == 2
    city.demand.recorded[0] = city.demand.recorded[0].take(np.arange(3))
    assert served(city, tmp_path) == played("Dispatch", city, "insertion")["served"] != first


def test_a_calibration_belongs_to_its_class(monkeypatch):
    class Choosy(RoadScenario):
        parties = 1

    def key(kind):
        city = kind.load("small", QUICK)
        return calibration._key(city, named_operator("insertion", city))

    before = key(Choosy)
    assert key(Choosy) == before != key(RoadScenario)
    Choosy.parties = 2
    assert key(Choosy) != before


def test_a_search_is_not_resumed_on_another_object(tmp_path):
    def run(seed):
        ranges = {"days": 2, "fleet.shared.size_range": [1, 4]}
        return plan_search(tmp_path, Setup.resolve("FleetDesign", random_scenario(seed), ranges), "random", 1)

    (trial,) = search(run(0), show_progress=False)
    assert search(run(0), resume=True, show_progress=False)[0].design == trial.design
    other = run(0)
    other.setup.given.stamp = run(1).setup.given.stamp
    with pytest.raises(InputError, match="differs in its data"):
        search(other, resume=True)


def test_a_resumed_search_keeps_its_options(tmp_path):
    quick = ["--set", "days=2", "--set", "demand.end=08:10", "--method", "random", "--out", tmp_path]
    assert modgym("optimize", *quick, "--set", "env.baseline=adaptive", "--evaluations", 1) == 0
    assert modgym("optimize", "--resume", "--evaluations", 2, "--out", tmp_path) == 0
    assert '"baseline": "adaptive"' in (tmp_path / "run.json").read_text()


def test_an_edit_to_what_a_runs_module_imports_is_played_by_the_same_process(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "parts").mkdir()
    (tmp_path / "edited_value.py").write_text(VALUE)
    shift = tmp_path / "parts" / "shift.py"
    shift.write_text("BY = 00\n")
    module = ["--set", "agent.module=edited_value:Value"]
    assert modgym("train", "--algo", "value", "--steps", 1, *SHORT, *module, "--out", "run") == 0

    def earned():
        assert modgym("evaluate", "--policy", "run", "--episodes", 1, "--out", "out") == 0
        return results(tmp_path / "out")["policies"]["run"]["return"]["mean"]

    first = earned()
    shift.write_text("BY = 90\n")
    assert earned() != first
    shift.write_text("BY = 00\n")
    assert earned() == first


@pytest.mark.parametrize(
    "edited", ["trips/2024/may.csv", "zones.DBF", "zones.prj", "road.yaml", "parent.yaml"]
)
def test_the_stamp_follows_every_file_behind_a_dial_a_ride_scenario(tmp_path, edited):
    files = {
        "trips/2024/may.csv": "1",
        "zones.shp": "1",
        "zones.DBF": "1",
        "zones.prj": "1",
        "parent.yaml": "{demand: {path: trips, scale: 1}, zones: {path: zones.shp}}",
        "road.yaml": "{extends: parent.yaml, limits: {max_wait_s: 100}}",
    }
    (tmp_path / "trips/2024").mkdir(parents=True)
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    setup = Setup.resolve("DialARide", {"instance": {"road": str(tmp_path / "road.yaml")}})
    before = setup.data_stamp()
    (tmp_path / "trips/out/finished").mkdir(parents=True)
    (tmp_path / "trips/out/episodes.csv").write_text("results are no data")
    assert setup.data_stamp() == before
    times = (tmp_path / edited).stat()
    (tmp_path / edited).write_text(files[edited].replace("1", "2"))
    os.utime(tmp_path / edited, ns=(times.st_atime_ns, times.st_mtime_ns))
    assert setup.data_stamp() != before


def test_replaced_data_renames_a_scenario():
    data = {"network.path": "/data/delft", "demand.path": "/data/may.csv.gz"}
    assert Setup.resolve("Dispatch", None, data).scenario_name == "delft-may"
    kept = Setup.resolve("Dispatch", None, {"limits.max_wait_s": 61})
    assert (kept.scenario_name, kept.changes()) == ("small-pooled", {"limits.max_wait_s": 61})
    assert Setup.resolve("Dispatch", kept.scenario, data).descended_from(kept).scenario_name == "delft-may"
