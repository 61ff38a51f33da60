"""Gymnasium environments for mobility-on-demand. Importing the package registers them."""

import importlib
from typing import Any

from modgym.base.draw import Draw
from modgym.base.errors import InputError, PolicyError
from modgym.envs.registry import register
from modgym.moved import keep_old_names

__version__ = "0.1.0"
__all__ = ["Draw", "InputError", "PolicyError", "RoadScenario", "VectorAdapter", "__version__", "evaluate"]

_ON_FIRST_USE = {
    "RoadScenario": "modgym.sim.road.scenario",
    "VectorAdapter": "modgym.agents.sb3.vector",
    "evaluate": "modgym.experiments",
}
"""Public names whose modules load Numba or torch, which registering the environments should not."""


def __getattr__(name: str) -> Any:
    if name not in _ON_FIRST_USE:
        raise AttributeError(f"module 'modgym' has no attribute '{name}'")
    return getattr(importlib.import_module(_ON_FIRST_USE[name]), name)


keep_old_names()
register()
