import csv
import json
import random
import threading

import gymnasium as gym
import numpy as np
import pytest

import modgym
from modgym.base.draw import Draw
from modgym.base.errors import InputError, PolicyError
from modgym.baselines.road import Operator
from modgym.cli import main
from modgym.cli.benchmark import _added
from modgym.envs.registry import find_entry
from modgym.envs.setup import Setup
from modgym.experiments import evaluation
from modgym.experiments.players import find_policy

ENV = "Rebalancing"
QUICK = {"demand.start": "08:00", "demand.end": "08:20"}
FLAGS = ["--env", ENV, "--set", "demand.start=08:00", "--set", "demand.end=08:20"]
RESTLESS = """
import numpy as np
from neighbour import LEVEL

rng = np.random.default_rng()
steps = 0

def act(observation, info, env):
    global steps
    steps += 1
    return LEVEL * np.sin(steps) * rng.uniform(-1, 1, env.action_space.shape)

def fails(observation, info, env):
    if env.draw.episode == 1:
        open("no such file")
    return np.zeros(env.action_space.shape)
"""


@pytest.fixture(autouse=True)
def no_report(monkeypatch):
    monkeypatch.setattr("modgym.experiments.report.write_report", lambda results, path: None)


def played(policies, episodes=2, **rest):
    results = modgym.evaluate(ENV, policies=policies, episodes=episodes, overrides=QUICK, **rest)
    return {name: [row["vehicle_km"] for row in rows] for name, rows in results.episodes.items()}


def written(folder, level=1.0):
    folder.mkdir(exist_ok=True)
    (folder / "neighbour.py").write_text(f"LEVEL = {level}")
    (folder / "my-policy.py").write_text(RESTLESS)
    return folder / "my-policy.py"


def tilt(observation, info, env):
    return np.linspace(-1, 1, env.action_space.shape[0])


def test_functions_objects_and_operators_meet_the_riders_of_a_loop_by_hand():
    class Tilt:
        resets = 0

        def reset(self, env):
            self.action = tilt(None, {}, env)
            self.resets += 1

        def act(self, observation, info):
            return self.action

    env = gym.make(f"modgym/{ENV}-v0", overrides=QUICK).unwrapped
    by_hand = []
    for episode in range(2):
        env.reset(seed=0, options={"episode": episode})
        while not env.step(tilt(None, {}, env))[2]:
            pass
        by_hand.append(env.metrics()["vehicle_km"])
    instance = Tilt()
    found = played([tilt, Tilt, instance, "even", env.operator("even"), tilt])
    assert list(found) == ["tilt", "Tilt", "Tilt-2", "even", "Operator"]
    assert found["tilt"] == found["Tilt"] == found["Tilt-2"] == by_hand != found["even"] == found["Operator"]
    assert instance.resets == 2


def test_state_and_chance_do_not_depend_on_the_workers(tmp_path):
    seen = []
    own = random.Random()

    def closure(observation, info, env):
        seen.append(own.random() + random.random() + np.random.rand())
        return env.action_space.sample() * np.cos(sum(seen))

    class Wander:
        calls = 0

        def rebalance(self, view, moves):
            self.calls += 1
            moves.relocate(np.flatnonzero(view.vehicles.idle)[:1], self.calls)

    policies = {
        "file": f"{written(tmp_path)}:act",
        "closure": closure,
        "operator": Operator("insertion", rebalancing=Wander()),
    }
    before = random.getstate()
    alone = played(policies, episodes=3)
    assert random.getstate() == before
    assert played(policies, episodes=3, workers=2) == alone
    actor = find_policy(setup := Setup.resolve(ENV, None, QUICK), closure).actor(setup, "test")
    actor.play(Draw(episode=2))
    assert actor.env.metrics()["vehicle_km"] == alone["closure"][2]


