import numpy as np
import pytest
import torch
from stable_baselines3 import PPO, SAC

from modgym import InputError, evaluate
from modgym.agents.sb3.zones import ZonePolicy, ZoneSACPolicy
from modgym.agents.training import plan_run, train
from modgym.envs.setup import Setup

SHORT = {"demand.start": "08:00", "demand.end": "08:10", "env.observation": "structured"}


def setup(name, zones):
    return Setup.resolve(name, None, SHORT | {"zones.count": zones, "pricing.calibration_days": 1})


@pytest.mark.parametrize(("algorithm", "policy"), [(PPO, ZonePolicy), (SAC, ZoneSACPolicy)])
def test_weights_fit_other_zones_and_their_order_does_not_matter(algorithm, policy):
    small, large = (setup("BatchedPricing-Mini", zones).make() for zones in (4, 7))
    others = {"buffer_size": 10} if algorithm is SAC else {}
    model = algorithm(policy, large, seed=0, **others)
    model.policy.load_state_dict(algorithm(policy, small, seed=1, **others).policy.state_dict())
    observation, _ = large.reset(seed=0)
    order = np.random.default_rng(0).permutation(7)
    shuffled = dict(observation)
    for key, part in observation.items():
        if key.startswith("zone_"):
            shuffled[key] = part.reshape(-1, 7)[:, order].ravel()
        elif key.startswith("pair_"):
            shuffled[key] = part.reshape(7, 7)[np.ix_(order, order)].ravel()
    action, other = (
        model.predict(each, deterministic=True)[0].reshape(2, 7) for each in (observation, shuffled)
    )
    assert np.ptp(action[0]) > 1e-4
    assert other == pytest.approx(action[:, order], abs=1e-6)


@pytest.mark.parametrize(
    ("algo", "agent"),
    [
        ("ppo", {"n_steps": 8, "batch_size": 8}),
        ("sac", {"learning_starts": 4, "batch_size": 4, "buffer_size": 20}),
    ],
)
def test_a_run_learns_every_weight_and_plays_on_other_zones(algo, agent, tmp_path):
    from modgym.agents.sb3.agent import Agent
    from modgym.agents.sb3.trainer import Trainer

    agent |= {"zone_width": 4, "n_envs": 1, "normalize_observations": False, "validation_episodes": 0}
    run = plan_run(tmp_path, setup("Rebalancing", 5), algo, 16, 0, agent)
    before = dict(Trainer(run).agent.model.policy.named_parameters())
    run = train(run, show_progress=False)
    after = Agent.for_playing(run, run.setup.make()).model.policy.named_parameters()
    assert not any(torch.equal(part, before[name]) for name, part in after)
    played = evaluate("Rebalancing", setup("Rebalancing", 9).scenario, [tmp_path], episodes=1)
    assert played.summary(tmp_path.name, "served").mean > 0


def test_a_flat_observation_is_refused():
    with pytest.raises(InputError, match="structured"):
        PPO(ZonePolicy, Setup.resolve("Rebalancing").make())
