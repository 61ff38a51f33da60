"""The native vector environment is a SyncVectorEnv, only faster."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

from modgym import InputError
from tests.roads import random_scenario

ID = "modgym/SequentialPricing-v0"
MARKETS = 3


def random_reset(rng):
    """Keywords for `reset`, made anew on each call since Gymnasium empties the options."""
    seed = [
        None,
        int(rng.integers(99)),
        [None if rng.random() < 0.5 else int(rng.integers(99)) for _ in range(3)],
    ]
    seed, options = seed[rng.integers(3)], {}
    if rng.random() < 0.5:
        options["episode"] = int(rng.integers(9))
    if rng.random() < 0.5:
        options["reset_mask"] = np.arange(MARKETS) != rng.integers(MARKETS)
    return lambda: {"seed": seed, "options": dict(options)}


@pytest.mark.parametrize("mode", ["SameStep", "NextStep", "Disabled"])
@pytest.mark.parametrize("seed", range(4))
def test_it_equals_single_environments_under_random_resets_and_steps(mode, seed):
    rng = np.random.default_rng(seed)
    settings = {
        "scenario": random_scenario(seed, requests=[9, 9, 1, 0][seed]),
        "max_episode_steps": [None, 6, 1, None][seed],
        "correction": [None, 0.3][seed % 2],
        "reward": ["realised", "expected"][seed % 2],
        "observation": "structured" if seed == 1 or (seed, mode) == (0, "SameStep") else "flat",
    }
    native = gym.make_vec(ID, MARKETS, autoreset_mode=mode, **settings)
    plain = gym.make_vec(ID, MARKETS, "sync", {"autoreset_mode": mode}, **settings)
    assert native.metadata == plain.metadata
    assert data_equivalence(native.reset(seed=5), plain.reset(seed=5), exact=True)
    ends = 0
    for step in range(150):
        if rng.random() < 0.1:
            keywords = random_reset(rng)
            assert data_equivalence(native.reset(**keywords()), plain.reset(**keywords()), exact=True)
        if step == 70:
            native = pickle.loads(pickle.dumps(native))
        assert np.array_equal(native.baseline_action(), plain.call("baseline_action"))
        actions = rng.uniform(-0.3, 0.3, (MARKETS, 2)).astype(np.float32)
        ours = native.step(actions)
        assert data_equivalence(ours, plain.step(actions), exact=True)
        ended = ours[2] | ours[3]
        ends += ended.sum()
        last = ours[4].get("final_info", ours[4])
        assert np.array_equal(last.get("_metrics", np.zeros(MARKETS, bool)), ours[2])
        if mode == "Disabled" and ended.any():
            with pytest.raises(gym.error.ResetNeeded):
                native.step(actions)
            for env in (native, plain):
                env.reset(options={"reset_mask": ended})
    assert ends > 10


def test_gymnasiums_vector_wrappers_count_its_episodes():
    markets = gym.make_vec(ID, 2, scenario=random_scenario(0, requests=7), autoreset_mode="NextStep")
    markets = gym.wrappers.vector.RecordEpisodeStatistics(gym.wrappers.vector.NormalizeObservation(markets))
    markets.reset(seed=0)
    for _ in range(7 + 1 + 7):
        markets.step(np.zeros((2, 2), np.float32))
    assert list(markets.length_queue) == [7] * 4


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"seed": [1, 2]}, "a list of length 3"),
        ({"seed": [1, 2, -3]}, "whole number, 0 or more"),
        ({"options": {"episode": 1.5}}, "whole number, 0 or more"),
        ({"options": {"reset_mask": np.zeros(3, bool)}}, "at least one of them True"),
        ({"options": {"reset_mask": np.ones(3)}}, "3 booleans"),
    ],
)
def test_a_bad_reset_is_refused_and_changes_nothing(keywords, message):
    markets, twin = (gym.make_vec(ID, MARKETS, scenario=random_scenario(0)) for _ in range(2))
    for env in (markets, twin):
        env.reset(seed=0)
    with pytest.raises(InputError, match=message):
        markets.reset(**keywords)
    assert np.array_equal(markets.reset()[0], twin.reset()[0])


@pytest.mark.parametrize("settings", [{"autoreset_mode": "next"}, {"max_episode_steps": 0}], ids=str)
def test_bad_settings_are_named(settings):
    with pytest.raises(InputError, match=next(iter(settings))):
        gym.make_vec(ID, 2, **settings)
