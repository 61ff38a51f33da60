"""What holds for both environments with several agents."""

import copy
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import api_test, parallel_api_test, parallel_seed_test
from pettingzoo.test.state_test import test_parallel_env as check_state
from pettingzoo.utils import parallel_to_aec

import modgym
from modgym import Draw, InputError

SHORT = {
    "Drivers": {"overrides": {"demand.end": "07:40", "fleet.exclusive.size": 25}, "shift_s": 300},
    "Competition": {"overrides": {"demand.end": "17:15", "pricing.calibration_days": 1}, "operators": 3},
}
both = pytest.mark.parametrize("name", SHORT)


def make(name, **options):
    return modgym.parallel_env(name, **SHORT[name] | options)


def sampled(env, infos):
    return {agent: env.action_space(agent).sample(infos[agent].get("action_mask")) for agent in env.agents}


@both
def test_pettingzoos_own_tests_pass_without_warnings(name):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", ".*ignores the reset options")  # the API test passes a made-up one
        parallel_api_test(make(name))
        parallel_seed_test(lambda: make(name))
        check_state(make(name))


@both
def test_pettingzoo_can_make_it_take_turns(name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        api_test(parallel_to_aec(make(name, shift_s=None) if name == "Drivers" else make(name)), num_cycles=5)


@both
def test_it_is_a_gymnasium_environment_too(name):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make(f"modgym/{name}-v0", **SHORT[name]).unwrapped, skip_render_check=True)


@both
def test_arrays_and_dictionaries_are_the_same_step(name):
    named, arrays = make(name), make(name)
    _, infos = named.reset(seed=3)
    turn = arrays.reset_arrays(seed=3)
    row = {agent: at for at, agent in enumerate(named.possible_agents)}
    while named.agents:
        assert [row[agent] for agent in named.agents] == np.flatnonzero(turn.active).tolist()
        actions = sampled(named, infos)
        blank = np.zeros_like(next(iter(actions.values())))
        turn = arrays.step_arrays(np.array([actions.get(agent, blank) for agent in row]))
        observations, rewards, terminations, _, infos = named.step(actions)
        assert sum(rewards.values()) == pytest.approx(turn.rewards.sum())
        assert named.state_space.contains(named.state())
        for agent, observation in observations.items():
            assert named.observation_space(agent).contains(observation)
            assert np.array_equal(observation, turn.observations[row[agent]])
            assert (rewards[agent], terminations[agent]) == (
                turn.rewards[row[agent]],
                turn.terminations[row[agent]],
            )
    assert not turn.active.any()
    assert all(info["metrics"] == turn.info["metrics"] for info in infos.values())
    assert len(named.env.observation_names) == turn.observations.shape[1]
    assert not arrays.step_arrays(arrays.env.baseline_actions()).rewards.any(), (
        "after the end nothing happens"
    )


@both
@pytest.mark.parametrize("twin_of", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_goes_on_like_the_original(name, twin_of):
    env = make(name, baseline="cruise" if name == "Drivers" else "undercut")
    env.reset(seed=1)
    env.step(env.baseline_actions())
    twin = twin_of(env)
    for each in (env, twin):
        while each.agents:
            each.step(each.baseline_actions())
    assert twin.metrics()["profit"] == env.metrics()["profit"] > 0


@pytest.mark.parametrize(
    ("name", "options"),
    [
        *(("Drivers", {"baseline": policy}) for policy in ("stay", "cruise", "towards-demand", "central")),
        *(("Competition", {"baseline": policy, "pull": 0.5}) for policy in ("undercut", "monopoly")),
        (
            "Competition",
            {"baseline": "best-response", "per_hour": 30, "rivals": "undercut", "rebalance": False},
        ),
    ],
)
def test_a_baseline_gives_the_same_episode_by_steps_and_when_recorded(name, options):
    env = make(name, **options).env
    env.reset(seed=2)
    total, done = 0.0, False
    while not done:
        _, reward, done, _, _ = env.step(env.baseline_action())
        total += reward
    stepped = env.metrics()
    env.recording = True
    env.play(options["baseline"], Draw(2))
    assert env.metrics() == pytest.approx(stepped, nan_ok=True)
    assert total == pytest.approx(stepped["return"])


@both
def test_it_renders(name):
    env = make(name, render_mode="rgb_array")
    env.reset(seed=0)
    env.step({})
    assert env.render().std() > 5


def test_mistakes_are_named():
    with pytest.raises(InputError, match="single agent"):
        modgym.parallel_env("Dispatch")
    with pytest.raises(InputError, match="Call reset first"):
        make("Drivers").step({})
    env = make("Drivers")
    env.reset(seed=0)
    for actions, message in [
        ({"driver_99": 0}, "no agent 'driver_99'"),
        ({"driver_3": 8}, "driver_3 is 8"),
        ({"driver_3": 0.5}, "driver_3 is 0.5"),
        ({"driver_3": [1, 2]}, "a number for each of its 25"),
        ({"driver_3": None}, "a number for each of its 25"),
    ]:
        with pytest.raises(InputError, match=message):
            env.step(actions)
    env = make("Competition")
    env.reset(seed=0)
    with pytest.raises(InputError, match="each of its 3 operators"):
        env.step_arrays(np.zeros((2, 32)))
    with pytest.raises(InputError, match="finite"):
        env.step({"operator_1": np.full(32, np.nan)})
