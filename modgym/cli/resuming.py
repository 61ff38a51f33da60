"""What `train` and `optimize` share: each fills a run folder, and can go on where it stopped."""

import dataclasses
import itertools
import shlex
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from modgym.base.errors import InputError
from modgym.cli.options import Request

if TYPE_CHECKING:
    from modgym.agents.runs import Run
    from modgym.envs.setup import Setup


class RunRequest(Request):
    """A request to make a run. When it resumes one, whatever it does not give comes from that run."""

    resume: bool = False

    def plan_runs(self, folder: Path, plan: Callable[[Self, Path], "Run"]) -> list["Run"]:
        """The runs that are asked for in `folder`, where `plan` makes one from a request without a sweep.

        To resume the folder of a sweep is to resume each of its runs. With nothing to resume, nothing starts.
        """
        from modgym.agents.runs import RUN_FILE
        from modgym.experiments.naming import folder_name

        requests = {folder / folder_name(variant.name): variant.request for variant in self.variants()}
        if self.resume:
            begun = [place for place in requests if (place / RUN_FILE).exists()]
            if not begun and not self.sweep:
                begun = sorted(file.parent for file in folder.glob(f"*=*/{RUN_FILE}"))
                requests = dict.fromkeys(begun, self)
            if not begun:
                raise InputError(
                    f"{folder} holds no run {'of this sweep ' if self.sweep else ''}to resume. "
                    "Check --out, or leave out --resume to start a new one."
                )
            if new := [place for place in requests if place not in begun]:
                requests[begun[0]]._check_is_whole(begun[0], plan, new[0])
        return [plan(request, place) for place, request in requests.items()]

    def earlier_run(self, folder: Path) -> "Run | None":
        """The run in `folder` that is to go on, or None if this one starts afresh."""
        from modgym.agents.runs import RUN_FILE, Run

        return Run.open(folder) if self.resume and (folder / RUN_FILE).exists() else None

    def setup_after(self, earlier: "Run", overrides: Mapping[str, Any]) -> "Setup":
        """The environment to go on in. A short name means the earlier run's version, not the newest."""
        from modgym.agents.runs import with_version_of
        from modgym.envs.setup import Setup

        env = with_version_of([earlier], self.env or earlier.setup.env)
        earlier_options = {f"env.{key}": value for key, value in earlier.setup.options.items()}
        setup = Setup.resolve(env, self.scenario or earlier.setup.scenario, {**earlier_options, **overrides})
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

    def _check_is_whole(self, begun: Path, plan: Callable[[Self, Path], "Run"], new: Path) -> None:
        """A new point of a sweep has no run to take settings from, so the request must hold them all."""
        if plan(self.model_copy(update={"resume": False}), begun) != plan(self, begun):
            raise InputError(
                f"{new} would start afresh, without the settings of {begun}. "
                "Repeat the whole command that started the sweep, or leave out the sweep to resume what is there."
            )


def note_sweep(runs: Sequence["Run"]) -> None:
    """Give each run of a sweep its run.json at the outset, so that a resumption finds those that never began."""
    if len(runs) > 1:
        for run in runs:
            if not run.checkpoints():
                with run.locked():
                    run.save()


def print_next_steps(runs: Sequence["Run"], reference: str, folder: Path) -> None:
    """The commands that compare the runs with the `reference` baseline, and that show their curves."""
    chosen = " ".join(f"--policy {shlex.quote(str(run.folder))}" for run in runs)
    print(f"Compare: modgym evaluate --policy {reference} {chosen}")
    print(f"Curves:  tensorboard --logdir {shlex.quote(str(folder))}")
