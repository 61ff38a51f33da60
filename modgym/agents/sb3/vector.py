"""A Gymnasium vector environment as Stable-Baselines3 wants it."""

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from stable_baselines3.common.vec_env import VecEnv

from modgym.base.errors import InputError


class VectorAdapter(VecEnv):
    """Lets Stable-Baselines3 learn in a Gymnasium `VectorEnv`, such as the native one of SequentialPricing.

    The methods are those of its `VecEnv`. In each, `indices` picks environments, and None means all.

    Args:
        envs: From `gym.make_vec`. An episode that ends must be reset in the same step.
    """

    def __init__(self, envs: VectorEnv[Any, Any, Any]) -> None:
        if envs.metadata.get("autoreset_mode") != AutoresetMode.SAME_STEP:
            raise InputError(
                "Stable-Baselines3 needs same-step resets. Pass autoreset_mode='SameStep' to make_vec."
            )
        self.envs = envs
        self._actions = np.zeros(0)
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)

    def reset(self) -> Any:
        """Start an episode everywhere. After `seed(s)`, environment i plays the episodes of seed s + i."""
        observations, _ = self.envs.reset(seed=self._seeds[0])
        self._reset_seeds()
        return observations

    def step_async(self, actions: Any) -> None:
        """Hold `actions`, a row per environment, until `step_wait`. Nothing runs in the background."""
        self._actions = actions

    def step_wait(self) -> Any:
        """Observations, rewards, dones and infos. A done environment's info has its `terminal_observation`."""
        observations, rewards, terminated, truncated, info = self.envs.step(self._actions)
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        dones = terminated | truncated
        for at in np.flatnonzero(dones):
            infos[at] = {
                "terminal_observation": info["final_obs"][at],
                "TimeLimit.truncated": not terminated[at],
            }
        return observations, rewards.astype(np.float32), dones, infos

    def close(self) -> None:
        """Pass the call on, so that any worker processes of the wrapped environment end."""
        self.envs.close()

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        """The vector environment's own `attr_name`, repeated: its members have no separate attributes."""
        return [getattr(self.envs, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        """Set `attr_name` to `value` on the vector environment as a whole, whatever `indices` says."""
        setattr(self.envs, attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> list[Any]:
        """Call the vector environment's `method_name` once. It must return a row per environment."""
        rows = getattr(self.envs, method_name)(*args, **kwargs)
        return [rows[at] for at in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        """False for any `wrapper_class`, as wrappers inside a vector environment cannot be seen."""
        return [False for _ in self._get_indices(indices)]
