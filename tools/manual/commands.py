"""The commands and their flags, from what --help shows."""

from collections.abc import Iterator
from typing import Any

import typer

from modgym.cli import _COMMANDS, _app
from modgym.cli.examples import EXAMPLES
from tools.manual.markdown import table


def commands_reference() -> str:
    """A section for each command."""
    return "\n\n".join(_sections("", typer.main.get_command(_app(list(_COMMANDS)))))


def _sections(name: str, command: Any) -> Iterator[str]:
    if hasattr(command, "commands"):
        for word, each in command.commands.items():
            yield from _sections(f"{name} {word}".strip(), each)
        return
    yield f"## modgym {name}"
    yield command.help
    yield "\n".join(["```sh", *EXAMPLES[name], "```"])
    rows = [
        (
            ", ".join(f"`{flag if flag.startswith('-') else flag.upper()}`" for flag in each.opts),
            each.help or "",
        )
        for each in command.params
    ]
    if rows:
        yield table(("Argument", "Meaning"), rows)
