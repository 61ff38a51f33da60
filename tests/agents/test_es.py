import numpy as np
import pytest
import torch
from safetensors.numpy import load_file

from modgym import InputError, evaluate
from modgym.agents.es.agent import EsAgent
from modgym.agents.es.settings import EsSettings
from modgym.agents.es.start import start
from modgym.agents.runs import Run
from modgym.agents.training import plan_run, train
from modgym.base.draw import Draw
from modgym.envs.setup import Setup
from modgym.experiments.policy import Actor
from tests.commands import board_tags, modgym, results

SHORT = {"demand.start": "08:00", "demand.end": "08:20", "pricing.calibration_days": 1}
FROM_SCRATCH = {"noise": 0.05, "learning_rate": 0.01, "action_scale": 0.3}
QUIET = {"pairs": 4, "validation_episodes": 0}


def weights(run):
    return load_file(run.last_checkpoint() / "policy.safetensors")


@pytest.mark.parametrize("options", [{}, {"env.baseline": "spd-adaptive", "env.correction": 0.3}], ids=str)
def test_the_compiled_path_plays_the_episode_that_steps_do(options):
    env = Setup.resolve("SequentialPricing-Mini", None, SHORT | options).make()
    agent = EsAgent(env, EsSettings(action_scale=0.3))
    torch.manual_seed(0)
    for part in (*agent.parameters(), *agent.buffers()):
        part += 0.1 * torch.randn(part.shape)
    agent.play(env, Draw(1))
    compiled = env.episode.world.riders.copy()
    Actor.without_memory(env, agent.act).play(Draw(1))
    stepped = env.episode.world.riders
    assert np.array_equal(compiled["vehicle"], stepped["vehicle"])
    assert compiled["price"] == pytest.approx(stepped["price"], abs=0.011)
    assert len(set(compiled["vehicle"])) > 20


def test_it_learns_to_raise_prices_when_vehicles_are_scarce(tmp_path):
    setup = Setup.resolve(
        "SequentialPricing-Mini",
        None,
        SHORT | {"demand.scale": 3, "env.baseline": "spd-myopic", "env.correction": None},
    )
    run = train(plan_run(tmp_path, setup, "es", 96, 0, QUIET | FROM_SCRATCH), show_progress=False)
    policies = {"fares": lambda observation, info: [0, 0], "agent": run.folder}
    assert evaluate(setup.env, setup.scenario, policies, episodes=8).difference("agent").low > 0


def test_the_order_in_which_episodes_finish_does_not_matter(tmp_path):
    setup = Setup.resolve("SequentialPricing-Mini", None, SHORT | {"demand.scale": 0.3})

    def backwards(function, jobs):
        return [(at, function(jobs[at])) for at in reversed(range(len(jobs)))]

    here = train(plan_run(tmp_path / "a", setup, "es", 16, 0, QUIET), show_progress=False)
    there = train(plan_run(tmp_path / "b", setup, "es", 16, 0, QUIET), show_progress=False, spread=backwards)
    assert weights(here)["head.weight"].any()
    assert all(np.array_equal(part, weights(there)[name]) for name, part in weights(here).items())


def test_a_run_resumes_and_plays_on_other_zones(tmp_path):
    flags = [part for key, value in SHORT.items() for part in ("--set", f"{key}={value}")]
    flags += ["--set", "agent.pairs=2", "--set", "agent.validation_episodes=1", "--out", tmp_path / "run"]
    assert modgym("train", "--env", "Rebalancing-Mini", "--algo", "es", "--steps", 4, *flags) == 0
    first = weights(Run.open(tmp_path / "run"))
    assert modgym("train", "--resume", "--steps", 8, "--out", tmp_path / "run") == 0
    run = Run.open(tmp_path / "run")
    assert run.steps_done == 8
    assert np.array_equal(weights(run)["encoder.standardise.mean"], first["encoder.standardise.mean"])
    assert not np.array_equal(weights(run)["head.weight"], first["head.weight"])
    assert {"return/agent", "train/return"} <= board_tags(run.folder)
    played = ["--policy", run.folder, "--set", "zones.count=7", "--episodes", 1, "--out", tmp_path / "out"]
    assert modgym("evaluate", *played) == 0
    assert results(tmp_path / "out")["policies"]["run"]["served"]["mean"] > 0


def test_a_teacher_is_imitated():
    setup = Setup.resolve("Rebalancing-Mini", None, SHORT | {"env.observation": "structured"})
    settings = EsSettings(teacher={"env": {"baseline": "even"}})
    agent = EsAgent(setup.make(), settings)
    start(agent, setup, settings, seed=0)
    env = Setup.resolve(
        setup.env, setup.scenario, {"env.observation": "structured", "env.baseline": "even"}
    ).make()
    observation, info = env.reset(seed=5)
    assert np.corrcoef(agent.act(observation, info), env.baseline_action())[0, 1] > 0.9


def test_discrete_actions_stay_within_the_mask():
    env = Setup.resolve("TransitRouting-Mini").make()
    agent = EsAgent(env, EsSettings())
    agent.head.bias += torch.arange(env.action_space.n)
    observation, info = env.reset(seed=0)
    assert agent.act(observation, info) == np.flatnonzero(info["action_mask"])[-1]


def test_spaces_that_it_cannot_take_are_refused():
    env = Setup.resolve("Dispatch-Mini", None, {"env.action": "candidates"}).make()
    with pytest.raises(InputError, match="another --algo"):
        EsAgent(env, EsSettings())
