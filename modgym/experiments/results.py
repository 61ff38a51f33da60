"""The outcome of an evaluation: its table, and its files."""

import csv
import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from modgym.agents.runs import RUN_FILE
from modgym.base.errors import InputError
from modgym.base.files import atomic, write_json
from modgym.base.versions import versions
from modgym.experiments.statistics import Interval, Replayed, interval, paired_interval, score_interval
from modgym.sim.naming import DATA_KEYS

FORMAT = 1

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_MOST_CHANGES_NAMED = 3
_OF_MATCHES = {
    "return": "the row's profit against the column, in dollars",
    "price_position": "where prices lie between equilibrium (0) and monopoly (1)",
    "rider_surplus": "riders' surplus, in dollars",
}


@dataclass(frozen=True)
class Results:
    """The figures of several policies on the same episodes, as `evaluate` returns them.

    A metric's name ends in its unit where it has one, as in `mean_wait_s`. `return` is the sum of the rewards.

    Args:
        config: What was asked: `env`, `env_version`, `scenario_name`, `scenario`, `options`, `policies`,
            `episodes`, `seed` and `split`. `changes` has the settings that differ from the named scenario's, and
            `own` names the subclass and the parts of a scenario object that its settings do not describe.
            Under a task's id, `is_task` says whether its published scenario, options and test episodes were played.
        episodes: Each policy's metrics, an entry per episode. The first policy is the reference.
        stories: Each policy's first episode, as plain data for the report. Empty if no files were asked for.
        headline: The metrics that `table` shows beside the return.
        replayed: For each episode, labels of the recorded days that it played; none if it was generated.
        yardsticks: The policies whose `kind` is `random`, `constant` or `best`. The last two have what they
            turned out to be: the `choice` as plain data, and a `text` for people.
        ceiling: For a task's test episodes, the `mean` of their ceilings, with its `kind` and a `text` on it.
        matches: In Competition, the metrics by episode for each pair of policies: that of the first operator,
            whose `return` it is, and that of the others.
        about: A line on each policy.
    """

    config: dict[str, Any]
    episodes: dict[str, list[dict[str, float]]]
    stories: dict[str, dict[str, Any]]
    headline: tuple[str, ...]
    replayed: Replayed = ()
    yardsticks: dict[str, dict[str, Any]] = field(default_factory=dict)
    ceiling: dict[str, Any] = field(default_factory=dict)
    matches: dict[tuple[str, str], list[dict[str, float]]] = field(default_factory=dict)
    about: dict[str, str] = field(default_factory=dict)

    @property
    def days(self) -> int | None:
        """How many different recorded days were played. A fixed instance is one, and generated days are None."""
        return len({day for days in self.replayed for day in days}) or None

    @property
    def reference(self) -> str:
        """The policy that the others are measured against: the first."""
        return next(iter(self.episodes))

    def metrics(self, policy: str | None = None) -> list[str]:
        """The names of the metrics that `policy` reports, or that any policy does if it is None."""
        policies = [policy] if policy else self.episodes
        return list(dict.fromkeys(name for each in policies for row in self.episodes[each] for name in row))

    def values(self, policy: str, metric: str) -> list[float]:
        """The `metric` of `policy` in each episode; NaN where an episode has none."""
        return [row.get(metric, math.nan) for row in self.episodes[policy]]

    def summary(self, policy: str, metric: str = "return") -> Interval:
        """The mean of a `policy`'s `metric` over the episodes, with its 95% interval by Student's t.

        Where recorded days repeat, both are over the days, each of which counts once.
        """
        return interval(self.values(policy, metric), self.replayed)

    def difference(self, policy: str, metric: str = "return", reference: str | None = None) -> Interval:
        """How far one policy is ahead of another, paired by episode, with its 95% interval.

        Args:
            policy: The policy whose figure counts as positive.
            metric: What to compare. The difference is in its unit.
            reference: The policy to subtract; the first if None.
        """
        theirs = self.values(reference or self.reference, metric)
        return paired_interval(self.values(policy, metric), theirs, self.replayed)

    @property
    def has_scores(self) -> bool:
        """Whether the yardsticks `random` and `best` both played. A user's policy of such a name is neither."""
        return {"random", "best"} <= self._name_of_kind.keys()

    @property
    def _name_of_kind(self) -> dict[str, str]:
        return {found["kind"]: name for name, found in self.yardsticks.items()}

    def score(self, policy: str) -> Interval:
        """The mean return of `policy` on a scale where `random` is 0 and `best` is 1, with its 95% interval.

        The interval is endless if `best` is not clearly ahead of `random`, and all is NaN if it is not ahead.

        Raises:
            InputError: Unless `random` and `best` were among the policies.
        """
        if not self.has_scores:
            raise InputError("A score runs from `random` to `best`. Add both to the policies.")
        zero, one = (self.values(self._name_of_kind[kind], "return") for kind in ("random", "best"))
        return score_interval(self.values(policy, "return"), zero, one, self.replayed)

    def notes(self) -> list[str]:
        """Lines to go below `table`: what the tuned policies are, and what the scores mean."""
        lines = [f"{name} is {found['text']}." for name, found in self.yardsticks.items() if "text" in found]
        if self.has_scores and math.isnan(self.score(self.reference).mean):
            lines.append("There are no scores, as best is not ahead of random on these episodes.")
        elif self.has_scores:
            lines.append("The score is 0 for random and 1 for best.")
        if ceiling := self.ceiling:
            lines.append(f"The ceiling ({ceiling['kind']}) is {number(ceiling['mean'])}: {ceiling['text']}.")
        if self.config.get("is_task") is False:
            lines.append(
                "These are not the task's own settings and test episodes, so do not report them as such."
            )
        return lines

    def title(self) -> str:
        """A line that names the environment, the scenario, and the numbers of episodes and recorded days."""
        version = f"-v{self.config['env_version']}" if "env_version" in self.config else ""
        return f"{self.config['env']}{version} on {self._scenario_text()}: {self._sample_text()}"

    def _scenario_text(self) -> str:
        changes = self.config.get("changes", {})
        notes = [f"{key}={value}" for key, value in changes.items() if key not in DATA_KEYS]
        if len(notes) > _MOST_CHANGES_NAMED:
            notes = [f"{len(notes)} settings changed"]
        if own := self.config.get("own"):
            notes.insert(0, f"own {', '.join(own)}")
        name = self.config["scenario_name"]
        return f"{name} ({'; '.join(notes)})" if notes else str(name)

    def _sample_text(self) -> str:
        count = self.config["episodes"]
        episodes = f"{count} episodes" if count > 1 else "1 episode"
        if self.days is None:
            return f"{episodes}, 95% intervals" if count > 1 else episodes
        replay = f"{episodes} of {self.days} recorded {'days' if self.days > 1 else 'day'}"
        if len({tuple(sorted(days)) for days in self.replayed}) > 1:
            return f"{replay}, 95% intervals over days"
        return f"{replay}, the same in each, so no intervals" if count > 1 else replay

    def table(self) -> tuple[list[str], list[list[str]]]:
        """A header, and a row of text per policy: its return, any score, its gain, and the headline metrics' means."""
        shown = [name for name in (*self.headline, "cpu_s") if name in self.metrics()]
        rows = [
            [
                policy,
                with_spread(self.summary(policy)),
                *([score_text(self.score(policy))] if self.has_scores else []),
                self.gain_text(policy),
                *(number(self.summary(policy, name).mean) for name in shown),
            ]
            for policy in self.episodes
        ]
        score = ["score"] if self.has_scores else []
        return ["policy", "return", *score, f"against {self.reference} (paired)", *shown], rows

    def match(self, policy: str, against: str, metric: str = "return") -> Interval:
        """As `summary`, where `policy` plays the first operator and the policy `against` the others."""
        if (policy, against) not in self.matches:
            raise InputError(f"'{policy}' has not played against '{against}'. Evaluate both in Competition.")
        return interval([row.get(metric, math.nan) for row in self.matches[policy, against]], self.replayed)

    def match_tables(self) -> list[tuple[str, list[str], list[list[str]]]]:
        """The heading, header and rows of each table of each against each; none without matches."""
        names = list(self.episodes)
        header = ["policy", *(str(at) for at in range(1, len(names) + 1))]
        return [
            (
                f"Each against each: {what}",
                header,
                [
                    [f"{at} {name}", *(number(self.match(name, other, metric).mean) for other in names)]
                    for at, name in enumerate(names, start=1)
                ],
            )
            for metric, what in _OF_MATCHES.items()
            if self.matches
        ]

    def gain_text(self, policy: str) -> str:
        """The paired gain of `policy` in return, such as `+310 ± 25 (+4.2%)`; empty for the reference."""
        if policy == self.reference:
            return ""
        gain = self.difference(policy)
        base = self.summary(self.reference).mean
        sign = "+" if gain.mean > 0 else ""
        share = f" ({gain.mean / base:+.1%})" if base > 0 else ""
        return f"{sign}{with_spread(gain)}{share}"

    def save(self, folder: Path) -> None:
        """Write results.json, episodes.csv and TensorBoard events into `folder`, which is made if need be."""
        policies = self._by_policy(self.summary, self.episodes)
        if self.has_scores:
            for policy, figures in policies.items():
                figures["score"] = self.score(policy)._asdict()
        content = {
            "config": self.config,
            "versions": versions(),
            "policies": policies,
            "days": self.days,
            "reference": self.reference,
            "differences": self._by_policy(self.difference, list(self.episodes)[1:]),
            "yardsticks": self.yardsticks,
            "ceiling": self.ceiling or None,
        }
        if self.matches:
            content["matches"] = self._save_matches(folder / "matches.csv")
        write_json(folder / "results.json", content, FORMAT)
        names = self.metrics()
        header = ["policy", "episode", *names]
        rows: list[list[Any]] = [
            [policy, episode, *(row.get(name, math.nan) for name in names)]
            for policy, episodes in self.episodes.items()
            for episode, row in enumerate(episodes)
        ]
        if self.days:
            header.append("recorded_day")
            for line, days in zip(rows, itertools.cycle(self.replayed)):
                line.append(" ".join(days))
        write_csv(folder / "episodes.csv", header, rows)
        self._log(folder / "tensorboard")

    def _save_matches(self, path: Path) -> dict[str, Any]:
        """Write a row for each episode of each match, and return the intervals by policy, rival and metric."""
        names = self.metrics()
        rows = (
            [*pair, episode, *(row.get(name, math.nan) for name in names)]
            for pair, episodes in self.matches.items()
            for episode, row in enumerate(episodes)
        )
        write_csv(path, ["policy", "against", "episode", *names], rows)
        return {
            policy: {
                against: {name: self.match(policy, against, name)._asdict() for name in names}
                for against in self.episodes
            }
            for policy in self.episodes
        }

    def _by_policy(self, measure: Callable[[str, str], Interval], policies: Iterable[str]) -> dict[str, Any]:
        return {
            policy: {metric: measure(policy, metric)._asdict() for metric in self.metrics(policy)}
            for policy in policies
        }

    def _log(self, folder: Path) -> None:
        """Replace the curves of an earlier evaluation, but never those of a training in the same folder."""
        from modgym.base.board import Board

        if not (folder.parent / RUN_FILE).exists():
            for earlier in folder.glob("events.out.tfevents.*"):
                earlier.unlink()
        with Board(folder) as board:
            for policy, episodes in self.episodes.items():
                for episode, row in enumerate(episodes):
                    board.scalars(episode, {f"{name}/{policy}": value for name, value in row.items()})


