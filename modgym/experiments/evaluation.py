"""Comparing policies on the same draws. Finished episodes are kept, so that a rerun does only the rest."""

import itertools
import logging
import math
import statistics
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from modgym.agents.pretrained import PRETRAINED, has_pretrained
from modgym.agents.runs import runs_among, with_version_of
from modgym.base.console import progress, working
from modgym.base.draw import Draw, Split
from modgym.base.errors import InputError
from modgym.base.files import atomic, read_json, write_json
from modgym.envs.registry import DEFAULT_ENV
from modgym.envs.setup import Setup
from modgym.envs.tasks import TEST_SEED, Task
from modgym.experiments.episodes import Entrant, EpisodeJob, Outcome, run_episode
from modgym.experiments.matches import Match
from modgym.experiments.naming import check_names, distinct_names, folder_name
from modgym.experiments.parallel import Workers
from modgym.experiments.players import find_policy
from modgym.experiments.policy import Policy
from modgym.experiments.results import Results
from modgym.experiments.yardsticks.policies import Yardstick
from modgym.experiments.yardsticks.shipped import shipped

Policies = Sequence[Any] | Mapping[str, Any]
"""Whatever `find_policy` takes, in a row or under names of the user's choice."""


class _Place(NamedTuple):
    """Where an episode stands in an evaluation, and so where its files go."""

    policy: str
    episode: int
    against: str | None = None
    """In a match, the policy of the other operators."""

    def trace_folder(self, out: Path) -> Path:
        """The folder for the files of `save_trace`, below the evaluation's `out`."""
        return out / "trace" / folder_name(self.policy) / str(self.episode)

    def work_file(self, out: Path) -> Path:
        """The file that keeps the finished episode for a rerun."""
        if self.against is not None:
            return (
                out
                / "finished"
                / "against"
                / folder_name(self.against)
                / f"{folder_name(self.policy)}-{self.episode}.json"
            )
        return out / "finished" / f"{folder_name(self.policy)}-{self.episode}.json"


@dataclass(frozen=True)
class Evaluation:
    """Several policies, to be played on the same episodes of one setup."""

    setup: Setup
    policies: dict[str, Policy]
    """Under their names in the results. The first is the reference."""
    episodes: int
    seed: int = 0
    split: Split = "test"
    trace: bool = False
    out: Path | None = None
    """The folder for the results. Without one, nothing is written and nothing is reused."""
    matches: bool = True
    """Whether each policy also plays against each, where the environment has rivals."""

    @classmethod
    def plan(
        cls, setup: Setup, policies: Policies = (), episodes: int | None = None, **rest: Any
    ) -> "Evaluation":
        """Look the policies up, each once, and fill in the environment's defaults. `rest` are fields."""
        named = _named(setup, policies or usual_policies(setup))
        return cls(setup, named, episodes or setup.entry.default_episodes, **rest)

    @property
    def task(self) -> Task | None:
        """The task, if its own test episodes are played with its own settings; perhaps not all of them."""
        return self.setup.task if (self.seed, self.split) == (TEST_SEED, "test") else None

    def jobs(self) -> dict[_Place, EpisodeJob]:
        """Every episode of every policy. The report shows only the first, so only that is illustrated."""
        entrants = {name: Entrant.of(self.setup, policy) for name, policy in self.policies.items()}
        jobs = {
            _Place(name, episode): EpisodeJob(
                entrant,
                Draw(self.seed, episode, self.split),
                trace=self.trace,
                illustrate=self.out is not None and episode == 0,
            )
            for name, entrant in entrants.items()
            for episode in range(self.episodes)
        }
        for name, against in self.pairings():
            match = Entrant.of(self.setup, Match(self.policies[name], self.policies[against]))
            for episode in range(self.episodes):
                draw = Draw(self.seed, episode, self.split)
                jobs[_Place(name, episode, against)] = EpisodeJob(match, draw, trace=False, illustrate=False)
        return jobs

    def pairings(self) -> list[tuple[str, str]]:
        """The matches: who plays the first operator, and who the others."""
        options = self.setup.entry.default_options | self.setup.options
        operators = options.get("operators")
        is_alone = operators == 1 or (isinstance(operators, Mapping) and len(operators) == 1)
        if not (self.matches and self.setup.env_type.has_rivals) or is_alone:
            return []
        return list(itertools.product(self.policies, self.policies))


