"""Which trainings docs/agents.md compares."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Row:
    """A task's defaults for `algo`, with any `changes`."""

    task: str
    algo: str
    variant: str = ""
    changes: Mapping[str, Any] = field(default_factory=dict)
    steps: int | None = None
    against: str | None = None
    """For an ablation, the name of the row that has the ingredient; empty for that row, if it is no default."""
    also_plays: str | None = None
    """Another task, in which the same weights are measured."""
    unpaired: bool = False
    """Whether the two opposite changes of `es` play different days."""

    @property
    def name(self) -> str:
        return f"{self.algo} {self.variant}".strip()

    @property
    def is_ablation(self) -> bool:
        return self.against is not None

    def folder(self, out: Path) -> Path:
        return out / self.task / self.name.replace(",", "").replace(" ", "-")


def ablation(task: str, algo: str, variant: str, **agent: Any) -> Row:
    return Row(task, algo, variant, {f"agent.{key}": value for key, value in agent.items()}, against=algo)


def short_dial_a_ride(variant: str, changes: Mapping[str, Any]) -> Row:
    against = "maskable-ppo short" if changes else ""
    return Row("DialARide-Mini", "maskable-ppo", variant, changes, steps=300_000, against=against)


def short_es(env: str, steps: int, variant: str, **rest: Any) -> list[Row]:
    """A short training with the task's defaults, and one that lacks something."""
    task = f"{env}-Mini"
    lacking = Row(task, "es", f"short, {variant}", steps=steps, against="es short", **rest)
    return [Row(task, "es", "short", steps=steps, against=""), lacking]


VALUED = ("SequentialPricing", "Dispatch", "Rebalancing")
ROADS = ("SequentialPricing", "BatchedPricing", "Dispatch", "Rebalancing")
SIZES = ("Mini", "Manhattan")
UNSHAPED = {"SequentialPricing": 0.0, "Dispatch": 0.9, "Rebalancing": 0.85}
"""Without shaping, a learner has to look further ahead, if its steps are few enough for that."""
ONE_REWARD = {
    "by_zone": False,
    "zone_width": 16,
    "normalize_observations": False,
    "n_steps": 60,
    "batch_size": 80,
}
"""The graph network, which learns from the whole city's reward."""
BY_CANDIDATE = {
    "env.action": "candidates",
    "env.max_candidates": 256,
    **{f"agent.{key}": value for key, value in ONE_REWARD.items()},
    "agent.zone_width": None,
    "agent.scorer_width": 16,
}
"""The same, with a score for each candidate trip."""

ROWS = [
    *(Row(f"{env}-{size}", "plan-value") for env in VALUED for size in SIZES),
    *(Row(f"{env}-Mini", "es") for env in VALUED),
    Row("BatchedPricing-Mini", "es", also_plays="BatchedPricing-Manhattan"),
    *(Row(f"{env}-{size}", algo) for env in ROADS for size in SIZES for algo in ("ppo", "sac")),
    *(Row(f"{env}-Mini", "maskable-ppo") for env in ("TransitRouting", "DialARide")),
    *(Row(f"{env}-Mini", "ppo") for env in ("TransitRouting", "DialARide")),
    *(
        Row(f"{env}-Mini", algo)
        for env in ("Microtransit", "FleetDesign", "FixedRoute")
        for algo in ("ppo", "sac")
    ),
    *(Row(f"{env}-{size}", "shared-ppo") for env in ("Drivers", "Competition") for size in SIZES),
    *(ablation(f"{env}-Mini", "plan-value", "without marginal credit", marginal=0) for env in VALUED),
    *(ablation(f"Dispatch-{size}", "plan-value", "without the threshold", threshold=0) for size in SIZES),
    *(
        ablation(f"{env}-Mini", "ppo", "without shaping", shaping=None, gamma=gamma)
        for env, gamma in UNSHAPED.items()
    ),
    *(ablation(f"{env}-Mini", "ppo", "with one reward", **ONE_REWARD) for env in ("Dispatch", "Rebalancing")),
    Row("Dispatch-Mini", "ppo", "with one reward, by candidate", BY_CANDIDATE, 20_000, against="ppo"),
    *short_es("SequentialPricing", 1280, "without pairs", unpaired=True),
    *short_es("Dispatch", 320, "without the teacher", changes={"agent.teacher": None}),
    short_dial_a_ride("short", {}),
    short_dial_a_ride("short, without the scorer", {"agent.scorer_width": None}),
    short_dial_a_ride("short, without the details", {"env.observation": "flat"}),
]
