"""The unit of a design search: one design at equilibrium. Finished trials are kept in the run's folder."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, cast

import numpy as np

from modgym.base.draw import Draw
from modgym.base.errors import InputError
from modgym.base.files import read_json, write_json
from modgym.baselines.fleet_design import equilibrium
from modgym.envs.setup import Setup
from modgym.sim.fleet_design import Design
from modgym.sim.fleet_design.scenario import FleetDesignScenario

_FINISHED = "finished"
"""The folder of trials within a run's."""
_NUMBER_DIGITS = 7


class Trial(NamedTuple):
    """A design, and what it came to."""

    design: Design
    figures: dict[str, float]
    """Of the day on which shares settled, with `days` and `settled`; means over the draws."""

    def save(self, path: Path, **more: Any) -> None:
        """Write a JSON file, with `more` as further keys."""
        write_json(path, self.design._asdict() | {"figures": self.figures} | more)

    @classmethod
    def read(cls, path: Path) -> "Trial":
        """What `save` wrote. A figure stored as null was NaN."""
        saved = read_json(path)
        try:
            design = Design(tuple(map(int, saved["sizes"])), tuple(map(float, saved["discounts"])))
            figures = {
                name: math.nan if value is None else float(value) for name, value in saved["figures"].items()
            }
        except (KeyError, TypeError, ValueError, AttributeError) as error:
            raise InputError(f"{path} holds no design ({error!r}). Restore it, or search again.") from None
        return cls(design, figures)


@dataclass(frozen=True)
class TrialJob:
    """All that a worker in another process needs to run one trial."""

    setup: Setup
    design: Design
    draws: tuple[Draw, ...]


def scenario_of(setup: Setup) -> FleetDesignScenario:
    """The scenario of a FleetDesign set-up, under its own type."""
    return cast(FleetDesignScenario, setup.load_scenario())


def run_trial(job: TrialJob) -> Trial:
    """Find the design's equilibrium on each draw, and average their last days."""
    rows = []
    for draw in job.draws:
        days = equilibrium(scenario_of(job.setup), job.design, draw)
        rows.append(days.figures[-1] | {"days": len(days.figures), "settled": bool(days.settled_day)})
    return Trial(job.design, {name: float(np.mean([row[name] for row in rows])) for name in rows[0]})


def keep(folder: Path, number: int, trial: Trial) -> None:
    """Store a finished trial in the run's `folder`, where `recall` finds it."""
    trial.save(folder / _FINISHED / f"{number:0{_NUMBER_DIGITS}d}.json")


def recall(folder: Path) -> dict[int, Trial]:
    """The finished trials by number. A damaged one is left to be run again."""
    trials = {}
    for path in sorted((folder / _FINISHED).glob("[0-9]" * _NUMBER_DIGITS + ".json")):
        try:
            trials[int(path.stem)] = Trial.read(path)
        except InputError:
            continue
    return trials
