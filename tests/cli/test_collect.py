"""`modgym collect`: its data sets replay in the environment that Minari recovers from them."""

import re
import sys

import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

from modgym.cli.options import assignments
from modgym.envs.setup import Setup
from modgym.experiments.episodes import run_episode
from modgym.experiments.evaluation import Evaluation, evaluate
from tests.commands import SHORT, modgym
from tests.conftest import ROOT

minari = pytest.importorskip("minari")

ROAD = [*SHORT, "--set", "demand.scale=0.1"]
DIAL_A_RIDE = ["--env", "DialARide", "--set", "instance.requests=8", "--set", "instance.vehicles=2"]
ID = "tests/mine-v0"


@pytest.fixture(autouse=True)
def root(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "sets"))
    return tmp_path / "sets"


def collected(*arguments):
    """The data set, once each of its episodes has been replayed exactly."""
    assert modgym("collect", "--episodes", 2, "--dataset", ID, *arguments) == 0
    dataset = minari.load_dataset(ID)
    env = dataset.recover_environment()
    assert (env.observation_space, env.action_space) == (dataset.observation_space, dataset.action_space)
    assert dataset.total_episodes == 2
    for episode, about in zip(dataset, dataset.storage.get_episode_metadata(range(2)), strict=True):
        observation, info = env.reset(seed=about["seed"], options=about["options"])
        for at in range(len(episode) + 1):
            seen = episode.observations
            stored = {key: part[at] for key, part in seen.items()} if isinstance(seen, dict) else seen[at]
            assert data_equivalence(stored, observation, exact=True)
            if "action_mask" in info:
                assert np.array_equal(episode.infos["action_mask"][at], info["action_mask"])
            if at < len(episode):
                assert episode.actions[at] in env.action_space
                observation, *outcome, info = env.step(episode.actions[at])
                assert outcome == [episode.rewards[at], episode.terminations[at], episode.truncations[at]]
        assert about["metrics"] == info["metrics"]
    return dataset


@pytest.mark.parametrize(
    "arguments",
    [
        ["--env", "SequentialPricing", "--policy", "static", *ROAD],
        ["--env", "Rebalancing", "--policy", "even", "--set", "env.observation=structured", *ROAD],
        [
            "--env",
            "Dispatch",
            "--policy",
            "rtv",
            "--set",
            "env={action: candidates, max_candidates: 9}",
            *ROAD,
        ],
        ["--env", "TransitRouting", "--scenario", "three-line", "--policy", "let"],
        ["--env", "FixedRoute", "--policy", "flat-fare", "--set", "days=2", "--set", "stations.count=4"],
        *([*DIAL_A_RIDE, "--policy", policy] for policy in ("greedy", "random")),
    ],
    ids=lambda arguments: arguments[1],
)
def test_a_baselines_episodes_are_those_that_evaluate_plays_on_training_days(arguments):
    dataset = collected(*arguments, "--seed", 3)
    pairs = list(zip(arguments[::2], arguments[1::2], strict=True))
    flags = dict(pairs)
    overrides = assignments([value for flag, value in pairs if flag == "--set"])
    setup = Setup.resolve(flags["--env"], flags.get("--scenario"), overrides)
    evaluation = Evaluation.plan(setup, [flags["--policy"]], episodes=2, seed=3, split="train")
    played = [run_episode(job).metrics for job in evaluation.jobs().values()]
    assert [episode.rewards.sum() for episode in dataset] == pytest.approx(
        [each["return"] for each in played]
    )
    assert dataset.recover_environment(eval_env=True).unwrapped.split == "test"


def test_a_users_policy_is_recorded_as_the_environment_took_it(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import numpy as np\n"
        "def rough(observation, info):\n"
        "    observation[:] = 0\n"
        "    return np.random.uniform(-3, 3, 4).tolist()\n"
    )
    policy = f"{tmp_path}/mine.py:rough"
    dataset = collected("--env", "FixedRoute", "--set", "days=3", "--policy", policy, "--split", "test")
    played = evaluate("FixedRoute", policies=[policy], episodes=2, overrides={"days": 3}).episodes["rough"]
    assert [episode.rewards.sum() for episode in dataset] == pytest.approx(
        [each["return"] for each in played]
    )


def test_a_broken_mask_is_marked(tmp_path):
    (tmp_path / "mine.py").write_text("def first(observation, info):\n    return 1\n")
    episode = collected(
        *DIAL_A_RIDE, "--set", "instance.requests=30", "--policy", f"{tmp_path}/mine.py:first"
    )[0]
    assert episode.infos["action_was_masked"].any()
    assert np.array_equal(episode.infos["action_was_masked"][1:], ~episode.infos["action_mask"][:-1, 1])


@pytest.mark.parametrize("run", ["ppo", "design"])
def test_a_run_folder_brings_its_environment(run):
    assert collected("--policy", ROOT / "tests/released/format_1" / run).total_steps >= 2


def test_a_baseline_that_works_between_the_steps_is_refused_with_advice_that_works(root, capsys):
    arguments = ["--env", "Rebalancing", *SHORT, "--set", "limits.max_wait_s=60"]
    assert modgym("collect", *arguments, "--policy", "reactive") == 2
    assert not list(root.iterdir())
    advice = re.search("--policy reactive.*", capsys.readouterr().err)[0]
    assert collected(*arguments, *advice.split()).recover_environment().unwrapped.baseline == "reactive"


def test_a_failure_in_a_later_episode_leaves_nothing(root, tmp_path):
    (tmp_path / "mine.py").write_text(
        "def tired(observation, info, env):\n    assert env.draw.episode == 0\n    return 0\n"
    )
    assert modgym("collect", *DIAL_A_RIDE, "--policy", f"{tmp_path}/mine.py:tired") != 0
    assert not list(root.iterdir())


def test_minari_lists_it_and_it_is_never_overwritten(tmp_path, monkeypatch, capsys):
    arguments = ["collect", *DIAL_A_RIDE, "--policy", "greedy", "--episodes", 1, "--out", tmp_path / "other"]
    assert [modgym(*arguments), modgym(*arguments)] == [0, 2]
    assert "exists already" in capsys.readouterr().err
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "other"))
    assert list(minari.list_local_datasets()) == ["modgym/DialARide/greedy-v0"]
    assert minari.namespace.list_local_namespaces() == ["modgym", "modgym/DialARide"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--env", "Dispatch", "--policy", "insertion"], "cannot work beside 'insertion'"),
        (["--policy", ROOT / "tests/released/format_1/value"], "takes no steps"),
        (["--policy", "static", "--dataset", "../up-v0"], "is no Minari id"),
        (["--policy", "static", "--dataset", "mine"], "is no Minari id"),
    ],
)
def test_what_cannot_be_collected_is_refused(arguments, message, capsys):
    assert modgym("collect", *arguments) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize("missing", ["minari", "h5py"])
def test_the_missing_extra_is_named(missing, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, missing, None)
    monkeypatch.delitem(sys.modules, "minari.namespace")
    assert modgym("collect", "--policy", "static") == 2
    assert 'pip install ".[minari]"' in capsys.readouterr().err
