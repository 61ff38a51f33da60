import copy
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from stable_baselines3.common.env_checker import check_env as check_for_sb3

from modgym import InputError
from modgym.base.draw import Draw
from modgym.sim.road.results import trace
from tests.audit import audit
from tests.roads import QUICK, random_scenario

NAMES = ["SequentialPricing", "BatchedPricing", "Dispatch", "Rebalancing"]
CASES = [
    *(("SequentialPricing", {"baseline": name}) for name in ("static", "surge", "spd-myopic", "spd")),
    ("SequentialPricing", {"baseline": "spd", "correction": 0.2, "reward": "expected"}),
    ("SequentialPricing", {"overrides": {"pricing.reoptimize": True, "pricing.max_price": 14.5}}),
    *(("BatchedPricing", {"baseline": name}) for name in ("batched-static", "bpd-myopic", "bpd")),
    *(("Dispatch", {"baseline": name}) for name in ("rtv", "rtv-proactive")),
    ("Dispatch", {"action": "candidates", "max_candidates": 64}),
    *(("Rebalancing", {"baseline": name}) for name in ("none", "even", "reactive", "proactive", "recent")),
]


def make(name, overrides=None, **options):
    return gym.make(f"modgym/{name}-v0", overrides=QUICK | (overrides or {}), **options).unwrapped


def finish(env, act):
    total, over = 0.0, False
    while not over:
        observation, reward, over, truncated, _ = env.step(act())
        assert not truncated
        assert observation in env.observation_space
        total += reward
    return total


@pytest.mark.parametrize(("name", "options"), CASES, ids=str)
def test_a_baseline_through_step_gives_the_episode_of_the_fast_path(name, options):
    env = make(name, **options)
    env.play(env.baseline, Draw(3, 1))
    fast, fast_return = trace(env.scenario, env.episode.world), env.metrics()["return"]
    env.reset(seed=3, options={"episode": 1})
    total = finish(env, env.baseline_action)
    assert trace(env.scenario, env.episode.world).equals(fast)
    assert total == pytest.approx(fast_return)


@pytest.mark.parametrize(("name", "options"), [*((name, {}) for name in NAMES), CASES[11]], ids=str)
def test_a_copy_is_an_independent_twin_and_random_actions_keep_promises(name, options):
    env = make(name, **options)
    env.reset(seed=0)
    env.step(env.action_space.sample())
    env.action_space.seed(0)
    twin = copy.deepcopy(env)
    assert twin.episode.world.roads.time_to is env.episode.world.roads.time_to
    assert finish(env, env.action_space.sample) == finish(twin, twin.action_space.sample)
    audit(env.scenario, played := trace(env.scenario, env.episode.world), env.metrics())
    env.play(env.baseline, Draw())
    assert not played.equals(trace(env.scenario, env.episode.world))


@pytest.mark.parametrize("name", NAMES)
def test_no_demand_or_no_fleet_is_an_episode_like_any_other(name):
    for scenario in (random_scenario(0, requests=0), random_scenario(0, fleet={"shared": {"size": 0}})):
        env = gym.make(f"modgym/{name}-v0", scenario=scenario).unwrapped
        env.reset(seed=0)
        assert -1 < finish(env, env.action_space.sample) <= 0
        assert env.metrics()["served"] == 0


@pytest.mark.parametrize("name", NAMES)
def test_a_bad_action_is_refused_and_loses_nothing(name):
    env = make(name)
    env.reset(seed=0)
    for action in (np.full(env.action_space.shape, np.nan), np.zeros(97)):
        with pytest.raises(InputError, match="action must"):
            env.step(action)
    total = finish(env, env.baseline_action)
    env.play(env.baseline, Draw())
    assert total == pytest.approx(env.metrics()["return"])


def test_the_per_candidate_form_passes_the_checkers_and_padding_does_nothing():
    env = make("Dispatch", action="candidates")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(env)
        check_for_sb3(env)
    _, info = env.reset(seed=0)
    assert 0 < info["action_mask"].sum() == (info["vehicle"] >= 0).sum() < 2048
    _, reward, _, _, info = env.step(-np.float32(info["action_mask"]))
    assert (reward, info["action_was_masked"]) == (0, False)
    assert env.step(np.ones(2048))[4]["action_was_masked"]
    env.reset(seed=0)
    total = finish(env, lambda: -np.float32(~env.action_masks()))
    env.play("rtv", Draw())
    assert total == env.metrics()["return"]
