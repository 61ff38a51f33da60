"""Validated settings: typed fields, dotted overrides and errors that suggest the right key."""

import copy
import os
import re
import types
import typing
from collections.abc import Container, Mapping
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from modgym.base.errors import InputError, suggest

_MAX_PROBLEMS_SHOWN = 5


class Settings(BaseModel):
    """A frozen group of settings in which an unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True)

    @model_validator(mode="before")
    @classmethod
    def _skip_empty_sections(cls, values: Any) -> Any:
        """A section whose keys are all commented out reads as null, and means the defaults."""
        if not isinstance(values, dict):
            return values
        never_null = {
            name
            for name, field in cls.model_fields.items()
            if isinstance(field.default, Settings) and type(None) not in typing.get_args(field.annotation)
        }
        return {key: value for key, value in values.items() if value is not None or key not in never_null}

    @model_validator(mode="before")
    @classmethod
    def _refuse_truth_for_number(cls, values: Any) -> Any:
        """Pydantic would read `true` as 1."""
        if isinstance(values, dict):
            for key, value in values.items():
                field = cls.model_fields.get(key) if isinstance(value, bool) else None
                if field and _is_number(field.annotation):
                    raise ValueError(f"{key} should be a number, but is {str(value).lower()}.")
        return values

    @classmethod
    def parse(cls, values: Mapping[str, Any], origin: str, folder: Path | None = None) -> Self:
        """Validate `values`. Messages name `origin`, and relative paths start at `folder`."""
        try:
            return cls.model_validate(values, context={"folder": folder})
        except ValidationError as error:
            messages = [_explain(cls, problem) for problem in error.errors()[:_MAX_PROBLEMS_SHOWN]]
            raise InputError(f"{origin}: " + "\n".join(dict.fromkeys(messages))) from None

    def plain(self) -> dict[str, Any]:
        """Every key with its value, in the types that JSON has. `parse` reads it back."""
        return self.model_dump(mode="json")

    def changed(self, overrides: Mapping[str, Any], origin: str = "--set") -> Self:
        """A copy in which dotted keys such as `limits.max_wait_s` have new values."""
        return self.parse(with_overrides(self.plain(), overrides), origin) if overrides else self


def with_overrides(values: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """A deep copy of `values` with dotted keys set. A number in a key is a position in a list."""
    result = copy.deepcopy(dict(values))
    for key, value in overrides.items():
        *parents, leaf = key.split(".")
        section: Any = result
        for parent in parents:
            if isinstance(section, list) and parent.isdecimal() and int(parent) < len(section):
                section = section[int(parent)]
                continue
            if isinstance(section, dict) and section.get(parent) is None:
                section[parent] = {}
            if not isinstance(section, dict) or not isinstance(section[parent], dict | list):
                raise InputError(f"'{key}' cannot be set: '{parent}' has no keys. Set '{parent}' itself.")
            section = section[parent]
        if not isinstance(section, dict):
            raise InputError(f"'{key}' cannot be set: it lies in a list. Set the whole list.")
        section[leaf] = copy.deepcopy(value)
    return result


def _is_number(annotation: Any) -> bool:
    """Whether a type allows nothing but numbers, and perhaps None."""
    origin = typing.get_origin(annotation)
    parts = typing.get_args(annotation)
    if origin is Annotated:
        return _is_number(parts[0])
    if origin in (typing.Union, types.UnionType):
        return all(part is types.NoneType or _is_number(part) for part in parts)
    return annotation in (int, float)


def _explain(model: type[BaseModel], problem: Any) -> str:
    """One of pydantic's errors as a sentence that names the key and the cure."""
    key = ".".join(str(part) for part in problem["loc"])
    if problem["type"] == "extra_forbidden":
        known = _keys_at(model, problem["loc"][:-1])
        return f"unknown key '{key}'. {suggest(problem['loc'][-1], known) if known else 'Remove it.'}"
    if problem["type"] == "value_error":
        return f"{key}: {problem['ctx']['error']}" if key else str(problem["ctx"]["error"])
    if problem["type"] == "missing":
        return f"'{key}' is missing. Add it."
    message = "should be a mapping of keys to values" if problem["type"] == "model_type" else problem["msg"]
    return f"{key}: {message.removeprefix('Input ')}, but is {str(problem['input'])[:80]!r}."


def _keys_at(annotation: Any, location: tuple[Any, ...]) -> list[str]:
    """The keys that are allowed at `location` below a type."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        if not location:
            return list(annotation.model_fields)
        field = annotation.model_fields.get(location[0])
        return _keys_at(field.annotation, location[1:]) if field else []
    if typing.get_origin(annotation) in (dict, list, tuple):
        location = location[1:]
    return [key for inner in typing.get_args(annotation) for key in _keys_at(inner, location)]


def _resolve(path: Path, info: ValidationInfo) -> Path:
    text = str(path)
    if "\0" in text:
        raise ValueError("the path holds a null character. Correct it.")
    for name in re.findall(r"\$\{(\w+)\}", text):
        if not os.environ.get(name):
            raise ValueError(
                f"the path uses ${{{name}}}, which is not set. Export it, or write the path out."
            )
        text = text.replace(f"${{{name}}}", os.path.abspath(os.path.expanduser(os.environ[name])))
    folder = (info.context or {}).get("folder") or Path.cwd()
    return Path(os.path.abspath(folder / os.path.expanduser(text)))


def clock_s(clock: str) -> int:
    """Seconds after midnight of a `Clock`."""
    return sum(int(part) * unit for part, unit in zip(clock.split(":"), (3600, 60, 1), strict=False))


def clock_text(seconds: float) -> str:
    """Seconds after midnight as HH:MM, rounded down. The hours go on past 24."""
    return f"{int(seconds // 3600):02d}:{int(seconds % 3600 // 60):02d}"


def _check_clock(value: Any) -> str:
    if isinstance(value, int) and 60 <= value <= 48 * 60:  # 17:00, as a YAML 1.1 parser delivers it
        return clock_text(value * 60)
    if not re.fullmatch(r"[0-4]?\d:[0-5]\d(:[0-5]\d)?", str(value).strip()):
        raise ValueError(f"{value!r} is not a time of day. Write it like 17:00.")
    return str(value).strip()


def _name_or_path(source: str, info: ValidationInfo) -> str:
    """Resolve a file's path, and leave a built-in name as it is."""
    if not Path(source).suffix:
        return source
    return str(_resolve(Path(source), info))


Share = Annotated[float, Field(ge=0, le=1)]
"""A part of a whole, from 0 to 1."""

UserPath = Annotated[Path, AfterValidator(_resolve)]
"""A path that may use ~ and ${VARIABLES}, relative to the file that names it."""

NameOrPath = Annotated[str, AfterValidator(_name_or_path)]
"""The name of something built in or, if it has a suffix, a `UserPath`."""

Clock = Annotated[str, BeforeValidator(_check_clock)]
"""A time of day such as 17:00; hours past 24 belong to the next morning."""


def without_nulls(values: Any, keys: Container[str]) -> Any:
    """For a validator of raw `values`: a null under one of the `keys` counts as not given."""
    if not isinstance(values, dict):
        return values
    return {key: value for key, value in values.items() if value is not None or key not in keys}
