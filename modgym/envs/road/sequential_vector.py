"""The native vector form of SequentialPricing."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from modgym.base.draw import Draw
from modgym.base.errors import InputError
from modgym.base.jit import Array
from modgym.baselines.road import Episode
from modgym.envs.base import next_draw, warn_of_unknown_options
from modgym.envs.names import Names
from modgym.envs.road.sequential_pricing import SequentialPricingEnv
from modgym.envs.road.structured import CityObserver

_NO_LIMIT = -1
"""What `gym.make` takes for `max_episode_steps` to mean none."""


class SequentialPricingVectorEnv(VectorEnv[Any, Any, Any]):
    """Behaves as a `SyncVectorEnv` of single environments does, but steps all markets in one compiled call.

    Args:
        num_envs: The number of markets.
        autoreset_mode: An `AutoresetMode` or its value. By default a market that ends starts its next episode
            in the same step, and its last observation is in `info["final_obs"]`.
        max_episode_steps: Truncates an episode after so many requests.
        **settings: Those of `SequentialPricingEnv`.
    """

    metadata = SequentialPricingEnv.metadata | {"autoreset_mode": AutoresetMode.SAME_STEP}

    def __init__(
        self,
        num_envs: int = 1,
        *,
        autoreset_mode: str | AutoresetMode = AutoresetMode.SAME_STEP,
        max_episode_steps: int | None = None,
        **settings: Any,
    ) -> None:
        if num_envs < 1:
            raise InputError(f"num_envs is {num_envs}. Give 1 or more.")
        self.autoreset_mode = _checked_mode(autoreset_mode)
        self._most_steps = _checked_limit(max_episode_steps)
        self._single = SequentialPricingEnv(**settings)
        self.metadata = self._single.metadata | {"autoreset_mode": self.autoreset_mode}
        self.num_envs = num_envs
        self.render_mode = self._single.render_mode
        self.single_observation_space = self._single.observation_space
        self.single_action_space = self._single.action_space
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._markets = self._single.new_markets(num_envs)
        self._draws: dict[int, Draw] = {}
        self._observers: dict[int, CityObserver] = {}
        self._steps = np.zeros(num_envs, np.int64)
        self._awaiting_reset: list[int] = []

    @property
    def observation_names(self) -> Names:
        """The names of one market's observation, as in a single environment."""
        return self._single.observation_names

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        """Start an episode in every market.

        Args:
            seed: Market i gets `seed + i`; or a list with a seed or None for each. A market without a seed goes on
                to its next episode.
            options: `episode`, as in a single environment; and `reset_mask`, booleans for the markets to start.
        """
        others = dict(options or {})
        episode = others.pop("episode", None)
        chosen = self._chosen_markets(others.pop("reset_mask", None))
        warn_of_unknown_options(others, self._single.name)
        seeds = self._seeds(seed)
        split = self._single.split
        draws = {
            at: next_draw(self._draws.get(at), seeds[at], episode, split, self.np_random) for at in chosen
        }
        if seeds[0] is not None:
            super().reset(seed=int(seeds[0]))
        for at, draw in draws.items():
            self._start(at, draw)
        self._awaiting_reset = [at for at in self._awaiting_reset if at not in draws]
        return self._observations(), {}

    def step(self, actions: Array) -> tuple[Any, Array, Array, Array, dict[str, Any]]:
        """Price the request in hand of each market, by a row of `actions`."""
        markets = self._markets
        restarted = self._awaiting_reset
        if not self._draws or (restarted and self.autoreset_mode is AutoresetMode.DISABLED):
            raise gym.error.ResetNeeded("A market has no episode under way. Call reset.")
        if np.shape(actions) != markets.actions.shape:
            raise InputError(f"The actions must have shape {markets.actions.shape}, not {np.shape(actions)}.")
        markets.actions[:] = actions
        for at in restarted:
            markets.actions[at] = 0
        markets.step()
        self._steps += 1
        rewards = markets.rewards.copy()
        for at in restarted:
            self._start_next(at)
            rewards[at] = 0.0
        terminated = markets.done.copy()
        truncated = self._steps >= self._most_steps
        self._awaiting_reset = np.flatnonzero(terminated | truncated).tolist()
        info = (
            self._restart_at_once() if self.autoreset_mode is AutoresetMode.SAME_STEP else self._last_infos()
        )
        return self._observations(), rewards, terminated, truncated, info

    def baseline_action(self) -> Array:
        """A row per market."""
        return self._markets.baseline_actions()

    def render(self) -> Any:
        """A frame per market, or None without a render mode."""
        if self.render_mode is None:
            return None
        frames = []
        for episode in self._markets.episodes:
            self._single.episode = episode
            frames.append(self._single.render())
        return tuple(frames)

    def _seeds(self, seed: Any) -> list[Any]:
        if seed is None:
            return [None] * self.num_envs
        if isinstance(seed, int | np.integer):
            return list(range(seed, seed + self.num_envs))
        if np.shape(seed) != (self.num_envs,):
            raise InputError(
                f"The seed is {seed!r}. Give a whole number, or a list of length {self.num_envs}."
            )
        return list(seed)

    def _chosen_markets(self, mask: Any) -> list[int]:
        if mask is None:
            return list(range(self.num_envs))
        mask = np.asarray(mask)
        if mask.dtype != bool or mask.shape != (self.num_envs,) or not mask.any():
            raise InputError(
                f"reset_mask is {mask!r}. Give {self.num_envs} booleans, at least one of them True."
            )
        if not (self._draws or mask.all()):
            raise gym.error.ResetNeeded("The first reset must start every market. Leave reset_mask out.")
        return np.flatnonzero(mask).tolist()

    def _observation(self, at: int) -> Any:
        flat = self._markets.observations[at]
        if self._observers:
            return self._single._structured(self._markets.episodes[at], self._observers[at], flat)
        return flat.copy()

    def _observations(self) -> Any:
        if not self._observers:
            return self._markets.observations.copy()
        rows = [self._observation(at) for at in range(self.num_envs)]
        return {key: np.stack([row[key] for row in rows]) for key in rows[0]}

    def _last_info(self, at: int) -> dict[str, Any]:
        """Empty if the episode was only cut short, as it is under Gymnasium's `TimeLimit`."""
        return self._single._last_info(self._markets.episodes[at]) if self._markets.done[at] else {}

    def _last_infos(self) -> dict[str, Any]:
        info: dict[str, Any] = {}
        for at in self._awaiting_reset:
            info = self._add_info(info, self._last_info(at), at)
        return info

    def _restart_at_once(self) -> dict[str, Any]:
        info: dict[str, Any] = {}
        for at in self._awaiting_reset:
            last = {"final_obs": self._observation(at), "final_info": self._last_info(at)}
            info = self._add_info(info, last, at)
            self._start_next(at)
        self._awaiting_reset = []
        return info

    def _start_next(self, at: int) -> None:
        last = self._draws[at]
        self._start(at, Draw(last.seed, last.episode + 1, last.split))

    def _start(self, at: int, draw: Draw) -> None:
        single = self._single
        self._markets.start(at, Episode(single.scenario, single.operator(single.baseline), draw))
        if single.options.observation == "structured":
            self._observers[at] = single._new_observer(self._markets.episodes[at], draw)
        self._draws[at] = draw
        self._steps[at] = 0


def _checked_mode(mode: str | AutoresetMode) -> AutoresetMode:
    try:
        return AutoresetMode(mode)
    except ValueError:
        known = ", ".join(known.value for known in AutoresetMode)
        raise InputError(f"There is no autoreset_mode {mode!r}. Choose from: {known}.") from None


def _checked_limit(steps: int | None) -> float:
    if steps is None or steps == _NO_LIMIT:
        return np.inf
    if not isinstance(steps, int | np.integer) or steps < 1:
        raise InputError(f"max_episode_steps is {steps!r}. Give a whole number, 1 or more.")
    return steps
