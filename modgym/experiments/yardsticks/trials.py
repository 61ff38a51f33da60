"""Measuring choices on common training episodes, and racing them."""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from modgym.base.draw import Draw
from modgym.base.errors import InputError
from modgym.base.jit import Array
from modgym.envs.base import SEED_LIMIT
from modgym.envs.setup import Setup
from modgym.experiments.policy import Actor, Player
from modgym.experiments.yardsticks.acting import chosen_actor, chosen_player, fixed_actor
from modgym.experiments.yardsticks.choice import Choice

SEED = SEED_LIMIT + 1
"""No user, calibration or validation plays this seed."""
_MOST_EPISODES_A_ROUND = 64
_PLAYERS_KEPT = 4
_GUIDING_EPISODES = 3
_BREADTH_WHERE_DAYS_DIFFER = 4


class Trials:
    """Plays training episodes for one search. Nothing is played twice.

    Args:
        setup: The environment, with its scenario and options.
        show: Is told what has been `spent`, after each episode.
        seed: Of the episodes. A search that judges another's result takes another seed.

    Attributes:
        spent: The episodes played, each weighted by its `cost`.
        breadth: How many times the usual number of episodes a setting should be tuned on.
    """

    def __init__(
        self, setup: Setup, show: Callable[[int], None] = lambda spent: None, seed: int = SEED
    ) -> None:
        self.setup = setup
        self.env = setup.make("train")
        self.tuning = self.env.tuning
        self.spent = 0.0
        self.breadth = _BREADTH_WHERE_DAYS_DIFFER if self.tuning.days_differ(self.env.scenario) else 1
        self._show = show
        self._seed = seed
        self._next_episode = 0
        self._known: dict[tuple[str, int], float] = {}
        self._baseline = functools.lru_cache(_PLAYERS_KEPT)(self._new_baseline)

    def fresh(self, count: int) -> range:
        """The numbers of `count` episodes that have not been handed out before."""
        first = self._next_episode
        self._next_episode += count
        return range(first, first + count)

    def cost(self, choice: Choice) -> float:
        """What one episode of `choice` adds to `spent`."""
        return self.tuning.relative_cost.get(choice.policy or "", 1.0)

    def means(self, choices: Sequence[Choice], episodes: Sequence[int]) -> Array:
        """The mean of each of the `choices` over the same `episodes`."""
        # Fixed choices share an environment, which may remember what it worked out for the last draw.
        for at, choice in itertools.product(episodes, choices):
            if not choice.policy:
                self._measure(choice, at)
        return np.array([np.mean([self._measure(choice, at) for at in episodes]) for choice in choices])

    def mean_action(self, baseline: str) -> Array | None:
        """That of a `baseline` over some fresh episodes; None if it cannot act with these options."""
        try:
            actor = chosen_actor(self.setup, Choice(policy=baseline), "train")
        except InputError:
            return None
        actions = []

        def act(observation: Any, info: dict[str, Any]) -> Array:
            actions.append(actor.env.baseline_action())
            return actions[-1]

        for episode in self.fresh(_GUIDING_EPISODES * self.breadth):
            Actor.without_memory(actor.env, act).play(Draw(self._seed, episode, "train"))
            self.spent += 1
        return np.array(actions, np.float64).mean(axis=0) if actions else None

    def race(self, choices: Sequence[Choice], budget: float) -> Choice:
        """The winner of successive halving, on fresh episodes. A tie goes to the earlier choice.

        The rounds share `budget` episodes equally, but whoever is in a round plays at least once. See Karnin,
        Koren and Somekh, "Almost Optimal Exploration in Multi-Armed Bandits".
        """
        left = list({choice.model_dump_json(): choice for choice in choices}.values())
        rounds = math.ceil(math.log2(len(left)))
        episodes: list[int] = []
        for _ in range(rounds):
            affordable = int(budget / rounds / sum(map(self.cost, left)))
            episodes += self.fresh(min(max(affordable, 1), _MOST_EPISODES_A_ROUND))
            ranking = np.argsort(-self.means(left, episodes), kind="stable")
            left = [left[at] for at in sorted(ranking[: math.ceil(len(left) / 2)])]
        return left[0]

    def _measure(self, choice: Choice, episode: int) -> float:
        text = choice.model_dump_json()
        if (text, episode) not in self._known:
            player = self._baseline(text) if choice.policy else fixed_actor(self.env, choice)
            player.play(Draw(self._seed, episode, "train"))
            self._known[text, episode] = player.env.metrics()[self.tuning.metric]
            self.spent += self.cost(choice)
            self._show(int(self.spent))
        return self._known[text, episode]

    def _new_baseline(self, text: str) -> Player:
        return chosen_player(self.setup, Choice.model_validate_json(text), "train")
