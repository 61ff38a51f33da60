import copy
import warnings

import gymnasium as gym
import numpy as np
import polars as pl
import pytest
from matplotlib.figure import Figure

from modgym import InputError
from modgym.base.draw import Draw
from modgym.baselines.transit import POLICIES
from modgym.envs.transit.env import TransitRoutingEnv
from tests.readers.gtfs.test_network import write_feed

FEEDS = ["bart", "cairns", "kuopio", "nyc_subway_2018", "sao_paulo", "tri_delta"]


def finish(env, choose):
    seen = []
    over = False
    while not over:
        observation, reward, over, _, info = env.step(choose(env))
        assert env.observation_space.contains(observation)
        assert info["action_mask"].any()
        seen.append((observation.tolist(), reward))
    return seen


@pytest.mark.parametrize("scenario", ["three-line", "city"])
def test_checkers_pass_without_warnings(scenario):
    from gymnasium.utils.env_checker import check_env
    from stable_baselines3.common.env_checker import check_env as check_for_sb3

    env = gym.make("modgym/TransitRouting-v0", scenario=scenario, render_mode="rgb_array").unwrapped
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(env)
        check_for_sb3(env)


@pytest.mark.parametrize("policy", POLICIES)
def test_stepping_a_baseline_gives_the_episode_of_play(policy):
    env = TransitRoutingEnv(baseline=policy)
    for episode in range(5):
        env.reset(seed=3, options={"episode": episode})
        rewards = [reward for _, reward in finish(env, TransitRoutingEnv.baseline_action)]
        history = env.journey.history
        metrics = env.metrics()
        env.play(policy, Draw(3, episode))
        assert (env.journey.history, env.metrics()) == (history, metrics)
        assert sum(rewards) == metrics["return"]


def test_a_copy_is_an_independent_twin():
    env = TransitRoutingEnv()
    env.reset(seed=1, options={"origin": "A1", "destination": "M7", "budget_s": 3000})
    env.step(1)
    twin = copy.deepcopy(env)
    first = finish(env, TransitRoutingEnv.baseline_action)
    assert twin.model is env.model
    assert finish(twin, TransitRoutingEnv.baseline_action) == first


def test_masked_out_actions_are_survived():
    env = TransitRoutingEnv()
    env.action_space.seed(0)
    for episode in range(40):
        env.reset(seed=episode)
        finish(env, lambda env: env.action_space.sample())
    with pytest.raises(gym.error.ResetNeeded):
        env.step(0)
    env.reset()
    with pytest.raises(InputError, match="whole number"):
        env.step(99)


def test_an_agents_regret_averages_to_its_exact_value():
    env = TransitRoutingEnv("three-line", overrides={"trips.budget_s": 900})
    let = env.planner.plan("let", env.trip(Draw()))
    regrets = []
    for episode in range(1500):
        env.reset(seed=0, options={"episode": episode})
        finish(env, lambda env: let.act(env.journey.now))
        regrets.append(env.metrics()["regret"])
    exact = env.planner.optimum(let.trip).probability - let.probability
    assert np.mean(regrets) == pytest.approx(exact, abs=3.5 * np.std(regrets) / np.sqrt(len(regrets)))


def test_reset_options_and_drawn_trips():
    env = TransitRoutingEnv()
    _, info = env.reset(options={"origin": "a1", "budget_s": 610})
    assert (info["origin"], info["budget_s"]) == ("A1", 600)
    for given in ({}, {"origin": "G7"}, {"destination": "G7"}):
        for episode in range(20):
            trip = env.trip(Draw(0, episode), **given)
            assert 60 <= env.planner.mean_times.from_stops_to(trip.destination)[trip.origin] <= 180
    wrong = {"orign": "mean 'origin'", "origin": "No stop", "budget_s": "max_budget_s"}
    for key, message in wrong.items():
        with pytest.raises(InputError, match=message):
            env.reset(options={key: 99999})


def test_a_small_feed_needs_only_its_path(tmp_path):
    (tmp_path / "s.yaml").write_text("feed: {path: feed}")
    write_feed(tmp_path / "feed")
    env = TransitRoutingEnv(tmp_path / "s.yaml", render_mode="rgb_array")
    env.play("sota", Draw())
    env.save_trace(tmp_path)
    assert pl.read_parquet(tmp_path / "journey.parquet")["phase"][0] == "starting"
    assert env.render().std() > 0
    env.scenario.draw(figure := Figure())
    assert "4 stops" in figure.axes[0].get_title()


@pytest.mark.parametrize("feed", FEEDS)
def test_real_feeds_load_and_route(data, feed):
    env = TransitRoutingEnv({"feed": {"path": data / f"gtfs/{feed}.zip"}, "trips": {"budget_ratio": [1, 1]}})
    env.play("let", Draw())
    metrics = env.metrics()
    assert 0.3 < metrics["predicted_on_time"] <= 1
    assert metrics["regret"] > -1e-6


@pytest.mark.parametrize(("action", "masked"), [(0, True), (1, False)])
def test_a_masked_action_is_reported(action, masked):
    env = TransitRoutingEnv("three-line")
    env.reset(seed=0)
    assert env.step(action)[4]["action_was_masked"] is masked
