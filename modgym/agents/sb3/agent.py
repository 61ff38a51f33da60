"""A trained policy with its normalisation: saving it, loading it and letting it play."""

import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv, VecNormalize

from modgym.agents.generators import GLOBAL_GENERATORS
from modgym.agents.runs import QUOTED_ERROR_CHARS, Run
from modgym.agents.sb3.algorithms import CLASSES, TrainerSettings, trainer_settings
from modgym.base.draw import Draw
from modgym.base.errors import InputError
from modgym.base.files import read_json, write_json
from modgym.envs.base import ModEnv

DEFAULT_GAMMA = 0.99
"""The discount of all four algorithms in Stable-Baselines3."""
REPLAY_BUFFER = "replay_buffer.pkl"
_MODEL = "model.zip"
_NORMALIZATION = "normalization.json"


def normalized(envs: VecEnv, settings: TrainerSettings, gamma: float = DEFAULT_GAMMA) -> VecNormalize:
    """Scale observations and rewards as `settings` ask; rewards by their returns under discount `gamma`."""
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
        try:
            with GLOBAL_GENERATORS:
                model = CLASSES[run.algo].load(checkpoint / _MODEL, normalizer, device="cpu")
        except (ValueError, OSError, AssertionError, zipfile.BadZipFile) as error:
            reason = str(error)[:QUOTED_ERROR_CHARS]
            raise InputError(
                f"{checkpoint} does not fit this environment, or is damaged ({reason}). Use the scenario "
                "and options that it was trained with, or remove it to fall back on the checkpoint before."
            ) from None
        saved = read_json(checkpoint / _NORMALIZATION)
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
        moments = {
            name: (each.mean, each.var, each.count) for name, each in _moments(self.normalizer).items()
        }
        write_json(folder / _NORMALIZATION, moments)

    def act(self, observation: Any, mask: Any = None) -> Any:
        """The most likely, or most valuable, of the actions that `mask` allows."""
        if self.normalizer.norm_obs:
            observation = self.normalizer.normalize_obs(observation)
        is_discrete = hasattr(self.model.action_space, "n")
        if mask is None or not is_discrete:
            action, _ = self.model.predict(observation, deterministic=True)
            return action
        with torch.no_grad():
            merits = self._merits(observation, mask).numpy()
        return int(np.where(mask, merits, -np.inf).argmax())

    @contextmanager
    def episode(self, draw: Draw) -> Iterator[Callable[[Any, dict[str, Any]], Any]]:
        """Yield a function from each observation of one episode, and its info, to the action."""
        yield lambda observation, info: self.act(observation, info.get("action_mask"))

    def play(self, env: ModEnv[Any, Any], draw: Draw) -> None:
        """Step through a whole episode without exploring. `env.metrics` then describes it."""
        observation, info = env.reset(seed=draw.seed, options={"episode": draw.episode})
        done = False
        while not done:
            action = self.act(observation, info.get("action_mask"))
            observation, _, terminated, truncated, info = env.step(action)
            done = terminated or truncated

    def _merits(self, observation: Any, mask: Any) -> torch.Tensor:
        """A Q-value or a logit for each discrete action."""
        policy = self.model.policy
        batch, _ = policy.obs_to_tensor(observation)
        if self.algo == "dqn":
            return policy.q_net(batch)[0]
        masks = {"action_masks": mask} if self.algo == "maskable-ppo" else {}
        return policy.get_distribution(batch, **masks).distribution.logits[0]


def _moments(normalizer: VecNormalize) -> dict[str, Any]:
    """The running statistics, under their names in normalization.json."""
    moments: dict[str, Any] = {"return": normalizer.ret_rms}
    if not normalizer.norm_obs:
        return moments
    if isinstance(normalizer.obs_rms, dict):
        return moments | {f"observation {key}": part for key, part in normalizer.obs_rms.items()}
    return moments | {"observation": normalizer.obs_rms}
