"""A Gymnasium vector environment as Stable-Baselines3 wants it."""

import copy
from typing import Any

import numpy as np
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AsyncVectorEnv, AutoresetMode, SyncVectorEnv, VectorEnv
from gymnasium.wrappers.vector import DictInfoToList
from stable_baselines3.common.vec_env import VecEnv

from modgym.base.errors import InputError


class VectorAdapter(VecEnv):
    """Lets Stable-Baselines3 learn in a Gymnasium `VectorEnv`: a sync, an async or a native one.

    The methods are those of its `VecEnv`. In each, `indices` picks environments, and None means all.

    Args:
        envs: From `gym.make_vec`. An episode that ends must be reset in the same step. The native form of
            SequentialPricing does so by default; the others need `vector_kwargs={"autoreset_mode": "SameStep"}`.
    """

    def __init__(self, envs: VectorEnv[Any, Any, Any]) -> None:
        self._has_members = isinstance(envs.unwrapped, SyncVectorEnv | AsyncVectorEnv)
        if envs.metadata.get("autoreset_mode") != AutoresetMode.SAME_STEP:
            cure = "autoreset_mode='SameStep'"
            if self._has_members:
                cure = "vector_kwargs={'autoreset_mode': 'SameStep'}"
            raise InputError(f"Stable-Baselines3 needs same-step resets. Pass {cure} to make_vec.")
        self.envs = envs
        self._listed = DictInfoToList(envs)
        self._actions = np.zeros(0)
        self._started = False
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)
        self.metadata = dict(envs.metadata)

    def reset(self) -> Any:
        """Start an episode everywhere, with what `seed` and `set_options` have left for this one reset.

        After `seed(s)`, environment i plays the episodes of seed s + i. The infos are in `reset_infos`.
        """
        seeds: Any = None if self._seeds[0] is None else self._seeds
        alike = all(data_equivalence(options, self._options[0], exact=True) for options in self._options)
        if alike or not self._started:  # Gymnasium can reset a part only once all have an observation
            observations, self.reset_infos = self._listed.reset(seed=seeds, options=self._options[0] or None)
        if not alike:
            for at, options in enumerate(self._options):
                only_this = {"reset_mask": np.arange(self.num_envs) == at}
                observations, infos = self._listed.reset(seed=seeds, options=options | only_this)
                self.reset_infos[at] = infos[at]
        self._started = True
        self._reset_seeds()
        self._reset_options()
        return copy.deepcopy(observations)

    def step_async(self, actions: Any) -> None:
        """Hold `actions`, a row per environment, until `step_wait`. Nothing runs in the background."""
        self._actions = actions

    def step_wait(self) -> Any:
        """Observations, rewards, dones and infos. A done environment's info has its `terminal_observation`."""
        observations, rewards, terminated, truncated, infos = self._listed.step(self._actions)
        dones = terminated | truncated
        for at in np.flatnonzero(dones):
            self.reset_infos[at] = infos[at]
            infos[at] = _take_last_step(infos[at])
        for info, cut_short in zip(infos, (truncated & ~terminated).tolist(), strict=True):
            info["TimeLimit.truncated"] = cut_short
        # The algorithms keep an observation across the next step, which may write into the same array.
        return copy.deepcopy(observations), rewards.astype(np.float32), dones, infos

    def get_images(self) -> list[Any]:
        """A frame of each environment, which `render` tiles. Needs `render_mode="rgb_array"`."""
        return list(self.envs.render() or [None] * self.num_envs)

    def close(self) -> None:
        """Pass the call on, so that any worker processes of the wrapped environment end."""
        self.envs.close()

    def has_attr(self, attr_name: str) -> bool:
        """Whether `get_attr` would find `attr_name`."""
        if self._has_members:
            return all(self._call_members("has_wrapper_attr", (attr_name,)))
        return hasattr(self._owner_of(attr_name), attr_name)

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        """Each environment's `attr_name`. A native vector has only its own, which is repeated."""
        if not self._has_members:
            return [getattr(self._owner_of(attr_name), attr_name) for _ in self._get_indices(indices)]
        return self.env_method("get_wrapper_attr", self._existing(attr_name), indices=indices)

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        """Set `attr_name` to `value`. A native vector is set as a whole, whatever `indices` says."""
        if self._has_members:
            self._call_members("set_wrapper_attr", (attr_name, value), indices=indices)
        else:
            setattr(self._owner_of(attr_name), attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> list[Any]:
        """Call each environment's `method_name`. A native vector's is called once, and gives a row for each."""
        if self._has_members:
            return self._call_members(self._existing(method_name), args, kwargs, indices)
        rows = getattr(self._owner_of(method_name), method_name)(*args, **kwargs)
        return [rows[at] for at in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        """False for any `wrapper_class`, as wrappers inside a vector environment cannot be seen."""
        return [False for _ in self._get_indices(indices)]

    def _owner_of(self, name: str) -> Any:
        """Gymnasium's vector wrappers do not pass on names that they do not know."""
        return self.envs if hasattr(self.envs, name) else self.envs.unwrapped

    def _existing(self, name: str) -> str:
        """Ask first, since an async worker ends at any error."""
        if not self.has_attr(name):
            raise AttributeError(f"The environments have no attribute '{name}'.")
        return name

    def _call_members(
        self, name: str, args: tuple[Any, ...], kwargs: dict[str, Any] | None = None, indices: Any = None
    ) -> list[Any]:
        """Gymnasium's own `call` cannot leave an environment out, so this goes to each directly."""
        vector: Any = self.envs.unwrapped
        kwargs = kwargs or {}
        chosen = list(self._get_indices(indices))
        if isinstance(vector, SyncVectorEnv):
            return [vector.envs[at].get_wrapper_attr(name)(*args, **kwargs) for at in chosen]
        pipes = [vector.parent_pipes[at] for at in chosen]
        for pipe in pipes:
            pipe.send(("_call", (name, args, kwargs)))
        answers = [pipe.recv() for pipe in pipes]
        failed = {at for at, (_, succeeded) in zip(chosen, answers, strict=True) if not succeeded}
        vector._raise_if_errors([at not in failed for at in range(self.num_envs)])
        return [result for result, _ in answers]


def _take_last_step(info: dict[str, Any]) -> dict[str, Any]:
    """Move what belongs to the episode that ended out of `info`, which leaves that of the reset."""
    last = info.pop("final_info", {}) | {"terminal_observation": info.pop("final_obs")}
    if isinstance(info.get("episode"), dict):  # from a RecordEpisodeStatistics around the whole vector
        last["episode"] = info.pop("episode")
    return last
