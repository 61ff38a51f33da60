"""What every kind of policy offers, so that evaluating needs to know none of them."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any, NamedTuple, Self

from modgym.base.draw import Draw, Split
from modgym.base.user_modules import refresh, source_stamp
from modgym.envs.base import ModEnv
from modgym.envs.setup import Setup

Act = Callable[[Any, dict[str, Any]], Any]
"""From an observation and its info to an action."""


class Player(NamedTuple):
    """A policy bound to its environment. After `play(draw)`, `env` holds the episode's figures."""

    env: ModEnv[Any, Any]
    play: Callable[[Draw], object]


class Actor(NamedTuple):
    """A policy that acts step by step on `env`.

    Reset `env`, or a wrapper of it, to a draw, and then take its steps within `with episode(draw) as act:`.
    """

    env: ModEnv[Any, Any]
    episode: Callable[[Draw], AbstractContextManager[Act]]

    @classmethod
    def without_memory(cls, env: ModEnv[Any, Any], act: Act) -> Self:
        """For a rule that is the same in every episode."""
        return cls(env, lambda draw: nullcontext(act))

    def play(self, draw: Draw) -> None:
        """Step through the whole episode `draw`."""
        observation, info = self.env.reset(seed=draw.seed, options={"episode": draw.episode})
        with self.episode(draw) as act:
            done = False
            while not done:
                observation, _, terminated, truncated, info = self.env.step(act(observation, info))
                done = terminated or truncated

    def ready(self) -> Player:
        """As a player. Stepping has compiled code of its own, which one step loads."""
        self.env.prepare(self.env.baseline)
        self.env.reset(seed=0)
        self.env.step(self.env.baseline_action())
        return Player(self.env, self.play)


class Policy:
    """A recipe for a policy, which is pickled to reach workers. A kind needs a `name` and an `actor`."""

    @property
    def name(self) -> str:
        """Its key in the results, unless another policy has that too."""
        raise NotImplementedError

    def actor(self, setup: Setup, split: Split) -> Actor:
        """The policy on a new environment, step by step; an InputError if it does not act by steps."""
        raise NotImplementedError

    def further_actor(self, setup: Setup, split: Split) -> Actor:
        """As `actor`, for one that may act in the same episode as another of this policy."""
        return self.actor(setup, split)

    def player(self, setup: Setup, split: Split) -> Player:
        """Loaded, calibrated and compiled, so that playing is all that is left to time."""
        return self.actor(setup, split).ready()

    @property
    def source(self) -> str:
        """Where it came from, for results.json."""
        return self.name

    def about(self, setup: Setup) -> str:
        """A line for the report."""
        return f"Your own: {self.source}"

    @property
    def origin(self) -> tuple[str, ...]:
        """The path that leads to it, outermost first. Namesakes get as much of it as tells them apart."""
        return ()

    @property
    def identity(self) -> str:
        """Tells apart policies that have equal stamps now, but may each be altered later."""
        return ""

    def stamp(self, setup: Setup) -> str:
        """Changes with whatever, besides the setup and modgym, its results depend on.

        It is taken once, in the process that starts the evaluation, before any episode is played.
        """
        return self.source

    def modules(self) -> list[str]:
        """The users' modules that it imports in the process that plays it."""
        return []

    def code_stamp(self) -> str:
        """Changes with the users' code that it runs. The process that plays it must find the same."""
        return source_stamp(self.modules())

    def refresh(self) -> None:
        """Forget outdated copies of that code, ahead of `actor` or `player`."""
        refresh(self.modules())
