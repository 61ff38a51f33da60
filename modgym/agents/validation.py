"""An agent's curve beside the baselines', on training days and seeds that it does not learn from."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from modgym.base.board import Board
from modgym.base.draw import Draw
from modgym.envs.base import SEED_LIMIT, ModEnv


class Validation:
    """Plays the baselines once, and the agent whenever asked. With no `episodes` it plays nothing."""

    def __init__(self, env: ModEnv[Any, Any], board: Board, episodes: int) -> None:
        self.env = env
        self.board = board
        self.draws = [Draw(seed=SEED_LIMIT, episode=episode, split="train") for episode in range(episodes)]
        self.baseline_returns = {}
        if self.draws:
            for policy in env.training.get("compare", env.default_policies):
                env.prepare(policy)
                self.baseline_returns[policy] = self.measure(functools.partial(env.play, policy))["return"]
        board.overlay("Return against the baselines", "^return/")

    def measure(self, play: Callable[[Draw], None]) -> dict[str, float]:
        """Mean metrics, where `play` plays a draw on this validation's environment."""
        episodes = []
        for draw in self.draws:
            play(draw)
            episodes.append(self.env.metrics())
        return {name: float(np.mean([row.get(name, np.nan) for row in episodes])) for name in episodes[0]}

    def log(self, step: int, play: Callable[[Draw], None]) -> None:
        """Measure the agent behind `play`, and add a point at `step` to its curves and to the baselines'."""
        if self.draws:
            metrics = self.measure(play)
            self.board.scalars(step, {"agent": metrics.pop("return"), **self.baseline_returns}, "return/")
            self.board.scalars(step, metrics, "service/")
