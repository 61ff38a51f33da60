"""The outer loop of fleet design: the search, on training days, for the best design at equilibrium."""

import functools
import itertools
import logging
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from modgym.agents.runs import RUN_FILE, Run
from modgym.base.board import Board
from modgym.base.console import progress
from modgym.base.draw import Draw
from modgym.base.errors import InputError, suggest
from modgym.base.files import digest, read_json, write_json
from modgym.base.stamps import paths_in
from modgym.base.versions import source_digest
from modgym.envs.base import ModEnv
from modgym.envs.fleet_design.env import FleetDesignEnv
from modgym.envs.setup import Setup
from modgym.experiments.fleet_design import proposals
from modgym.experiments.fleet_design.proposals import METHODS, SearchSettings
from modgym.experiments.fleet_design.trials import Trial, TrialJob, keep, recall, run_trial, scenario_of
from modgym.experiments.parallel import Workers
from modgym.experiments.results import write_csv
from modgym.sim.fleet_design import Design, DesignSpace

log = logging.getLogger("modgym")

DEFAULT_EVALUATIONS = 60
DESIGN_FILE = "design.json"
_DATA_FILE = "data.json"
"""Holds stamps of the inputs, on others of which a search is not resumed, and of the code, which gets a warning."""
_SIMULATING = ("readers", "city", "choice", "sim", "baselines")


def plan_search(
    folder: Path,
    setup: Setup,
    method: str = "bayes",
    evaluations: int = DEFAULT_EVALUATIONS,
    seed: int = 0,
    settings: Mapping[str, Any] | None = None,
) -> Run:
    """A run that is not yet on disk. Its `algo` is the method, and a step is an evaluation."""
    if not issubclass(setup.env_type, FleetDesignEnv):
        raise InputError(f"{setup.env} has no design to search for. Use --env {FleetDesignEnv.name}.")
    if method not in METHODS:
        raise InputError(f"There is no search method '{method}'. {suggest(method, METHODS)}")
    scenario = scenario_of(setup)
    parsed = SearchSettings.parse(settings or {}, "agent")
    if not DesignSpace(scenario.config).free.any():
        raise InputError("There is nothing to choose. Give a service a wider size_range or discount_range.")
    return Run(folder.resolve(), setup, method, evaluations, seed, parsed.plain(), scenario.layout())


def search(
    run: Run, workers: Workers | None = None, resume: bool = False, show_progress: bool = True
) -> list[Trial]:
    """All trials, in the order proposed, whatever the number of workers and of interruptions."""
    check_folder(run, resume)
    job = _Search(run)
    with run.locked():
        return job.complete(workers or Workers(), show_progress)


def best_trial(run: Run) -> Trial:
    """The best that a search has found so far, from its last checkpoint."""
    return Trial.read(run.last_checkpoint() / DESIGN_FILE)


def design_player(run: Run, env: ModEnv[Any, Any]) -> Callable[[Draw], None]:
    """Plays a draw with the best design that the run has found."""
    if run.algo not in METHODS or not isinstance(env, FleetDesignEnv):
        raise InputError(f"{run.folder} was made by '{run.algo}', which this modgym lacks. Upgrade modgym.")
    design = best_trial(run).design
    env.prepare(design)
    return functools.partial(env.play, design)


def check_folder(run: Run, resume: bool) -> None:
    """Refuse to write over, or to continue, a different run."""
    if not (run.folder / RUN_FILE).exists():
        if recall(run.folder):
            raise InputError(
                f"{run.folder} holds trials but no {RUN_FILE} that says of what. Restore it, or choose another --out."
            )
        return
    if not run.checkpoints() and not recall(run.folder):
        return
    if not resume:
        raise InputError(
            f"{run.folder} already holds a run. Continue it with --resume, or choose another --out."
        )
    if differing := _differences(run, Run.open(run.folder)):
        raise InputError(
            f"{run.folder} holds a run that differs in its {' and '.join(differing)}. "
            "Resume it as it was started, or choose another --out."
        )


def _differences(run: Run, earlier: Run) -> list[str]:
    """What keeps `run` from continuing `earlier`. A grid depends on its size, but other searches may grow."""
    same_scenario = earlier.setup.env_id == run.setup.env_id and (
        earlier.setup.scenario == run.setup.scenario
        or FleetDesignEnv.scenario_type.load(earlier.setup.scenario).config.serves_as(run.setup.scenario)
    )
    steps_fit = earlier.steps == run.steps if run.algo == "grid" else run.steps >= run.steps_done
    same = {
        "method": earlier.algo == run.algo,
        "seed": earlier.seed == run.seed,
        "agent settings": earlier.agent == run.agent,
        "scenario": same_scenario,
        "number of evaluations": steps_fit,
    }
    if all(same.values()):
        stored = read_json(run.folder / _DATA_FILE)
        if "inputs" in stored:
            same["data"] = stored["inputs"] == run.setup.data_stamp()
        else:
            same["data"] = run.setup.given is None and stored.get("stamp") == _first_stamp(run.setup)
    return [name for name, holds in same.items() if not holds]


