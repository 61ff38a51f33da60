"""Make a finished run on a task that task's `pretrained` agent. Its run.json records the settings and the seed.

python -m benchmarks.ship_agent RUN ...
"""

import dataclasses
import shutil
import sys
from pathlib import Path

from modgym.agents.pretrained import pretrained_folder
from modgym.agents.runs import Run
from modgym.agents.sb3.agent import Agent
from modgym.agents.training import is_sb3


def ship(run: Run) -> None:
    """Copy the last weights into the package."""
    assert dataclasses.replace(run.setup, options={}).task, f"{run.folder} was not trained on a task"
    assert run.steps_done >= run.steps, f"{run.folder} is not finished"
    shipped = dataclasses.replace(run, folder=pretrained_folder(run.setup.entry))
    shutil.rmtree(shipped.folder, ignore_errors=True)
    shipped.save()
    with shipped.new_checkpoint(run.steps_done) as folder:
        if is_sb3(run.algo):
            Agent.for_playing(run, run.setup.make()).export(folder)
        else:
            shutil.copytree(run.last_checkpoint(), folder, dirs_exist_ok=True)


if __name__ == "__main__":
    for each in sys.argv[1:]:
        ship(Run.open(Path(each)))
