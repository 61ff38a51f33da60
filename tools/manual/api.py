"""The API reference, from signatures and docstrings. It is plain Markdown, so it also reads outside the site."""

import ast
import functools
import inspect
import pkgutil
import re
import textwrap
from collections.abc import Iterator
from typing import Any

from tools.manual.settings import attribute_docs

_SECTION = re.compile(r"^(Args|Attributes|Returns|Raises):\n((?: {4}.*\n?)+)", re.MULTILINE)
_HEADINGS = {"Args": "Arguments"}


def api_reference(*references: str) -> str:
    """For a `MODULE`, all of its `__all__`; for a `MODULE:NAME`, that alone."""
    parts: list[str] = []
    for reference in references:
        module, _, name = reference.partition(":")
        names = [name] if name else pkgutil.resolve_name(module).__all__
        for each in names:
            parts += _entry(f"{module}.{each}", pkgutil.resolve_name(f"{module}:{each}"))
    return "\n\n".join(filter(None, parts))


def _entry(name: str, thing: Any) -> Iterator[str]:
    thing = inspect.unwrap(getattr(thing, "py_func", thing)) if callable(thing) else thing
    if not (inspect.isclass(thing) or inspect.isfunction(thing)):
        return
    yield f"### `{name}`"
    constructor = vars(thing).get("__init__") if inspect.isclass(thing) else thing
    if (
        inspect.isfunction(constructor)
        and constructor.__code__.co_filename.endswith(".py")
        and constructor.__module__.startswith("modgym")
    ):
        yield f"`{_signature(thing.__name__, constructor)}`"
    yield _prose(thing.__doc__)
    if inspect.isclass(thing) and (members := list(_members(thing))):
        yield "\n".join(["Members:\n", *members])


def _members(kind: type) -> Iterator[str]:
    for name, text in attribute_docs(kind).items():
        if not name.startswith("_"):
            yield _item(name, text)
    for name, member in vars(kind).items():
        is_property = isinstance(member, property | functools.cached_property)
        function = getattr(member, "__func__", member)
        if not name.startswith("_") and (is_property or inspect.isfunction(function)) and function.__doc__:
            yield _item(name if is_property else _signature(name, function), function.__doc__)


def _item(title: str, docstring: str) -> str:
    return f"- `{title}`: {textwrap.indent(_prose(docstring), '    ').strip()}"


def _signature(name: str, function: Any) -> str:
    """As the source has it, without the annotations of the arguments."""
    (definition,) = ast.parse(textwrap.dedent(inspect.getsource(function))).body
    assert isinstance(definition, ast.FunctionDef)
    for node in ast.walk(definition.args):
        if isinstance(node, ast.arg):
            node.annotation = None
    return f"{name}({re.sub(r'^(self|cls)(, )?', '', ast.unparse(definition.args))})"


def _prose(docstring: str | None) -> str:
    """A docstring, with its sections as lists."""

    def listed(section: re.Match[str]) -> str:
        items = [" ".join(item.split()) for item in re.split(r"\n(?= {4}\S)", section[2].rstrip())]
        named = [re.sub(r"^(\*{0,2}\w+):", r"`\1`:", item) for item in items]
        return "\n".join(
            [f"{_HEADINGS.get(section[1], section[1])}:\n", *(f"- {item}" for item in named), ""]
        )

    text = _SECTION.sub(listed, inspect.cleandoc(docstring or "")).strip()
    # Outside code, a shape such as [zone, feature] must not be read as a link, nor <time> as a tag.
    return re.sub(r"(`[^`]*`)|([\[<])", lambda found: found[1] or {"[": "\\[", "<": "&lt;"}[found[2]], text)
