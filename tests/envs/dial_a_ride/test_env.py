import copy
import json
import warnings

import gymnasium as gym
import numpy as np
import polars as pl
import pytest
from gymnasium.utils.env_checker import check_env

from modgym import InputError
from modgym.base.draw import Draw
from modgym.envs.dial_a_ride.env import DialARideEnv
from modgym.sim.dial_a_ride.audit import audit, recount_profit

CLASSIC = {"instance": {"requests": 8, "vehicles": 1, "horizon_min": 150}, "serve_everyone": True}
ROAD = {"instance": {"road": "small", "requests": 6}, "fare": {"flat": 4}, "routing_cost": {"depot_leg": 2}}


def finish(env, choose):
    rewards = []
    done = False
    while not done:
        observation, reward, done, truncated, info = env.step(choose(env))
        assert env.observation_space.contains(observation)
        assert np.array_equal(info["action_mask"], env.action_masks())
        assert not truncated
        rewards.append(reward)
    return rewards


def test_both_checkers_pass_without_warnings():
    from stable_baselines3.common.env_checker import check_env as check_for_sb3

    env = gym.make("modgym/DialARide-v0", scenario="generated-small", render_mode="rgb_array").unwrapped
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(env)
        check_for_sb3(env)


@pytest.mark.parametrize("policy", DialARideEnv.policies)
@pytest.mark.parametrize(
    ("scenario", "order"), [("generated-small", "time"), (CLASSIC, "random"), (ROAD, "time")]
)
def test_stepping_a_baseline_gives_the_episode_of_play(policy, scenario, order):
    env = DialARideEnv(scenario, baseline=policy, order=order, lns_iterations=50)
    env.play(policy, Draw(3, 1))
    played = env.metrics()
    routes = [route.stops.tolist() for route in env.routes()]
    env.reset(seed=3, options={"episode": 1})
    assert sum(finish(env, DialARideEnv.baseline_action)) == pytest.approx(played["return"])
    assert env.metrics() == pytest.approx(played)
    assert [route.stops.tolist() for route in env.routes()] == routes
    assert played["served"] > 0


@pytest.mark.parametrize("baseline", ["greedy", "lsh"])
@pytest.mark.parametrize("scenario", ["generated", "generated-classic", ROAD])
def test_any_actions_give_a_valid_plan_whose_profit_is_the_return(scenario, baseline):
    env = DialARideEnv(scenario, baseline=baseline, order="random")
    env.action_space.seed(0)
    for seed in range(4):
        env.reset(seed=seed)
        rewards = finish(env, lambda env: env.action_space.sample())
        assert audit(env.bookings.problem, env.routes()) == []
        assert sum(rewards) == pytest.approx(recount_profit(env.bookings.problem, env.routes()))


def test_masked_and_bad_actions():
    env = DialARideEnv("generated-classic")
    with pytest.raises(gym.error.ResetNeeded):
        env.step(0)
    assert not env.reset(seed=0)[1]["action_mask"][0]
    with pytest.raises(InputError, match="0 to 4"):
        env.step(5)
    assert env.step(0)[4]["action_was_masked"]
    assert env.metrics()["served"] == 1
    finish(env, DialARideEnv.baseline_action)
    with pytest.raises(gym.error.ResetNeeded):
        env.step(0)


def test_the_observation_shows_the_mask_and_the_reward():
    env = DialARideEnv()
    observation = env.reset(seed=0)[0]
    done = False
    while not done:
        vehicles = observation[8:].reshape(3, 7)
        action = env.baseline_action()
        assert np.array_equal(vehicles[:, 2] > 0, env.action_masks()[1:])
        observation, reward, done, *_ = env.step(action)
        assert reward == pytest.approx(20 * vehicles[action - 1, 3] if action else 0, abs=1e-4)


def test_a_twin_is_independent():
    env = DialARideEnv()
    env.reset(seed=1)
    for _ in range(20):
        env.step(env.baseline_action())
    twin = copy.deepcopy(env)
    spoilt = copy.deepcopy(env)
    finish(spoilt, lambda env: 1)
    assert twin.bookings.rules is env.bookings.rules
    assert finish(twin, DialARideEnv.baseline_action) == finish(env, DialARideEnv.baseline_action)
    assert twin.metrics() == env.metrics() != spoilt.metrics()


@pytest.mark.parametrize("policy", DialARideEnv.policies)
def test_a_fare_that_nobody_accepts(policy, tmp_path):
    env = DialARideEnv("generated-small", overrides={"fare.flat": 500})
    env.play(policy, Draw())
    assert (env.metrics()["profit"], env.metrics()["served"], env.metrics().get("gap", 0)) == (0, 0, 0)
    if policy == "milp":
        env.save_trace(tmp_path)
        assert pl.read_csv(tmp_path / "plan.csv").is_empty()


def test_the_saved_plan_recounts_to_the_profit(tmp_path):
    env = DialARideEnv("generated-small")
    env.play("milp", Draw())
    env.save_trace(tmp_path)
    stops = pl.read_csv(tmp_path / "plan.csv")
    requests = pl.read_csv(tmp_path / "requests.csv").drop_nulls()
    length = stops.select((pl.col("x").diff() ** 2 + pl.col("y").diff() ** 2).sqrt().sum()).item()
    figures = env.metrics()
    assert requests["fare"].sum() - 0.2 * length == pytest.approx(figures["profit"], abs=1e-3)
    assert figures["bound"] == pytest.approx(figures["profit"], abs=1e-3)
    assert requests["preference"].min() >= 0.95
    assert stops.filter(stop="pickup").sort("request")["time_min"].equals(requests["pickup_min"])
    assert json.loads((tmp_path / "plan.json").read_text())["faults"] == []
    assert (tmp_path / "plan.png").read_bytes().startswith(b"\x89PNG")


def test_maskable_ppo_takes_only_allowed_actions():
    from sb3_contrib import MaskablePPO

    masked = []

    def note(local, _):
        masked.append(local["infos"][0]["action_was_masked"])
        return True

    MaskablePPO("MlpPolicy", DialARideEnv(split="train"), n_steps=64, n_epochs=1, seed=0).learn(128, note)
    assert masked == [False] * 128


def test_the_detailed_observation_foretells_where_and_when_a_plan_will_end():
    env, plain = DialARideEnv("generated-peak", observation="detailed"), DialARideEnv("generated-peak")
    observation, flat = env.reset(seed=0)[0], plain.reset(seed=0)[0]
    bookings = env.bookings
    unit_min = bookings.problem.instance.max_ride_min
    errors = []
    while not bookings.done:
        seen = dict(zip(env.observation_names, observation, strict=True))
        assert [seen[name] for name in plain.observation_names] == flat.tolist()
        action = env.baseline_action()
        wanted_min = bookings.rules.stops["earliest_min"][bookings.request]
        observation, flat = env.step(action)[0], plain.step(action)[0]
        if action:
            last = bookings.plan.visits[action - 1, bookings.plan.vehicles["size"][action - 1] - 2]
            remoteness = bookings.rules.leg_min[last["stop"], -1] / unit_min
            assert seen[f"remoteness_then[{action}]"] == pytest.approx(min(remoteness, 1))
            busy = (last["earliest_min"] - wanted_min) / (2 * unit_min)
            errors.append(min(busy, 1) - seen[f"busy_until_then[{action}]"])
    assert len(errors) > 15
    assert min(errors) > -1e-6  # limits on ride times can only make the true end later
    assert np.median(errors) < 1e-6
