"""What all scenarios share: loading by name, file or mapping, with overrides."""

import inspect
import logging
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Literal, Self, TypeVar

from modgym.base.draw import Draw
from modgym.base.errors import InputError, suggest
from modgym.base.files import digest
from modgym.base.fingerprint import fingerprint, is_cached
from modgym.base.settings import Settings
from modgym.base.yaml_files import read_yaml
from modgym.sim.naming import UNNAMED, differences, name_after

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_EXTENDS = 10
_NOT_PARTS = ("config", "name", "_assigned")


class ScenarioConfig(Settings):
    """The keys that every problem's scenario file has."""

    format: Literal[1] = 1
    """The version of the scenario format."""

    def serves_as(self, values: Mapping[str, Any]) -> bool:
        """Whether a run that began with these settings may go on with `values`, which come from `plain`."""
        return self.plain() == values


Config = TypeVar("Config", bound=ScenarioConfig)


class Scenario(Generic[Config]):
    """Settings, and the read-only objects built from them on first use. Environments can share one.

    A part that is assigned, as in `scenario.demand = mine`, takes the place of the one that would be built, here
    and in every scenario that is `changed` from this one, unless the change names a file for it.

    Args:
        config: The checked settings. `load` makes them from a name, a file or a mapping.
        name: What results and reports call the scenario.
    """

    config_type: ClassVar[type[ScenarioConfig]]
    built_in: ClassVar[Mapping[str, Mapping[str, Any]]]
    """The scenarios that need no files, each as its differences from the default settings."""
    _follows_settings: ClassVar[tuple[str, ...]] = ()
    """The assigned parts that a problem's own `changed` brings into line with new settings."""
    _assigned: tuple[str, ...] = ()

    def __init__(self, config: Config, name: str = UNNAMED) -> None:
        self.config = config
        self.name = name

    def __setattr__(self, name: str, value: Any) -> None:
        """A cached property stores its value without passing here, which tells built parts from assigned ones."""
        super().__setattr__(name, value)
        if name not in _NOT_PARTS and name not in self._assigned:
            self._assigned = (*self._assigned, name)

    def __delattr__(self, name: str) -> None:
        super().__delattr__(name)
        self._assigned = tuple(other for other in self._assigned if other != name)

    @classmethod
    def load(cls, source: Any, overrides: Mapping[str, Any] | None = None) -> Self:
        """Read and check a scenario's settings.

        Args:
            source: A built-in name, the path of a YAML file, a mapping of the same keys, or a scenario.
            overrides: New values by dotted key, such as `{"limits.max_wait_s": 240}`.
        """
        if isinstance(source, cls):
            return source.changed(overrides) if overrides else source
        stated = cls._config_from(source, Path.cwd(), MAX_EXTENDS)
        config: Any = stated.changed(overrides or {})
        name = Path(source).stem if isinstance(source, str | Path) else UNNAMED
        return cls(config, name_after(name, stated.plain(), config.plain()) if overrides else name)

    @classmethod
    def assembled(cls, config: Any, name: str, parts: Mapping[str, Any]) -> Self:
        """A scenario of the settings `config` and of `parts` by name, without a subclass's constructor."""
        scenario = object.__new__(cls)
        Scenario.__init__(scenario, config, name)
        for key, part in parts.items():
            setattr(scenario, key, part)
        return scenario

    def assigned(self) -> dict[str, Any]:
        """What was put in and not built from the settings, by name: parts, and a subclass's own attributes."""
        return {
            name: part
            for name, part in sorted(vars(self).items())
            if name in self._assigned or not (name in _NOT_PARTS or is_cached(type(self), name))
        }

    def changed(self, overrides: Mapping[str, Any]) -> Self:
        """A scenario with `overrides`, new values by dotted key. This one stays as it is."""
        twin = self.with_config(self.config.changed(overrides))
        before = self.config.plain()
        after = twin.config.plain()
        twin.name = name_after(self.name, before, after)
        changes = differences(before, after)
        for part in self._assigned:
            keys = [key for key in changes if key.partition(".")[0] == part]
            if changes.get(f"{part}.path"):
                delattr(twin, part)  # that file is read instead
            elif keys and part not in self._follows_settings:
                logging.getLogger("modgym").warning(
                    "The scenario keeps its own %s, which does not follow %s.", part, ", ".join(keys)
                )
        return twin

    def with_config(self, config: Config) -> Self:
        """A scenario of the same class and assigned parts, with the settings `config`. It has built nothing."""
        kind = type(self)
        parts = self.assigned()
        if kind.__init__ is not Scenario.__init__ and _takes_settings_alone(kind):
            # What a subclass's constructor works out from the settings has to follow them.
            old = kind(self.config, self.name).assigned()
            new = kind(config, self.name).assigned()
            derived = [
                key for key in old if key in parts and fingerprint(old[key]) == fingerprint(parts[key])
            ]
            parts = new | {key: part for key, part in parts.items() if key not in derived}
        return kind.assembled(config, self.name, parts)

    def all_settings(self) -> list[dict[str, Any]]:
        """The plain settings of this scenario, and those of any other that it refers to."""
        return [self.config.plain()]

    def replayed(self, draw: Draw) -> list[str]:
        """A label for each recorded day or fixed instance that the episode `draw` plays; none if it is generated."""
        return []

    def layout(self) -> str:
        """Identifies what a trained agent is tied to. Scenarios with equal layouts can share agents."""
        return digest(type(self).__name__)

    def describe(self) -> list[str]:
        """Lines for `modgym inspect`: what was read, and what was left out and why."""
        raise NotImplementedError

    def draw(self, figure: "Figure") -> None:
        """Draw the picture for `modgym inspect` on an empty Matplotlib `figure`."""
        raise NotImplementedError

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    @classmethod
    def _config_from(cls, source: Any, folder: Path, extends_left: int) -> ScenarioConfig:
        """The settings of `source` on top of those that it extends. Relative paths start at `folder`."""
        if isinstance(source, Mapping):
            values = dict(source)
            origin = "scenario"
            folder = Path(values.pop("relative_to", folder))
        elif not isinstance(source, str | Path):
            raise InputError(
                f"A {type(source).__name__} cannot serve as a {cls.__name__}. Give a name or a file."
            )
        elif str(source) in cls.built_in:
            origin = str(source)
            values = dict(cls.built_in[origin])
        elif (path := folder / Path(source).expanduser()).is_file():
            values = read_yaml(path)
            origin = str(path)
            folder = path.parent
        else:
            hint = "Check the path." if Path(source).suffix else suggest(str(source), cls.built_in)
            raise InputError(f"The scenario '{source}' is neither built in nor a file. {hint}")
        if parent := values.pop("extends", None):
            if not extends_left:
                raise InputError(f"{origin}: 'extends' goes over {MAX_EXTENDS} files deep. Break the cycle.")
            inherited = cls._config_from(parent, folder, extends_left - 1)
            values = merged(inherited.plain(), values)
        return cls.config_type.parse(values, origin, folder)


def _takes_settings_alone(kind: type) -> bool:
    parameters = inspect.signature(kind).parameters.values()
    named = [each for each in parameters if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]
    return [each.name for each in named] in ([], ["config"], ["config", "name"]) and len(parameters) > 1


def merged(parent: Mapping[str, Any], child: Mapping[str, Any]) -> dict[str, Any]:
    """Sections merge key by key, but a fleet or a speed profile is replaced whole, so that parts can go."""
    both = dict(parent)
    for key, value in child.items():
        is_section = isinstance(value, Mapping) and isinstance(parent.get(key), Mapping)
        is_replaced = key in ("fleet", "speed_profile", "profile")
        both[key] = merged(parent[key], value) if is_section and not is_replaced else value
    return both
