"""`modgym optimize`."""

import dataclasses
import itertools
import logging
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from pydantic import Field

from modgym.base.console import print_table
from modgym.base.errors import InputError
from modgym.cli import options

if TYPE_CHECKING:
    from modgym.agents.runs import Run

_SHOWN = ("profit", "served", "refused", "share_transit", "vehicle_km", "consumer_surplus")


class OptimizeRequest(options.Request):
    method: str | None = None
    acquisition: str | None = None
    evaluations: int | None = Field(None, ge=1, le=1_000_000)
    resume: bool = False


def optimize(
    env: options.Env = None,
    scenario: options.Scenario = None,
    method: Annotated[str | None, typer.Option(help="bayes (unless given), random or grid.")] = None,
    acquisition: Annotated[str | None, typer.Option(help="For bayes: ucb (unless given), ei or pi.")] = None,
    evaluations: Annotated[int | None, typer.Option(help="Designs to try in all; 60 unless given.")] = None,
    seed: options.Seed = None,
    sets: options.Set = None,
    sweep: options.Sweep = None,
    config: options.Config = None,
    resume: Annotated[bool, typer.Option("--resume", help="Do only what --out still lacks.")] = False,
    workers: options.WorkerCount = None,
    cluster: options.Cluster = None,
    out: options.Out = None,
) -> None:
    """Search for the fleet sizes and discounts that do best once riders have adapted to them."""
    from modgym.experiments.evaluation import folder_name
    from modgym.experiments.fleet_design import search as design_search
    from modgym.experiments.parallel import Workers

    flags = {"env": env, "scenario": scenario, "seed": seed, "resume": resume, "out": out}
    flags |= {"method": method, "acquisition": acquisition, "evaluations": evaluations}
    request = OptimizeRequest.gather(config, sets, sweep, **flags, workers=workers, cluster=cluster)
    folder = request.out or _default_folder(request)
    runs = [plan(variant, folder / folder_name(name)) for name, _, variant in request.variants()]
    for run in runs:
        design_search.check_folder(run, request.resume)
    with Workers(request.workers, request.cluster) as pool:
        if not pool.in_this_process and any(run.algo == "bayes" and run.agent["batch"] == 1 for run in runs):
            logging.getLogger("modgym").info(
                "After its initial designs, bayes tries one at a time. For more: --set agent.batch=N."
            )
        for run in runs:
            trials = design_search.search(run, pool, request.resume)
            _print_best(run, len(trials))
    chosen = " ".join(f"--policy {shlex.quote(str(run.folder))}" for run in runs)
    print(f"Compare: modgym evaluate --policy fixed {chosen}")
    print(f"Curves:  tensorboard --logdir {shlex.quote(str(folder))}")


def plan(request: OptimizeRequest, folder: Path) -> "Run":
    """When resuming, whatever is not given comes from the run."""
    from modgym.agents.runs import RUN_FILE, Run
    from modgym.envs.setup import Setup, split_off
    from modgym.experiments.fleet_design.search import DEFAULT_EVALUATIONS, plan_search

    settings, overrides = split_off("agent", request.set)
    given = {
        name: overrides.pop(name) for name in ("method", "acquisition", "evaluations") if name in overrides
    }
    request = request.parse(request.model_dump(exclude_unset=True) | given, "--sweep")
    settings |= {"acquisition": request.acquisition} if request.acquisition else {}
    if not (request.resume and (folder / RUN_FILE).exists()):
        setup = Setup.resolve(request.env or "FleetDesign", request.scenario, overrides)
        evaluations = request.evaluations or DEFAULT_EVALUATIONS
        return plan_search(folder, setup, request.method or "bayes", evaluations, request.seed, settings)
    old = Run.open(folder)
    setup = Setup.resolve(request.env or old.setup.env, request.scenario or old.setup.scenario, overrides)
    setup = dataclasses.replace(setup, scenario_name=old.setup.scenario_name)
    seed = request.seed if "seed" in request.model_fields_set else old.seed
    method, evaluations = request.method or old.algo, request.evaluations or old.steps
    return plan_search(folder, setup, method, evaluations, seed, old.agent | settings)


def _default_folder(request: OptimizeRequest) -> Path:
    """runs/FleetDesign-METHOD-N: the next that is free, or the last that is taken when resuming."""
    name = f"runs/FleetDesign-{request.method or 'bayes'}"
    free = next(number for number in itertools.count(1) if not Path(f"{name}-{number}").exists())
    if request.resume and free == 1:
        raise InputError(f"There is no {name}-1 to resume. Name the run's folder with --out.")
    return Path(f"{name}-{free - request.resume}")


def _print_best(run: "Run", tried: int) -> None:
    from modgym.experiments.fleet_design.search import best_trial

    design, figures = best_trial(run)
    rows = (
        [name, f"{size:,}", f"{discount:.1%}", f"{figures[f'share_{name}']:.1%}"]
        for name, size, discount in zip(run.setup.scenario["fleet"], *design, strict=True)
    )
    print_table(
        f"{run.folder.name}: the best of {tried:,} designs",
        ["service", "vehicles", "discount", "share"],
        rows,
    )
    names = list(dict.fromkeys([run.agent["objective"], *_SHOWN]))
    cells = [
        f"{figures[name]:.1%}" if name.startswith("share") else f"{figures[name]:,.0f}" for name in names
    ]
    print_table("At equilibrium, on the training days that it was chosen on", names, [cells], text_columns=0)
