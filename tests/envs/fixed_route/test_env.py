import copy
import warnings

import gymnasium as gym
import numpy as np
import polars as pl
import pytest
from gymnasium.utils.env_checker import check_env
from matplotlib.figure import Figure

from modgym.base.draw import Draw
from modgym.envs.fixed_route.env import FixedRouteEnv
from tests.conftest import ROOT

SMALL = {"stations.count": 7, "days": 5}


def test_both_checkers_pass_without_warnings():
    from stable_baselines3.common.env_checker import check_env as check_for_sb3

    env = gym.make("modgym/FixedRoute-v0", overrides=SMALL).unwrapped
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(env)
        check_for_sb3(env)


@pytest.mark.parametrize("policy", FixedRouteEnv.policies)
def test_stepping_a_baseline_equals_playing_it(policy, tmp_path):
    env = FixedRouteEnv("corridor-launch", overrides=SMALL, baseline=policy)
    env.reset(seed=3)
    rewards = [env.step(env.baseline_action())[1] for _ in range(5)]
    stepped = env.metrics()
    env.play(policy, Draw(3))
    env.save_trace(tmp_path)
    days = pl.read_parquet(tmp_path / "days.parquet")
    assert env.metrics() == stepped
    assert stepped["return"] == pytest.approx(sum(rewards))
    assert (days["revenue"] - 0.88 * days["runs"] - 232.86 * days["fleet"]).to_list() == pytest.approx(
        rewards
    )


def test_a_copy_is_an_independent_twin():
    env = FixedRouteEnv(overrides=SMALL)
    action = np.float32([-0.3, -0.9, 0, -0.5])
    env.reset(seed=0)
    env.step(action)
    twin = copy.deepcopy(env)
    ahead = [twin.step(action)[1:3] for _ in range(4)]
    assert [env.step(action)[1:3] for _ in range(4)] == ahead
    assert [done for _, done in ahead] == [False, False, False, True]


def test_every_action_is_a_plan_that_the_fleet_can_keep():
    env = FixedRouteEnv(overrides=SMALL)
    for action in np.random.default_rng(0).uniform(-1.2, 1.2, (200, 4)):
        plan = env.plan_of(action)
        assert 1 <= plan.fleet <= 10
        assert plan.fleet * plan.headway_min >= 65 - 1e-9
        assert env.plan_of(env.action_of(plan)) == pytest.approx(plan, abs=1e-3)


def test_a_route_without_travellers_only_costs_money():
    env = FixedRouteEnv(overrides=SMALL | {"flows.scale": 0})
    env.play("joint", Draw())
    assert env.metrics()["return"] == pytest.approx(-5 * (232.86 + 0.88))


def test_the_example_route_plays_and_draws():
    env = FixedRouteEnv(ROOT / "configs/scenarios/fixed-route/route.yaml", render_mode="rgb_array")
    env.reset(seed=0)
    before = env.render()
    env.step(env.baseline_action())
    env.scenario.draw(Figure())
    assert env.metrics()["served"] > 0
    assert (env.render() != before).any()


def test_a_reset_after_play_goes_on_to_the_next_episode():
    env = gym.make("modgym/FixedRoute-v0", overrides={"days": 2}).unwrapped
    env.play("flat-fare", Draw(5, 2))
    env.reset()
    assert env.draw == Draw(5, 3)
