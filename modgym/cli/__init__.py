"""The `modgym` command. Each subcommand imports what it needs only when it runs."""

import importlib
import sys
from collections.abc import Sequence

import typer

from modgym.base.console import show_logs
from modgym.base.errors import InputError, PolicyError
from modgym.base.garbage import collect_seldom
from modgym.cli.examples import epilog

__all__ = ["main"]

_COMMANDS = {
    "list": "catalogue",
    "evaluate": "evaluate",
    "train": "train",
    "collect": "collect",
    "inspect": "inspect",
    "benchmark": "benchmark",
    "optimize": "optimize",
    "route": "route",
    "estimate": "estimate",
    "data": "data",
}
"""For each command, the name of both its module and its function or group of subcommands."""
_POLICY_FAILED = 1
_BAD_INPUT = 2


def main(arguments: Sequence[str] | None = None) -> None:
    """Run one command, and end with `SystemExit`. Bad input gives a message and the exit code 2.

    Args:
        arguments: The words after `modgym`, such as `["evaluate", "--env", "Dispatch"]`; if None, those of
            this process.
    """
    if arguments is None:
        collect_seldom()
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    names_a_command = arguments and arguments[0] in _COMMANDS
    app = _app(arguments[:1] if names_a_command else list(_COMMANDS))
    show_logs()
    try:
        app(arguments, prog_name="modgym")
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(_BAD_INPUT)
    except PolicyError as error:
        print(error, file=sys.stderr)
        sys.exit(_POLICY_FAILED)
    except OSError as error:
        print(f"Error: {error}. Check the path, its permissions and the free space.", file=sys.stderr)
        sys.exit(_BAD_INPUT)


def _app(commands: Sequence[str]) -> typer.Typer:
    app = typer.Typer(
        no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
    )
    # Without a callback, Typer would take a lone command for the whole program.
    app.callback(help="Gymnasium environments for mobility-on-demand.", epilog=epilog(""))(lambda: None)
    for command in commands:
        name = _COMMANDS[command]
        action = getattr(importlib.import_module(f"modgym.cli.{name}"), name)
        if isinstance(action, typer.Typer):
            app.add_typer(action, name=command)
        else:
            app.command(command, epilog=epilog(command))(action)
    return app
