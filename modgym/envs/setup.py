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
from modgym.envs.registry import env_type, short_name
from modgym.sim.scenario import Scenario


@dataclass(frozen=True)
class Setup:
    env: str
    scenario_name: str
    scenario: dict[str, Any]
    """Every setting, with absolute paths."""
    options: dict[str, Any]

    @classmethod
    def resolve(cls, env: str, scenario: Any = None, overrides: Mapping[str, Any] | None = None) -> "Setup":
        """Keys of `overrides` that start with `env.` are options; the others belong to the scenario."""
        kind = env_type(env)
        options, for_scenario = split_off("env", overrides or {})
        loaded = kind.scenario_type.load(
            kind.default_scenario if scenario is None else scenario, for_scenario
        )
        kind.options_type.parse(options, f"{kind.name} options")
        return cls(short_name(env), loaded.name, loaded.config.plain(), options)

    @property
    def env_type(self) -> type[ModEnv[Any, Any]]:
        return env_type(self.env)

    def load_scenario(self) -> Scenario[Any]:
        """The same object for every environment of this process."""
        return _scenario(self.env, self.scenario_name, json.dumps(self.scenario), self.data_stamp())

    def make(self, split: Split = "test") -> ModEnv[Any, Any]:
        return self.env_type(self.load_scenario(), split=split, **self.options)

    def data_stamp(self) -> str:
        """Changes when a file that the scenario names does."""
        files = [
            file
            for path in _paths(self.scenario)
            for file in (sorted(path.iterdir()) if path.is_dir() else [path])
        ]
        return digest(
            [(file, file.stat().st_size, file.stat().st_mtime_ns) for file in files if file.is_file()]
        )


def split_off(section: str, overrides: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The dotted keys below `section` as a nested mapping, and the other keys as they are."""
    inside = {key: value for key, value in overrides.items() if key.split(".")[0] == section}
    outside = {key: value for key, value in overrides.items() if key not in inside}
    nested = with_overrides({}, inside).get(section, {})
    return (nested, outside) if isinstance(nested, dict) else ({}, dict(overrides))


@functools.lru_cache(maxsize=2)
def _scenario(env: str, name: str, settings: str, data_stamp: str) -> Scenario[Any]:
    scenario = env_type(env).scenario_type.load(json.loads(settings))
    scenario.name = name
    return scenario


def _paths(value: Any) -> Iterator[Path]:
    if isinstance(value, dict):
        for item in value.values():
            yield from _paths(item)
    elif isinstance(value, str) and Path(value).is_absolute():
        yield Path(value)
