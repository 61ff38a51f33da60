"""A Stable-Baselines3 policy at play: without exploring, within the mask, and with its memory."""

from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from sb3_contrib.ars.policies import ARSPolicy
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from sb3_contrib.common.recurrent.policies import RecurrentActorCriticPolicy
from sb3_contrib.qrdqn.policies import QRDQNPolicy
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.vec_env import VecNormalize
from stable_baselines3.dqn.policies import DQNPolicy

from modgym.base.errors import InputError
from modgym.envs.base import ModEnv


class Playing:
    """Call `reset` before each episode, and `act` at each step.

    Args:
        model: An algorithm, or its policy alone.
        normalizer: The statistics that scale its observations, if any. They are not updated.
    """

    def __init__(self, model: Any, normalizer: VecNormalize | None) -> None:
        self.model = model
        self.policy = getattr(model, "policy", model)
        self.normalizer = normalizer
        self._memory: Any = None

    def reset(self, env: ModEnv[Any, Any]) -> None:
        """Forget the last episode. An `env` with other spaces than the model's is an InputError."""
        self._memory = None
        for role in ("observation", "action"):
            known = getattr(self.policy, f"{role}_space")
            given = getattr(env, f"{role}_space")
            if _size(known) != _size(given):
                raise InputError(
                    f"The model was made for the {role}s {known}, but {env.name} has {given}. Give the "
                    "environment, scenario and env.OPTION settings that it was trained with."
                )

    def act(self, observation: Any, info: Mapping[str, Any]) -> Any:
        """The most likely, or most valuable, of the actions that the info's `action_mask` allows."""
        if self.normalizer is not None and self.normalizer.norm_obs:
            observation = self.normalizer.normalize_obs(observation)
        mask = info.get("action_mask")
        if mask is not None and isinstance(self.policy.action_space, gym.spaces.Discrete):
            self.policy.set_training_mode(False)
            with torch.no_grad():
                scores = self._merits(self.policy.obs_to_tensor(observation)[0], mask)
            if scores is not None:
                return int(np.where(mask, scores[0].cpu().numpy(), -np.inf).argmax())
        action, self._memory = self.model.predict(observation, self._memory, deterministic=True)
        return action

    def contents(self) -> list[Any]:
        """All that its actions depend on, without what changes by playing."""
        weights = {name: tensor.cpu().numpy() for name, tensor in self.policy.state_dict().items()}
        scale = self.normalizer
        scaling = [scale.obs_rms, scale.clip_obs, scale.epsilon] if scale and scale.norm_obs else []
        kinds = list(dict.fromkeys(type(layer) for layer in self.policy.modules()))
        return [kinds, repr(self.policy), self.policy.squash_output, weights, scaling]

    def _merits(self, batch: Any, mask: Any) -> torch.Tensor | None:
        policy = self.policy
        if isinstance(policy, MaskableActorCriticPolicy):
            return _logits(policy.get_distribution(batch, action_masks=mask))
        if isinstance(policy, RecurrentActorCriticPolicy):
            blank = torch.zeros(policy.lstm_hidden_state_shape, device=policy.device)
            goes_on = torch.zeros(1, device=policy.device)
            chances, self._memory = policy.get_distribution(batch, self._memory or (blank, blank), goes_on)
            return _logits(chances)
        return merits(policy, batch)


def merits(policy: Any, batch: Any) -> torch.Tensor | None:
    """[observation, discrete action]: Q-values or logits. None for a policy of an unknown kind."""
    if isinstance(policy, DQNPolicy):
        return policy.q_net(batch)
    if isinstance(policy, QRDQNPolicy):
        return policy.quantile_net(batch).mean(dim=1)
    if isinstance(policy, ARSPolicy):
        return policy.action_net(policy.extract_features(batch, policy.features_extractor))
    if isinstance(policy, ActorCriticPolicy):
        return _logits(policy.get_distribution(batch))
    return None


def _logits(chances: Any) -> torch.Tensor:
    return chances.distribution.logits


def _size(space: Any) -> Any:
    if isinstance(space, gym.spaces.Dict):
        return {key: _size(part) for key, part in space.items()}
    return space.shape, getattr(space, "n", None)
