"""The environments that a Stable-Baselines3 run learns in."""

import functools
from dataclasses import replace
from typing import Any

import gymnasium as gym
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv

from modgym.agents.rewards import ShapedRewards, ZoneRewards
from modgym.agents.sb3.algorithms import TrainerSettings
from modgym.agents.sb3.threads import ThreadedVecEnv
from modgym.agents.sb3.vector import VectorAdapter
from modgym.envs.setup import Setup


def learning_envs(setup: Setup, settings: TrainerSettings, threads: int) -> VecEnv:
    """On the training split, with the rewards that `settings` ask for; the native vector form where that will do."""
    setup = replace(setup, options=settings.options | setup.options)
    count = settings.n_envs
    if setup.entry.vector_entry_point and not (settings.shaping or settings.by_zone):
        scenario = setup.load_scenario()
        return VectorAdapter(
            gym.make_vec(setup.env_id, count, scenario=scenario, split="train", **setup.options)
        )
    makers: list[Any] = [functools.partial(_wrapped, setup, settings)] * count
    return ThreadedVecEnv(makers, threads) if min(threads, count) > 1 else DummyVecEnv(makers)


def _wrapped(setup: Setup, settings: TrainerSettings) -> gym.Env[Any, Any]:
    env: gym.Env[Any, Any] = setup.make("train")
    if settings.by_zone:
        env = ZoneRewards(env)
    if settings.shaping:
        env = ShapedRewards(env, settings.shaping)
    return env