def usual_policies(setup: Setup) -> list[str]:
    """What plays unless told otherwise: the registry's baselines and yardsticks, and an unchanged task's agent."""
    agents = [PRETRAINED] if setup.task and has_pretrained(setup.entry) else []
    return [*setup.entry.default_policies, *agents]


def evaluate(
    env: str = DEFAULT_ENV,
    scenario: Any = None,
    policies: Policies = (),
    episodes: int | None = None,
    seed: int = 0,
    overrides: Mapping[str, Any] | None = None,
    workers: int = 1,
    out: str | Path | None = None,
) -> Results:
    """Compare policies on the same riders: `modgym evaluate` as a function.

    Args:
        env: An id such as "Dispatch-v0", or a short name. That means the version of the first run among
            `policies` that was trained on it, and otherwise the newest.
        scenario: A built-in name, a YAML file, a mapping or a scenario; the environment's own if None. A
            scenario is played with its subclass and its assigned parts, in workers too.
        policies: Names of baselines, paths of run folders, and your own: `"FILE.py:NAME"`, `"MODULE:NAME"`, a
            function `(observation, info) -> action`, an object or a class with such an `act` or `__call__`, a
            road `Operator`, or a Stable-Baselines3 model or its .zip, which is a pickle that you must trust. A
            mapping gives them names. The first is the reference for differences; if
            there are none, the environment's usual baselines play.
        episodes: How many each policy plays; the environment's own number if None.
        seed: Fixes the requests, starting places and riders' tastes of all episodes.
        overrides: Changes by dotted key, to the scenario (`limits.max_wait_s`) or to an option (`env.reward`).
        workers: The number of local processes. The results do not depend on it.
        out: A folder for results.json, episodes.csv and report.html; None writes no files.

    Raises:
        InputError: If a name, a setting or a file is wrong, or a run does not fit the environment.
        PolicyError: If a policy of your own raises an exception. Finished episodes are kept in `out`.
    """
    if isinstance(policies, str) or not isinstance(policies, Iterable):
        policies = [policies]
    if not isinstance(policies, Mapping):
        policies = list(policies)
    runs = runs_among(policies.values() if isinstance(policies, Mapping) else policies)
    setup = Setup.resolve(with_version_of(runs, env), scenario, overrides)
    evaluation = Evaluation.plan(setup, policies, episodes, seed=seed, out=Path(out) if out else None)
    with Workers(workers) as pool:
        return run_evaluations([evaluation], pool, show_progress=False)[0]


def run_evaluations(
    evaluations: Sequence[Evaluation], workers: Workers, show_progress: bool = True
) -> list[Results]:
    """Play what is not finished yet, all in one queue so that no worker idles, and write the results."""
    outcomes: list[dict[_Place, Outcome]] = [{} for _ in evaluations]
    pending = []
    for at, evaluation in enumerate(evaluations):
        for place, job in evaluation.jobs().items():
            if kept := _recall(evaluation.out, place, job):
                outcomes[at][place] = kept
            else:
                pending.append((at, place, job))
    reused = sum(map(len, outcomes))
    total = reused + len(pending)
    if reused:
        logging.getLogger("modgym").info("Reusing %d of %d episodes, finished earlier.", reused, total)
    with progress("Evaluating", total, show_progress) as show:
        show(reused)
        finishing = workers.run(run_episode, [job for _, _, job in pending])
        for done, (position, outcome) in enumerate(finishing, start=reused + 1):
            at, place, job = pending[position]
            _keep(evaluations[at].out, place, job, outcome)
            outcomes[at][place] = outcome._replace(trace={})
            show(done)
    with working("Writing the results", show_progress):
        return [_conclude(evaluation, found) for evaluation, found in zip(evaluations, outcomes, strict=True)]


