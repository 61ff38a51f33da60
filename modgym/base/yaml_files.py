"""YAML as people mean it: 17:00 is a time, 1e5 a number, and a repeated key a mistake."""

import re
from pathlib import Path
from typing import Any

import yaml

from modgym.base.errors import InputError
from modgym.base.text import read_text

MAX_BYTES = 1_000_000
MAX_DEPTH = 20
MAX_VALUES = 100_000
_QUOTED_CHARS = 80
_TAG = "tag:yaml.org,2002:"
_NULL = r"~|null|Null|NULL|"


class _Loader(yaml.SafeLoader):
    """Keeps times, dates and words such as `no` as text; the settings give them their types."""

    depth = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        """Refuse deep nesting, and a repeated key, of which PyYAML would silently keep the last."""
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise yaml.YAMLError(f"it is nested more than {MAX_DEPTH} levels deep")
        node = super().compose_node(parent, index)
        self.depth -= 1
        if isinstance(node, yaml.MappingNode):
            seen = set()
            for key in (key for key, _ in node.value if isinstance(key, yaml.ScalarNode)):
                if key.value in seen:
                    raise yaml.YAMLError(f"line {key.start_mark.line + 1} repeats the key '{key.value}'")
                seen.add(key.value)
        return node

    def construct_tagged(self, node: Any) -> Any:
        """A scalar of the type that its tag names. PyYAML's own constructors take the text on trust."""
        kind = node.tag.removeprefix(_TAG)
        text = self.construct_scalar(node)
        try:
            if kind == "null" and not re.fullmatch(_NULL, text):
                raise ValueError(text)
            value = yaml.SafeLoader.yaml_constructors[node.tag](self, node)
        except (ValueError, LookupError, AttributeError, TypeError):
            raise yaml.YAMLError(
                f"line {node.start_mark.line + 1} has {text[:_QUOTED_CHARS]!r}, which is no !!{kind}"
            ) from None
        return text if kind == "timestamp" else value

    def refuse_tag(self, node: Any) -> None:
        """For the types that no setting has, and that a run's JSON could not hold."""
        raise yaml.YAMLError(
            f"line {node.start_mark.line + 1} has a !!{node.tag.removeprefix(_TAG)}, "
            "where only text, numbers, lists and mappings will do"
        )


for _tag in ("null", "bool", "int", "float", "timestamp"):
    _Loader.add_constructor(_TAG + _tag, _Loader.construct_tagged)
for _tag in ("binary", "set", "omap", "pairs"):
    _Loader.add_constructor(_TAG + _tag, _Loader.refuse_tag)
_Loader.yaml_implicit_resolvers = {}
for _tag, _pattern in {
    "null": _NULL,
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?(0|[1-9][0-9_]*)",
    "float": r"[-+]?(\d+\.\d*|\.\d+|\d+(?=[eE]))([eE][-+]?\d+)?",
    "merge": r"<<",
}.items():
    _Loader.add_implicit_resolver(_TAG + _tag, re.compile(f"^(?:{_pattern})$"), None)


def parse_yaml(text: str, origin: str) -> Any:
    """The value that `text` spells, or None if it is empty. Errors name `origin`."""
    loader = None
    try:
        loader = _Loader(text)
        root = loader.get_single_node()
        if root is None:
            return None
        _check_size(root)
        return loader.construct_document(root)
    except (yaml.YAMLError, ValueError, OverflowError) as error:
        problem = " ".join(str(error).replace('in "<unicode string>", ', "at ").split())
        raise InputError(f"{origin} cannot be read as YAML: {problem}. Correct it.") from None


def read_yaml(path: Path) -> dict[str, Any]:
    """A file of keys and values."""
    content = parse_yaml(read_text(path, MAX_BYTES), str(path))
    if not isinstance(content, dict | None):
        raise InputError(f"{path} should hold 'key: value' lines. Check that it is the right file.")
    return content or {}


def _check_size(root: yaml.Node) -> None:
    """Aliases let a tiny file describe a huge or endless one, so count before building."""
    pending = [(root, 1)]
    count = 0
    while pending:
        node, depth = pending.pop()
        count += 1
        if count + len(pending) > MAX_VALUES or depth > MAX_DEPTH:
            raise yaml.YAMLError(f"its aliases expand past {MAX_VALUES:,} values or {MAX_DEPTH} levels")
        if isinstance(node, yaml.MappingNode):
            pending += [(child, depth + 1) for pair in node.value for child in pair]
        elif isinstance(node, yaml.SequenceNode):
            pending += [(child, depth + 1) for child in node.value]
