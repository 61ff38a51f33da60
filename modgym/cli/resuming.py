"""What `train` and `optimize` share: each fills a run folder, and can go on where it stopped."""

import dataclasses
import itertools
import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from modgym.base.errors import InputError
from modgym.cli.options import Request

if TYPE_CHECKING:
    from modgym.agents.runs import Run
    from modgym.envs.setup import Setup


class RunRequest(Request):
    """A request to make a run. When it resumes one, whatever it does not give comes from that run."""

    resume: bool = False

    def earlier_run(self, folder: Path) -> "Run | None":
        """The run in `folder` that is to go on, or None if this one starts afresh."""
        from modgym.agents.runs import RUN_FILE, Run

        return Run.open(folder) if self.resume and (folder / RUN_FILE).exists() else None

    def setup_after(self, earlier: "Run", overrides: Mapping[str, Any]) -> "Setup":
        """The environment to go on in. A short name means the earlier run's version, not the newest."""
        from modgym.agents.runs import with_version_of
        from modgym.envs.setup import Setup

        env = with_version_of([earlier], self.env or earlier.setup.env)
        setup = Setup.resolve(env, self.scenario or earlier.setup.scenario, overrides)
        return dataclasses.replace(setup, scenario_name=earlier.setup.scenario_name)

    def seed_after(self, earlier: "Run") -> int:
        """The earlier run's seed, unless one was given. The default of 0 does not count as given."""
        return self.seed if "seed" in self.model_fields_set else earlier.seed

    def numbered_folder(self, name: str) -> Path:
        """runs/NAME-N: the next that is free, or the last that is taken when resuming."""
        free = next(number for number in itertools.count(1) if not Path(f"runs/{name}-{number}").exists())
        if not self.resume:
            return Path(f"runs/{name}-{free}")
        if free == 1:
            raise InputError(f"There is no runs/{name}-1 to resume. Name the run's folder with --out.")
        return Path(f"runs/{name}-{free - 1}")


def print_next_steps(runs: Sequence["Run"], reference: str, folder: Path) -> None:
    """The commands that compare the runs with the `reference` baseline, and that show their curves."""
    chosen = " ".join(f"--policy {shlex.quote(str(run.folder))}" for run in runs)
    print(f"Compare: modgym evaluate --policy {reference} {chosen}")
    print(f"Curves:  tensorboard --logdir {shlex.quote(str(folder))}")
