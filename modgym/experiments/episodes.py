"""The unit of an evaluation: one policy on one draw."""

import base64
import dataclasses
import io
import tempfile
import threading
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from modgym.base.draw import Draw, Split
from modgym.base.errors import InputError
from modgym.base.files import digest
from modgym.base.fingerprint import fingerprint
from modgym.base.user_modules import modules_named, refresh, source_stamp
from modgym.base.versions import source_digest, versions
from modgym.envs.base import FRAME_INCHES, ModEnv
from modgym.envs.setup import Setup
from modgym.experiments.policy import Player, Policy

_PICTURE_DPI = 90
_LOADED_CODE = digest(source_digest(), versions())
"""Taken on import, since a process may outlive the source that it runs."""


@dataclass(frozen=True)
class Entrant:
    """A policy on a setup, with stamps of what they depend on. These are taken before any episode is played,
    so that an edit in the meantime cannot pass for what was played."""

    setup: Setup
    policy: Policy
    inputs: str
    """Of the settings, the data, a given scenario and the weights."""
    code: str
    """Of modgym, the libraries, and the users' modules that the playing process imports."""

    @classmethod
    def of(cls, setup: Setup, policy: Policy) -> "Entrant":
        """With the stamps as they are now."""
        played = [type(policy).__name__, policy.stamp(setup)]
        inputs = digest(setup.plain(), setup.data_stamp(), played, fingerprint(setup.env_type))
        return cls(setup, policy, inputs, _code_stamp(setup, policy))

    def load(self, split: Split) -> Player:
        """Load it in this process, from the very code that was stamped."""
        if _code_stamp(self.setup, self.policy) != self.code:
            modules = ", ".join(["modgym", *_modules(self.setup), *self.policy.modules()])
            raise InputError(
                f"A process has another copy of {modules}, of the code of '{self.policy.source}' or of a library "
                "than the evaluation began with. Restart any workers in the same folder and virtual "
                "environment, and run the command again."
            )
        refresh(_modules(self.setup))
        self.policy.refresh()
        return self.policy.player(self.setup, split)


def _modules(setup: Setup) -> list[str]:
    return [*modules_named(setup.options), *(setup.given.imported_late if setup.given else ())]


def _code_stamp(setup: Setup, policy: Policy) -> str:
    return digest(_LOADED_CODE, source_stamp(_modules(setup)), policy.code_stamp())


@dataclass(frozen=True)
class EpisodeJob:
    """All that another process needs to play one episode."""

    entrant: Entrant
    draw: Draw
    trace: bool
    """Whether to bring back the files of `save_trace`."""
    illustrate: bool
    """Whether to bring back a story for the report."""

    def player_key(self) -> str:
        """Equal for jobs that can share a loaded environment and policy."""
        return digest(self.entrant.inputs, self.entrant.code, self.draw.split)

    def key(self) -> str:
        """Equal for jobs that are sure to give the same result."""
        return digest(self.player_key(), dataclasses.asdict(self.draw), self.trace, self.illustrate)


class Outcome(NamedTuple):
    """What an episode sends back from the process that played it."""

    metrics: dict[str, float]
    story: dict[str, Any]
    trace: dict[str, bytes]
    """Files by name. They travel with the result, so that a worker needs no access to the output folder."""
    days: list[str]
    """The recorded days that it replayed."""


_one_at_a_time = threading.Lock()
"""A Dask worker may have several threads, but they would share the player and its clock."""
_players: dict[str, Player] = {}
"""The last player that this process made, under its key. A policy's episodes mostly come in a row."""


def run_episode(job: EpisodeJob) -> Outcome:
    """Play the job in this process. Loading, calibrating and compiling stay out of its `cpu_s`."""
    with _one_at_a_time:
        if (key := job.player_key() + job.entrant.policy.identity) not in _players:
            _players.clear()
            _players[key] = job.entrant.load(job.draw.split)
        env, play = _players[key]
        env.recording = job.illustrate
        started_s = time.process_time()
        play(job.draw)
        cpu_s = time.process_time() - started_s
        metrics = {name: float(value) for name, value in (env.metrics() | env.yardsticks()).items()}
        return Outcome(
            metrics=metrics | {"cpu_s": cpu_s},
            story=_story(env) if job.illustrate else {},
            trace=_trace(env) if job.trace else {},
            days=env.scenario.replayed(job.draw),
        )


def _story(env: ModEnv[Any, Any]) -> dict[str, Any]:
    """The environment's own account of the episode, or else a picture of its last frame. Rivals get both."""
    story = env.story()
    if not story or env.has_rivals:
        from matplotlib.figure import Figure

        figure = Figure(FRAME_INCHES, layout="constrained")
        env.paint(figure)
        picture = io.BytesIO()
        figure.savefig(picture, format="png", dpi=_PICTURE_DPI)
        story |= {"picture": base64.b64encode(picture.getvalue()).decode()}
    return story | {"scenario": env.scenario.describe()}


def _trace(env: ModEnv[Any, Any]) -> dict[str, bytes]:
    with tempfile.TemporaryDirectory() as folder:
        env.save_trace(Path(folder))
        return {file.name: file.read_bytes() for file in Path(folder).iterdir()}
