"""The environments by name and version. Nothing heavy is imported until one is made."""

import dataclasses
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, cast

import gymnasium as gym
from gymnasium.envs.registration import load_env_creator

from modgym.base.errors import InputError, suggest
from modgym.envs.tasks import TASKS, Task

if TYPE_CHECKING:
    from modgym.envs.base import ModEnv

DEFAULT_ENV = "SequentialPricing"
"""What the commands use when neither the user nor a stored run names an environment."""

_NAME_OR_ID = re.compile(r"(?:modgym:)?(?:modgym/)?(?P<name>.*?)(?:-v(?P<version>\d+))?", re.DOTALL)


@dataclass(frozen=True)
class Entry:
    """One version of one environment. Once released its returns are frozen, so a change is a new entry."""

    name: str
    version: int
    entry_point: str
    """The environment's class, as `module:Class`."""
    vector_entry_point: str | None = None
    """Its native `VectorEnv`, if it has one."""
    kwargs: Mapping[str, Any] = field(default_factory=dict)
    """Defaults for the constructor: `scenario`, and any of the environment's options."""
    task: Task | None = None
    """The task that this row registers, if it is one."""

    @property
    def id(self) -> str:
        """What `gym.make` takes."""
        return env_id(self.name, self.version)

    @property
    def env_type(self) -> "type[ModEnv[Any, Any]]":
        """The class behind `entry_point`. Asking for it imports its simulator."""
        return cast("type[ModEnv[Any, Any]]", load_env_creator(self.entry_point))

    @property
    def summary(self) -> str:
        """What the environment is about, in a line."""
        return (self.env_type.__doc__ or "").partition("\n")[0]

    @property
    def default_scenario(self) -> Any:
        """What this version plays when it is given no scenario."""
        return self.kwargs.get("scenario", self.env_type.default_scenario)

    @property
    def default_options(self) -> dict[str, Any]:
        """The options in which this version differs from its class."""
        return {key: value for key, value in self.kwargs.items() if key != "scenario"}

    @property
    def default_policies(self) -> tuple[str, ...]:
        """What `evaluate` compares unless told otherwise."""
        return self.task.policies if self.task else self.env_type.default_policies

    @property
    def default_episodes(self) -> int:
        """How many episodes each of them plays unless told otherwise."""
        return self.task.episodes if self.task else self.env_type.default_episodes

    def register(self) -> None:
        """Make the id known to `gym.make` and `gym.make_vec`."""
        gym.register(
            self.id,
            entry_point=self.entry_point,
            vector_entry_point=self.vector_entry_point,
            kwargs=dict(self.kwargs),
        )


ENVIRONMENTS = [
    Entry(
        "SequentialPricing",
        version=0,
        entry_point="modgym.envs.road.sequential_pricing:SequentialPricingEnv",
        vector_entry_point="modgym.envs.road.sequential_vector:SequentialPricingVectorEnv",
    ),
    Entry("BatchedPricing", version=0, entry_point="modgym.envs.road.batched_pricing:BatchedPricingEnv"),
    Entry("Dispatch", version=0, entry_point="modgym.envs.road.dispatch:DispatchEnv"),
    Entry("Rebalancing", version=0, entry_point="modgym.envs.road.rebalancing:RebalancingEnv"),
    Entry("TransitRouting", version=0, entry_point="modgym.envs.transit.env:TransitRoutingEnv"),
    Entry("Microtransit", version=0, entry_point="modgym.envs.microtransit.env:MicrotransitEnv"),
    Entry("DialARide", version=0, entry_point="modgym.envs.dial_a_ride.env:DialARideEnv"),
    Entry("FleetDesign", version=0, entry_point="modgym.envs.fleet_design.env:FleetDesignEnv"),
    Entry("FixedRoute", version=0, entry_point="modgym.envs.fixed_route.env:FixedRouteEnv"),
]
WITH_MANY_AGENTS = [
    Entry("Drivers", version=0, entry_point="modgym.envs.road.many.drivers:DriversEnv"),
    Entry("Competition", version=0, entry_point="modgym.envs.road.many.competition:CompetitionEnv"),
]


def _entry_of(task: Task) -> Entry:
    plain = next(entry for entry in (*ENVIRONMENTS, *WITH_MANY_AGENTS) if entry.name == task.env)
    kwargs = {"scenario": task.scenario, **task.options}
    return dataclasses.replace(plain, name=task.name, version=task.version, kwargs=kwargs, task=task)


ENTRIES = [*ENVIRONMENTS, *WITH_MANY_AGENTS, *map(_entry_of, TASKS)]


def register() -> None:
    """Tell Gymnasium of every entry. `import modgym` does this."""
    for entry in ENTRIES:
        entry.register()


def env_id(name: str, version: int) -> str:
    """Gymnasium's id for a version of an environment, whether or not it exists."""
    return f"modgym/{name}-v{version}"


def env_names() -> list[str]:
    """The short names of environments and tasks, each once, in the order of the table."""
    return list(dict.fromkeys(entry.name for entry in ENTRIES))


def versions_of(name: str) -> list[Entry]:
    """The entries with exactly this short name, oldest first."""
    return sorted((entry for entry in ENTRIES if entry.name == name), key=lambda entry: entry.version)


def split_id(text: str) -> tuple[str, int | None]:
    """The short name, spelt as in the table, and the version if `text` gives one."""
    parts = _NAME_OR_ID.fullmatch(text)
    assert parts, "the pattern fits any text"
    spellings = {name.lower(): name for name in env_names()}
    if parts["name"].lower() not in spellings:
        raise InputError(f"There is no environment '{text}'. {suggest(parts['name'], env_names())}")
    version = int(parts["version"]) if parts["version"] else None
    return spellings[parts["name"].lower()], version


def find_entry(text: str) -> Entry:
    """The version that an id names, with or without `modgym/`, or the newest version of a short name."""
    name, version = split_id(text)
    entries = versions_of(name)
    if version is None:
        return entries[-1]
    for entry in entries:
        if entry.version == version:
            return entry
    known = ", ".join(entry.id for entry in entries)
    raise InputError(f"{name} has no version {version}. Choose from: {known}. Or upgrade modgym.")
