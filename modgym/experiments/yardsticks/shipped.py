"""What the package knows of each task in advance: its `constant`, its `best`, and its ceilings."""

from collections.abc import Callable
from pathlib import Path
from typing import Literal

from modgym.base.draw import Draw
from modgym.base.files import read_json, write_json
from modgym.base.settings import Settings
from modgym.envs.setup import Setup
from modgym.envs.tasks import FOLDER, TEST_SEED, Task
from modgym.experiments.yardsticks.choice import Choice

_CEILING_DECIMALS = 6


class Shipped(Settings):
    """A task's file."""

    format: Literal[1] = 1
    constant: Choice
    best: Choice
    ceilings: tuple[float, ...]
    """One for each test episode; none where the environment has no ceiling."""


def shipped(setup: Setup) -> Shipped | None:
    """None unless `setup` is a task as published."""
    task = setup.task
    if task is None or not _file(task).exists():
        return None
    return Shipped.parse(read_json(_file(task)), str(_file(task)))


def ship(task: Task, constant: Choice, best: Choice, ceiling: Callable[[Draw], float] | None) -> None:
    """Write the file of a `task`, with the `ceiling` of each of its test episodes."""
    ceilings = [
        round(ceiling(Draw(TEST_SEED, at)), _CEILING_DECIMALS) for at in range(task.episodes) if ceiling
    ]
    write_json(_file(task), Shipped(constant=constant, best=best, ceilings=tuple(ceilings)).plain())


def _file(task: Task) -> Path:
    return FOLDER / f"{task.name}-v{task.version}.json"
