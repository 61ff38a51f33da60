"""`modgym benchmark`."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from modgym.base.console import print_table
from modgym.cli import options
from modgym.envs.registry import env_names, find_entry

if TYPE_CHECKING:
    from modgym.experiments.evaluation import Evaluation
    from modgym.experiments.results import Results

SEED = 0


def benchmark(
    env: Annotated[list[str] | None, typer.Option(help="Only these environments; repeat it.")] = None,
    policy: Annotated[
        list[str] | None,
        typer.Option(
            "--policy", "--run", help="A run, your own policy, random, constant or best; repeat it."
        ),
    ] = None,
    episodes: Annotated[
        int | None, typer.Option(min=1, help="Instead of each environment's own number.")
    ] = None,
    workers: Annotated[int, typer.Option(min=1, help="Local processes.")] = 1,
    cluster: options.Cluster = None,
    out: Annotated[Path, typer.Option(help="The folder to write to.")] = Path("results/benchmark"),
) -> None:
    """Run every environment's baselines on its default scenario and seed 0, and write one table."""
    from modgym.agents.runs import runs_among, with_version_of
    from modgym.experiments.evaluation import run_evaluations
    from modgym.experiments.parallel import Workers

    runs = runs_among(policy or ())
    asked = [with_version_of(runs, name) for name in env] if env else env_names()
    env_ids = [find_entry(name).id for name in asked] + [run.setup.env_id for run in runs]
    added = _added(list(dict.fromkeys(env_ids)), policy or [])
    evaluations = [_plan(env_id, policies, episodes, out) for env_id, policies in added.items()]
    with Workers(workers, cluster) as pool:
        outcomes = run_evaluations(evaluations, pool)
    _report(outcomes, out / "benchmark.csv")


def _added(env_ids: Sequence[str], policies: Sequence[str]) -> dict[str, list[str]]:
    """A run plays where it was trained, a baseline where it exists, and any other policy everywhere."""
    from modgym.agents.runs import runs_among
    from modgym.experiments.yardsticks.policies import YARDSTICKS

    added: dict[str, list[str]] = {env_id: [] for env_id in env_ids}
    for policy in policies:
        homes = [run.setup.env_id for run in runs_among([policy])]
        if not homes and policy not in YARDSTICKS:
            homes = [env_id for env_id in env_ids if policy in find_entry(env_id).env_type.policies]
        for env_id in homes or env_ids:
            added[env_id].append(policy)
    return added


def _plan(env_id: str, added: Sequence[str], episodes: int | None, out: Path) -> "Evaluation":
    """The usual baselines, and the `added` policies. An older version's folder has its number."""
    from modgym.envs.setup import Setup
    from modgym.experiments.evaluation import Evaluation

    setup = Setup.resolve(env_id)
    policies = [*setup.env_type.default_policies, *added]
    is_newest = find_entry(setup.env).id == env_id
    folder = setup.env if is_newest else env_id.removeprefix("modgym/")
    return Evaluation.plan(setup, policies, episodes, seed=SEED, out=out / folder)


def _report(outcomes: Sequence["Results"], path: Path) -> None:
    from modgym.experiments.results import number, score_text, with_spread, write_csv

    scored = all(results.has_scores for results in outcomes)
    saved = []
    shown = []
    for results in outcomes:
        env, version, scenario = (results.config[key] for key in ("env", "env_version", "scenario_name"))
        for policy in results.episodes:
            returns = results.summary(policy)
            cpu_s = results.summary(policy, "cpu_s").mean
            saved.append([env, scenario, policy, *returns, cpu_s, version, results.days])
            sample = f"{scenario}, {results.days} recorded day(s)" if results.days else scenario
            shown.append([f"{env}-v{version}", sample, policy, with_spread(returns), number(cpu_s)])
            if scored:
                saved[-1].extend(results.score(policy))
                shown[-1].insert(-1, score_text(results.score(policy)))
    header = ["environment", "scenario", "policy", "return"]
    scores = ["score", "score_low", "score_high"] if scored else []
    write_csv(path, [*header, "low", "high", "cpu_s", "env_version", "recorded_days", *scores], saved)
    print_table("Returns with 95% intervals", [*header, *scores[:1], "cpu_s"], shown, text_columns=3)
    for results in outcomes:
        for name, found in results.yardsticks.items():
            if "text" in found:
                print(f"In {results.config['env']}, {name} is {found['text']}.")
    print(f"The table is in {path}, beside a report for each environment.")
