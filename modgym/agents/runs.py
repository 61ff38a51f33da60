"""A run folder: how it was trained, and its last whole checkpoint. Reading one does not import torch."""

import dataclasses
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from filelock import FileLock, Timeout

from modgym.base.errors import InputError
from modgym.base.files import digest, read_json, write_json
from modgym.base.versions import versions
from modgym.envs.registry import split_id
from modgym.envs.setup import Setup

if TYPE_CHECKING:
    from modgym.base.board import Board

FORMAT = 1
RUN_FILE = "run.json"
ANY_LAYOUT = "any"
"""The `layout` of weights that are tied to no roads or zones."""
QUOTED_ERROR_CHARS = 200
"""How much of a library's complaint about a checkpoint goes into our own message."""

_CHECKPOINTS_KEPT = 2
_UNRECORDED_VERSION = {"env_version": 0}
"""A run that names no version of its environment was made when there was only the first."""
_LOCK_WAIT_S = 5


@dataclass(frozen=True)
class Run:
    """A training or a design search, planned or on disk. All fields but `folder` are its run.json."""

    folder: Path
    setup: Setup
    algo: str
    steps: int
    """The goal. `steps_done` says how far it has come."""
    seed: int
    agent: dict[str, Any]
    """The algorithm's settings, defaults included."""
    layout: str = ""
    """The `Scenario.layout` that the weights are tied to."""

    @classmethod
    def open(cls, folder: Path) -> "Run":
        """Read a folder's run.json. The checkpoints are left alone until they are asked for."""
        if not (folder / RUN_FILE).is_file():
            raise InputError(
                f"{folder} is not a run folder: it has no {RUN_FILE}. Give the --out of a training."
            )
        saved = read_json(folder / RUN_FILE, FORMAT)
        try:
            setup = Setup(**(_UNRECORDED_VERSION | saved["setup"]))
            rest = {name: saved[name] for name in ("algo", "steps", "seed", "agent", "layout")}
            return cls(folder.resolve(), setup, **rest)
        except (KeyError, TypeError) as error:
            raise InputError(
                f"{folder / RUN_FILE} is incomplete ({error}). Restore it, or train again."
            ) from None

    def save(self) -> None:
        """Write run.json, with the versions of the packages in use."""
        content = dataclasses.asdict(self) | {"setup": self.setup.plain()}
        del content["folder"]
        write_json(self.folder / RUN_FILE, content | {"versions": versions()}, FORMAT)

    def checkpoints(self) -> list[Path]:
        """Oldest first. A checkpoint gets its name only once it is whole."""
        return sorted((self.folder / "checkpoints").glob("step-*[0-9]"))

    def last_checkpoint(self) -> Path:
        """The folder of the newest weights; an InputError if there are none."""
        if not (found := self.checkpoints()):
            raise InputError(
                f"{self.folder} has no checkpoint yet. Continue it with: modgym train --resume --out ..."
            )
        return found[-1]

    @property
    def steps_done(self) -> int:
        """The steps up to the last checkpoint, which is where resuming starts."""
        found = self.checkpoints()
        return int(found[-1].name.removeprefix("step-")) if found else 0

    def stamp(self) -> str:
        """Changes when the run's weights do."""
        files = [self.folder / RUN_FILE, *sorted(self.last_checkpoint().iterdir())]
        return digest([(file.name, file.stat().st_size, file.stat().st_mtime_ns) for file in files])

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other processes from working in the run's folder, which is made if need be."""
        self.folder.mkdir(parents=True, exist_ok=True)
        try:
            held = FileLock(self.folder / ".lock", timeout=_LOCK_WAIT_S).acquire()
        except Timeout:
            raise InputError(
                f"Another process is at work in {self.folder}. Wait for it, or choose another --out."
            ) from None
        with held:
            yield

    @contextmanager
    def new_checkpoint(self, step: int) -> Iterator[Path]:
        """Yield a folder to fill. It becomes the last checkpoint at once, and all but the one before go."""
        scratch = self.folder / "checkpoints" / "unfinished"
        shutil.rmtree(scratch, ignore_errors=True)
        scratch.mkdir(parents=True)
        yield scratch
        os.replace(scratch, scratch.with_name(f"step-{step:012d}"))
        for old in self.checkpoints()[:-_CHECKPOINTS_KEPT]:
            shutil.rmtree(old)

    def open_board(self) -> "Board":
        """The run's curves. Whatever an interrupted run logged after its last checkpoint is hidden."""
        from modgym.base.board import Board

        done = self.steps_done
        return Board(self.folder / "tensorboard", first_step=done + 1 if done else 0)

    def check_fits(self, setup: Setup) -> None:
        """Refuse another environment, another version of it, or a city that the weights do not know.

        Weights that fit any city also play in the other tasks of their environment.
        """
        if self.layout == ANY_LAYOUT and setup.entry.task and setup.env_type is self.setup.env_type:
            return
        if setup.env != self.setup.env:
            raise InputError(
                f"{self.folder} was trained on {self.setup.env}, not {setup.env}. Use --env {self.setup.env}."
            )
        if setup.env_version != self.setup.env_version:
            raise InputError(
                f"{self.folder} was trained on {self.setup.env_id}, not {setup.env_id}. "
                f"Use --env {self.setup.env_id}, or train on this version."
            )
        if self.checkpoints() and self.layout not in (ANY_LAYOUT, setup.load_scenario().layout()):
            raise InputError(
                f"{self.folder} was trained on the scenario '{self.setup.scenario_name}', whose network, zones or "
                f"services differ from those of '{setup.scenario_name}'. Use that scenario, or train on this one."
            )


def runs_among(policies: Iterable[Any]) -> list[Run]:
    """The policies that are run folders, opened. All others are passed over."""
    folders = (Path(policy).expanduser() for policy in policies if isinstance(policy, str | Path))
    return [Run.open(folder) for folder in folders if (folder / RUN_FILE).is_file()]


def with_version_of(runs: Iterable[Run], env: str) -> str:
    """Pin a short name to the version of the first run that was trained on it. An id stays as it is."""
    name, version = split_id(env)
    if version is not None:
        return env
    return next((run.setup.env_id for run in runs if run.setup.env == name), env)
