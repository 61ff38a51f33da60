"""A policy's episodes as observations, actions and rewards, checked to be that policy's own."""

import copy
import json
import math
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field
from typing import Any

import gymnasium as gym
import numpy as np

from modgym.base.draw import Draw, Split
from modgym.base.errors import InputError
from modgym.envs.base import ModEnv
from modgym.envs.setup import Setup
from modgym.experiments.own_policies import GivenPolicy, NamedPolicy
from modgym.experiments.players import Trained
from modgym.experiments.policy import Actor, Policy
from modgym.sim.naming import differences

_TOLERANCE = 1e-6
"""Figures of one episode may differ by so much, as their sums are taken in another order."""


@dataclass
class Transitions:
    """One episode. It has an observation and an info more than it has actions: those of the reset."""

    observations: list[Any] = field(default_factory=list)
    infos: list[dict[str, Any]] = field(default_factory=list)
    actions: list[Any] = field(default_factory=list)
    rewards: list[float] = field(default_factory=list)

    @property
    def metrics(self) -> dict[str, float]:
        """Those of the last info."""
        return self.infos[-1]["metrics"]


class Recorder:
    """Records `policy` on `setup`. Its attribute `setup` also has the options that a trained agent brings."""

    def __init__(self, setup: Setup, policy: Policy, split: Split) -> None:
        policy.refresh()
        self.name = policy.name
        self.setup = setup
        if isinstance(policy, Trained):
            self.setup = policy.stepping_setup(setup)
        self.env = self.setup.make(split)
        design = _design_actor(policy, self.env)
        self._actor = design or policy.actor(setup, split)
        only_steps = isinstance(policy, Trained | NamedPolicy | GivenPolicy) and design is None
        self._player = None if only_steps else policy.player(setup, split)
        self._changes = differences(_settings(self.env), _settings(self._actor.env))

    def record(self, draw: Draw) -> Transitions:
        """The episode `draw` in `env`, or an InputError if actions there cannot give what `evaluate` plays."""
        steps = _stepped(self._actor, draw)
        if self._player:
            self._player.play(draw)
            if not _agree(steps.metrics, self._player.env.metrics()):
                raise InputError(
                    f"The actions of {self.setup.env} cannot express what '{self.name}' does in episode "
                    f"{draw.episode}, so nothing was written. Collect another policy."
                )
        if not self._changes:
            return steps
        replayed = self._replayed(steps, draw)
        if len(replayed.actions) != len(steps.actions) or not _agree(steps.metrics, replayed.metrics):
            sets = " ".join(f"--set {key}={_as_typed(value)}" for key, value in self._changes.items())
            raise InputError(
                f"'{self.name}' also takes decisions that the actions of {self.setup.env} do not hold, so "
                "nothing was written. Collect another policy; or leave those decisions to the environment, and "
                f"record only the rest, with --policy {self._actor.env.baseline} {sets}"
            )
        return replayed

    def _replayed(self, steps: Transitions, draw: Draw) -> Transitions:
        """Should the episode outlast the actions, the environment's own baseline ends it."""
        actions = iter(steps.actions)

        def act(observation: Any, info: dict[str, Any]) -> Any:
            action = next(actions, None)
            return self.env.baseline_action() if action is None else action

        return _stepped(Actor(self.env, lambda draw: nullcontext(act)), draw)


def _design_actor(policy: Policy, env: Any) -> Actor | None:
    """The result of a design search is one action, taken every day."""
    from modgym.experiments.fleet_design.proposals import METHODS
    from modgym.experiments.fleet_design.search import best_trial

    if not (isinstance(policy, Trained) and policy.run.algo in METHODS):
        return None
    design = best_trial(policy.run).design
    return Actor.without_memory(env, lambda observation, info: env.action_of(design))


def _stepped(actor: Actor, draw: Draw) -> Transitions:
    """All is copied before the policy sees it, since that may write into its arguments."""
    env = actor.env
    steps = Transitions()
    observation, info = env.reset(seed=draw.seed, options={"episode": draw.episode})
    done = False
    with actor.episode(draw) as act:
        while True:
            steps.observations.append(copy.deepcopy(observation))
            steps.infos.append(copy.deepcopy(info))
            if done:
                return steps
            action = act(observation, info)
            observation, reward, done, _, info = env.step(action)
            steps.actions.append(_within(action, env.action_space))
            steps.rewards.append(float(reward))


def _within(action: Any, space: gym.Space[Any]) -> Any:
    """An action that has been taken, as the member of `space` that the environment took it for."""
    if isinstance(space, gym.spaces.Box):
        member = np.empty(space.shape, space.dtype)
        member[:] = action
        return member.clip(space.low, space.high)
    return np.int64(action)


def _agree(figures: Mapping[str, float], others: Mapping[str, float]) -> bool:
    return all(
        math.isclose(figures[name], others[name], rel_tol=_TOLERANCE, abs_tol=_TOLERANCE)
        for name in figures.keys() & others.keys()
    )


def _settings(env: ModEnv[Any, Any]) -> dict[str, Any]:
    """Nested as the keys of --set are."""
    return env.scenario.config.plain() | {"env": env.options.plain() | {"baseline": env.baseline}}


def _as_typed(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, separators=(",", ":"))
