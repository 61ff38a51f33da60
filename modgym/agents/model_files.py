"""Recognising users' Stable-Baselines3 models, and the files that go with them, without importing torch."""

import re
import sys
from pathlib import Path
from typing import Any

from modgym.base.errors import InputError
from modgym.base.files import read_json

NORMALIZATION = "normalization.json"
"""In a checkpoint of a run, the statistics that scale observations and rewards."""
POLICY_WEIGHTS = "policy.safetensors"
"""In a checkpoint, weights that load without unpickling."""


def is_model(value: Any) -> bool:
    """Whether `value` is an instance of a Stable-Baselines3 algorithm."""
    base = sys.modules.get("stable_baselines3.common.base_class")
    return base is not None and isinstance(value, base.BaseAlgorithm)


def statistics_beside(model: Path) -> Path | None:
    """The VecNormalize file named after `model`, or else the only .pkl beside it with "norm" in its name."""
    ours = model.with_name(NORMALIZATION)
    if ours.is_file() and any(name.startswith("observation") for name in read_json(ours)):
        raise InputError(f"{model} is part of a run that scales its observations. Give the run's folder.")
    found = sorted(file for file in model.parent.glob("*.pkl") if "norm" in file.stem.lower())
    for file in found:
        if _owner(file) == _plain(model.stem):
            return file
    others = {_plain(other.stem) for other in model.parent.glob("*.zip")}
    unclaimed = [file for file in found if _owner(file) not in others]
    if len(unclaimed) > 1:
        raise InputError(
            f"Several files beside {model} may hold its statistics: {', '.join(file.name for file in unclaimed)}. "
            f"Name the right one {model.stem}_vecnormalize.pkl."
        )
    return unclaimed[0] if unclaimed else None


def _owner(statistics: Path) -> str:
    """`CheckpointCallback` puts its word in the middle: rl_model_vecnormalize_500_steps.pkl."""
    return re.sub("(vec)?norm(ali[sz](er|e|ation))?", "", _plain(statistics.stem))


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())
