"""`modgym benchmark`."""

import enum
import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from modgym.base.console import print_table, say, working
from modgym.cli import options
from modgym.envs.registry import env_names, find_entry
from modgym.envs.tasks import TEST_SEED

if TYPE_CHECKING:
    from modgym.experiments.evaluation import Evaluation
    from modgym.experiments.results import Results


class Suite(enum.StrEnum):
    """A part of the benchmark."""

    TASKS = "tasks"
    MINI = "mini"
    MANHATTAN = "manhattan"
    ENVIRONMENTS = "environments"


def benchmark(
    env: Annotated[
        list[str] | None, typer.Option(help="Only these tasks or environments; repeat it.")
    ] = None,
    suite: Annotated[Suite | None, typer.Option(help="Only these, and any that --env names.")] = None,
    policy: Annotated[
        list[str] | None,
        typer.Option(
            "--policy", "--run", help="A run, your own policy, random, constant or best; repeat it."
        ),
    ] = None,
    episodes: Annotated[int | None, typer.Option(min=1, help="Instead of each task's own number.")] = None,
    workers: Annotated[int, typer.Option(min=1, help="Local processes.")] = 1,
    cluster: options.Cluster = None,
    out: Annotated[Path, typer.Option(help="The folder to write to.")] = Path("results/benchmark"),
) -> None:
    """Play the tasks, then each environment's baselines on its default scenario, and write one table."""
    from modgym.agents.runs import runs_among, with_version_of
    from modgym.experiments.evaluation import run_evaluations
    from modgym.experiments.parallel import Workers

    runs = runs_among(policy or ())
    asked = [with_version_of(runs, name) for name in env or ()]
    if suite or not env:
        asked += _members(suite)
    env_ids = [find_entry(name).id for name in asked] + [run.setup.env_id for run in runs]
    added = _added(list(dict.fromkeys(env_ids)), policy or [])
    with working("Loading"):
        evaluations = [_plan(env_id, policies, episodes, out) for env_id, policies in added.items()]
    with Workers(workers, cluster) as pool:
        outcomes = run_evaluations(evaluations, pool)
    _report(outcomes, out / "benchmark.csv")


def _members(suite: Suite | None) -> list[str]:
    """Short names, with tasks first; all of them if `suite` is None."""
    tasks = [name for name in env_names() if find_entry(name).task]
    environments = [name for name in env_names() if name not in tasks]
    if suite in (Suite.MINI, Suite.MANHATTAN):
        return [name for name in tasks if name.lower().endswith(suite)]
    return {None: tasks + environments, Suite.TASKS: tasks, Suite.ENVIRONMENTS: environments}[suite]


def _added(env_ids: Sequence[str], policies: Sequence[str]) -> dict[str, list[str]]:
    """A run plays where it was trained, a baseline where it exists, and any other policy everywhere."""
    from modgym.agents.pretrained import PRETRAINED, has_pretrained
    from modgym.agents.runs import runs_among
    from modgym.experiments.yardsticks.policies import YARDSTICKS

    added: dict[str, list[str]] = {env_id: [] for env_id in env_ids}
    for policy in policies:
        homes = [run.setup.env_id for run in runs_among([policy])]
        if not homes and policy == PRETRAINED:
            homes = [env_id for env_id in env_ids if has_pretrained(find_entry(env_id))]
        elif not homes and policy not in YARDSTICKS:
            homes = [env_id for env_id in env_ids if policy in find_entry(env_id).env_type.policies]
        for env_id in homes or env_ids:
            added[env_id].append(policy)
    return added


def _plan(env_id: str, added: Sequence[str], episodes: int | None, out: Path) -> "Evaluation":
    """The usual baselines, and the `added` policies. An older version's folder has its number."""
    from modgym.envs.setup import Setup
    from modgym.experiments.evaluation import Evaluation, usual_policies

    setup = Setup.resolve(env_id)
    policies = [*usual_policies(setup), *added]
    is_newest = find_entry(setup.env).id == env_id
    folder = setup.env if is_newest else env_id.removeprefix("modgym/")
    return Evaluation.plan(setup, policies, episodes, seed=TEST_SEED, matches=False, out=out / folder)


def _report(outcomes: Sequence["Results"], path: Path) -> None:
    from modgym.experiments.results import write_csv

    saved = [_saved_row(results, policy) for results in outcomes for policy in results.episodes]
    columns = list(dict.fromkeys(name for row in sorted(saved, key=len, reverse=True) for name in row))
    write_csv(path, columns, ([row.get(name, math.nan) for name in columns] for row in saved))
    for results in outcomes:
        header = ["policy", "return", "score", f"against {results.reference} (paired)", "cpu_s"]
        print_table(_title(results), header, _shown_rows(results))
        for name, found in results.yardsticks.items():
            if "text" in found:
                say(f"In {results.config['env']}, {name} is {found['text']}.\n")
    print(f"Open {path}. Each environment's report is in a folder beside it.")


def _saved_row(results: "Results", policy: str) -> dict[str, Any]:
    config = results.config
    row = {
        "environment": config["env"],
        "scenario": config["scenario_name"],
        "policy": policy,
        **dict(zip(("return", "low", "high"), results.summary(policy), strict=True)),
        "cpu_s": results.summary(policy, "cpu_s").mean,
        "env_version": config["env_version"],
        "recorded_days": results.days,
    }
    if results.has_scores:
        row |= zip(("score", "score_low", "score_high"), results.score(policy), strict=True)
    row |= zip(("gain", "gain_low", "gain_high"), results.difference(policy), strict=True)
    if results.ceiling:
        row |= {"ceiling": results.ceiling["mean"], "ceiling_kind": results.ceiling["kind"]}
    return row


def _title(results: "Results") -> str:
    """The environment, with its scenario unless it is a task."""
    config = results.config
    title = f"{config['env']}-v{config['env_version']}"
    if not config.get("is_task"):
        title += f" on {config['scenario_name']}"
    if results.days:
        title += f", {results.days} recorded day(s)"
    return f"{title}, with 95% intervals"


def _shown_rows(results: "Results") -> list[list[str]]:
    from modgym.experiments.results import number, score_text, with_spread

    rows = [
        [
            policy,
            with_spread(results.summary(policy)),
            score_text(results.score(policy)) if results.has_scores else "",
            results.gain_text(policy),
            number(results.summary(policy, "cpu_s").mean),
        ]
        for policy in results.episodes
    ]
    if results.ceiling:
        rows.append([f"({results.ceiling['kind']})", number(results.ceiling["mean"]), "", "", ""])
    return rows
