"""A recipe for an environment, in plain values that can be saved or sent to another process."""

import functools
import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from modgym.base.draw import Split
from modgym.base.files import digest
from modgym.base.settings import with_overrides
from modgym.envs.base import ModEnv
from modgym.envs.registry import Entry, env_id, find_entry
from modgym.sim.scenario import Scenario


@dataclass(frozen=True)
class Setup:
    """An environment at one version, with its scenario and options. Runs and results store these fields."""

    env: str
    """The short name."""
    env_version: int
    scenario_name: str
    scenario: dict[str, Any]
    """Every setting, with absolute paths."""
    options: dict[str, Any]
    """Only those that the user chose."""

    @classmethod
    def resolve(cls, env: str, scenario: Any = None, overrides: Mapping[str, Any] | None = None) -> "Setup":
        """Check what a user asked for, and fill in the defaults.

        Args:
            env: An id, or a short name for the newest version.
            scenario: A built-in name, a file or a mapping; the environment's own if None.
            overrides: Dotted keys. Those that start with `env.` are options, the others are the scenario's.
        """
        entry = find_entry(env)
        kind = entry.env_type
        options, for_scenario = split_off("env", overrides or {})
        source = entry.default_scenario if scenario is None else scenario
        loaded = kind.scenario_type.load(source, for_scenario)
        kind.options_type.parse(entry.default_options | options, f"{entry.name} options")
        return cls(entry.name, entry.version, loaded.name, loaded.config.plain(), options)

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

    def load_scenario(self) -> Scenario[Any]:
        """The same object for every environment of this process."""
        return _scenario(self.env_id, self.scenario_name, json.dumps(self.scenario), self.data_stamp())

    def make(self, split: Split = "test") -> ModEnv[Any, Any]:
        """A new environment on the training or the test days, without Gymnasium's wrappers."""
        options = self.entry.default_options | self.options
        return self.env_type(self.load_scenario(), split=split, **options)

    def data_stamp(self) -> str:
        """Changes when a file that the scenario names does."""
        files = [file for path in _paths(self.scenario) for file in _files_at(path)]
        return digest([(file, file.stat().st_size, file.stat().st_mtime_ns) for file in files])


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


def _paths(value: Any) -> Iterator[Path]:
    if isinstance(value, dict):
        for item in value.values():
            yield from _paths(item)
    elif isinstance(value, str) and Path(value).is_absolute():
        yield Path(value)


def _files_at(path: Path) -> list[Path]:
    candidates = sorted(path.iterdir()) if path.is_dir() else [path, *path.parents]  # it may lead into a zip
    return [file for file in candidates if file.is_file()]
