"""The algorithms, and how a run's settings become one."""

from collections.abc import Mapping
from typing import Any

import gymnasium as gym
import torch
from pydantic import Field
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO, SAC
from stable_baselines3.common.vec_env import VecEnv

from modgym.agents.sb3.arguments import checked_arguments, default_arguments
from modgym.base.errors import InputError
from modgym.base.settings import Settings

CLASSES: dict[str, Any] = {"ppo": PPO, "sac": SAC, "dqn": DQN, "maskable-ppo": MaskablePPO}
_DEVICE = {"device": "cpu"}


class TrainerSettings(Settings):
    """The `agent.` keys that are ours. All others go to the algorithm's constructor."""

    n_envs: int = Field(1, ge=1)
    normalize_observations: bool = False
    normalize_rewards: bool = True
    decay: bool = False
    """Scale the learning rate by the share of the run that was left when a rollout began."""
    imitate: int = Field(0, ge=0)
    """Steps of the environment's baseline to imitate before learning."""
    options: dict[str, Any] = Field(default_factory=dict)
    """Environment options that hold while learning, but not when the agent is measured."""
    checkpoints: int = Field(10, ge=1)
    """How many times in a run the agent is saved and measured."""
    validation_episodes: int = Field(1, ge=0)


def trainer_settings(agent: Mapping[str, Any]) -> TrainerSettings:
    """The trainer's own among a run's settings."""
    ours = {key: value for key, value in agent.items() if key in TrainerSettings.model_fields}
    return TrainerSettings.parse(ours, "agent")


def algorithm_arguments(algo: str, agent: Mapping[str, Any]) -> dict[str, Any]:
    """All other settings, in the types that the algorithm asks for. One that it cannot use is an InputError."""
    ours = list(TrainerSettings.model_fields)
    theirs = {key: value for key, value in agent.items() if key not in ours}
    return checked_arguments(CLASSES[algo], theirs, siblings=ours)


def default_settings(algo: str) -> dict[str, Any]:
    """The value of each setting that a run leaves out."""
    return TrainerSettings.parse({}, "agent").plain() | default_arguments(CLASSES[algo]) | _DEVICE


def learns_by_episodes(agent: Mapping[str, Any]) -> bool:
    """Whether `train_freq` counts episodes, which Stable-Baselines3 can do in a single environment only."""
    frequency = agent.get("train_freq")
    return isinstance(frequency, list | tuple) and "episode" in frequency


def check_combination(algo: str, agent: Mapping[str, Any]) -> None:
    """Refuse settings, each of the right type, that would fail only while learning or would be ignored."""
    settings = default_settings(algo) | dict(agent)
    if learns_by_episodes(settings) and settings["n_envs"] > 1:
        raise InputError("agent.train_freq counts episodes, which needs one environment. Set agent.n_envs=1.")
    if settings.get("gradient_steps") == 0:
        raise InputError(
            "With agent.gradient_steps=0 nothing is learned. Use 1 or more, or -1 for one a step."
        )
    layers = (settings["policy_kwargs"] or {}).get("net_arch")
    critic = "qf" if algo == "sac" else "vf"
    if isinstance(layers, dict) and not layers.keys() <= {"pi", critic}:
        raise InputError(f"agent.policy_kwargs.net_arch names a part that {algo} lacks. Use pi and {critic}.")
    if algo == "maskable-ppo" and settings["normalize_advantage"]:
        rollout = settings["n_steps"] * settings["n_envs"]
        batch = settings["batch_size"] or rollout
        if 1 in (batch, rollout % batch):
            raise InputError(
                f"agent.batch_size={batch} leaves a batch of one in a rollout of {rollout} steps, and its "
                "advantage cannot be normalised. Choose a larger divisor of agent.n_steps × agent.n_envs."
            )


def check_space(algo: str, space: gym.Space[Any], env: str) -> None:
    """Refuse an algorithm that cannot act in `space`, the action space of the environment named `env`."""
    is_box = isinstance(space, gym.spaces.Box)
    suited = ("ppo", "sac") if is_box else ("maskable-ppo", "dqn", "ppo")
    if algo not in suited:
        kind = "continuous" if is_box else "discrete"
        raise InputError(f"{algo} cannot take the {kind} actions of {env}. Use --algo {' or '.join(suited)}.")


def new_model(algo: str, envs: VecEnv, seed: int, arguments: Mapping[str, Any]) -> Any:
    """An untrained model, on the CPU unless told otherwise. `activation_fn` may name a class of torch.nn."""
    arguments = {**_DEVICE, **arguments}
    policy = "MultiInputPolicy" if isinstance(envs.observation_space, gym.spaces.Dict) else "MlpPolicy"
    try:
        network = dict(arguments.pop("policy_kwargs", None) or {})
        if isinstance(network.get("activation_fn"), str):
            network["activation_fn"] = getattr(torch.nn, network["activation_fn"])
        return CLASSES[algo](policy, envs, seed=seed, policy_kwargs=network, **arguments)
    except (TypeError, ValueError, AssertionError, AttributeError, RuntimeError, MemoryError) as error:
        raise InputError(f"{algo} refuses the agent settings ({error}). Correct the agent.* keys.") from None
