"""`modgym optimize`."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, ClassVar

import typer
from pydantic import Field

from modgym.base.console import print_table
from modgym.cli import options
from modgym.cli.resuming import RunRequest, note_sweep, print_next_steps

if TYPE_CHECKING:
    from modgym.agents.runs import Run

_ENV = "FleetDesign"
_DEFAULT_METHOD = "bayes"
_OWN_FLAGS = ("method", "acquisition", "evaluations")
"""A sweep hands these over among the --set keys."""
_SHOWN = ("profit", "served", "refused", "share_transit", "vehicle_km", "consumer_surplus")


class OptimizeRequest(RunRequest):
    """The flags of `modgym optimize`, which are also the keys of its --config file."""

    short_for: ClassVar[dict[str, str]] = {"acquisition": "agent.acquisition"}

    method: str | None = None
    acquisition: str | None = None
    evaluations: int | None = Field(None, ge=1, le=1_000_000)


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
    from modgym.experiments.fleet_design.search import check_folder, search
    from modgym.experiments.parallel import Workers

    request = OptimizeRequest.gather(
        config,
        sets,
        sweep,
        env=env,
        scenario=scenario,
        method=method,
        acquisition=acquisition,
        evaluations=evaluations,
        seed=seed,
        resume=resume,
        workers=workers,
        cluster=cluster,
        out=out,
    )
    folder = request.out or request.numbered_folder(f"{_ENV}-{request.method or _DEFAULT_METHOD}")
    runs = request.plan_runs(folder, plan)
    for run in runs:
        check_folder(run, request.resume)
    note_sweep(runs)
    with Workers(request.workers, request.cluster) as pool:
        one_at_a_time = any(run.algo == "bayes" and run.agent["batch"] == 1 for run in runs)
        if one_at_a_time and not pool.in_this_process:
            logging.getLogger("modgym").info(
                "After its initial designs, bayes tries one at a time. For more: --set agent.batch=N."
            )
        for run in runs:
            trials = search(run, pool, request.resume)
            _print_best(run, len(trials))
    print_next_steps(runs, "fixed", folder)


def plan(request: OptimizeRequest, folder: Path) -> "Run":
    """The search that `request` asks for in `folder`. When resuming, whatever is not given comes from there."""
    from modgym.envs.setup import Setup, split_off
    from modgym.experiments.fleet_design.search import DEFAULT_EVALUATIONS, plan_search

    settings, overrides = split_off("agent", request.set)
    swept = {name: overrides.pop(name) for name in _OWN_FLAGS if name in overrides}
    request = request.parse(request.model_dump(exclude_unset=True) | swept, "--sweep")
    if request.acquisition:
        settings["acquisition"] = request.acquisition
    earlier = request.earlier_run(folder)
    if earlier is None:
        return plan_search(
            folder,
            setup=Setup.resolve(request.env or _ENV, request.scenario, overrides),
            method=request.method or _DEFAULT_METHOD,
            evaluations=request.evaluations or DEFAULT_EVALUATIONS,
            seed=request.seed,
            settings=settings,
        )
    earlier_options = {f"env.{key}": value for key, value in earlier.setup.options.items()}
    return plan_search(
        folder,
        setup=request.setup_after(earlier, earlier_options | overrides),
        method=request.method or earlier.algo,
        evaluations=request.evaluations or earlier.steps,
        seed=request.seed_after(earlier),
        settings=earlier.agent | settings,
    )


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
