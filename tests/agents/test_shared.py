import numpy as np
import pytest
from safetensors.numpy import load_file

from modgym.agents.runs import Run
from modgym.agents.shared.agent import Rollout
from modgym.agents.shared.trainer import lambda_returns
from tests.commands import board_tags, modgym, results


def sets(*texts):
    return [part for text in texts for part in ("--set", text)]


QUICK = sets("agent.episodes=2", "agent.validation_episodes=1", "agent.checkpoints=1")
DRIVERS = ["--env", "Drivers", *QUICK, *sets("demand.end=07:40")]
OPERATORS = ["--env", "Competition", *QUICK, *sets("demand.end=17:15", "pricing.calibration_days=1")]


def weights(folder):
    return load_file(Run.open(folder).last_checkpoint() / "policy.safetensors")


def test_rewards_between_an_agents_decisions_are_added_up():
    decides = np.array([[1, 0], [0, 1], [1, 0], [0, 0]], bool)
    rewards = np.array([[1.0, 0], [2, 10], [4, 20], [8, 40]])
    rollout = Rollout(None, None, None, decides, rewards, 0.0)
    last = 4 + 0.5 * 8
    first = 1 + 0.5 * 2 + 0.25 * (0.8 * last + 0.2 * 300)
    returns = lambda_returns(rollout, np.array([100.0, 200, 300]), discount=0.5, gae_lambda=0.8)
    assert returns == pytest.approx([first, 10 + 0.5 * 20 + 0.25 * 40, last])


@pytest.mark.parametrize(
    ("flags", "steps"),
    [([*DRIVERS, "--algo", "ppo"], 40), ([*OPERATORS, *sets("agent.self_play=true", "env.operators=3")], 10)],
    ids=["drivers", "self-play"],
)
def test_it_trains_resumes_and_is_evaluated(flags, steps, tmp_path):
    run = tmp_path / "mine"
    assert modgym("train", *flags, "--steps", steps, "--out", run) == 0
    before = weights(run)
    assert modgym("train", "--resume", "--steps", 2 * steps, "--out", run) == 0
    assert Run.open(run).steps_done == 2 * steps
    assert any((before[name] != part).any() for name, part in weights(run).items())
    assert {"return/agent", "train/return", "train/entropy"} <= board_tags(run)
    assert modgym("evaluate", "--policy", run, "--episodes", 1, "--out", tmp_path / "out") == 0
    assert results(tmp_path / "out")["policies"]["mine"]["return"]["mean"] > 0


def test_an_operator_learns_to_raise_fares_that_are_too_low(tmp_path):
    flags = [*OPERATORS, *sets("env.rebalance=false", "env.rivals=fixed", "demand.scale=3")]
    assert modgym("train", *flags, "--steps", 200, "--out", tmp_path / "mine") == 0
    assert (
        modgym("evaluate", "--policy", tmp_path / "mine", "--policy", "fixed", "--out", tmp_path / "out") == 0
    )
    found = results(tmp_path / "out")
    assert found["config"]["options"] == {"rebalance": False}, "a run does not bring its rivals"
    assert found["policies"]["mine"]["return"]["mean"] > 1.15 * found["policies"]["fixed"]["return"]["mean"]


def test_a_task_with_other_operators_is_not_compared_with_the_tasks_yardsticks(tmp_path, capsys):
    flags = ["--env", "Competition-Mini", *QUICK, *sets("env.operators=3", "agent.validation_episodes=0")]
    assert modgym("train", *flags, "--steps", 1, "--out", tmp_path) == 0
    assert "±" not in capsys.readouterr().out


def test_stable_baselines3_trains_an_operator_too(tmp_path):
    flags = ["--env", "Competition", "--algo", "ppo", *sets("demand.end=17:15", "pricing.calibration_days=1")]
    agent = sets("agent.n_envs=1", "agent.n_steps=10", "agent.batch_size=10", "agent.validation_episodes=0")
    assert modgym("train", *flags, *agent, "--steps", 10, "--out", tmp_path / "mine") == 0
    assert modgym("evaluate", "--policy", tmp_path / "mine", "--episodes", 1, "--out", tmp_path / "out") == 0
    assert results(tmp_path / "out")["matches"]["mine"]["mine"]["return"]["mean"] > 0


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--env", "Drivers", "--algo", "sac"], "Use --algo shared-ppo"),
        (["--env", "Dispatch", "--algo", "shared-ppo"], "has one agent"),
        ([*DRIVERS, *sets("agent.self_play=true")], "is for Competition"),
        (["--env", "Competition", "--algo", "plan-value"], "Competition"),
    ],
)
def test_a_learner_that_does_not_fit_is_refused(flags, message, tmp_path, capsys):
    assert modgym("train", *flags, "--out", tmp_path) == 2
    assert message in capsys.readouterr().err
