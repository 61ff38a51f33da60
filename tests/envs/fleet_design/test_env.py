import copy
import warnings

import gymnasium as gym
import numpy as np
import polars as pl
import pytest
from gymnasium.utils.env_checker import check_env

from modgym.base.draw import Draw
from modgym.base.errors import InputError
from modgym.baselines.fleet_design import next_design
from modgym.envs.fleet_design.env import FleetDesignEnv
from modgym.sim.fleet_design import Design
from tests.audit import audit

SMALL = {
    "network": {"avenues": 6, "streets": 20},
    "demand": {"start": "08:00", "end": "08:30", "requests_per_hour": 400},
    "zones": {"count": 3},
    "fleet": {"hailing": {"size": 6, "tax": 2}, "pooling": {"size": 4}, "microtransit": {"size": 2}},
    "days": 3,
}


def test_both_checkers_pass_without_warnings():
    from stable_baselines3.common.env_checker import check_env as check_for_sb3

    env = gym.make("modgym/FleetDesign-v0", scenario=SMALL).unwrapped
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(env)
        check_for_sb3(env)


@pytest.mark.parametrize("policy", FleetDesignEnv.policies)
def test_stepping_a_baseline_equals_playing_it_even_while_recording(policy):
    env = FleetDesignEnv(SMALL, baseline=policy)
    env.reset(seed=3)
    rewards = [env.step(env.baseline_action())[1] for _ in range(3)]
    stepped = env.metrics()
    env.recording = True
    env.play(policy, Draw(3))
    assert env.metrics() == pytest.approx(stepped, nan_ok=True)
    assert stepped["return"] == pytest.approx(sum(rewards))


def test_proportional_fleets_follow_the_trips_that_the_agent_observes():
    env = gym.make("modgym/FleetDesign-Mini-v0", overrides={"sizing.factor": 1.2}).unwrapped
    training_days = range(env.scenario.history.days)
    usual = np.mean([env.scenario.requests(Draw(0, day, "train")).size for day in training_days])
    for seed in range(3):
        observation, _ = env.reset(seed=seed)
        share = (float(observation[env.observation_names.index("demand")]) + 1) / 2
        trips = 3 * (160 + 80 + 40) * share / (1 - share)
        expected = np.array([55, 18, 0]) * 1.2 * (trips / usual) ** 0.9
        assert next_design("proportional", env.days).sizes == pytest.approx(expected, abs=0.51)


def test_the_ceiling_is_near_the_best_of_all_schedules_and_above_the_baselines():
    cars = {"hailing": {"size": 15, "size_range": [0, 50]}}
    env = FleetDesignEnv(SMALL | {"fleet": cars, "days": 1})

    def played(policy):
        env.play(policy, Draw())
        return env.metrics()["return"]

    most = max(played(Design((size,), (0.0,))) for size in range(51))
    assert max(map(played, env.policies)) < 0.95 * most < env.ceiling(Draw()) <= most


@pytest.mark.parametrize("dispatcher", ["insertion", "rtv"])
def test_the_last_day_can_be_recounted_from_its_trace(dispatcher, tmp_path):
    env = FleetDesignEnv(SMALL, overrides={"dispatch.method": dispatcher})
    env.play("fixed", Draw())
    env.save_trace(tmp_path)
    trace = pl.read_parquet(tmp_path / "requests.parquet")
    metrics = env.metrics()
    served = trace.drop_nulls("vehicle")
    standing = (
        12 * 17 / 2 + (10 * 11.97 + 2 * 19.32) * 0.0594 / 2 + 2 * (served["service"] == "hailing").sum()
    )
    audit(
        env.scenario,
        trace,
        metrics | {"cost": metrics["cost"] - standing, "profit": metrics["profit"] + standing},
    )
    assert (served["service"] == served["chosen"]).all()
    assert set(served["service"]) == set(SMALL["fleet"])
    assert metrics["share_transit"] == pytest.approx((trace["chosen"] == "transit").mean())
    assert metrics["refused"] == (trace["chosen"] != "transit").sum() - served.height
    assert pl.read_parquet(tmp_path / "days.parquet")["profit"].sum() == pytest.approx(metrics["return"])


def test_a_copy_is_an_independent_twin():
    env = FleetDesignEnv(SMALL)
    action = np.zeros(5, np.float32)
    env.reset(seed=0)
    env.step(action)
    twin = copy.deepcopy(env)
    ahead = [twin.step(action)[1:] for _ in range(2)]
    assert [env.step(action)[1:] for _ in range(2)] == ahead
    with pytest.raises(gym.error.ResetNeeded):
        env.step(action)


def test_actions_span_the_ranges_and_convert_back():
    env = FleetDesignEnv()
    assert env.design_of(np.ones(5)) == Design((225, 150, 75), (0, 0.8, 0.8))
    for action in np.random.default_rng(0).uniform(-1.2, 1.2, (100, 5)):
        assert env.design_of(env.action_of(env.design_of(action))) == env.design_of(action)
    with pytest.raises(InputError, match="whole number of vehicles"):
        env.play(Design((1, 2), (0, 0)), Draw())


@pytest.mark.parametrize("dispatcher", ["insertion", "rtv"])
def test_days_without_vehicles_or_travellers(dispatcher):
    env = FleetDesignEnv(SMALL, overrides={"dispatch.method": dispatcher})
    env.recording = True
    env.play(Design((0, 0, 0), (0, 0, 0)), Draw())
    assert [env.metrics()[name] for name in ("return", "share_transit", "consumer_surplus")] == [0, 1, 0]
    env = FleetDesignEnv(env.scenario, overrides={"demand.scale": 0})
    env.reset(seed=0)
    observation, profit, *_, info = env.step(env.baseline_action())
    assert observation in env.observation_space
    assert profit == pytest.approx(-info["wages"] - info["leasing"])


def test_the_adaptive_rule_mends_a_fleet_that_is_too_small():
    env = FleetDesignEnv(overrides={"fleet.hailing.size": 15, "fleet.pooling.size": 10, "days": 12})
    refused = []
    for policy in ("fixed", "adaptive"):
        env.play(policy, Draw())
        refused.append(env.metrics()["refused"])
    assert refused[1] < refused[0] / 2


def test_frames_change_from_day_to_day():
    env = FleetDesignEnv(SMALL, render_mode="rgb_array")
    env.reset(seed=0)
    before = env.render()
    env.step(env.baseline_action())
    assert (env.render() != before).any()


def test_an_unknown_rule_is_refused():
    env = gym.make("modgym/FleetDesign-v0").unwrapped
    env.reset(seed=0)
    with pytest.raises(InputError, match="Did you mean 'fixed'"):
        next_design("fixd", env.days)
