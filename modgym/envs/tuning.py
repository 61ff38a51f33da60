"""What an environment declares so that its yardsticks `constant` and `best` can be searched for."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from modgym.base.draw import Draw

Grid = Mapping[str, Sequence[Any]]
"""For each key, the values to try. They must be plain JSON."""


class Rule(NamedTuple):
    """A family of fixed rules, which stand in for fixed actions where some actions are masked."""

    act: Callable[..., Any]
    """Takes the environment, its observation, and a value for each key of `grid` by keyword."""
    text: str
    """What it does, with the keys of `grid` in braces."""
    grid: Grid


@dataclass(frozen=True)
class Tuning:
    """The class attribute `tuning` of an environment. docs/yardsticks.md describes the searches."""

    settings: Mapping[str, Grid] = field(default_factory=dict)
    """By policy, the dotted keys that `best` tunes, most promising first; options start with `env.`.

    Only keys that change the policy belong here, never those of riders, promises, fleets or costs. A policy
    without a row contends untuned.
    """
    excluded: Sequence[str] = ()
    """Policies that do not contend for `best`, with `*` for any text: those with hindsight, with knowledge that
    an operator lacks, or with other promises to riders than the agent's."""
    relative_cost: Mapping[str, float] = field(default_factory=dict)
    """For a policy that is much slower or faster, how many stepped episodes one of its own counts as in the budget."""
    episode_s: Callable[[Any], float] = lambda scenario: 1.0
    """The nominal CPU time of a stepped episode, from the scenario's size. It sets the budgets."""
    levels: Literal["entry", "service", "halves", "all"] = "entry"
    """Which entries of a Box action share a level at first: none, each service's equal block, each half, or all."""
    guide: str | None = None
    """A baseline whose mean action shows in which entries a fixed one should lie above its level."""
    days_differ: Callable[[Any], bool] = lambda scenario: False
    """Whether a scenario's episodes call for different settings, so that fewer are tried, each on more episodes."""
    rules: Mapping[str, Rule] = field(default_factory=dict)
    """The fixed rules of a discrete action, by name."""
    metric: str = "return"
    """What is maximised: the return, or a figure with the same mean and less noise."""


def per_request(cost_us: float) -> Callable[[Any], float]:
    """An `episode_s` for scenarios on roads, at `cost_us` microseconds for each request of each day."""

    def episode_s(scenario: Any) -> float:
        days: int = getattr(scenario.config, "days", 1)
        requests: int = scenario.requests(Draw(split="train")).size
        return cost_us * 1e-6 * days * requests

    return episode_s
