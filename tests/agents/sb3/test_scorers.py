import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO

from modgym import InputError, evaluate
from modgym.agents.sb3.agent import Agent
from modgym.agents.sb3.scorers import CandidatePolicy, VehiclePolicy
from modgym.agents.sb3.trainer import Trainer
from modgym.agents.training import plan_run, train
from modgym.envs.dial_a_ride.observation import REQUEST_FEATURES
from modgym.envs.setup import Setup


def dial_a_ride(vehicles):
    return Setup.resolve("DialARide", None, {"instance.vehicles": vehicles, "instance.requests": 12})


def dispatch(size):
    options = {"env.action": "candidates", "env.observation": "structured", "env.max_candidates": 40 * size}
    return Setup.resolve("Dispatch-Mini", None, {"demand.end": "17:10", "zones.count": size} | options)


def test_vehicles_can_be_added_and_reordered():
    env = dial_a_ride(5).make()
    model = MaskablePPO(VehiclePolicy, env, seed=0)
    model.policy.load_state_dict(MaskablePPO(VehiclePolicy, dial_a_ride(2).make()).policy.state_dict())
    env.reset(seed=0)
    for _ in range(6):
        observation, *_ = env.step(env.baseline_action())
    order = np.array([3, 0, 4, 2, 1])
    shuffled = np.append(observation[:REQUEST_FEATURES], observation[REQUEST_FEATURES:].reshape(5, -1)[order])
    batch = torch.from_numpy(np.stack([observation, shuffled]))
    first, second = model.policy.get_distribution(batch).distribution.logits.detach().numpy()
    assert np.ptp(first[1:]) > 1e-4
    assert second[1:] == pytest.approx(first[1:][order], abs=1e-6)


def test_the_padding_counts_in_no_probability():
    env = dispatch(5).make()
    policy = PPO(CandidatePolicy, env, seed=0).policy
    observation, info = env.reset(seed=0)
    shown = info["action_mask"].sum()
    assert 0 < shown < 200
    batch, _ = policy.obs_to_tensor(observation)
    mean = policy.predict(observation, deterministic=True)[0]
    action = torch.from_numpy(np.where(info["action_mask"], mean, 1))[None]
    _, log_probability, entropy = policy.evaluate_actions(batch, action)
    assert log_probability.item() == pytest.approx(-shown * np.log(2 * np.pi) / 2)
    assert entropy.item() == pytest.approx(shown * np.log(2 * np.pi * np.e) / 2)
    assert not mean[shown:].any()


@pytest.mark.parametrize(("setup", "algo"), [(dial_a_ride, "maskable-ppo"), (dispatch, "ppo")])
def test_a_run_learns_every_weight_and_plays_at_another_size(setup, algo, tmp_path):
    agent = {"scorer_width": 4, "n_envs": 1, "n_steps": 8, "batch_size": 8, "validation_episodes": 0}
    run = plan_run(tmp_path, setup(3), algo, 16, 0, agent | {"normalize_observations": False})
    before = dict(Trainer(run).agent.model.policy.named_parameters())
    run = train(run, show_progress=False)
    after = Agent.for_playing(run, run.setup.make()).model.policy.named_parameters()
    assert not any(torch.equal(part, before[name]) for name, part in after)
    played = evaluate(run.setup.env, setup(6).scenario, [tmp_path], episodes=1)
    assert played.summary(tmp_path.name, "served").mean > 0


def test_other_environments_are_refused():
    with pytest.raises(InputError, match=r"env\.action=candidates"):
        PPO(CandidatePolicy, Setup.resolve("Dispatch-Mini").make())
    with pytest.raises(InputError, match="DialARide"):
        MaskablePPO(VehiclePolicy, Setup.resolve("TransitRouting-Mini").make())
