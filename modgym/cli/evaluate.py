"""`modgym evaluate`."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from pydantic import Field

from modgym.base.console import print_table, say, working
from modgym.base.draw import Split
from modgym.cli import options
from modgym.envs.registry import DEFAULT_ENV, Entry, find_entry

if TYPE_CHECKING:
    from modgym.envs.setup import Setup
    from modgym.experiments.evaluation import Evaluation
    from modgym.experiments.results import Results


class EvaluateRequest(options.Request):
    """The flags of `modgym evaluate`, which are also the keys of its --config file."""

    policies: list[str] = Field(default_factory=list)
    episodes: int | None = Field(None, ge=1)
    split: Split = "test"
    trace: bool = False


def evaluate(
    env: options.Env = None,
    scenario: options.Scenario = None,
    policy: Annotated[
        list[str] | None,
        typer.Option(
            help="A baseline, a run folder, FILE.py:NAME, MODULE:NAME, or a Stable-Baselines3 MODEL.zip (a pickle: "
            "only one that you trust); repeat it. The first is the reference."
        ),
    ] = None,
    episodes: Annotated[int | None, typer.Option(help="Episodes per policy.", show_default=False)] = None,
    seed: options.Seed = None,
    sets: options.Set = None,
    sweep: options.Sweep = None,
    config: options.Config = None,
    split: Annotated[str | None, typer.Option(help="'train' plays the training days, for tuning.")] = None,
    workers: options.WorkerCount = None,
    cluster: options.Cluster = None,
    trace: Annotated[bool, typer.Option("--trace", help="Save what happened to every request.")] = False,
    out: options.Out = None,
) -> None:
    """Compare baselines, trained agents and your own policies on the same riders."""
    from modgym.experiments.evaluation import run_evaluations
    from modgym.experiments.naming import folder_name
    from modgym.experiments.parallel import Workers

    request = EvaluateRequest.gather(
        config,
        sets,
        sweep,
        env=env,
        scenario=scenario,
        policies=policy,
        episodes=episodes,
        seed=seed,
        split=split,
        workers=workers,
        cluster=cluster,
        trace=trace,
        out=out,
    )
    with working("Loading"):
        variants = list(request.variants())
        folder = request.out or Path("results") / folder_name(config.stem if config else _name_of(variants))
        evaluations = [plan(variant.request, folder / folder_name(variant.name)) for variant in variants]
    with Workers(request.workers, request.cluster) as pool:
        outcomes = run_evaluations(evaluations, pool)
    for variant, results in zip(variants, outcomes, strict=True):
        title = f"{results.title()}, {variant.name}" if variant.name else results.title()
        print_table(title, *results.table())
        for line in results.notes():
            say(line)
        if results.notes():
            print()
        for heading, header, rows in results.match_tables():
            print_table(heading, header, rows)
    if request.sweep:
        _write_sweep(folder / "sweep.csv", [variant.point for variant in variants], outcomes)
    print(f"Open {folder / ('sweep.csv' if request.sweep else 'report.html')}")


def plan(request: EvaluateRequest, out: Path | None) -> "Evaluation":
    """Where the environment, its version or the scenario is not given, the first run folder supplies it."""
    from modgym.agents.runs import runs_among, with_version_of
    from modgym.envs.setup import Setup
    from modgym.experiments.evaluation import Evaluation

    runs = runs_among(request.policies)
    trained = runs[0].setup if runs else None
    env = with_version_of(runs, request.env or (trained.env if trained else DEFAULT_ENV))
    entry = find_entry(env)
    if trained and entry.task and entry.name != trained.env:
        trained = None  # a task keeps its own scenario
    if (
        trained
        and request.scenario is None
        and trained.env_type.scenario_type is entry.env_type.scenario_type
    ):
        setup = Setup.resolve(
            env, trained.scenario, _world_options(trained, entry) | request.set
        ).descended_from(trained)
    else:
        setup = Setup.resolve(env, request.scenario, request.set)
    return Evaluation.plan(
        setup,
        request.policies,
        request.episodes,
        seed=request.seed,
        split=request.split,
        trace=request.trace,
        out=out,
    )


def _world_options(trained: "Setup", entry: Entry) -> dict[str, Any]:
    """Among several agents, a run's options describe its world as its scenario does."""
    if not (entry.env_type.many_agents and entry.env_type is trained.env_type):
        return {}
    return {f"env.{key}": value for key, value in trained.world_options().items()}


def _name_of(variants: Sequence[options.Variant[EvaluateRequest]]) -> str:
    """ENV-SCENARIO, or ENV-sweep for several scenarios."""
    first, *others = (plan(variant.request, out=None).setup for variant in variants)
    is_one = all(other.scenario_name == first.scenario_name for other in others)
    return f"{first.env}-{first.scenario_name if is_one else 'sweep'}"


def _write_sweep(path: Path, points: Sequence[dict[str, Any]], outcomes: Sequence["Results"]) -> None:
    """A row per point and policy: the swept values, each metric's mean, the return's interval and its days."""
    from modgym.experiments.results import write_csv

    metrics = list(dict.fromkeys(name for results in outcomes for name in results.metrics()))
    rows = []
    for point, results in zip(points, outcomes, strict=True):
        for policy in results.episodes:
            means = [results.summary(policy, name).mean for name in metrics]
            returns = results.summary(policy)
            rows.append([*point.values(), policy, *means, returns.low, returns.high, results.days])
    write_csv(path, [*points[0], "policy", *metrics, "return_low", "return_high", "recorded_days"], rows)
