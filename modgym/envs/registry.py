"""The environments by name. Nothing heavy is imported until one is made."""

import importlib
from typing import TYPE_CHECKING, Any

import gymnasium as gym

from modgym.base.errors import InputError, suggest

if TYPE_CHECKING:
    from modgym.envs.base import ModEnv

MODULES = {
    "SequentialPricing": "road.sequential_pricing",
    "BatchedPricing": "road.batched_pricing",
    "Dispatch": "road.dispatch",
    "Rebalancing": "road.rebalancing",
    "TransitRouting": "transit.env",
    "Microtransit": "microtransit.env",
    "DialARide": "dial_a_ride.env",
    "FleetDesign": "fleet_design.env",
    "FixedRoute": "fixed_route.env",
}
_VECTOR_ENTRY_POINTS = {"SequentialPricing": "modgym.envs.road.sequential_vector:SequentialPricingVectorEnv"}


def register() -> None:
    for name, module in MODULES.items():
        gym.register(
            f"modgym/{name}-v0",
            entry_point=f"modgym.envs.{module}:{name}Env",
            vector_entry_point=_VECTOR_ENTRY_POINTS.get(name),
        )


def short_name(name: str) -> str:
    """`SequentialPricing`, given that or its id."""
    short = name.removeprefix("modgym:").removeprefix("modgym/").removesuffix("-v0")
    for known in MODULES:
        if known.lower() == short.lower():
            return known
    raise InputError(f"There is no environment '{name}'. {suggest(short, MODULES)}")


def env_type(name: str) -> "type[ModEnv[Any, Any]]":
    short = short_name(name)
    return getattr(importlib.import_module(f"modgym.envs.{MODULES[short]}"), f"{short}Env")
