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

from modgym.agents.runs import Run
from modgym.base.draw import Draw
from modgym.base.files import digest
from modgym.base.versions import source_digest, versions
from modgym.envs.base import FRAME_INCHES, ModEnv
from modgym.envs.setup import Setup
from modgym.experiments.players import Player, new_player

_PICTURE_DPI = 90


@dataclass(frozen=True)
class EpisodeJob:
    """All that another process needs to play one episode."""

    setup: Setup
    policy: str | Run
    draw: Draw
    trace: bool
    """Whether to bring back the files of `save_trace`."""
    illustrate: bool
    """Whether to bring back a story for the report."""

    def player_key(self) -> str:
        """Equal for jobs that can share a loaded environment and policy."""
        policy = self.policy if isinstance(self.policy, str) else self.policy.stamp()
        return digest(dataclasses.asdict(self.setup), self.setup.data_stamp(), policy, self.draw.split)

    def key(self) -> str:
        """Equal for jobs that are sure to give the same result."""
        draw = dataclasses.asdict(self.draw)
        return digest(self.player_key(), draw, self.trace, self.illustrate, source_digest(), versions())


class Outcome(NamedTuple):
    """What an episode sends back from the process that played it."""

    metrics: dict[str, float]
    story: dict[str, Any]
    trace: dict[str, bytes]
    """Files by name. They travel with the result, so that a worker needs no access to the output folder."""


_one_at_a_time = threading.Lock()
"""A Dask worker may have several threads, but they would share the player and its clock."""
_players: dict[str, Player] = {}
"""The last player that this process made, under its key. A policy's episodes mostly come in a row."""


def run_episode(job: EpisodeJob) -> Outcome:
    """Play the job in this process. Loading, calibrating and compiling stay out of its `cpu_s`."""
    with _one_at_a_time:
        if (key := job.player_key()) not in _players:
            _players.clear()
            _players[key] = new_player(job.setup, job.policy, job.draw.split)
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
        )


def _story(env: ModEnv[Any, Any]) -> dict[str, Any]:
    """The environment's own account of the episode, or else a picture of its last frame."""
    story = env.story()
    if not story:
        from matplotlib.figure import Figure

        figure = Figure(FRAME_INCHES, layout="constrained")
        env.paint(figure)
        picture = io.BytesIO()
        figure.savefig(picture, format="png", dpi=_PICTURE_DPI)
        story = {"picture": base64.b64encode(picture.getvalue()).decode()}
    return story | {"scenario": env.scenario.describe()}


def _trace(env: ModEnv[Any, Any]) -> dict[str, bytes]:
    with tempfile.TemporaryDirectory() as folder:
        env.save_trace(Path(folder))
        return {file.name: file.read_bytes() for file in Path(folder).iterdir()}
