"""A recipe for an environment, which can be saved or sent to another process."""

import copy
import dataclasses
import functools
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from modgym.base.draw import Split
from modgym.base.files import digest
from modgym.base.settings import with_overrides
from modgym.base.stamps import files_stamp, paths_in
from modgym.envs.base import ModEnv
from modgym.envs.given import GivenScenario
from modgym.envs.registry import Entry, env_id, find_entry
from modgym.envs.tasks import Task
from modgym.sim.naming import UNNAMED, differences, name_after
from modgym.sim.scenario import Scenario

_STORED = ("env", "env_version", "scenario_name", "scenario", "options")
_ONLY_A_VIEW = ("observation", "overview", "fleet_share")
"""The options that change neither what an action does nor the return."""


@dataclass(frozen=True)
class Setup:
    """An environment at one version, with its scenario and options. Runs and results store its `plain` form."""

    env: str
    """The short name."""
    env_version: int
    scenario_name: str
    scenario: dict[str, Any]
    """Every setting, with absolute paths."""
    options: dict[str, Any]
    """Only those that the user chose."""
    given: GivenScenario | None = None
    """The user's object, if the settings do not describe it whole."""
    overridden: dict[str, Any] = field(default_factory=dict, compare=False)
    """The settings that overrides have changed, by dotted key."""

    @classmethod
    def resolve(cls, env: str, scenario: Any = None, overrides: Mapping[str, Any] | None = None) -> "Setup":
        """Check what a user asked for, and fill in the defaults.

        Args:
            env: An id, or a short name for the newest version.
            scenario: A built-in name, a file, a mapping or a scenario; the environment's own if None.
            overrides: Dotted keys. Those that start with `env.` are options, the others are the scenario's.
        """
        entry = find_entry(env)
        kind = entry.env_type
        options, for_scenario = split_off("env", overrides or {})
        source = entry.default_scenario if scenario is None else scenario
        loaded = kind.scenario_type.load(source, for_scenario)
        kind.options_type.parse(entry.default_options | options, f"{entry.name} options")
        settings = loaded.config.plain()
        given = GivenScenario.of(loaded, kind.scenario_type) if isinstance(source, Scenario) else None
        name = UNNAMED if given and loaded.name in loaded.built_in else loaded.name
        overridden = _overridden(kind.scenario_type, source, settings) if for_scenario else {}
        return cls(entry.name, entry.version, name, settings, options, given, overridden)

    def plain(self) -> dict[str, Any]:
        """The fields that files store. A `given` object is not among them."""
        return {name: copy.deepcopy(getattr(self, name)) for name in _STORED}

    def descended_from(self, earlier: "Setup") -> "Setup":
        """This setup, which was resolved from the settings of `earlier`, under that one's name if it still fits."""
        origin = earlier._built_in_settings() or earlier.scenario
        return dataclasses.replace(
            self, scenario_name=name_after(earlier.scenario_name, origin, self.scenario)
        )

    def changes(self) -> dict[str, Any]:
        """By dotted key, the settings that differ from those of the scenario whose name this one has."""
        built_in = self._built_in_settings()
        return differences(built_in, self.scenario) if built_in else self.overridden

    @property
    def env_id(self) -> str:
        """The name together with the version, as `gym.make` and `--env` take it."""
        return env_id(self.env, self.env_version)

    @property
    def entry(self) -> Entry:
        """The registry's row. A setup that was stored by a newer modgym may have none: an InputError."""
        return find_entry(self.env_id)

    @property
    def env_type(self) -> type[ModEnv[Any, Any]]:
        """The class, which knows the policies and the training defaults."""
        return self.entry.env_type

    @property
    def task(self) -> Task | None:
        """The task that this is, unless its scenario or an option that matters has been changed."""
        entry = self.entry
        if entry.task is None or self.given:
            return None
        kind = entry.env_type
        load = kind.scenario_type.load
        published, own = (
            kind.options_type.parse(entry.default_options | options, "options").plain()
            for options in ({}, self.options)
        )
        same_options = differences(published, own).keys() <= set(_ONLY_A_VIEW)
        built_in = load(entry.default_scenario).config.plain()  # loading it again makes a default of 2 a 2.0
        same_scenario = repr(load(self.scenario).config) == repr(load(built_in).config)
        return entry.task if same_options and same_scenario else None

    def world_options(self) -> dict[str, Any]:
        """Among several agents, the chosen options that describe the world. Whom one plays against does not."""
        return {key: value for key, value in self.options.items() if key != "rivals"}

    def load_scenario(self) -> Scenario[Any]:
        """The same object for every environment of this process."""
        if self.given:
            return self.given.scenario(self.data_stamp())
        return _scenario(self.env_id, self.scenario_name, json.dumps(self.scenario), self.data_stamp())

    def make(self, split: Split = "test") -> ModEnv[Any, Any]:
        """A new environment on the training or the test days, without Gymnasium's wrappers."""
        options = self.entry.default_options | self.options
        return self.env_type(self.load_scenario(), split=split, **options)

    def data_stamp(self) -> str:
        """Changes with a file that the scenario reads, a scenario that it refers to, and a `given` object."""
        if self.given:
            others = self.given.referred
        else:
            others = self.env_type.scenario_type.load(self.scenario).all_settings()[1:]
        return digest(
            others, files_stamp(paths_in([self.scenario, *others])), self.given and self.given.stamp
        )

    def _built_in_settings(self) -> dict[str, Any] | None:
        kind = self.env_type.scenario_type
        return kind.load(self.scenario_name).config.plain() if self.scenario_name in kind.built_in else None


def _overridden(kind: type[Scenario[Any]], source: Any, settings: dict[str, Any]) -> dict[str, Any]:
    return differences(kind.load(source).config.plain(), settings)


def split_off(section: str, overrides: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The dotted keys below `section` as a nested mapping, and the other keys as they are."""
    inside = {key: value for key, value in overrides.items() if key.split(".")[0] == section}
    outside = {key: value for key, value in overrides.items() if key not in inside}
    nested = with_overrides({}, inside).get(section, {})
    if not isinstance(nested, dict):  # a plain value for the section itself, which the scenario will refuse
        return {}, dict(overrides)
    return nested, outside


@functools.lru_cache(maxsize=2)
def _scenario(env: str, name: str, settings: str, data_stamp: str) -> Scenario[Any]:
    """`data_stamp` is only part of the cache's key, so that a changed file is read again."""
    scenario = find_entry(env).env_type.scenario_type.load(json.loads(settings))
    scenario.name = name
    return scenario
