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
    """The keys that every problem's scenario file has."""

    format: Literal[1] = 1
    """The version of the scenario format."""

    def serves_as(self, values: Mapping[str, Any]) -> bool:
        """Whether a run that began with these settings may go on with `values`, which come from `plain`."""
        return self.plain() == values


Config = TypeVar("Config", bound=ScenarioConfig)


class Scenario(Generic[Config]):
    """Settings, and the read-only objects built from them on first use. Environments can share one.

    Args:
        config: The checked settings. `load` makes them from a name, a file or a mapping.
        name: What results and reports call the scenario.
    """

    config_type: ClassVar[type[ScenarioConfig]]
    built_in: ClassVar[Mapping[str, Mapping[str, Any]]]
    """The scenarios that need no files, each as its differences from the default settings."""

    def __init__(self, config: Config, name: str = "custom") -> None:
        self.config = config
        self.name = name

    @classmethod
    def load(cls, source: Any, overrides: Mapping[str, Any] | None = None) -> Self:
        """Read and check a scenario's settings.

        Args:
            source: A built-in name, the path of a YAML file, a mapping of the same keys, or a scenario.
            overrides: New values by dotted key, such as `{"limits.max_wait_s": 240}`.
        """
        if isinstance(source, cls):
            return source.changed(overrides) if overrides else source
        config: Any = cls._config_from(source, Path.cwd(), MAX_EXTENDS).changed(overrides or {})
        return cls(config, Path(source).stem if isinstance(source, str | Path) else "custom")

    def changed(self, overrides: Mapping[str, Any]) -> Self:
        """A scenario with `overrides`, new values by dotted key. This one stays as it is."""
        return type(self)(self.config.changed(overrides), self.name)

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
            values = _merged(inherited.plain(), values)
        return cls.config_type.parse(values, origin, folder)


def _merged(parent: Mapping[str, Any], child: Mapping[str, Any]) -> dict[str, Any]:
    """Sections merge key by key, but a fleet is replaced whole, so that services can be left out."""
    merged = dict(parent)
    for key, value in child.items():
        is_section = isinstance(value, Mapping) and isinstance(parent.get(key), Mapping)
        merged[key] = _merged(parent[key], value) if is_section and key != "fleet" else value
    return merged
