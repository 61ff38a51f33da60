"""The command line as a newcomer meets it. The manual's tests run the examples."""

import sys

import pytest

from modgym.cli import _COMMANDS
from modgym.cli.examples import EXAMPLES
from tests.commands import SHORT, modgym


@pytest.fixture(autouse=True)
def eighty_columns(monkeypatch, tmp_path):
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("command", ["", *_COMMANDS, "data fetch", "data fit"])
def test_help_fits_and_ends_with_an_example(command, capsys):
    assert modgym(*command.split(), "--help") == 0
    lines = capsys.readouterr().out.splitlines()
    assert max(map(len, lines)) <= 80
    assert lines[-1].strip() == EXAMPLES[command][-1]
    assert lines[-1].strip().startswith(f"modgym {command}")


@pytest.mark.parametrize(
    ("words", "last"),
    [
        (["list"], "Next, play a task: modgym evaluate"),
        (
            ["evaluate", "--env", "Dispatch", "--policy", "insertion", "--episodes", 2, *SHORT],
            "Open results/",
        ),
        (["inspect", "small"], "Next, run it: modgym evaluate --scenario small"),
    ],
    ids=["list", "evaluate", "inspect"],
)
def test_output_fits_and_says_what_comes_next(words, last, capsys):
    assert modgym(*words) == 0
    lines = capsys.readouterr().out.splitlines()
    assert max(map(len, lines)) <= 80
    assert lines[-1].startswith(last)


@pytest.mark.parametrize(
    "command",
    [
        ("inspect", "manhattan"),
        ("route", "three-line", "--from", "A", "--to", "C", "--budget", "15min"),
    ],
)
def test_a_description_fits_a_terminal_and_goes_whole_into_a_pipe(command, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "60")
    assert modgym(*command) == 0
    piped = capsys.readouterr().out
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    assert modgym(*command) == 0
    shown = capsys.readouterr().out
    assert max(map(len, shown.splitlines())) <= 60 < max(map(len, piped.splitlines()))
    assert shown.split() == piped.split()
