"""How a run's settings become an algorithm."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from pydantic import Field
from sb3_contrib import ARS, QRDQN, TQC, TRPO, MaskablePPO
from stable_baselines3 import A2C, PPO, SAC, TD3
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.off_policy_algorithm import OffPolicyAlgorithm
from stable_baselines3.common.vec_env import VecEnv

from modgym.agents.sb3.arguments import checked_arguments, default_arguments
from modgym.agents.sb3.classes import algorithm_class, nearest_name, policy_for
from modgym.agents.sb3.imitation import can_imitate
from modgym.agents.sb3.scorers import CandidatePolicy, VehiclePolicy
from modgym.agents.sb3.zones import ZonePolicy, ZoneSACPolicy
from modgym.agents.task_defaults import SHAPES
from modgym.base.errors import InputError
from modgym.base.settings import Settings

_DEVICE = {"device": "cpu"}
_TUNED_IN_FULL = ("ppo", "sac", "dqn", "maskable-ppo")
"""An environment's defaults for these are all that they get. Other algorithms borrow from them."""
_BORROWED = (
    *("steps", "env", "n_envs", "normalize_observations", "normalize_rewards", "options", "checkpoints"),
    *("validation_episodes", "gamma", "buffer_size", "learning_starts"),
)
"""The defaults that say more of the environment than of the algorithm."""


class TrainerSettings(Settings):
    """The `agent.` keys that are ours. All others go to the algorithm's constructor."""

    n_envs: int = Field(1, ge=1)
    """Parallel environments."""
    zone_width: int | None = Field(None, ge=1, le=1024)
    """If set, the policy is a graph network over zones, with so many hidden units for each."""
    scorer_width: int | None = Field(None, ge=1, le=1024)
    """If set, the policy scores each vehicle or candidate with the same weights, and so many hidden units."""
    by_zone: bool = False
    """Whether each zone counts as an environment of its own, with its own reward."""
    shaping: str | None = None
    """A run of `plan-value`, or a task for its `pretrained`. Rewards then include what vehicles gain by that value."""
    normalize_observations: bool = False
    """The statistics are saved with each checkpoint."""
    normalize_rewards: bool = True
    """By a running estimate of the returns' spread."""
    decay: bool = False
    """Scale the learning rate by the share of the run that was left when a rollout began."""
    imitate: int = Field(0, ge=0)
    """Steps of the environment's baseline to imitate before learning. Not for `recurrent-ppo`."""
    options: dict[str, Any] = Field(default_factory=dict)
    """Environment options that hold while learning, but not when the agent is measured."""
    checkpoints: int = Field(10, ge=1)
    """How many times in a run the agent is saved and measured."""
    validation_episodes: int = Field(1, ge=0)
    """On how many training episodes it is measured each time."""


def trainer_settings(agent: Mapping[str, Any]) -> TrainerSettings:
    """The trainer's own among a run's settings."""
    ours = {key: value for key, value in agent.items() if key in TrainerSettings.model_fields}
    return TrainerSettings.parse(ours, "agent")


def algorithm_arguments(algo: str, agent: Mapping[str, Any]) -> dict[str, Any]:
    """All other settings, in the types that the algorithm asks for. One that it cannot use is an InputError."""
    ours = list(TrainerSettings.model_fields)
    theirs = {key: value for key, value in agent.items() if key not in ours}
    return checked_arguments(algorithm_class(algo), theirs, siblings=ours)


def default_settings(algo: str) -> dict[str, Any]:
    """The value of each setting that a run leaves out."""
    return TrainerSettings.parse({}, "agent").plain() | default_arguments(algorithm_class(algo)) | _DEVICE


def tuned_settings(algo: str, defaults: Mapping[str, Any]) -> dict[str, Any]:
    """From an environment's training `defaults`: the algorithm's own, its parent's, or some of a relative's."""
    kind = algorithm_class(algo)
    name = nearest_name(kind) or algo
    known = {"steps", "env", *default_settings(algo)}
    if name in defaults or name in _TUNED_IN_FULL:
        return {key: value for key, value in defaults.get(name, {}).items() if key in known}
    if issubclass(kind, OffPolicyAlgorithm):
        relative = defaults.get("dqn" if issubclass(kind, QRDQN) else "sac", {})
    else:
        relative = defaults.get("ppo", defaults.get("maskable-ppo", {}))
    borrowed = {key: relative[key] for key in _BORROWED if key in relative and key in known}
    if issubclass(kind, ARS):  # it scores a candidate in one environment, and would step the others in vain
        borrowed["n_envs"] = 1
    return borrowed


def learns_by_episodes(agent: Mapping[str, Any]) -> bool:
    """Whether `train_freq` counts episodes, which Stable-Baselines3 can do in a single environment only."""
    frequency = agent.get("train_freq")
    return isinstance(frequency, list | tuple) and "episode" in frequency


