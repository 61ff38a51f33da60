"""Models that users trained with Stable-Baselines3 themselves. Their files are pickles."""

import logging
import pickle
from pathlib import Path
from typing import Any

import torch
from sb3_contrib.ars.policies import ARSPolicy
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.save_util import load_from_zip_file
from stable_baselines3.common.utils import FloatSchedule
from stable_baselines3.common.vec_env import VecNormalize

from modgym.agents.runs import QUOTED_ERROR_CHARS
from modgym.agents.sb3.playing import Playing
from modgym.base.errors import InputError


def live_model(model: Any) -> Playing:
    """An algorithm's policy, with the statistics of any VecNormalize that it learns in."""
    return Playing(model.policy, model.get_vec_normalize_env())


def saved_model(file: Path, statistics: Path | None) -> Playing:
    """The policy in a file of `model.save`, whatever its algorithm, and the file of a `VecNormalize.save`."""
    torch.set_num_threads(1)
    try:
        saved, policy = _read(file)
    except Exception as error:  # unpickling may raise anything
        raise InputError(
            f"{file} is not a model that this Stable-Baselines3 can load ({_quoted(error)}). Give a file of "
            "model.save(), in the folder of any modules of yours that it needs."
        ) from None
    # Stable-Baselines3 keeps an unscaled observation only when it learns in a VecNormalize.
    learned_scaled = saved.get("_last_original_obs") is not None
    log = logging.getLogger("modgym")
    if statistics is None:
        if learned_scaled:
            log.warning(
                "%s learned in a VecNormalize, but plays on unscaled observations. If those were scaled, "
                "save the statistics beside it as %s_vecnormalize.pkl.",
                file,
                file.stem,
            )
        return Playing(policy, None)
    if saved.get("num_timesteps") and not learned_scaled:
        log.warning("%s did not learn in a VecNormalize, so %s is not applied.", file, statistics.name)
        return Playing(policy, None)
    log.info("%s plays with the statistics in %s.", file, statistics.name)
    return Playing(policy, _normalizer(statistics, policy))


def _read(file: Path) -> tuple[dict[str, Any], Any]:
    saved, weights, _ = load_from_zip_file(file, device="cpu")
    if not saved:
        raise ValueError("it holds no model")
    kind = saved["policy_class"]
    arguments = [saved["observation_space"], saved["action_space"]]
    if not issubclass(kind, ARSPolicy):
        arguments.append(FloatSchedule(0.0))
    keywords = {"use_sde": saved["use_sde"]} if issubclass(kind, ActorCriticPolicy) else {}
    policy = kind(*arguments, **(keywords | saved["policy_kwargs"]))
    policy.load_state_dict(weights["policy"])
    return saved, policy


def _normalizer(file: Path, policy: Any) -> VecNormalize:
    cure = "Save the model's own there with VecNormalize.save, or move the file away."
    try:
        normalizer = pickle.loads(file.read_bytes())
    except Exception as error:  # unpickling may raise anything
        raise InputError(f"{file} cannot be read ({_quoted(error)}). {cure}") from None
    if not isinstance(normalizer, VecNormalize):
        raise InputError(f"{file} holds no VecNormalize statistics. {cure}")
    if normalizer.observation_space.shape != policy.observation_space.shape:
        raise InputError(f"{file} is for other observations than the model beside it. {cure}")
    return normalizer


def _quoted(error: Exception) -> str:
    return f"{type(error).__name__}: {error}"[:QUOTED_ERROR_CHARS]
