"""The algorithms, and how a run's settings become one."""

import inspect
from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import torch
from pydantic import Field
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO, SAC
from stable_baselines3.common.vec_env import VecEnv

from modgym.base.errors import InputError, suggest
from modgym.base.settings import Settings

CLASSES: dict[str, Any] = {"ppo": PPO, "sac": SAC, "dqn": DQN, "maskable-ppo": MaskablePPO}
_SET_BY_US = {"self", "policy", "env", "seed", "tensorboard_log", "_init_setup_model"}


class TrainerSettings(Settings):
    """The `agent.` keys that are ours. All others go to the algorithm's constructor."""

    n_envs: int = Field(1, ge=1)
    normalize_observations: bool = False
    normalize_rewards: bool = True
    decay: bool = False
    """Let the learning rate fall linearly to zero."""
    imitate: int = Field(0, ge=0)
    """Steps of the environment's baseline to imitate before learning."""
    options: dict[str, Any] = Field(default_factory=dict)
    """Environment options that hold while learning, but not when the agent is measured."""
    checkpoints: int = Field(10, ge=1)
    """How many times in a run the agent is saved and measured."""
    validation_episodes: int = Field(1, ge=0)


def split_settings(algo: str, agent: Mapping[str, Any]) -> tuple[TrainerSettings, dict[str, Any]]:
    """The trainer's own settings, and the arguments for the algorithm. Any other key is an InputError."""
    ours = TrainerSettings.model_fields.keys()
    theirs = inspect.signature(CLASSES[algo].__init__).parameters.keys() - _SET_BY_US
    if unknown := agent.keys() - ours - theirs:
        key = min(unknown)
        raise InputError(f"agent.{key} is not a setting of {algo}. {suggest(key, [*ours, *sorted(theirs)])}")
    settings = TrainerSettings.parse({key: agent[key] for key in agent.keys() & ours}, "agent")
    return settings, {key: value for key, value in agent.items() if key in theirs}


def check_space(algo: str, space: gym.Space[Any], env: str) -> None:
    """Refuse an algorithm that cannot act in `space`, the action space of the environment named `env`."""
    is_box = isinstance(space, gym.spaces.Box)
    suited = ("ppo", "sac") if is_box else ("maskable-ppo", "dqn", "ppo")
    if algo not in suited:
        kind = "continuous" if is_box else "discrete"
        raise InputError(f"{algo} cannot take the {kind} actions of {env}. Use --algo {' or '.join(suited)}.")


def new_model(algo: str, envs: VecEnv, seed: int, arguments: Mapping[str, Any]) -> Any:
    """An untrained model, on the CPU unless told otherwise. `activation_fn` may name a class of torch.nn."""
    arguments = {"device": "cpu", **arguments}
    policy = "MultiInputPolicy" if isinstance(envs.observation_space, gym.spaces.Dict) else "MlpPolicy"
    try:
        network = dict(arguments.pop("policy_kwargs", None) or {})
        if isinstance(network.get("activation_fn"), str):
            network["activation_fn"] = getattr(torch.nn, network["activation_fn"])
        return CLASSES[algo](policy, envs, seed=seed, policy_kwargs=network, **arguments)
    except (TypeError, ValueError, AssertionError, AttributeError) as error:
        raise InputError(f"{algo} refuses the agent settings ({error}). Correct the agent.* keys.") from None
