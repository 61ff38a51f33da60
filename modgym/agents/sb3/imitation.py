"""A warm start: fit the policy to what the environment's baseline does."""

import math
from typing import Any

import numpy as np
import torch
from sb3_contrib import ARS, QRDQN, TQC, CrossQ, RecurrentPPO
from stable_baselines3 import DQN, SAC, TD3
from stable_baselines3.common.vec_env import VecNormalize

from modgym.agents.sb3.classes import nearest_name
from modgym.agents.sb3.playing import merits
from modgym.base.jit import Array

_FEWEST_UPDATES = 20
_MOST_UPDATES = 2000
"""Between these, each step that was watched earns one update."""
_BATCH_SIZE = 256
_LEARNING_RATE = 3e-3
_WITH_TARGETS = ("q_net", "quantile_net", "actor")
"""The fitted networks of which an algorithm may keep a delayed copy."""


def can_imitate(kind: Any) -> bool:
    """Whether the algorithm `kind` has a known policy that can be fitted to single steps."""
    return nearest_name(kind) is not None and not issubclass(kind, RecurrentPPO)


def imitate(model: Any, envs: VecNormalize, steps: int) -> float:
    """Watch the baseline for `steps` steps, clone its behaviour, and return the loss that remains."""
    observations, actions = _watch_baseline(envs, steps)
    policy = model.policy
    inputs, _ = policy.obs_to_tensor(envs.normalize_obs(observations))
    targets = torch.as_tensor(actions)
    optimizer = torch.optim.Adam(policy.parameters(), lr=_LEARNING_RATE)
    updates = min(_FEWEST_UPDATES + steps, _MOST_UPDATES)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimizer, updates)
    for _ in range(updates):
        rows = torch.randint(len(targets), (_BATCH_SIZE,))
        batch = (
            {key: part[rows] for key, part in inputs.items()} if isinstance(inputs, dict) else inputs[rows]
        )
        loss = _loss(model, batch, targets[rows])
        optimizer.zero_grad()
        loss.backward()
        optimizer.step()
        schedule.step()
    for name in _WITH_TARGETS:
        if hasattr(policy, f"{name}_target"):
            getattr(policy, f"{name}_target").load_state_dict(getattr(policy, name).state_dict())
    return loss.item()


def _watch_baseline(envs: VecNormalize, steps: int) -> tuple[Any, Array]:
    """Observations and the baseline's actions. They are left unscaled, as the statistics are still moving."""
    seen: list[Any] = []
    taken = []
    envs.reset()
    for _ in range(math.ceil(steps / envs.num_envs)):
        seen.append(envs.get_original_obs())
        taken.append(np.array(envs.env_method("baseline_action")))
        envs.step(taken[-1])
    actions = np.concatenate(taken)
    if isinstance(seen[0], dict):
        return {key: np.concatenate([batch[key] for batch in seen]) for key in seen[0]}, actions
    return np.concatenate(seen), actions


def _loss(model: Any, observations: Any, actions: torch.Tensor) -> torch.Tensor:
    policy: Any = model.policy
    if isinstance(model, DQN | QRDQN | ARS) and not actions.is_floating_point():
        scores = merits(policy, observations)
        assert scores is not None
        return torch.nn.functional.cross_entropy(scores, actions)
    if isinstance(model, SAC | TQC | CrossQ):
        return torch.nn.functional.mse_loss(policy.actor(observations, deterministic=True), actions)
    if isinstance(model, TD3 | ARS):
        return torch.nn.functional.mse_loss(policy(observations), actions)
    distribution = policy.get_distribution(observations)
    if actions.is_floating_point():  # fit the mean alone, so that the policy goes on exploring
        return torch.nn.functional.mse_loss(distribution.mode(), actions)
    return -distribution.log_prob(actions).mean()
