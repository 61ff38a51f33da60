"""Tables of settings, from the classes' fields, defaults and docstrings."""

import ast
import functools
import inspect
import itertools
import pkgutil
import typing
from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

import yaml

from modgym.base.settings import Settings
from modgym.envs.registry import find_entry
from tools.manual.markdown import table

_HEADER = ("Key", "Default", "Meaning")
_DIGITS = 5


class Key(NamedTuple):
    """A row of a table."""

    name: str
    default: str
    meaning: str


def settings_table(reference: str, *words: str) -> str:
    """The keys of the class `MODULE:NAME`.

    Further words are `prefix=TEXT`, to put before each key; `only=SECTION,...`; and `beyond=MODULE:NAME`, for just
    the keys which that class lacks, or has another default for.
    """
    asked = dict(word.split("=") for word in words)
    rows = [key for key in keys_of(pkgutil.resolve_name(reference)) if key.name != "format"]
    if "beyond" in asked:
        usual = {key[:2] for key in keys_of(pkgutil.resolve_name(asked["beyond"]))}
        rows = [key for key in rows if key[:2] not in usual]
    if "only" in asked:
        rows = [key for key in rows if key.name.partition(".")[0] in asked["only"].split(",")]
    return table(_HEADER, [(f"`{asked.get('prefix', '')}{key.name}`", *key[1:]) for key in rows])


def options_table(env: str) -> str:
    """An environment's options, with those of its own class first."""
    kind = find_entry(env).env_type
    rows = [
        (f"`{name}`", f"`{kind.default_baseline}`" if name == "baseline" else default, meaning)
        for name, default, meaning in keys_of(kind.options_type)
    ]
    own = inspect.get_annotations(kind.options_type)
    rows.sort(key=lambda row: row[0].strip("`").partition(".")[0] not in own)
    return table(("Option", *_HEADER[1:]), rows)


def keys_of(kind: type[Settings], prefix: str = "") -> Iterator[Key]:
    """Every key by its dotted name. NAME stands for any name, and N for a position in a list."""
    for name, field in sorted(kind.model_fields.items(), key=lambda item: item[0] != "path"):
        meaning = _meaning(kind, name)
        inner, step = _section(field.annotation)
        if not inner or step:
            if not meaning:
                raise ValueError(f"{kind.__name__}.{name} has no docstring. Write one below the field.")
            default = None if inner or field.is_required() else field.get_default(call_default_factory=True)
            choices = ", ".join(f"`{choice}`" for choice in _choices(field.annotation))
            is_told = all(
                f"`{choice}`" in meaning or choice == default for choice in _choices(field.annotation)
            )
            yield Key(prefix + name, _shown(default), meaning if is_told else f"{meaning} One of {choices}.")
        if inner:
            yield from keys_of(inner, f"{prefix}{name}{step}.")


def _section(annotation: Any) -> tuple[type[Settings] | None, str]:
    """The class of the settings within a field, and what a collection of them adds to their keys."""
    if isinstance(annotation, type) and issubclass(annotation, Settings):
        return annotation, ""
    for part in typing.get_args(annotation):
        inner, step = _section(part)
        if inner:
            return inner, {dict: ".NAME", list: ".N", tuple: ".N"}.get(typing.get_origin(annotation), step)
    return None, ""


def _choices(annotation: Any) -> list[Any]:
    if typing.get_origin(annotation) is Literal:
        return list(typing.get_args(annotation))
    return [choice for part in typing.get_args(annotation) for choice in _choices(part)]


def _meaning(kind: type, name: str) -> str:
    """A field that only changes a default keeps its ancestor's docstring."""
    return next(
        filter(None, (attribute_docs(each).get(name) for each in kind.__mro__ if issubclass(each, Settings))),
        "",
    )


@functools.cache
def attribute_docs(kind: type) -> dict[str, str]:
    """The strings that stand below a class's annotated attributes, by name."""
    (definition,) = ast.parse(inspect.getsource(kind)).body
    assert isinstance(definition, ast.ClassDef)
    return {
        ast.unparse(field.target): inspect.cleandoc(ast.literal_eval(below.value))
        for field, below in itertools.pairwise(definition.body)
        if isinstance(field, ast.AnnAssign) and isinstance(below, ast.Expr)
    }


def _shown(default: Any) -> str:
    if default is None or default in ({}, [], ()):
        return ""
    if isinstance(default, float):
        return f"`{default:.{_DIGITS}g}`"
    plain = list(default) if isinstance(default, tuple) else default
    return f"`{yaml.safe_dump(plain, default_flow_style=True).splitlines()[0]}`"
