"""PPO, after Schulman et al., "Proximal Policy Optimization Algorithms", on the decisions of many agents.

Stable-Baselines3 wants an action from every environment in every step. Drivers join, leave and are mostly busy, so
here only real decisions are kept, and the rewards until an agent's next one are added up.
"""

import math
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from modgym.agents.divergence import check_finite
from modgym.agents.rounds import train_in_rounds
from modgym.agents.runs import Run
from modgym.agents.shared.agent import Rollout, SharedAgent
from modgym.agents.shared.drivers import DriverAgent
from modgym.agents.shared.operators import OperatorAgent
from modgym.agents.shared.settings import SharedSettings
from modgym.agents.sharing import FIRST_SEED, Spread, in_order, kept_player
from modgym.base.draw import Draw
from modgym.base.errors import InputError
from modgym.base.jit import Array
from modgym.envs.road.many.base import ManyAgentEnv
from modgym.envs.setup import Setup

_VALUE_WEIGHT = 0.5
_MOST_GRADIENT = 0.5
_TINY = 1e-8


def agent_type(setup: Setup) -> type[SharedAgent]:
    """The policy for an environment with several agents."""
    return OperatorAgent if setup.env_type.has_rivals else DriverAgent


class Job(NamedTuple):
    """All that any process needs to play one episode."""

    setup: Setup
    settings: SharedSettings
    state: dict[str, Array]
    draw: Draw
    number: int
    """Among the run's episodes. It seeds the exploration."""


def explore(job: Job) -> Rollout:
    """Play the `job` in this process."""
    with kept_player(job.setup, job.settings, agent_type(job.setup), job.state) as (env, agent):
        return agent.explore(env, job.draw, job.draw.rng(f"exploration {job.number}"))


def lambda_returns(rollout: Rollout, values: Array, discount: float, gae_lambda: float) -> Array:
    """For each decision, the rewards until that agent's next one, plus a mix of the value and the return there."""
    at_step = np.zeros(rollout.decides.shape)
    at_step[rollout.decides] = values
    returns = np.zeros(at_step.shape)
    ahead = np.zeros_like(at_step[0])
    for step in reversed(range(len(returns))):
        returns[step] = rollout.rewards[step] + discount * ahead
        mixed = gae_lambda * returns[step] + (1 - gae_lambda) * at_step[step]
        ahead = np.where(rollout.decides[step], mixed, returns[step])
    return returns[rollout.decides]


class _Batch(NamedTuple):
    inputs: Tensor
    masks: Tensor
    actions: Tensor
    log_chances: Tensor
    advantages: Tensor
    returns: Tensor


class SharedTrainer:
    """A resumed run keeps its weights, and starts Adam's moments anew."""

    def __init__(self, run: Run, spread: Spread | None = None) -> None:
        self.run = run
        self.spread = spread
        self.settings = SharedSettings.parse(run.agent, "agent")
        env = run.setup.make("train")
        assert isinstance(env, ManyAgentEnv)
        if self.settings.self_play and not env.has_rivals:
            raise InputError(
                f"agent.self_play is for Competition. In {env.name} all agents learn anyway: leave it out."
            )
        self.env = env
        self.discount = math.exp(-env.step_s / self.settings.horizon_s)
        self.agent = agent_type(run.setup).of(run, env)
        self.optimizer = torch.optim.Adam(self.agent.parameters())

    def train(self, show_progress: bool) -> None:
        """Play and learn until the run has had its steps, saving and measuring the agent along the way."""
        size = self.settings.episodes * math.ceil(self.env.scenario.duration_s / self.env.step_s)
        train_in_rounds(
            self.run, self.env, self.agent, self.settings, size, self._improve, show_progress, "steps"
        )

    def _improve(self, number: int, share_left: float) -> dict[str, float]:
        """Play one round, and learn from it."""
        settings = self.settings
        state = self.agent.arrays()
        plays_a_day = 2 if self.agent.plays_in_pairs else 1
        jobs = [
            Job(
                self.run.setup,
                settings,
                state,
                Draw(FIRST_SEED + self.run.seed, at // plays_a_day, "train"),
                at,
            )
            for at in range(number * settings.episodes, (number + 1) * settings.episodes)
        ]
        rollouts = in_order(self.spread, explore, jobs)
        figures = {"train/return": float(np.mean([rollout.total for rollout in rollouts]))}
        if not any(len(rollout.actions) for rollout in rollouts):
            return figures
        batch = self._batch(rollouts, is_first=number == 0)
        self.optimizer.param_groups[0]["lr"] = settings.learning_rate * share_left
        rng = np.random.default_rng([self.run.seed, number])
        for _ in range(settings.epochs):
            order = torch.from_numpy(rng.permutation(len(batch.actions)))
            for rows in order.tensor_split(math.ceil(len(order) / settings.batch_size)):
                figures |= self._learn(_Batch(*(column[rows] for column in batch)))
        check_finite(self.agent)
        return figures

    @torch.no_grad()
    def _batch(self, rollouts: list[Rollout], is_first: bool) -> _Batch:
        """The first round also sets the scales. Until it is learned from, the outputs do not depend on them."""
        agent = self.agent
        inputs, masks, actions = (
            torch.from_numpy(np.concatenate([getattr(rollout, name) for rollout in rollouts]))
            for name in ("inputs", "masks", "actions")
        )
        if is_first:
            agent.standardise.fit(inputs)
        inputs = agent.standardise(inputs)
        values = agent.dollars * agent.critic(inputs)[:, 0]
        by_episode = values.split([len(rollout.actions) for rollout in rollouts])
        returns = torch.cat(
            [
                torch.tensor(lambda_returns(rollout, own.numpy(), self.discount, self.settings.gae_lambda))
                for rollout, own in zip(rollouts, by_episode, strict=True)
            ]
        ).float()
        if is_first:
            agent.dollars.copy_(returns.abs().mean().clamp(min=1.0))
        advantages = returns - values
        if agent.plays_in_pairs:
            pairs = advantages.view(len(rollouts) // 2, 2, -1)
            advantages = (pairs - pairs.flip(1)).flatten()
        advantages = (advantages - advantages.mean()) / (advantages.std(correction=0) + _TINY)
        log_chances = agent.distribution(inputs, masks).log_prob(actions)
        return _Batch(inputs, masks, actions, log_chances, advantages, returns / agent.dollars)

    def _learn(self, batch: _Batch) -> dict[str, float]:
        settings = self.settings
        distribution = self.agent.distribution(batch.inputs, batch.masks)
        ratio = (distribution.log_prob(batch.actions) - batch.log_chances).exp()
        clipped = ratio.clamp(1 - settings.clip_range, 1 + settings.clip_range)
        gain = torch.minimum(ratio * batch.advantages, clipped * batch.advantages).mean()
        entropy = distribution.entropy().mean()
        value_loss = (self.agent.critic(batch.inputs)[:, 0] - batch.returns).square().mean()
        self.optimizer.zero_grad()
        (_VALUE_WEIGHT * value_loss - gain - settings.ent_coef * entropy).backward()
        torch.nn.utils.clip_grad_norm_(self.agent.parameters(), _MOST_GRADIENT)
        self.optimizer.step()
        return {
            "train/value_loss": value_loss.item(),
            "train/entropy": entropy.item(),
            "train/clip_fraction": (ratio != clipped).float().mean().item(),
        }
