"""The promises of `ModEnv`, in every environment and under its options."""

import math
import pickle

import gymnasium as gym
import numpy as np
import pytest

from modgym import Draw
from modgym.envs.registry import ENTRIES, find_entry

SHORT_ROAD = {"demand.start": "17:00", "demand.end": "17:10", "pricing.calibration_days": 1}
SHORT = {
    "SequentialPricing": SHORT_ROAD,
    "BatchedPricing": SHORT_ROAD,
    "Dispatch": SHORT_ROAD,
    "Rebalancing": SHORT_ROAD,
    "TransitRouting": {},
    "Microtransit": {"days": 2, "region.nodes_per_side": 11, "demand.requests_per_hour": 40},
    "DialARide": {"instance.requests": 8, "instance.vehicles": 2},
    "FleetDesign": {"days": 3, "demand.scale": 0.2},
    "FixedRoute": {"days": 3, "stations.count": 5},
}
ROAD = {
    "correction": [None, 0.4],
    "limits.dwell_s": [0, 20],
    "demand.party_size": ["one", "recorded"],
    "dispatch.batch_s": [30, 47],
    "rebalancing.method": [None, "none", "proactive"],
}
PRICING = ROAD | {
    "pricing.max_price": [None, 12.345],
    "pricing.multiplier": [0.3],
    "pricing.surge_peak": [2],
    "pricing.retrospective": ["vehicle", "request"],
}
CHOICES = {
    "SequentialPricing": PRICING
    | {
        "baseline": ["static", "surge", "spd-myopic", "spd"],
        "reward": ["realised", "expected"],
        "pricing.reoptimize": [False, True],
    },
    "BatchedPricing": PRICING
    | {
        "baseline": ["batched-static", "bpd-myopic", "bpd"],
        "pricing.promise": ["quote", "limits"],
        "pricing.reassign": [False, True],
    },
    "Dispatch": ROAD | {"baseline": ["rtv", "rtv-proactive"], "action": ["zones", "candidates"]},
    "Rebalancing": ROAD
    | {
        "baseline": ["even", "none", "reactive", "proactive"],
        "km_penalty": [0, 1],
        "dispatch.method": ["insertion", "rtv"],
        "rebalancing.step_s": [20, 100, 180],
    },
    "TransitRouting": {"baseline": ["let", "first-arrival", "sota-heuristic", "sota"]},
    "Microtransit": {
        "baseline": ["fixed-fare", "chance-constrained", "unconstrained", "oracle"],
        "cap": ["none", "generous", "affordable"],
        "fare.max_adjustment": [2, 40],
        "willingness.variance": [0, 4],
        "learning.fixed_fare_days": [0, 1],
    },
    "DialARide": {
        "baseline": ["greedy", "lsh", "lns", "milp"],
        "order": ["time", "random"],
        "lns_iterations": [5],
        "serve_everyone": [False, True],
    },
    "FleetDesign": {"baseline": ["fixed", "adaptive"], "dispatch.method": ["insertion", "rtv"]},
    "FixedRoute": {"baseline": ["price-only", "joint", "flat-fare"], "awareness.word_of_mouth": [0, 2]},
}
NAMES = list(SHORT)


def make(name, chosen=None):
    """The keys of `chosen` are the environment's options, or else the scenario's."""
    known = find_entry(name).env_type.options_type.model_fields
    overrides = {key: value for key, value in (chosen or {}).items() if key not in known}
    options = {key: value for key, value in (chosen or {}).items() if key in known}
    return gym.make(f"modgym/{name}-v0", overrides=SHORT[name] | overrides, **options)


def finish(env):
    """The rewards of following the baseline to the end, where the info must have the episode's metrics."""
    rewards, over = [], False
    while not over:
        _, reward, over, _, info = env.step(env.unwrapped.baseline_action())
        rewards.append(reward)
        assert ("metrics" in info) == over
    costly = ("predicted_on_time", "regret")
    assert info["metrics"] == {name: value for name, value in outcome(env).items() if name not in costly}
    return rewards


def outcome(env):
    figures = env.unwrapped.metrics().items()
    return {name: value for name, value in figures if not (name.endswith("cpu_s") or math.isnan(value))}


def test_every_environment_is_covered():
    assert {entry.env_type.name for entry in ENTRIES if not entry.env_type.many_agents} == set(NAMES)


@pytest.mark.parametrize("case", range(4))
@pytest.mark.parametrize("name", NAMES)
def test_baseline_action_gives_the_episode_of_play_under_random_options(name, case):
    rng = np.random.default_rng(list(name.encode()))
    chosen = {key: values[rng.permutation(12)[case] % len(values)] for key, values in CHOICES[name].items()}
    baselines = CHOICES[name]["baseline"]
    env = make(name, chosen | {"baseline": baselines[case % len(baselines)]})
    env.reset(seed=case, options={"episode": 1})
    total = sum(finish(env))
    stepped = outcome(env)
    env.unwrapped.play(env.unwrapped.baseline, Draw(case, 1))
    assert stepped == pytest.approx(outcome(env)), chosen
    assert total == pytest.approx(stepped["return"])


@pytest.mark.parametrize("protocol", [4, 5])
@pytest.mark.parametrize("name", NAMES)
def test_a_pickle_goes_on_like_the_original(name, protocol):
    env = pickle.loads(pickle.dumps(make(name), protocol))
    env.unwrapped.recording = True
    env.reset(seed=1)
    env.step(env.unwrapped.baseline_action())
    saved = pickle.dumps(env, protocol)
    twin = pickle.loads(saved)
    assert finish(twin) == finish(env)
    assert outcome(twin) == outcome(env) == outcome(pickle.loads(pickle.dumps(env, protocol)))
    assert np.array_equal(twin.reset()[0], env.reset()[0])
    assert name == "TransitRouting" or len(saved) < 2e6, "the travel tables alone take 3 MB"


@pytest.mark.parametrize("name", [name for name in NAMES if name != "TransitRouting"])
def test_an_unknown_reset_option_gets_a_warning(name):
    with pytest.warns(UserWarning, match=r"ignores the reset options \['epsiode'\]"):
        make(name).reset(seed=0, options={"epsiode": 3})


def test_metadata_belongs_to_one_environment():
    changed, other = make("FixedRoute").unwrapped, make("FixedRoute").unwrapped
    changed.metadata["render_modes"].append("human")
    tables = [other.metadata, *(entry.env_type.metadata for entry in ENTRIES)]
    assert all(table["render_modes"] == ["rgb_array"] for table in tables)
    assert len(set(map(id, tables))) == 1 + len({entry.env_type for entry in ENTRIES})


def test_a_step_of_transit_routing_solves_no_optimum():
    env = make("TransitRouting").unwrapped
    env.planner.optimum = None
    _, info = env.reset(seed=0)
    while "metrics" not in info:
        _, reward, _, _, info = env.step(info["action_mask"].argmax())
    assert info["metrics"]["on_time"] == reward
