"""What all scenarios share: loading by name, file or mapping, with overrides."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Literal, Self, TypeVar

from modgym.base.errors import InputError, suggest
from modgym.base.files import digest
from modgym.base.settings import Settings
from modgym.base.yaml_files import read_yaml

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_EXTENDS = 10


class ScenarioConfig(Settings):
    format: Literal[1] = 1
    """The version of the scenario format."""


Config = TypeVar("Config", bound=ScenarioConfig)


class Scenario(Generic[Config]):
    """Settings, and the read-only objects built from them on first use. Environments can share one."""

    config_type: ClassVar[type[ScenarioConfig]]
    built_in: ClassVar[Mapping[str, Mapping[str, Any]]]
    """The scenarios that need no files, each as its differences from the default settings."""

    def __init__(self, config: Config, name: str = "custom") -> None:
        self.config = config
        self.name = name

    @classmethod
    def load(cls, source: Any, overrides: Mapping[str, Any] | None = None) -> Self:
        """From a built-in name, a YAML file, a mapping or a scenario; `overrides` has dotted keys."""
        if isinstance(source, cls):
            return source.changed(overrides) if overrides else source
        config: Any = cls._config_from(source, Path.cwd(), MAX_EXTENDS).changed(overrides or {})
        return cls(config, Path(source).stem if isinstance(source, str | Path) else "custom")

    def changed(self, overrides: Mapping[str, Any]) -> Self:
        """A scenario that differs in the given dotted keys."""
        return type(self)(self.config.changed(overrides), self.name)

    def layout(self) -> str:
        """Identifies what a trained agent is tied to. Scenarios with equal layouts can share agents."""
        return digest(type(self).__name__)

    def describe(self) -> list[str]:
        """Lines for `modgym inspect`: what was read, and what was left out and why."""
        raise NotImplementedError

    def draw(self, figure: "Figure") -> None:
        """The picture for `modgym inspect`."""
        raise NotImplementedError

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    @classmethod
    def _config_from(cls, source: Any, folder: Path, extends_left: int) -> ScenarioConfig:
        if isinstance(source, Mapping):
            values, origin = dict(source), "scenario"
            folder = Path(values.pop("relative_to", folder))
        elif not isinstance(source, str | Path):
            raise InputError(
                f"A {type(source).__name__} cannot serve as a {cls.__name__}. Give a name or a file."
            )
        elif str(source) in cls.built_in:
            values, origin = dict(cls.built_in[str(source)]), str(source)
        elif (path := folder / Path(source).expanduser()).is_file():
            values, origin, folder = read_yaml(path), str(path), path.parent
        else:
            hint = "Check the path." if Path(source).suffix else suggest(str(source), cls.built_in)
            raise InputError(f"The scenario '{source}' is neither built in nor a file. {hint}")
        if parent := values.pop("extends", None):
            if not extends_left:
                raise InputError(f"{origin}: 'extends' goes over {MAX_EXTENDS} files deep. Break the cycle.")
            values = _merged(cls._config_from(parent, folder, extends_left - 1).plain(), values)
        return cls.config_type.parse(values, origin, folder)


def _merged(parent: Mapping[str, Any], child: Mapping[str, Any]) -> dict[str, Any]:
    """Sections merge key by key, but a fleet is replaced whole, so that services can be left out."""
    merged = dict(parent)
    for key, value in child.items():
        both = isinstance(value, Mapping) and isinstance(parent.get(key), Mapping)
        merged[key] = _merged(parent[key], value) if both and key != "fleet" else value
    return merged
