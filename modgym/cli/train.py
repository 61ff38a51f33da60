"""`modgym train`."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from pydantic import Field

from modgym.base.console import print_table, progress, working
from modgym.cli import options
from modgym.cli.resuming import RunRequest, note_sweep, print_next_steps
from modgym.envs.registry import DEFAULT_ENV

if TYPE_CHECKING:
    from modgym.agents.runs import Run
    from modgym.experiments.parallel import Workers


class TrainRequest(RunRequest):
    """The flags of `modgym train`, which are also the keys of its --config file."""

    algo: str | None = None
    steps: int | None = Field(None, ge=1)


def train(
    env: options.Env = None,
    scenario: options.Scenario = None,
    algo: Annotated[str | None, typer.Option(help="One that modgym list shows, or MODULE:CLASS.")] = None,
    steps: Annotated[int | None, typer.Option(help="Steps in all; episodes, for es and the values.")] = None,
    seed: options.Seed = None,
    sets: options.Set = None,
    sweep: options.Sweep = None,
    config: options.Config = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on from the last checkpoint in --out.")
    ] = False,
    workers: options.WorkerCount = None,
    cluster: options.Cluster = None,
    out: options.Out = None,
) -> None:
    """Train an agent or a value function on the training days. Train several with --sweep seed=0,1,2."""
    from modgym.agents import training
    from modgym.agents.settings import BY_EPISODES
    from modgym.experiments.parallel import Workers

    request = TrainRequest.gather(
        config,
        sets,
        sweep,
        env=env,
        scenario=scenario,
        algo=algo,
        steps=steps,
        seed=seed,
        resume=resume,
        workers=workers,
        cluster=cluster,
        out=out,
    )
    folder = request.out or _default_folder(request)
    with working("Loading"):
        runs = request.plan_runs(folder, plan)
    for run in runs:
        training.check_folder(run, request.resume)
    note_sweep(runs)
    spreads_episodes = len(runs) == 1 and runs[0].algo in BY_EPISODES
    with Workers(request.workers if len(runs) > 1 or spreads_episodes else 1, request.cluster) as pool:
        if spreads_episodes:
            training.train(runs[0], request.resume, spread=pool.run)
        elif pool.in_this_process:
            for run in runs:
                training.train(run, request.resume, threads=request.workers)
        else:
            with progress("Training runs", len(runs)) as show:
                for done, _ in enumerate(pool.run(training.train_in_worker, runs), start=1):
                    show(done)
        on_task = [run for run in runs if _plays_its_task(run)]
        if on_task:
            _compare(on_task, pool)
    setup = runs[0].setup
    reference = setup.options.get("baseline") or setup.env_type.default_policies[-1]
    print_next_steps(runs, "best" if on_task else reference, folder)


def _plays_its_task(run: "Run") -> bool:
    """A single agent brings its options along. Among several they describe the world, which must be the task's."""
    options = run.setup.world_options() if run.setup.env_type.many_agents else {}
    return dataclasses.replace(run.setup, options=options).task is not None


def _compare(runs: list["Run"], pool: "Workers") -> None:
    """Print the runs beside the yardsticks, on the test episodes of their tasks."""
    from modgym.agents.runs import Run
    from modgym.envs.setup import Setup
    from modgym.experiments.evaluation import Evaluation, run_evaluations
    from modgym.experiments.players import Trained

    for env_id in dict.fromkeys(run.setup.env_id for run in runs):
        agents = [Trained(Run.open(run.folder)) for run in runs if run.setup.env_id == env_id]
        evaluation = Evaluation.plan(
            Setup.resolve(env_id), ["best", "random", "constant", *agents], matches=False
        )
        (results,) = run_evaluations([evaluation], pool)
        print_table(results.title(), *results.table())


def plan(request: TrainRequest, folder: Path) -> "Run":
    """The run that `request` asks for in `folder`. When resuming, whatever is not given comes from there."""
    from modgym.agents.training import plan_run
    from modgym.envs.setup import Setup, split_off

    agent, overrides = split_off("agent", request.set)
    earlier = request.earlier_run(folder)
    if earlier is None:
        setup = Setup.resolve(request.env or DEFAULT_ENV, request.scenario, overrides)
        return plan_run(folder, setup, request.algo, request.steps, request.seed, agent)
    return plan_run(
        folder,
        setup=request.setup_after(earlier, overrides),
        algo=request.algo or earlier.algo,
        steps=request.steps or earlier.steps,
        seed=request.seed_after(earlier),
        agent=agent,
        earlier=earlier,
    )


def _default_folder(request: TrainRequest) -> Path:
    """runs/ENV-ALGO-N. Planning a fresh run tells which environment and algorithm the defaults come to."""
    afresh = next(request.variants()).request.model_copy(update={"resume": False})
    first = plan(afresh, Path())
    return request.numbered_folder(f"{first.setup.env}-{first.algo.rpartition(':')[2]}")
