import contextlib
import functools
import re

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_equal
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv

from modgym import InputError, VectorAdapter
from tests.envs.fleet_design.test_env import SMALL
from tests.roads import QUICK

ROAD = {"overrides": QUICK | {"demand.requests_per_hour": 60}}
SETTINGS = {
    "SequentialPricing": ROAD,
    "BatchedPricing": ROAD,
    "Dispatch": ROAD | {"action": "candidates"},
    "Rebalancing": ROAD,
    "TransitRouting": {"scenario": "three-line"},
    "Microtransit": {"overrides": {"region.nodes_per_side": 11, "demand.requests_per_hour": 5, "days": 1}},
    "DialARide": {},
    "FleetDesign": {"scenario": SMALL},
    "FixedRoute": {"overrides": {"stations.count": 7, "days": 2}},
}
NATIVE = "vector_entry_point"


def adapted(name, mode, **settings):
    same_step = {} if mode == NATIVE else {"vector_kwargs": {"autoreset_mode": "SameStep", "copy": False}}
    if mode == "async":
        same_step["vector_kwargs"]["context"] = "spawn"
    envs = gym.make_vec(f"modgym:modgym/{name}-v0", 2, mode, **same_step, **SETTINGS[name], **settings)
    return contextlib.closing(VectorAdapter(envs))


def reference(name, **settings):
    return DummyVecEnv([functools.partial(gym.make, f"modgym/{name}-v0", **SETTINGS[name], **settings)] * 2)


def assert_same_course(ours, theirs):
    """Through resets with and without seeds and options, and then across the end of an episode."""
    different = [{"episode": 3}, {"episode": 1}]
    for seed, options in [(5, different), (None, {"episode": 2}), (None, None), (None, [{}, {"episode": 7}])]:
        for envs in (ours, theirs):
            envs.set_options(options)
            if seed:
                envs.seed(seed)
        assert_equal(ours.reset(), theirs.reset())
        assert_equal(ours.reset_infos, theirs.reset_infos)
    found = []
    expected = []
    ended = np.zeros(2, bool)
    while not ended.all():
        actions = np.array(ours.env_method("baseline_action"))
        found.append(ours.step(actions))
        expected.append(theirs.step(actions))
        assert_equal(ours.reset_infos, theirs.reset_infos)
        ended |= expected[-1][2]
    assert_equal(found, expected)


@pytest.mark.parametrize(
    ("name", "mode"), [*((name, "sync") for name in SETTINGS), ("SequentialPricing", NATIVE)]
)
def test_it_equals_stable_baselines_own_vector(name, mode):
    with adapted(name, mode) as envs:
        assert_same_course(envs, reference(name))


def test_a_time_limit_is_told_from_an_end():
    with adapted("Dispatch", "sync", max_episode_steps=2) as envs:
        assert_same_course(envs, reference("Dispatch", max_episode_steps=2))
        PPO("MultiInputPolicy", envs, n_steps=4, batch_size=8, n_epochs=1, seed=0).learn(8)


@pytest.mark.parametrize("mode", ["sync", "async"])
def test_members_are_reached_one_by_one_and_maskable_ppo_keeps_to_their_masks(mode):
    def note_masks(variables, _):
        broken.extend(~variables["action_masks"][[0, 1], variables["actions"]])
        return True

    with adapted("TransitRouting", mode) as envs:
        assert_same_course(envs, reference("TransitRouting"))
        with pytest.raises(AttributeError, match="nothing"):
            envs.get_attr("nothing")
        envs.set_attr("recording", True, indices=1)
        assert envs.get_attr("recording") == [False, True]
        assert_equal(envs.env_method("action_masks", indices=[1]), envs.env_method("action_masks")[1:])
        broken = []
        MaskablePPO("MlpPolicy", envs, n_steps=32, batch_size=64, n_epochs=1, seed=0).learn(64, note_masks)
        assert broken == [False] * 64


@pytest.mark.parametrize("mode", ["sync", NATIVE])
def test_it_renders_every_environment(mode):
    theirs = reference("SequentialPricing", render_mode="rgb_array")
    with adapted("SequentialPricing", mode, render_mode="rgb_array") as ours:
        for envs in (ours, theirs):
            envs.seed(1)
            envs.reset()
        assert_equal(ours.render(), theirs.render())


@pytest.mark.parametrize("mode", ["sync", NATIVE])
def test_the_advice_for_next_step_resets_works(mode):
    make = functools.partial(gym.make_vec, "modgym/SequentialPricing-v0", 2, mode, **ROAD)
    with pytest.raises(InputError) as refusal:
        VectorAdapter(make(autoreset_mode="NextStep") if mode == NATIVE else make())
    advice = re.search(r"Pass (.*) to make_vec", str(refusal.value))[1]
    assert len(VectorAdapter(eval(f"make({advice})", {"make": make})).reset()) == 2


def test_statistics_of_a_wrapper_around_the_vector_reach_the_last_step():
    native = gym.make_vec("modgym/SequentialPricing-v0", 1, **ROAD)
    envs = VectorAdapter(gym.wrappers.vector.RecordEpisodeStatistics(native))
    envs.seed(0)
    envs.reset()
    steps = [envs.step(np.array(envs.env_method("baseline_action")))]
    while not steps[-1][2][0]:
        steps.append(envs.step(np.array(envs.env_method("baseline_action"))))
    assert steps[-1][3][0]["episode"]["l"] == len(steps)
