"""Gymnasium environments for mobility-on-demand. Importing the package registers them."""

import importlib
from typing import TYPE_CHECKING, Any

from modgym.base.draw import Draw
from modgym.base.errors import InputError, PolicyError
from modgym.envs.registry import register
from modgym.moved import keep_old_names

if TYPE_CHECKING:
    from modgym.envs.parallel import ParallelEnv

__version__ = "0.2.0"
__all__ = [
    "Draw",
    "InputError",
    "PolicyError",
    "RoadScenario",
    "VectorAdapter",
    "__version__",
    "evaluate",
    "parallel_env",
]

_ON_FIRST_USE = {
    "RoadScenario": "modgym.sim.road.scenario",
    "VectorAdapter": "modgym.agents.sb3.vector",
    "evaluate": "modgym.experiments",
}
"""Public names whose modules load Numba or torch, which registering the environments should not."""


def parallel_env(name: str, scenario: Any = None, **options: Any) -> "ParallelEnv":
    """An environment with several agents, for PettingZoo. It needs the extra `pettingzoo`.

    Args:
        name: "Drivers" or "Competition", or one of their tasks, such as "Drivers-Mini".
        scenario: A built-in name, a YAML file, a mapping or a road scenario; the environment's own if None.
        **options: What `gym.make` would take: `render_mode`, `split`, `overrides` and the environment's options.
    """
    from modgym.envs.parallel import make

    return make(name, scenario, options)


def __getattr__(name: str) -> Any:
    if name not in _ON_FIRST_USE:
        raise AttributeError(f"module 'modgym' has no attribute '{name}'")
    return getattr(importlib.import_module(_ON_FIRST_USE[name]), name)


keep_old_names()
register()