def test_namesakes_keep_their_own_neighbours_and_an_edit_is_played_again(tmp_path, monkeypatch):
    policies = [f"{written(tmp_path / 'a', 0.0)}:act", f"{written(tmp_path / 'b')}:act"]
    jobs = []
    run_episode = evaluation.run_episode
    monkeypatch.setattr(evaluation, "run_episode", lambda job: jobs.append(job) or run_episode(job))
    first = played(policies, episodes=1, out=tmp_path / "out")
    assert first["a-my-policy-act"] != first["b-my-policy-act"]
    written(tmp_path / "a", 1.0)
    second = played(policies, episodes=1, out=tmp_path / "out")
    assert second["a-my-policy-act"] == second["b-my-policy-act"] == first["b-my-policy-act"]
    assert len(jobs) == 3


def test_a_module_is_found_in_the_working_folder(tmp_path, monkeypatch):
    (tmp_path / "own_rules").mkdir()
    (tmp_path / "own_rules" / "calm.py").write_text("def even(o, i, env): return env.baseline_action()")
    (tmp_path / "plan.yaml").write_text("policies: ['own_rules.calm:even', even]")
    monkeypatch.chdir(tmp_path)
    with pytest.raises(SystemExit, match="0"):
        main(["evaluate", *FLAGS, "--config", "plan.yaml", "--episodes", "1", "--out", "out"])
    assert list(json.loads((tmp_path / "out/results.json").read_text())["policies"]) == ["calm-even", "even"]


def test_an_exception_shows_the_users_traceback_and_keeps_what_was_finished(tmp_path, capsys):
    with pytest.raises(SystemExit, match="1"):
        main(["evaluate", *FLAGS, "--policy", f"{written(tmp_path)}:fails", "--out", str(tmp_path / "out")])
    told = capsys.readouterr().err
    assert "episode 1" in told
    assert told.count("  File ") == 1
    assert 'open("no such file")' in told
    assert [file.name for file in (tmp_path / "out/finished").iterdir()] == ["fails-0.json"]
    (tmp_path / "broken.py").write_text("def act(:")
    with pytest.raises(PolicyError, match="SyntaxError"):
        played([f"{tmp_path}/broken.py:act"])


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        ("{file}:atc", "defines no 'atc'. Did you mean 'act'"),
        ("{file}:steps", "is no policy"),
        ("{file}", "Say which function"),
        ("absent.py:act", "There is no file"),
        ("absent.rules:act", "There is no module"),
        (lambda observation: 0, r"must take \(observation, info\)"),
        (lambda observation, info: None, "'lambda' returned None in episode 0"),
        (lambda observation, info: "left", "returned 'left'"),
        (lambda observation, info: np.zeros(999), r"of shape \(999,\).*Return an action of Box"),
        ({"..": tilt}, "cannot be a policy's name"),
    ],
)
def test_mistakes_are_named(policy, message, tmp_path):
    with pytest.raises(InputError, match=message):
        played(policy.format(file=written(tmp_path)) if isinstance(policy, str) else policy)


def test_what_cannot_be_copied_still_plays_in_one_process():
    lock = threading.Lock()

    def locked(observation, info, env):
        with lock:
            return tilt(observation, info, env)

    found = played([locked, tilt], episodes=1)
    assert found["locked"] == found["tilt"]


def test_the_benchmark_takes_a_policy_file_and_a_baseline_where_it_exists(tmp_path):
    (tmp_path / "follow.py").write_text("def same(observation, info, env): return env.baseline_action()")
    flags = ["--policy", f"{tmp_path}/follow.py:same", "--episodes", "2", "--out", str(tmp_path / "out")]
    with pytest.raises(SystemExit, match="0"):
        main(["benchmark", "--env", "TransitRouting", *flags])
    with (tmp_path / "out/benchmark.csv").open() as table:
        returns = {row["policy"]: row["return"] for row in csv.DictReader(table)}
    assert returns["same"] == returns[find_entry("TransitRouting").env_type.default_baseline]
    ids = [find_entry(name).id for name in (ENV, "TransitRouting")]
    assert list(_added(ids, ["even", "a.py:b"]).values()) == [["even", "a.py:b"], ["a.py:b"]]
