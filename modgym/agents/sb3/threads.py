"""Stepping a training's environments side by side. The simulator's compiled code releases the interpreter's lock."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import gymnasium as gym
from stable_baselines3.common.vec_env import DummyVecEnv

_LEAST_STEP_S = 0.002
"""Quicker steps are mostly Python, where threads only get in each other's way."""
_SMOOTHING = 0.05


class _Prepared(gym.Wrapper[Any, Any, Any, Any]):
    """Takes a step, and any reset that follows it, ahead of being asked for them."""

    _stepped: Any = None
    _started: Any = None

    def prepare(self, action: Any) -> None:
        self._stepped = self.env.step(action)
        _, _, terminated, truncated, _ = self._stepped
        if terminated or truncated:
            self._started = self.env.reset()

    def step(self, action: Any) -> Any:
        return self._stepped

    def reset(self, **arguments: Any) -> Any:
        started = self._started or self.env.reset(**arguments)
        self._started = None
        return started


class ThreadedVecEnv(DummyVecEnv):
    """Gives what a `DummyVecEnv` of the same `makers` does, with `threads` at work.

    They are used only while a step takes milliseconds, as it does in a large city.
    """

    def __init__(self, makers: list[Callable[[], gym.Env[Any, Any]]], threads: int) -> None:
        super().__init__(makers)
        self._prepared = [_Prepared(env) for env in self.envs]
        self.envs = [*self._prepared]
        self._step_s = 2 * _LEAST_STEP_S
        self._pool = ThreadPoolExecutor(threads)

    def step_wait(self) -> Any:
        """Observations, rewards, dones and infos."""
        started_s = time.perf_counter()
        each = self._pool.map if self._step_s > _LEAST_STEP_S else map
        list(each(_Prepared.prepare, self._prepared, self.actions))
        self._step_s += _SMOOTHING * ((time.perf_counter() - started_s) / self.num_envs - self._step_s)
        return super().step_wait()

    def close(self) -> None:
        """End the threads too."""
        self._pool.shutdown()
        super().close()
