"""A trained policy with its normalisation: saving it, loading it and letting it play."""

import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import torch
from safetensors import SafetensorError
from safetensors.torch import load_model, save_model
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv, VecNormalize

from modgym.agents.generators import GLOBAL_GENERATORS
from modgym.agents.model_files import NORMALIZATION, POLICY_WEIGHTS
from modgym.agents.runs import ANY_LAYOUT, QUOTED_ERROR_CHARS, Run
from modgym.agents.sb3.algorithms import TrainerSettings, new_model, trainer_settings
from modgym.agents.sb3.by_zone import ByZone
from modgym.agents.sb3.classes import algorithm_class
from modgym.agents.sb3.playing import Playing
from modgym.base.draw import Draw
from modgym.base.errors import InputError
from modgym.base.files import read_json, write_json
from modgym.envs.base import ModEnv

DEFAULT_GAMMA = 0.99
"""The discount of every algorithm in Stable-Baselines3 that has one."""
REPLAY_BUFFER = "replay_buffer.pkl"
_MODEL = "model.zip"


def normalized(envs: VecEnv, settings: TrainerSettings, gamma: float = DEFAULT_GAMMA) -> VecNormalize:
    """Scale observations and rewards as `settings` ask; rewards by their returns under discount `gamma`."""
    envs = ByZone(envs) if settings.by_zone else envs
    return VecNormalize(
        envs, norm_obs=settings.normalize_observations, norm_reward=settings.normalize_rewards, gamma=gamma
    )


class Agent:
    """A Stable-Baselines3 model together with the statistics that scale its observations."""

    def __init__(self, algo: str, model: Any, normalizer: VecNormalize) -> None:
        self.algo = algo
        self.model = model
        self.normalizer = normalizer

    @classmethod
    def load(cls, run: Run, normalizer: VecNormalize) -> "Agent":
        """From the last checkpoint, whose model.zip is a pickle: load only runs that you trust."""
        torch.set_num_threads(1)
        checkpoint = run.last_checkpoint()
        kind = algorithm_class(run.algo)
        try:
            with GLOBAL_GENERATORS:
                if (checkpoint / POLICY_WEIGHTS).exists():
                    with warnings.catch_warnings(
                        action="ignore"
                    ):  # of batch sizes, which playing does not use
                        model = new_model(run.algo, normalizer, run.seed, run.agent)
                    load_model(model.policy, checkpoint / POLICY_WEIGHTS)
                else:
                    model = kind.load(
                        checkpoint / _MODEL, normalizer, device="cpu", **_resized(run, normalizer)
                    )
        except (
            ValueError,
            OSError,
            AssertionError,
            RuntimeError,
            SafetensorError,
            zipfile.BadZipFile,
        ) as error:
            reason = str(error)[:QUOTED_ERROR_CHARS]
            raise InputError(
                f"{checkpoint} does not fit this environment, or is damaged ({reason}). Use the scenario "
                "and options that it was trained with, or remove it to fall back on the checkpoint before."
            ) from None
        saved = read_json(checkpoint / NORMALIZATION)
        for name, moments in _moments(normalizer).items():
            moments.mean, moments.var, moments.count = (np.asarray(value) for value in saved[name])
        return cls(run.algo, model, normalizer)

    @classmethod
    def for_playing(cls, run: Run, env: ModEnv[Any, Any]) -> "Agent":
        """The run's last checkpoint, checked against the spaces of a single environment."""
        settings = trainer_settings(run.agent)
        return cls.load(run, normalized(DummyVecEnv([lambda: env]), settings))

    def save(self, folder: Path) -> None:
        """Write all that resuming needs into a checkpoint's folder."""
        self.model.save(folder / _MODEL)
        if hasattr(self.model, "replay_buffer"):
            self.model.save_replay_buffer(folder / REPLAY_BUFFER)
        self._save_moments(folder)

    def export(self, folder: Path) -> None:
        """Write only what playing needs, and no pickle."""
        save_model(self.model.policy, str(folder / POLICY_WEIGHTS), metadata={"modgym_format": "1"})
        self._save_moments(folder)

    def _save_moments(self, folder: Path) -> None:
        moments = {
            name: (each.mean, each.var, each.count) for name, each in _moments(self.normalizer).items()
        }
        write_json(folder / NORMALIZATION, moments)

    def act(self, observation: Any, mask: Any = None) -> Any:
        """The best of the actions that `mask` allows. A recurrent agent remembers only within `episode`."""
        return self._actor()(observation, {"action_mask": mask})

    @contextmanager
    def episode(self, draw: Draw) -> Iterator[Callable[[Any, dict[str, Any]], Any]]:
        """Yield a function from each observation of one episode, and its info, to the action."""
        yield self._actor()

    def _actor(self) -> Callable[[Any, dict[str, Any]], Any]:
        act = Playing(self.model, self.normalizer).act
        zones = self.normalizer.venv
        if not isinstance(zones, ByZone):
            return act
        return lambda seen, _: zones.joined(act(zones.rows({key: seen[key][None] for key in seen}), {}))[0]

    def play(self, env: ModEnv[Any, Any], draw: Draw) -> None:
        """Step through a whole episode without exploring. `env.metrics` then describes it."""
        observation, info = env.reset(seed=draw.seed, options={"episode": draw.episode})
        with self.episode(draw) as act:
            done = False
            while not done:
                observation, _, terminated, truncated, info = env.step(act(observation, info))
                done = terminated or truncated


def _resized(run: Run, envs: VecEnv) -> dict[str, Any]:
    """What makes a network over zones load with the spaces of `envs`, in place of those that it was saved with."""
    spaces = {"observation_space": envs.observation_space, "action_space": envs.action_space}
    return {"custom_objects": spaces} if run.layout == ANY_LAYOUT else {}


def _moments(normalizer: VecNormalize) -> dict[str, Any]:
    """The running statistics, under their names in normalization.json."""
    moments: dict[str, Any] = {"return": normalizer.ret_rms}
    if not normalizer.norm_obs:
        return moments
    if isinstance(normalizer.obs_rms, dict):
        return moments | {f"observation {key}": part for key, part in normalizer.obs_rms.items()}
    return moments | {"observation": normalizer.obs_rms}