def number(value: float, like: float | None = None) -> str:
    """To three or more significant digits, or with as many decimals as `like` gets."""
    if math.isnan(value):
        return "–"
    size = abs(value if like is None else like)
    return f"{value:,.{_decimals(size)}f}"


def _decimals(size: float) -> int:
    if size >= 100:
        return 0
    if size >= 20:
        return 1
    return 2 if size >= 1 else 3


def with_spread(estimate: Interval) -> str:
    """Such as `1,204 ± 31`, or the mean alone where the interval has no width."""
    half = estimate.high - estimate.mean
    if half > 0:
        return f"{number(estimate.mean)} ± {number(half, like=estimate.mean)}"
    return number(estimate.mean)


def score_text(score: Interval) -> str:
    """Such as `0.93 (0.90 to 0.97)`, since the interval of a ratio is lopsided."""
    if math.isnan(score.mean):
        return "–"
    if math.isinf(score.high):
        return f"{score.mean:z.2f} (unbounded)"
    if score.high > score.low:
        return f"{score.mean:z.2f} ({score.low:z.2f} to {score.high:z.2f})"
    return f"{score.mean:z.2f}"


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """NaN is left blank, and text that a spreadsheet would take for a formula gets a leading apostrophe."""

    def cell(value: Any) -> Any:
        if isinstance(value, str) and value.startswith(_FORMULA_STARTS):
            return "'" + value
        return "" if isinstance(value, float) and math.isnan(value) else value

    with atomic(path) as scratch, scratch.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerows([cell(value) for value in row] for row in (header, *rows))
