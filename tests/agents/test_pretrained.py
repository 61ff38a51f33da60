import pytest

from modgym import InputError, evaluate
from modgym.agents.pretrained import has_pretrained, pretrained_run
from modgym.agents.sb3.agent import Agent
from modgym.agents.training import plan_run, train
from modgym.base.draw import Draw
from modgym.envs.registry import ENTRIES
from modgym.envs.setup import Setup
from modgym.experiments.players import find_policy
from modgym.experiments.yardsticks.acting import random_actor
from tests.commands import modgym

WITH_AGENTS = [entry for entry in ENTRIES if has_pretrained(entry)]


@pytest.mark.parametrize("entry", WITH_AGENTS, ids=lambda entry: entry.name)
def test_a_shipped_agent_is_small_finished_and_no_pickle(entry):
    run = pretrained_run(entry)
    files = [file for file in run.folder.rglob("*") if file.is_file()]
    assert {file.suffix for file in files} == {".json", ".safetensors"}
    assert sum(file.stat().st_size for file in files) < 300_000
    assert run.steps_done >= run.steps
    assert run.setup.env_type is entry.env_type


@pytest.mark.parametrize("name", [entry.name for entry in WITH_AGENTS])
def test_a_shipped_agent_beats_random_actions(name):
    setup = Setup.resolve(name, None, {"pricing.calibration_days": 1} if name.endswith("Manhattan") else {})
    env, agent = setup.make(), find_policy(setup, "pretrained").actor(setup, "test")
    gain = 0.0
    for episode in range(40 if name == "TransitRouting-Mini" else 1):
        random_actor(env).play(Draw(0, episode))
        agent.play(Draw(0, episode))
        gain += agent.env.metrics()["return"] - env.metrics()["return"]
    assert gain > 0


@pytest.mark.parametrize(
    ("task", "length"), [("Rebalancing-Mini", " 600 episodes"), ("Drivers-Mini", " steps")]
)
def test_an_agent_tells_its_training_in_its_learners_unit(task, length):
    setup = Setup.resolve(task)
    assert length in find_policy(setup, "pretrained").about(setup)


def test_an_environment_that_is_no_task_has_none():
    with pytest.raises(InputError, match="Rebalancing-Mini"):
        evaluate("Rebalancing", policies=["pretrained"])


def test_exported_weights_play_as_the_pickle_does(tmp_path):
    agent = {
        "n_envs": 1,
        "n_steps": 32,
        "batch_size": 32,
        "normalize_observations": True,
        "validation_episodes": 0,
    }
    run = train(
        plan_run(tmp_path, Setup.resolve("FixedRoute-Mini"), "ppo", 32, 0, agent), show_progress=False
    )
    env = run.setup.make()
    pickled = Agent.for_playing(run, env)
    pickled.play(env, Draw())
    expected = env.metrics()["return"]
    with run.new_checkpoint(33) as folder:
        pickled.export(folder)
    Agent.for_playing(run, env).play(env, Draw())
    assert env.metrics()["return"] == expected


def test_training_on_a_task_ends_beside_the_yardsticks(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("modgym.envs.registry.Entry.default_episodes", 2)
    flags = ["--steps", 4, "--set", "agent.pairs=2", "--set", "agent.validation_episodes=0"]
    assert modgym("train", "--env", "Rebalancing-Mini", *flags, "--out", tmp_path / "mine") == 0
    rows = [line.split()[0] for line in capsys.readouterr().out.splitlines() if "±" in line]
    assert rows == ["best", "random", "constant", "mine"]
