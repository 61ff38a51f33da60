"""Fitting the value of a plan by TD(λ), along each vehicle's own path."""

import math
from collections import deque
from typing import Any, NamedTuple

import numpy as np
import torch

from modgym.agents.divergence import check_finite
from modgym.agents.plans.agent import PlanAgent
from modgym.agents.plans.play import Play, play_type
from modgym.agents.plans.settings import PlanSettings
from modgym.agents.rounds import train_in_rounds
from modgym.agents.runs import Run
from modgym.agents.sharing import FIRST_SEED, Spread, in_order, kept_player
from modgym.agents.vehicle_returns import lambda_returns, require_vehicles
from modgym.base.draw import Draw
from modgym.base.errors import InputError
from modgym.base.jit import Array
from modgym.envs.setup import Setup

_MOST_EXAMPLES = 40_000
"""Of an episode's vehicles and times, a sample of this size is kept."""


class Job(NamedTuple):
    """All that any process needs to play an episode and learn from it."""

    setup: Setup
    settings: PlanSettings
    state: dict[str, Array]
    draw: Draw


class Examples(NamedTuple):
    """What an episode teaches."""

    rows: Array
    targets: Array
    total: float
    """Its return."""


def gather(job: Job) -> Examples:
    """Play the job's episode."""
    with kept_player(job.setup, job.settings, PlanAgent, job.state) as (env, agent):
        play = agent.play(env, job.draw, learning=True)
        rows = np.stack(play.rows)
        with torch.no_grad():
            targets = td_targets(play, agent(torch.from_numpy(rows)).numpy()).ravel()
        kept = job.draw.rng("examples").permutation(len(targets))[:_MOST_EXAMPLES]
        return Examples(rows.reshape(len(targets), -1)[kept], targets[kept], env.metrics()["return"])


def td_targets(play: Play, values: Array) -> Array:
    """[time, vehicle]: the λ-returns, given the present `values`. The settings' rates are for a minute."""
    settings = play.settings
    service = play.world.vehicles["service"][play.followed]
    minutes = np.diff(play.times_s) / 60
    discounts = settings.discount**minutes
    return lambda_returns(play.credits, values, service, discounts, settings.trace_decay**minutes)


def _check_learnable(env: Any) -> None:
    play_type(env.name)
    config = env.scenario.config
    require_vehicles(config)
    if env.scenario.duration_s <= config.dispatch.batch_s:
        raise InputError("An episode of a single batch has no future to value. Make demand.end later.")
    if env.name == "Rebalancing" and (config.dispatch.method != "insertion" or env.baseline != "none"):
        raise InputError(
            "In Rebalancing, plan-value learns beside insertion and no other rule. Set dispatch.method=insertion "
            "and env.baseline=none, or use --algo value."
        )


class PlanTrainer:
    """A step is an episode. A resumed run keeps its weights, and gathers its memory of episodes anew."""

    def __init__(self, run: Run, spread: Spread | None = None) -> None:
        self.run = run
        self.spread = spread
        self.env: Any = run.setup.make("train")
        _check_learnable(self.env)
        self.agent = PlanAgent.of(run, self.env)
        self.settings = self.agent.settings
        self.optimizer = torch.optim.AdamW(self.agent.parameters(), fused=True)
        self.memory: deque[Examples] = deque(maxlen=self.settings.memory_episodes)

    def train(self, show_progress: bool) -> None:
        """Play and learn until the run has had its episodes, saving and measuring the value along the way."""
        size = self.settings.episodes_per_update
        train_in_rounds(self.run, self.env, self.agent, self.settings, size, self._improve, show_progress)

    def _improve(self, number: int, share_left: float) -> dict[str, float]:
        size = self.settings.episodes_per_update
        mean_return = self._gather(range(number * size, (number + 1) * size))
        return {"train/loss": self._fit(number, share_left), "train/return": mean_return}

    def _gather(self, episodes: range) -> float:
        """Add the examples of some training episodes to the memory, and give their mean return."""
        state = self.agent.arrays()
        seed = FIRST_SEED + self.run.seed
        jobs = [Job(self.run.setup, self.settings, state, Draw(seed, each, "train")) for each in episodes]
        played = in_order(self.spread, gather, jobs)
        self.memory.extend(played)
        return float(np.mean([each.total for each in played]))

    def _fit(self, number: int, share_left: float) -> float:
        """Learn from the memory, and return the mean squared error."""
        settings = self.settings
        rng = np.random.default_rng([self.run.seed, number])
        batches = settings.updates * settings.episodes_per_update
        each = math.ceil(batches * settings.batch_size / len(self.memory))
        picks = [(kept, rng.integers(len(kept.targets), size=each)) for kept in self.memory]
        rows = torch.from_numpy(np.concatenate([kept.rows[at] for kept, at in picks]))
        targets = torch.from_numpy(np.concatenate([kept.targets[at] for kept, at in picks]))
        self.optimizer.param_groups[0]["lr"] = settings.learning_rate * share_left
        total = 0.0
        for batch in torch.from_numpy(rng.permutation(len(targets))).tensor_split(batches):
            loss = torch.nn.functional.mse_loss(self.agent(rows.index_select(0, batch)), targets[batch])
            self.optimizer.zero_grad()
            loss.backward()
            self.optimizer.step()
            total += loss.item()
        check_finite(self.agent)
        return total / batches
