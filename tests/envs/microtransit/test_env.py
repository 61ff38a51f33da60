import copy
import pickle
import warnings
from itertools import pairwise

import gymnasium as gym
import numpy as np
import polars as pl
import pytest
from gymnasium.utils.env_checker import check_env
from matplotlib.figure import Figure

from modgym import InputError
from modgym.base.draw import Draw
from modgym.city.generated import grid
from modgym.envs.microtransit.env import MicrotransitEnv
from modgym.sim.road.scenario import RoadScenario
from tests.audit import audit
from tests.conftest import ROOT

SMALL = {"region.nodes_per_side": 11, "demand.requests_per_hour": 60, "fleet.shared.size": 8, "days": 3}


def audited(env, folder, policy="chance-constrained", **options):
    env.play(policy, Draw())
    env.save_trace(folder)
    trace = pl.read_parquet(folder / "requests.parquet")
    metrics = env.metrics()
    audit(env.scenario, trace, metrics, **options)
    by_transit = trace["mode"] == "rideshare_transit"
    assert (trace["destination"] == trace["final_destination"]).filter(~by_transit).all()
    assert (trace["entry_stop"] != trace["exit_stop"]).sum() == by_transit.sum()
    assert trace["mode"].str.starts_with("rideshare").equals(trace["vehicle"].is_not_null())
    assert metrics["transit_fares"] == pytest.approx(trace["transit_fare"].sum())
    assert metrics["return"] == pytest.approx(metrics["profit"])
    return trace


def test_both_checkers_pass_without_warnings():
    from stable_baselines3.common.env_checker import check_env as check_for_sb3

    env = gym.make("modgym/Microtransit-v0", overrides=SMALL).unwrapped
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(env)
        check_for_sb3(env)


@pytest.mark.parametrize("policy", MicrotransitEnv.policies)
def test_stepping_a_baseline_equals_playing_it(policy):
    env = MicrotransitEnv("region-unknown", overrides=SMALL | {"willingness.variance": 1}, baseline=policy)
    env.reset(seed=4)
    total = 0.0
    done = False
    while not done:
        observation, reward, done, *_ = env.step(env.baseline_action())
        assert observation in env.observation_space
        total += reward
    stepped = env.metrics()
    env.play(policy, Draw(4))
    assert env.metrics() == stepped
    assert total == pytest.approx(stepped["return"])


def test_on_the_task_knowing_the_tastes_beats_learning_them_which_beats_guessing():
    env = gym.make("modgym/Microtransit-Mini-v0").unwrapped
    guessing = MicrotransitEnv("region-scarce", overrides={"learning.max_choices": 1})
    draws = [Draw(0, at, "train") for at in range(12)]

    def total(player):
        profit = 0.0
        for draw in draws:
            player.play("opportunity-cost", draw)
            profit += player.episode.profit
        return profit

    assert sum(map(env.ceiling, draws)) > total(env) > total(guessing)


def test_a_copy_is_an_independent_twin():
    env = MicrotransitEnv(overrides=SMALL)
    action = np.float32([0.2, 0.1])
    env.reset(seed=0)
    for _ in range(50):
        env.step(action)
    twin = copy.deepcopy(env)
    unpickled = pickle.loads(pickle.dumps(env.scenario))
    assert twin.episode.day.world.roads is env.episode.day.world.roads
    assert unpickled.config == env.scenario.config
    ahead = [twin.step(action)[1] for _ in range(150)]
    assert [env.step(action)[1] for _ in range(150)] == ahead


def test_the_cap_option_binds_the_agent():
    env = MicrotransitEnv(overrides=SMALL | {"days": 1}, cap="generous")
    env.reset(seed=0)
    while not env.step(np.ones(2))[2]:
        pass
    greedy = env.metrics()
    env.play("capped-oracle", Draw())
    assert greedy == env.metrics()


@pytest.mark.parametrize("operation", [{"depots": True}, {"depots": False, "relocation_s": None}])
def test_the_trace_of_several_days_passes_the_audit(operation, tmp_path):
    env = MicrotransitEnv(overrides=SMALL | {"limits.dwell_s": 20, "operation": operation})
    trace = audited(env, tmp_path)
    for earlier, later in pairwise(env.episode.days):
        assert (earlier.world.node == env.episode.days[0].world.node).all()
        assert earlier.world.riders.size != later.world.riders.size
    assert trace["day"].unique().to_list() == [0, 1, 2]
    assert trace["mode"].n_unique() == 7


def test_a_plain_road_scenario_with_parties_serves(tmp_path):
    settings = {"demand": {"party_size": "recorded", "requests_per_hour": 300}, "fare": {"base": 2}}
    env = MicrotransitEnv(RoadScenario.on_network(grid(12, 12, 30, 250), settings))
    assert (env.scenario.config.fare.base, env.scenario.config.riders.price_multiplier) == (2, 1)
    assert set(audited(env, tmp_path, "unconstrained")["service"]) == {"exclusive", "shared", None}


def test_manhattan_with_the_subway_passes_the_audit(data, tmp_path):
    env = MicrotransitEnv(ROOT / "configs/scenarios/manhattan-microtransit.yaml", overrides={"days": 1})
    assert audited(env, tmp_path, vehicles=3)["entry_stop"].n_unique() > 50


def test_a_feed_of_another_city_is_refused(data):
    with pytest.raises(InputError, match="this city"):
        MicrotransitEnv(overrides=SMALL | {"feed.path": data / "gtfs/bart.zip"}).reset(seed=0)


@pytest.mark.parametrize("nothing", ["demand.requests_per_hour", "fleet.shared.size"])
def test_no_riders_or_no_vehicles(nothing, tmp_path):
    env = MicrotransitEnv(overrides=SMALL | {nothing: 0})
    env.reset(seed=0)
    while not env.step(env.baseline_action())[2]:
        pass
    assert env.metrics()["served"] == 0
    audited(env, tmp_path)


def test_pictures():
    env = MicrotransitEnv(overrides=SMALL, render_mode="rgb_array")
    env.reset(seed=0)
    before = env.render()
    env.play("oracle", Draw())
    env.scenario.draw(Figure())
    assert (env.render() != before).any()
