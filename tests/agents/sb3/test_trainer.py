import dataclasses

import pytest
import torch

from modgym.agents.sb3.trainer import Trainer
from modgym.agents.training import plan_run, train
from modgym.envs.setup import Setup
from tests.roads import QUICK

ON_POLICY = {"n_steps": 8, "batch_size": 8, "n_epochs": 1}
OFF_POLICY = {"train_freq": 8, "batch_size": 8, "gradient_steps": 1, "learning_starts": 0, "buffer_size": 99}


def decaying(folder, algo, steps, **agent):
    setup = Setup.resolve("TransitRouting", "three-line")
    if algo == "sac":
        setup = Setup.resolve("SequentialPricing", None, QUICK)
    common = {"n_envs": 1, "decay": True, "learning_rate": 0.01, "validation_episodes": 0}
    return plan_run(
        folder, setup, algo, steps, 0, common | (ON_POLICY if "ppo" in algo else OFF_POLICY) | agent
    )


@pytest.fixture
def rates(monkeypatch):
    """The rate of each step of the first optimiser to take one."""
    steps = []
    step = torch.optim.Adam.step

    def noting(optimizer, *arguments):
        steps.append((optimizer, optimizer.param_groups[0]["lr"]))
        return step(optimizer, *arguments)

    def taken():
        found = [rate for optimizer, rate in steps if optimizer is steps[0][0]]
        steps.clear()
        return found

    monkeypatch.setattr(torch.optim.Adam, "step", noting)
    return taken


@pytest.mark.parametrize("algo", ["ppo", "maskable-ppo", "dqn", "sac"])
def test_a_decaying_rate_starts_whole_and_never_reaches_zero(tmp_path, rates, algo):
    run = train(decaying(tmp_path, algo, steps=16))
    assert rates() == pytest.approx([0.01, 0.005])
    train(dataclasses.replace(run, steps=30), resume=True)
    assert rates() == pytest.approx([0.01 * 14 / 30, 0.01 * 6 / 30])


def test_a_run_of_one_rollout_learns(tmp_path):
    trainer = Trainer(decaying(tmp_path, "ppo", steps=1))
    weights = trainer.agent.model.policy.parameters_to_vector
    before = weights()
    trainer.train(show_progress=False)
    assert abs(weights() - before).max() > 0.005


def test_a_run_that_ends_before_learning_starts_says_so(tmp_path, caplog):
    train(decaying(tmp_path, "dqn", steps=8, learning_starts=8))
    assert "learns nothing" in caplog.text
