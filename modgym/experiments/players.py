"""Baselines and run folders behind one face: something that plays a draw on an environment."""

import dataclasses
import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from modgym.agents.runs import Run
from modgym.agents.training import ALGORITHMS, VALUE_ALGORITHMS
from modgym.base.draw import Draw, Split
from modgym.base.errors import InputError, suggest
from modgym.envs.base import ModEnv
from modgym.envs.setup import Setup


class Player(NamedTuple):
    """A policy bound to its environment. After `play(draw)`, `env` holds the episode's figures."""

    env: ModEnv[Any, Any]
    play: Callable[[Draw], None]


def find_policy(setup: Setup, policy: str) -> str | Run:
    """A baseline's name as it is, or the run that a path leads to."""
    if policy in setup.env_type.policies:
        return policy
    if Path(policy).expanduser().exists():
        return Run.open(Path(policy).expanduser())
    hint = suggest(policy, setup.env_type.policies)
    raise InputError(f"'{policy}' is neither a policy of {setup.env} nor a run folder. {hint}")


def new_player(setup: Setup, policy: str | Run, split: Split = "test") -> Player:
    """Loaded, calibrated and compiled, so that playing is all that is left to time."""
    if isinstance(policy, str):
        env = setup.make(split)
        env.prepare(policy)
        return Player(env, functools.partial(env.play, policy))
    if policy.algo in VALUE_ALGORITHMS:
        from modgym.agents.value.saved import value_player

        return Player(*value_player(policy, setup, split))
    policy.check_fits(setup)
    # The run's own options win, as they shape the observations and actions that it knows.
    env = dataclasses.replace(setup, options=setup.options | policy.setup.options).make(split)
    if policy.algo in ALGORITHMS:
        return _agent_player(policy, env)
    from modgym.experiments.fleet_design.search import design_player

    return Player(env, design_player(policy, env))


def _agent_player(run: Run, env: ModEnv[Any, Any]) -> Player:
    from modgym.agents.sb3.agent import Agent

    agent = Agent.for_playing(run, env)
    env.prepare(env.baseline)
    # Stepping has compiled code of its own, which one step loads.
    env.reset(seed=0)
    env.step(env.baseline_action())
    return Player(env, functools.partial(agent.play, env))
