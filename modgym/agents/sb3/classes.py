"""The classes behind `--algo`, and which spaces each can work in."""

from typing import Any

import gymnasium as gym
from sb3_contrib import ARS, QRDQN, TQC, TRPO, CrossQ, MaskablePPO, RecurrentPPO
from stable_baselines3 import A2C, DDPG, DQN, PPO, SAC, TD3
from stable_baselines3.common.base_class import BaseAlgorithm

from modgym.base.errors import InputError
from modgym.base.references import Reference
from modgym.envs.base import ModEnv

CLASSES: dict[str, Any] = {
    "ppo": PPO,
    "sac": SAC,
    "dqn": DQN,
    "maskable-ppo": MaskablePPO,
    "recurrent-ppo": RecurrentPPO,
    "a2c": A2C,
    "trpo": TRPO,
    "td3": TD3,
    "ddpg": DDPG,
    "tqc": TQC,
    "crossq": CrossQ,
    "qrdqn": QRDQN,
    "ars": ARS,
}
_ONLY_CONTINUOUS = (SAC, TD3, TQC, CrossQ)
_ONLY_DISCRETE = (DQN, QRDQN, MaskablePPO)
_FLAT_POLICIES = ("MlpPolicy", "MlpLstmPolicy")
_DICT_POLICIES = ("MultiInputPolicy", "MultiInputLstmPolicy")


def algorithm_class(algo: str) -> Any:
    """For a key of `CLASSES`, or `MODULE:CLASS`, with the working folder searched last."""
    if algo in CLASSES:
        return CLASSES[algo]
    reference = Reference.parse(algo)
    if reference is None or reference.file:
        raise InputError(
            f"--algo {algo} is not MODULE:CLASS. For my_algo.py in this folder, write my_algo:CLASS."
        )
    kind = reference.load()
    if not (isinstance(kind, type) and issubclass(kind, BaseAlgorithm) and flat_policy(kind)):
        raise InputError(
            f"{algo} is not a Stable-Baselines3 algorithm. Give a subclass of its BaseAlgorithm that has "
            "an MlpPolicy among its policy_aliases."
        )
    return kind


def nearest_name(kind: Any) -> str | None:
    """The name of the class `kind`, or of its nearest ancestor that has one."""
    names = {known: name for name, known in CLASSES.items()}
    return next((names[ancestor] for ancestor in kind.__mro__ if ancestor in names), None)


def flat_policy(kind: Any) -> str | None:
    """The alias of the algorithm's policy for flat observations."""
    return next((name for name in _FLAT_POLICIES if name in kind.policy_aliases), None)


def policy_for(kind: Any, observations: gym.Space[Any]) -> str | None:
    """The alias of the algorithm's policy for these observations; None if it has none."""
    if not isinstance(observations, gym.spaces.Dict):
        return flat_policy(kind)
    return next((name for name in _DICT_POLICIES if name in kind.policy_aliases), None)


def check_spaces(algo: str, env: ModEnv[Any, Any]) -> None:
    """Refuse an algorithm that cannot work in `env`, and list those that can."""
    if lack := _lack(algorithm_class(algo), env):
        suited = [name for name, kind in CLASSES.items() if not _lack(kind, env)]
        raise InputError(
            f"{algo} cannot take the {lack} of {env.name}. Use --algo {', '.join(suited[:-1])} or {suited[-1]}."
        )


def _lack(kind: Any, env: ModEnv[Any, Any]) -> str | None:
    is_box = isinstance(env.action_space, gym.spaces.Box)
    if issubclass(kind, _ONLY_DISCRETE if is_box else _ONLY_CONTINUOUS):
        return "continuous actions" if is_box else "discrete actions"
    return None if policy_for(kind, env.observation_space) else "Dict observations"