def check_combination(algo: str, agent: Mapping[str, Any]) -> None:
    """Refuse settings, each of the right type, that would fail only while learning or would be ignored."""
    kind = algorithm_class(algo)
    settings = default_settings(algo) | dict(agent)
    if settings["imitate"] and not can_imitate(kind):
        raise InputError(f"{algo} has no warm start. Leave out agent.imitate, or use --algo ppo.")
    if settings["imitate"] and settings.get("zero_policy"):
        raise InputError("A network of zeros cannot imitate. Set agent.zero_policy=false.")
    if settings["zone_width"] and (not _zone_policy(kind) or settings.get("use_sde")):
        raise InputError(
            "agent.zone_width is for ppo, a2c, trpo and sac, without use_sde. Choose one, or unset it."
        )
    if settings["zone_width"] and settings["normalize_observations"]:
        raise InputError(
            "A network over zones reads raw travel times. Set agent.normalize_observations=false."
        )
    if settings["scorer_width"] and (not _scorer_policy(kind) or settings.get("use_sde")):
        raise InputError(
            "agent.scorer_width is for maskable-ppo in DialARide, and for ppo and a2c in Dispatch, without use_sde. "
            "Choose one, or unset it."
        )
    if settings["scorer_width"] and settings["normalize_observations"]:
        raise InputError("A scorer reads raw features. Set agent.normalize_observations=false.")
    if len(shapes := [key for key in SHAPES if settings[key]]) > 1:
        raise InputError(f"agent.{shapes[0]} and agent.{shapes[1]} each choose the policy. Unset one.")
    if settings["by_zone"] and (
        not issubclass(kind, PPO | A2C | TRPO | SAC | TD3 | TQC) or learns_by_episodes(settings)
    ):
        raise InputError(
            "agent.by_zone is for ppo, a2c, trpo, sac, td3, ddpg and tqc, with a train_freq in steps. Choose one, or "
            "unset it."
        )
    if learns_by_episodes(settings) and settings["n_envs"] > 1:
        raise InputError("agent.train_freq counts episodes, which needs one environment. Set agent.n_envs=1.")
    if settings.get("gradient_steps") == 0:
        raise InputError(
            "With agent.gradient_steps=0 nothing is learned. Use 1 or more, or -1 for one a step."
        )
    network = settings.get("policy_kwargs") or {}
    if issubclass(kind, A2C) and settings.get("use_rms_prop") and network.get("optimizer_kwargs"):
        raise InputError(
            f"{algo} ignores agent.policy_kwargs.optimizer_kwargs, which are Adam's. Set agent.use_rms_prop=false."
        )
    layers = network.get("net_arch")
    critic = "qf" if issubclass(kind, OffPolicyAlgorithm) else "vf"
    if isinstance(layers, dict) and not layers.keys() <= {"pi", critic}:
        raise InputError(f"agent.policy_kwargs.net_arch names a part that {algo} lacks. Use pi and {critic}.")
    if issubclass(kind, MaskablePPO) and settings.get("normalize_advantage"):
        rollout = settings["n_steps"] * settings["n_envs"]
        batch = settings["batch_size"] or rollout
        if 1 in (batch, rollout % batch):
            raise InputError(
                f"agent.batch_size={batch} leaves a batch of one in a rollout of {rollout} steps, and its "
                "advantage cannot be normalised. Choose a larger divisor of agent.n_steps × agent.n_envs."
            )


def _zone_policy(kind: Any) -> Any:
    if issubclass(kind, SAC):
        return ZoneSACPolicy
    return ZonePolicy if issubclass(kind, PPO | A2C | TRPO) else None


def _scorer_policy(kind: Any) -> Any:
    if issubclass(kind, MaskablePPO):
        return VehiclePolicy
    return CandidatePolicy if issubclass(kind, PPO | A2C) else None


def new_model(algo: str, envs: VecEnv, seed: int, agent: Mapping[str, Any]) -> Any:
    """An untrained model, on the CPU unless told otherwise. `activation_fn` may name a class of torch.nn."""
    arguments = {**_DEVICE, **algorithm_arguments(algo, agent)}
    kind = algorithm_class(algo)
    policy: Any = policy_for(kind, envs.observation_space)
    ours = trainer_settings(agent)
    if width := ours.zone_width or ours.scorer_width:
        policy = _zone_policy(kind) if ours.zone_width else _scorer_policy(kind)
        arguments["policy_kwargs"] = {**(arguments.get("policy_kwargs") or {}), "width": width}
    if issubclass(kind, TD3) and "action_noise" in (defaults := default_arguments(kind)):
        spread = arguments.get("action_noise", defaults["action_noise"])
        calm = np.zeros(envs.action_space.shape or ())
        arguments["action_noise"] = NormalActionNoise(mean=calm, sigma=calm + spread)
    try:
        network = dict(arguments.pop("policy_kwargs", None) or {})
        if isinstance(network.get("activation_fn"), str):
            network["activation_fn"] = getattr(torch.nn, network["activation_fn"])
        return kind(policy, envs, seed=seed, policy_kwargs=network, **arguments)
    except (TypeError, ValueError, AssertionError, AttributeError, RuntimeError, MemoryError) as error:
        raise InputError(f"{algo} refuses the agent settings ({error}). Correct the agent.* keys.") from None