def _first_stamp(setup: Setup) -> str:
    """All that the searches of modgym 0.1 recorded: the sizes and times of the files that the settings name."""
    listed = (sorted(path.iterdir()) if path.is_dir() else [path] for path in paths_in(setup.scenario))
    files = [file for each in listed for file in each if file.is_file()]
    return digest([(file, file.stat().st_size, file.stat().st_mtime_ns) for file in files])


class _Search:
    """The state of one sitting of a search, which may be the continuation of an earlier one."""

    def __init__(self, run: Run) -> None:
        self.run = run
        self.settings = SearchSettings.parse(run.agent, "agent")
        self.space = DesignSpace(scenario_of(run.setup).config)
        self.grid = proposals.grid(self.space, self.settings, run.steps) if run.algo == "grid" else []
        self.total = len(self.grid) or run.steps
        seed = run.seed if self.settings.demand_seed is None else self.settings.demand_seed
        self.draws = tuple(Draw(seed, episode, "train") for episode in range(self.settings.episodes))
        self.trials: dict[int, Trial] = {}
        self.best: Trial | None = None
        self.reported = 0

    def complete(self, workers: Workers, show_progress: bool) -> list[Trial]:
        """Run the trials that are not yet on disk, and return them all."""
        run = self.run
        logged = run.steps_done
        self.trials = {number: trial for number, trial in recall(run.folder).items() if number < self.total}
        if self.trials:
            log.info("Reusing %d of %d evaluations, finished earlier.", len(self.trials), self.total)
            self._warn_of_other_code()
        stamps = {"inputs": run.setup.data_stamp(), "code": source_digest(*_SIMULATING)}
        write_json(run.folder / _DATA_FILE, stamps)
        run.save()
        with (
            run.open_board() as board,
            progress("Trying designs", self.total, show_progress) as show,
        ):
            board.hyperparameters({"method": run.algo, "seed": run.seed, **run.agent})

            def announce() -> None:
                self._report(board, logged)
                show(len(self.trials))

            announce()
            self._evaluate(workers, announce)
        return self._conclude()

    def _warn_of_other_code(self) -> None:
        """A run goes on after an upgrade, since an environment's returns are frozen but for corrections."""
        if read_json(self.run.folder / _DATA_FILE).get("code") != source_digest(*_SIMULATING):
            log.warning(
                "Another version of modgym made those evaluations. To repeat them, choose another --out."
            )

    def _evaluate(self, workers: Workers, announce: Callable[[], None]) -> None:
        """Run the missing trials, and `announce` each once it is safely on disk."""
        for numbers in self._rounds():
            if missing := [number for number in numbers if number not in self.trials]:
                designs = dict(zip(numbers, self._propose(numbers), strict=False))
                jobs = [TrialJob(self.run.setup, designs[number], self.draws) for number in missing]
                for position, trial in workers.run(run_trial, jobs):
                    keep(self.run.folder, missing[position], trial)
                    self.trials[missing[position]] = trial
                    announce()

    def _rounds(self) -> list[range]:
        """The designs of a round do not depend on one another's results."""
        if self.run.algo != "bayes":
            return [range(self.total)]
        starts = [0, *range(self.settings.initial, self.total, self.settings.batch)]
        return [range(start, end) for start, end in itertools.pairwise([*starts, self.total])]

    def _propose(self, numbers: range) -> Iterator[Design]:
        """The designs of a round, in order. There may be more than it needs."""
        if self.grid:
            return iter(self.grid)
        if numbers.start == 0:
            return (proposals.random_design(self.space, self.run.seed, number) for number in numbers)
        earlier = [self.trials[number] for number in range(numbers.start)]
        tried = [trial.design for trial in earlier]
        values = [self._value(trial) for trial in earlier]
        return proposals.promising_designs(self.space, self.settings, self.run.seed, tried, values)

    def _value(self, trial: Trial) -> float:
        return trial.figures[self.settings.objective]

    def _report(self, board: Board, logged: int) -> None:
        """Log trials in their order, and make a checkpoint of each that is the best so far."""
        while trial := self.trials.get(self.reported):
            self.reported += 1
            if self.best is None or self._value(trial) > self._value(self.best):
                self.best = trial
            if self.reported > logged:
                scores = {"tried": self._value(trial), "best": self._value(self.best)}
                board.scalars(self.reported, scores, "search/")
                board.scalars(self.reported, trial.figures, "trial/")
                if self.best is trial or self.reported == self.total:
                    with self.run.new_checkpoint(self.reported) as folder:
                        self.best.save(folder / DESIGN_FILE, services=list(self.run.setup.scenario["fleet"]))

    def _conclude(self) -> list[Trial]:
        """Write the table of all trials, and warn of those that did not settle."""
        trials = [self.trials[number] for number in range(self.total)]
        names = list(dict.fromkeys([*self.space.names, self.settings.objective, *trials[0].figures]))
        rows = ([number, *map(trial.figures.get, names)] for number, trial in enumerate(trials, start=1))
        write_csv(self.run.folder / "evaluations.csv", ["evaluation", *names], rows)
        if unsettled := sum(trial.figures["settled"] < 1 for trial in trials):
            log.warning(
                "In %d of %d evaluations the shares had not settled by the last day, which counted instead. "
                "Raise 'days' or 'tolerance'.",
                unsettled,
                len(trials),
            )
        return trials
