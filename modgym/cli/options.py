"""Options that several commands share, and how they combine with a --config file."""

import functools
import itertools
import operator
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, ClassVar, Generic, NamedTuple, Self, TypeVar

import typer
from pydantic import Field

from modgym.base.errors import InputError
from modgym.base.settings import Settings, UserPath, with_overrides
from modgym.base.yaml_files import parse_yaml, read_yaml

Env = Annotated[
    str | None, typer.Option(help="An environment's name or id. See: modgym list.", show_default=False)
]
Scenario = Annotated[
    str | None, typer.Option(help="A built-in scenario or a scenario file.", show_default=False)
]
Seed = Annotated[int | None, typer.Option(help="The seed; 0 unless given.", show_default=False)]
Set = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Change a scenario key, an env.OPTION or an agent.SETTING."
    ),
]
Sweep = Annotated[
    list[str] | None, typer.Option(metavar="KEY=A,B,C", help="Repeat for each value; several make a grid.")
]
Config = Annotated[Path | None, typer.Option(help="A YAML file of these options. Flags take precedence.")]
WorkerCount = Annotated[int | None, typer.Option("--workers", help="Local processes; 1 unless given.")]
Cluster = Annotated[str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to run on instead.")]
Out = Annotated[Path | None, typer.Option(help="The folder to write to.", show_default=False)]

_SWEPT_FLAGS = ("seed", "algo", "steps", "scenario")
"""The keys of a sweep that stand for a flag. All others are --set keys."""

AnyRequest = TypeVar("AnyRequest", bound="Request")


class Variant(NamedTuple, Generic[AnyRequest]):
    """One point of a sweep. A request without a sweep has a single one, with an empty name."""

    name: str
    """Such as `seed=0,limits.max_wait_s=120`."""
    point: dict[str, Any]
    """The value of each swept key."""
    request: AnyRequest
    """The request with those values applied."""


class Request(Settings):
    """What a command was asked to do, by its flags and its --config file together."""

    short_for: ClassVar[dict[str, str]] = {}
    """The flags that are another way to write a --set key."""

    format: int = Field(1, ge=1, le=1)
    env: str | None = None
    scenario: str | dict[str, Any] | None = None
    seed: int = Field(0, ge=0, lt=2**31)
    set: dict[str, Any] = Field(default_factory=dict)
    sweep: dict[str, Annotated[list[Any], Field(min_length=1)]] = Field(default_factory=dict)
    workers: int = Field(1, ge=1, le=1024)
    cluster: str | None = None
    out: UserPath | None = None

    @classmethod
    def gather(
        cls, config: Path | None, sets: list[str] | None, sweeps: list[str] | None = None, **flags: Any
    ) -> Self:
        """Combine a config file with the texts of --set and --sweep and the other `flags`, which win over it."""
        given = {name: value for name, value in flags.items() if _was_given(value)}
        fixed = assignments(sets)
        swept = assignments(sweeps, as_lists=True)
        # As a key of --set or --sweep, `env` is the section of options, and has nothing to do with the flag.
        sweepable = [name for name in given if name != "env"]
        cls._check_no_clash([*sweepable, *fixed], swept)
        values = cls._from_file(config) if config else {}
        for key in sweepable:
            cls._give_way(values, key, value=None)
        for key, value in fixed.items():
            cls._give_way(values, key, value)
        for key, points in swept.items():
            for point in points:
                cls._give_way(values, key, point)
        if "workers" in given:
            values.pop("cluster", None)
        values |= given
        values["set"] = values.get("set", {}) | fixed
        values["sweep"] = {
            key: [_with_parts_set(key, point, fixed) for point in points]
            for key, points in (values.get("sweep", {}) | swept).items()
        }
        request = cls.parse(values, "Options")
        if request.out:
            _check_can_be_folder(request.out)
        return request

    @classmethod
    def _check_no_clash(cls, fixed: list[str], swept: dict[str, Any]) -> None:
        fixed_keys = {cls.short_for.get(key, key) for key in fixed}
        for key in swept:
            if cls.short_for.get(key, key) in fixed_keys:
                raise InputError(f"'{key}' is both swept and given one value. Leave out one of the two.")

    @classmethod
    def _give_way(cls, values: dict[str, Any], key: str, value: Any) -> None:
        """Remove from a config file's `values` whatever would undo `key`, which the command line gives."""
        decided = list(_keys_within(cls.short_for.get(key, key), value))
        for section in (values.get("set", {}), values.get("sweep", {})):
            for name in [name for name in section if cls.short_for.get(name, name) in decided]:
                del section[name]
        for flag, long_name in cls.short_for.items():
            if long_name in decided:
                values.pop(flag, None)

    @classmethod
    def _from_file(cls, path: Path) -> dict[str, Any]:
        """The keys that the file gives, checked, and with its paths made to count from its folder."""
        values = read_yaml(path)
        if "policy" in values:
            given = values.pop("policy")
            values["policies"] = given if isinstance(given, list) else [given]
        request = cls.parse(values, str(path), path.parent)
        values = request.model_dump(exclude_unset=True)
        if isinstance(request.scenario, str):
            values["scenario"] = _beside(path, request.scenario)
        elif request.scenario is not None:
            values["scenario"] = request.scenario | {"relative_to": str(path.parent)}
        if "scenario" in request.sweep:
            values["sweep"]["scenario"] = [_beside(path, str(name)) for name in request.sweep["scenario"]]
        if "policies" in values:
            values["policies"] = [_beside(path, policy) for policy in values["policies"]]
        return values

    def variants(self) -> Iterator[Variant[Self]]:
        """Every combination of the swept values, with the last key changing fastest."""
        taken = Counter[str]()
        unswept = {key: value for key, value in self.set.items() if key not in self.sweep}
        for values in itertools.product(*self.sweep.values()):
            point = dict(zip(self.sweep, values, strict=True))
            flags = {key: value for key, value in point.items() if key in _SWEPT_FLAGS}
            sets = {key: value for key, value in point.items() if key not in _SWEPT_FLAGS}
            applied = self.model_dump(exclude_unset=True) | flags | {"set": unswept | sets, "sweep": {}}
            name = ",".join(f"{key}={_brief(value)}" for key, value in point.items())
            taken[name] += 1
            if taken[name] > 1:  # such as two files of one name, which must not share a folder
                name += f"~{taken[name]}"
            yield Variant(name, point, self.parse(applied, "--sweep"))


def assignments(texts: list[str] | None, as_lists: bool = False) -> dict[str, Any]:
    """Read texts of the form KEY=VALUE, with the values as YAML. With `as_lists` the form is KEY=A,B,C."""
    parsed: dict[str, Any] = {}
    for text in texts or ():
        key, equals, value = text.partition("=")
        if not equals or not key.strip():
            example = "--sweep limits.max_wait_s=120,300" if as_lists else "--set limits.max_wait_s=120"
            raise InputError(f"'{text}' has no KEY=VALUE. Write it like {example}.")
        parse = _parse_list if as_lists else parse_yaml
        key = key.strip()
        if as_lists and key in parsed:
            raise InputError(f"'{key}' is swept twice. Give all its values in one --sweep.")
        parsed.pop(key, None)  # keys apply in order, and the last one typed must come last
        parsed[key] = parse(value, f"'{text}'")
    return parsed


def _parse_list(text: str, origin: str) -> Any:
    """Commas separate the items. Where some are lists or mappings themselves, YAML tells which commas do."""
    if "[" in text or "{" in text:
        return parse_yaml(f"[{text}]", origin)
    return [parse_yaml(item, origin) for item in text.split(",") if item.strip()]


def _keys_within(key: str, value: Any) -> Iterator[str]:
    """`key`, and the dotted keys below it to which `value` gives a value."""
    yield key
    if isinstance(value, dict):
        for name, part in value.items():
            yield from _keys_within(f"{key}.{name}", part)


def _with_parts_set(key: str, point: Any, fixed: dict[str, Any]) -> Any:
    """A swept section, with the values that --set gives to keys inside it."""
    parts = {name: value for name, value in fixed.items() if name.startswith(f"{key}.")}
    if not parts:
        return point
    return functools.reduce(operator.getitem, key.split("."), with_overrides({}, {key: point} | parts))


def _was_given(flag: Any) -> bool:
    """Typer passes None, an empty list or False for a flag that was left out. A 0 was typed."""
    return flag is not None and flag is not False and flag != []


def _check_can_be_folder(out: Path) -> None:
    nearest_existing = next(path for path in (out, *out.parents) if path.exists())
    if nearest_existing.is_file():
        raise InputError(f"--out {out} is a file, or lies below one. Name a folder.")


def _brief(value: Any) -> str:
    """A swept value as part of a folder's name: a path loses its folders and its YAML suffix."""
    if isinstance(value, dict):
        return "+".join(map(_brief, value.values()))
    return re.sub(r".*/|\.ya?ml$", "", str(value))


def _beside(config: Path, name: str) -> str:
    """A path counts from the config file; anything else is a name."""
    path = config.parent / name
    is_path = "/" in name or (Path(name).suffix and ":" not in name) or ".py:" in name or path.is_file()
    return str(path) if is_path else name
