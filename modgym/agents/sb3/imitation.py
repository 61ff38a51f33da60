"""A warm start: fit the policy to what the environment's baseline does."""

import math
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.vec_env import VecEnv

from modgym.agents.sb3.agent import Agent
from modgym.base.jit import Array

_FEWEST_UPDATES = 20
_MOST_UPDATES = 2000
"""Between these, each step that was watched earns one update."""
_BATCH_SIZE = 256
_LEARNING_RATE = 3e-3


def imitate(agent: Agent, envs: VecEnv, steps: int) -> float:
    """Watch the baseline for `steps` steps, clone its behaviour, and return the loss that remains."""
    observations, actions = _watch_baseline(agent, envs, steps)
    policy = agent.model.policy
    inputs, _ = policy.obs_to_tensor(agent.normalizer.normalize_obs(observations))
    targets = torch.as_tensor(actions)
    optimizer = torch.optim.Adam(policy.parameters(), lr=_LEARNING_RATE)
    updates = min(_FEWEST_UPDATES + steps, _MOST_UPDATES)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimizer, updates)
    for _ in range(updates):
        rows = torch.randint(len(targets), (_BATCH_SIZE,))
        batch = (
            {key: part[rows] for key, part in inputs.items()} if isinstance(inputs, dict) else inputs[rows]
        )
        loss = _loss(agent.algo, policy, batch, targets[rows])
        optimizer.zero_grad()
        loss.backward()
        optimizer.step()
        schedule.step()
    if agent.algo == "dqn":
        policy.q_net_target.load_state_dict(policy.q_net.state_dict())
    return loss.item()


def _watch_baseline(agent: Agent, envs: VecEnv, steps: int) -> tuple[Any, Array]:
    """Observations and the baseline's actions. They are left unscaled, as the statistics are still moving."""
    seen: list[Any] = []
    taken = []
    envs.reset()
    for _ in range(math.ceil(steps / envs.num_envs)):
        seen.append(agent.normalizer.get_original_obs())
        taken.append(np.array(envs.env_method("baseline_action")))
        envs.step(taken[-1])
    actions = np.concatenate(taken)
    if isinstance(seen[0], dict):
        return {key: np.concatenate([batch[key] for batch in seen]) for key in seen[0]}, actions
    return np.concatenate(seen), actions


def _loss(algo: str, policy: Any, observations: Any, actions: torch.Tensor) -> torch.Tensor:
    if algo == "dqn":
        return torch.nn.functional.cross_entropy(policy.q_net(observations), actions)
    if algo == "sac":
        return torch.nn.functional.mse_loss(policy.actor(observations, deterministic=True), actions)
    distribution = policy.get_distribution(observations)
    if actions.is_floating_point():  # fit the mean alone, so that the policy goes on exploring
        return torch.nn.functional.mse_loss(distribution.mode(), actions)
    return -distribution.log_prob(actions).mean()
