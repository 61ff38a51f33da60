"""Run by test_workers.py in a process of its own: START_METHOD FOLDER VECTOR:NAME..."""

import functools
import json
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import polars as pl


def make(name, folder):
    return gym.make(f"modgym:modgym/{name}-v0", scenario=json.loads((folder / f"{name}.json").read_text()))


def in_gymnasium(factory, method, trace):
    workers = gym.vector.AsyncVectorEnv([factory], context=method)
    workers.reset(seed=1)
    observation, reward, *_ = workers.step(np.array(workers.call("baseline_action")))
    workers.call("save_trace", trace)
    workers.close()
    return observation[0], reward[0]


def in_stable_baselines(factory, method, trace):
    from stable_baselines3.common.vec_env import SubprocVecEnv

    workers = SubprocVecEnv([factory], start_method=method)
    workers.seed(1)
    workers.reset()
    observation, reward, done, info = workers.step(np.array(workers.env_method("baseline_action")))
    workers.env_method("save_trace", trace)
    workers.close()
    return info[0]["terminal_observation"] if done[0] else observation[0], reward[0]


if __name__ == "__main__":
    method, folder, *cases = sys.argv[1:]
    pl.DataFrame({"a": range(10**5)}).group_by("a").len()  # starts the threads that a fork lacks
    for vector, name in (case.split(":") for case in cases):
        factory, trace = functools.partial(make, name, Path(folder)), Path(folder) / vector / method / name
        observation, reward = globals()[f"in_{vector}"](factory, method, trace)
        env = factory()
        env.reset(seed=1)
        expected = env.step(env.unwrapped.baseline_action())
        assert np.array_equal(observation, expected[0]), name
        assert np.isclose(reward, expected[1]), name
        assert any(trace.iterdir()), name
