"""Evolution strategies on common random numbers.

After Salimans et al., "Evolution Strategies as a Scalable Alternative to Reinforcement Learning". Two opposite
changes to the weights play the same riders, so what kind of day it was drops out of their difference. Differences are
not replaced by ranks: that would weigh a slack day as much as a busy one.
"""

import dataclasses
from typing import NamedTuple

import numpy as np
import torch
from torch.nn.utils import parameters_to_vector, vector_to_parameters

from modgym.agents.divergence import check_finite
from modgym.agents.es.agent import EsAgent
from modgym.agents.es.settings import EsSettings
from modgym.agents.es.start import start
from modgym.agents.rounds import train_in_rounds
from modgym.agents.runs import Run
from modgym.agents.sharing import FIRST_SEED, Spread, in_order, kept_player
from modgym.base.draw import Draw
from modgym.base.jit import Array
from modgym.envs.setup import Setup

_MOMENTA = (0.8, 0.99)


class Pair(NamedTuple):
    """All that any process needs to play two opposite changes to the weights."""

    setup: Setup
    settings: EsSettings
    state: dict[str, Array]
    change: Array
    draw: Draw


def play_pair(pair: Pair) -> tuple[float, float]:
    """The returns with the change added to the weights, and with it taken away."""
    with kept_player(pair.setup, pair.settings, EsAgent, pair.state) as (env, agent):
        centre = parameters_to_vector(agent.parameters())

        def measure(weights: torch.Tensor) -> float:
            vector_to_parameters(weights, agent.parameters())
            agent.play(env, pair.draw)
            return env.metrics()[env.tuning.metric]

        change = torch.tensor(pair.change)
        return measure(centre + change), measure(centre - change)


class EsTrainer:
    """A step is an episode. A resumed run keeps its weights, and starts Adam's moments anew."""

    def __init__(self, run: Run, spread: Spread | None = None) -> None:
        self.run = run
        self.spread = spread
        self.settings = EsSettings.parse(run.agent, "agent")
        self.env = run.setup.make("train")
        self.agent = EsAgent.of(run, self.env)
        if not run.steps_done:
            start(self.agent, run.setup, self.settings, FIRST_SEED + run.seed)
        self.weights = parameters_to_vector(self.agent.parameters())
        self.optimizer = torch.optim.AdamW(
            [self.weights], betas=_MOMENTA, weight_decay=self.settings.weight_decay, maximize=True
        )

    def train(self, show_progress: bool) -> None:
        """Play generations until the run has had its episodes, saving and measuring the agent along the way."""
        size = 2 * self.settings.pairs
        train_in_rounds(self.run, self.env, self.agent, self.settings, size, self._improve, show_progress)

    def _improve(self, generation: int, share_left: float) -> dict[str, float]:
        """Take one step along the estimated gradient, and return the generation's mean return."""
        settings = self.settings
        setup = dataclasses.replace(self.run.setup, options=settings.options | self.run.setup.options)
        state = self.agent.arrays()
        rng = np.random.default_rng([self.run.seed, generation])
        changes = settings.noise * rng.standard_normal((settings.pairs, len(self.weights)), np.float32)
        first = generation * settings.pairs
        jobs = [
            Pair(setup, settings, state, change, Draw(FIRST_SEED + self.run.seed, first + at, "train"))
            for at, change in enumerate(changes)
        ]
        returns = np.array(in_order(self.spread, play_pair, jobs))
        gradient = (returns[:, 0] - returns[:, 1]) @ changes
        self.weights.grad = torch.tensor(gradient, dtype=torch.float32)
        self.optimizer.param_groups[0]["lr"] = settings.learning_rate * share_left
        self.optimizer.step()
        vector_to_parameters(self.weights.clone(), self.agent.parameters())
        check_finite(self.agent)
        return {"train/return": float(returns.mean())}
