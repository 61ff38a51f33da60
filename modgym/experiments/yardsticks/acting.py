"""How random actions, and the choice of a search, are played."""

import copy
import functools
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import gymnasium as gym
import numpy as np

from modgym.base.draw import Draw, Split
from modgym.envs.base import SEED_LIMIT, ModEnv
from modgym.envs.setup import Setup, split_off
from modgym.experiments.policy import Act, Actor, Player
from modgym.experiments.yardsticks.choice import Choice

Env = ModEnv[Any, Any]


def random_actor(env: Env) -> Actor:
    """Its actions depend on nothing but the draw and the masks."""

    def episode(draw: Draw) -> AbstractContextManager[Act]:
        space = copy.deepcopy(env.action_space)
        space.seed(int(draw.rng("random policy").integers(SEED_LIMIT)))
        return nullcontext(lambda observation, info: _sample(space, info.get("action_mask")))

    return Actor(env, episode)


def _sample(space: gym.Space[Any], mask: Any) -> Any:
    if isinstance(space, gym.spaces.MultiDiscrete):  # its own `sample` loops over the entries
        return np.where(mask, space.np_random.random(mask.shape), -1).argmax(axis=1)
    if not isinstance(space, gym.spaces.Box):
        return space.sample(None if mask is None else mask.astype(np.int8))
    shares = space.np_random.random(space.shape)  # a Box's own `sample` takes longer than most steps
    action = (space.low + (space.high - space.low) * shares).astype(space.dtype)
    return action if mask is None else np.where(mask, action, 0)


def fixed_actor(env: Env, choice: Choice) -> Actor:
    """For a `choice` that is an action or a rule."""
    if choice.rule:
        rule = functools.partial(choice.family(env.tuning).act, env, **choice.settings)
        return Actor.without_memory(env, lambda observation, info: rule(observation))
    action = np.array(choice.action, np.float32) if isinstance(choice.action, list) else choice.action
    return Actor.without_memory(env, lambda observation, info: action)


def chosen_actor(setup: Setup, choice: Choice, split: Split) -> Actor:
    """Any `choice`, step by step, on a new environment."""
    if not choice.policy:
        return fixed_actor(setup.make(split), choice)
    env = _changed_env(setup, choice.settings | {"env.baseline": choice.policy}, split)
    return Actor.without_memory(env, lambda observation, info: env.baseline_action())


def chosen_player(setup: Setup, choice: Choice, split: Split) -> Player:
    """Any `choice`, by the fastest route, on a new environment that is calibrated and compiled."""
    if not choice.policy:
        return chosen_actor(setup, choice, split).ready()
    env = _changed_env(setup, choice.settings, split)
    env.prepare(choice.policy)
    return Player(env, functools.partial(env.play, choice.policy))


def _changed_env(setup: Setup, settings: dict[str, Any], split: Split) -> Env:
    options, changes = split_off("env", settings)
    all_options = setup.entry.default_options | setup.options | options
    return setup.env_type(setup.load_scenario(), split=split, overrides=changes, **all_options)