def _named(setup: Setup, policies: Policies) -> dict[str, Policy]:
    if isinstance(policies, Mapping):
        check_names(list(policies))
        return {name: find_policy(setup, policy) for name, policy in policies.items()}
    found: list[Policy] = []
    for given in policies:
        policy = find_policy(setup, given)
        if policy not in found:
            found.append(policy)
    return dict(zip(distinct_names(found), found, strict=True))


def _keep(out: Path | None, place: _Place, job: EpisodeJob, outcome: Outcome) -> None:
    """The work file goes first and comes back last, so that it never vouches for half a trace."""
    if out is None:
        return
    place.work_file(out).parent.mkdir(parents=True, exist_ok=True)  # marks `out` as holding no data
    place.work_file(out).unlink(missing_ok=True)
    for name, content in outcome.trace.items():
        with atomic(place.trace_folder(out) / name) as scratch:
            scratch.write_bytes(content)
    write_json(place.work_file(out), outcome._asdict() | {"trace": list(outcome.trace), "key": job.key()})


def _recall(out: Path | None, place: _Place, job: EpisodeJob) -> Outcome | None:
    """The outcome of this very job, if it was kept and its trace is still there."""
    if out is None or not place.work_file(out).exists():
        return None
    try:
        kept = read_json(place.work_file(out))
    except InputError:  # damaged: play it again
        return None
    if kept.get("key") != job.key():
        return None
    if not all((place.trace_folder(out) / name).exists() for name in kept["trace"]):
        return None
    metrics = {name: math.nan if value is None else value for name, value in kept["metrics"].items()}
    return Outcome(metrics, kept["story"], trace={}, days=kept["days"])


def _ceiling(evaluation: Evaluation) -> dict[str, Any]:
    known = shipped(evaluation.setup) if evaluation.task else None
    if known is None or evaluation.episodes > len(known.ceilings):
        return {}
    mean = statistics.fmean(known.ceilings[: evaluation.episodes])
    return {"mean": mean, **evaluation.setup.env_type.ceiling_is._asdict()}


def _conclude(evaluation: Evaluation, outcomes: dict[_Place, Outcome]) -> Results:
    sources = {name: policy.source for name, policy in evaluation.policies.items()}
    setup = evaluation.setup
    asked = {
        "changes": setup.changes(),
        "own": setup.given.own if setup.given else [],
        "policies": sources,
        "episodes": evaluation.episodes,
        "seed": evaluation.seed,
        "split": evaluation.split,
    }
    if setup.entry.task:
        asked["is_task"] = evaluation.task is not None and evaluation.episodes == evaluation.task.episodes
    played = {
        name: [outcomes[_Place(name, episode)] for episode in range(evaluation.episodes)] for name in sources
    }
    results = Results(
        config=setup.plain() | asked,
        episodes={name: [outcome.metrics for outcome in own] for name, own in played.items()},
        stories={name: own[0].story for name, own in played.items()},
        headline=setup.env_type.headline,
        replayed=[outcome.days for outcome in next(iter(played.values()))],
        yardsticks={
            name: each.record() for name, each in evaluation.policies.items() if isinstance(each, Yardstick)
        },
        ceiling=_ceiling(evaluation),
        about={name: policy.about(setup) for name, policy in evaluation.policies.items()},
        matches={
            (name, against): [
                outcomes[_Place(name, at, against)].metrics for at in range(evaluation.episodes)
            ]
            for name, against in evaluation.pairings()
        },
    )
    if evaluation.out:
        from modgym.experiments.report import write_report

        results.save(evaluation.out)
        write_report(results, evaluation.out / "report.html")
    return results
