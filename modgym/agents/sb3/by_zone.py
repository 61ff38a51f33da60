"""Each zone as an environment of its own, so that a stock learner gets a sample and a reward from every one."""

from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3.common.vec_env import VecEnv

from modgym.agents.networks import ZoneEncoder
from modgym.agents.rewards import ZONE_REWARDS
from modgym.base.jit import Array
from modgym.envs.base import unit_box

_OWN_SHARE = 0.5
"""Of a zone's reward. The rest is the mean of the zones near it, which its action touches too."""


class ByZone(VecEnv):
    """Turns each of `envs` into as many as it has zones. They need the structured observation, and `ZoneRewards`.

    A zone observes the inputs of the graph network, and takes its own entries of the action.
    """

    def __init__(self, envs: VecEnv) -> None:
        self.envs = envs
        with torch.random.fork_rng(devices=[]):
            self._encoder = ZoneEncoder(envs.observation_space, width=1)
        self.zones = gym.spaces.flatdim(envs.observation_space["zone_recent"])  # type: ignore[index]
        seen = unit_box(self._encoder.hidden.in_features)
        entries = gym.spaces.flatdim(envs.action_space) // self.zones
        super().__init__(envs.num_envs * self.zones, seen, unit_box(entries))

    def rows(self, observations: Mapping[str, Array]) -> Array:
        """[environment and zone, input], from a batch of the environments' own observations."""
        inputs, near = self._encoder.inputs(
            {key: torch.from_numpy(part) for key, part in observations.items()}
        )
        self._near = near.numpy()
        return inputs.flatten(end_dim=1).numpy()

    def joined(self, actions: Array) -> Array:
        """The environments' own actions, from a row for each of their zones."""
        by_service = actions.reshape(-1, self.zones, actions.shape[1]).transpose(0, 2, 1)
        return by_service.reshape(len(by_service), -1)

    def reset(self) -> Any:
        """Start an episode everywhere."""
        return self.rows(self.envs.reset())  # type: ignore[arg-type]

    def seed(self, seed: int | None = None) -> Any:
        """For the next `reset`."""
        return self.envs.seed(seed)

    def step_async(self, actions: Array) -> None:
        """Takes a row for each zone."""
        self.envs.step_async(self.joined(actions))

    def step_wait(self) -> Any:
        """An episode's last info goes to its first zone. Episodes end by termination, so none needs a last row."""
        observations, _, dones, infos = self.envs.step_wait()
        rows = self.rows(observations)  # type: ignore[arg-type]
        own = np.array([info[ZONE_REWARDS] for info in infos], np.float32)
        rewards = _OWN_SHARE * own + (1 - _OWN_SHARE) * (self._near @ own[..., None])[..., 0]
        of_zones: list[dict[str, Any]] = [{} for _ in rows]
        for at in np.flatnonzero(dones):
            of_zones[at * self.zones] = {key: infos[at][key] for key in {"episode"} & infos[at].keys()}
        return rows, rewards.ravel(), dones.repeat(self.zones), of_zones

    def close(self) -> None:
        """Pass the call on."""
        self.envs.close()

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        """Each zone answers as its environment does."""
        return self._repeated(self.envs.get_attr(attr_name), indices)

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        """In all the environments, whatever `indices` says."""
        self.envs.set_attr(attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> list[Any]:
        """Each environment's is called once. Of `baseline_action`, a zone gets its own entries."""
        answers = self.envs.env_method(method_name, *args, **kwargs)
        if method_name != "baseline_action":
            return self._repeated(answers, indices)
        rows = np.concatenate([action.reshape(-1, self.zones).T for action in answers])
        return [rows[at] for at in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        """Each zone answers as its environment does."""
        return self._repeated(self.envs.env_is_wrapped(wrapper_class), indices)

    def _repeated(self, answers: list[Any], indices: Any) -> list[Any]:
        return [answers[at // self.zones] for at in self._get_indices(indices)]
