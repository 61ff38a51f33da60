"""The native vector form of SequentialPricing."""

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from modgym.base.draw import Draw
from modgym.base.errors import InputError
from modgym.base.jit import Array
from modgym.baselines.road import Episode
from modgym.envs.road.sequential_pricing import SequentialPricingEnv


class SequentialPricingVectorEnv(VectorEnv[Any, Any, Any]):
    """Market i plays the episodes of seed + i, exactly as a single environment would.

    A market that ends starts its next episode in the same step; its last observation is in `info["final_obs"]`.
    """

    metadata = SequentialPricingEnv.metadata | {"autoreset_mode": AutoresetMode.SAME_STEP}

    def __init__(self, num_envs: int = 1, **settings: Any) -> None:
        self._single = SequentialPricingEnv(**settings)
        self.num_envs = num_envs
        self.render_mode = self._single.render_mode
        self.single_observation_space = self._single.observation_space
        self.single_action_space = self._single.action_space
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._markets = self._single.new_markets(num_envs)
        self._draws: list[Draw] = []

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Start an episode in every market. `seed` is one number, or one for each."""
        if seed is None and not self._draws:
            seed = int(self.np_random.integers(2**30))
        if seed is not None:
            seeds = list(seed) if np.ndim(seed) else range(seed, seed + self.num_envs)
            super().reset(seed=int(seeds[0]))
            self._draws = [
                Draw(int(each), (options or {}).get("episode", 0) - 1, self._single.split) for each in seeds
            ]
        for at in range(self.num_envs):
            self._start_next(at)
        return self._markets.observations.copy(), {}

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        """Price the request in hand of each market, by a row of `actions`."""
        markets = self._markets
        info = dict[str, Any]()
        if np.shape(actions) != markets.actions.shape:
            raise InputError(f"The actions must have shape {markets.actions.shape}, not {np.shape(actions)}.")
        markets.actions[:] = actions
        markets.step()
        terminated = markets.done.copy()
        for at in terminated.nonzero()[0].tolist():
            info = self._add_info(info, {"final_obs": markets.observations[at].copy(), "final_info": {}}, at)
            self._start_next(at)
        return (
            markets.observations.copy(),
            markets.rewards.copy(),
            terminated,
            np.zeros(self.num_envs, bool),
            info,
        )

    def baseline_action(self) -> Array:
        """A row per market."""
        return self._markets.suggested.copy()

    def render(self) -> Any:
        """A frame per market, or None without a render mode."""
        if self.render_mode is None:
            return None
        frames = []
        for episode in self._markets.episodes:
            self._single.episode = episode
            frames.append(self._single.render())
        return tuple(frames)

    def _start_next(self, at: int) -> None:
        single = self._single
        last = self._draws[at]
        self._draws[at] = Draw(last.seed, last.episode + 1, last.split)
        self._markets.start(at, Episode(single.scenario, single.operator(single.baseline), self._draws[at]))
