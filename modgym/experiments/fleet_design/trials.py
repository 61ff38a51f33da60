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


class Trial(NamedTuple):
    design: Design
    figures: dict[str, float]
    """Of the day on which shares settled, with `days` and `settled`; means over the draws."""

    def save(self, path: Path, **more: Any) -> None:
        write_json(path, self.design._asdict() | {"figures": self.figures} | more)

    @classmethod
    def read(cls, path: Path) -> "Trial":
        saved = read_json(path)
        try:
            design = Design(tuple(map(int, saved["sizes"])), tuple(map(float, saved["discounts"])))
            figures = {name: math.nan if x is None else float(x) for name, x in saved["figures"].items()}
        except (KeyError, TypeError, ValueError, AttributeError) as error:
            raise InputError(f"{path} holds no design ({error!r}). Restore it, or search again.") from None
        return cls(design, figures)


@dataclass(frozen=True)
class TrialJob:
    setup: Setup
    design: Design
    draws: tuple[Draw, ...]


def scenario_of(setup: Setup) -> FleetDesignScenario:
    return cast(FleetDesignScenario, setup.load_scenario())


def run_trial(job: TrialJob) -> Trial:
    rows = []
    for draw in job.draws:
        days = equilibrium(scenario_of(job.setup), job.design, draw)
        rows.append(days.figures[-1] | {"days": len(days.figures), "settled": bool(days.settled_day)})
    return Trial(job.design, {name: float(np.mean([row[name] for row in rows])) for name in rows[0]})


def keep(folder: Path, number: int, trial: Trial) -> None:
    trial.save(folder / "finished" / f"{number:07d}.json")


def recall(folder: Path) -> dict[int, Trial]:
    """The finished trials by number. A damaged one is left to be run again."""
    trials = {}
    for path in sorted((folder / "finished").glob("[0-9]" * 7 + ".json")):
        try:
            trials[int(path.stem)] = Trial.read(path)
        except InputError:
            continue
    return trials
