"""The baselines on generated days of `manhattan`, beside the recorded test days on the same roads."""

import sys
from collections.abc import Iterator
from typing import Any

from benchmarks.common import data_folder, print_table
from modgym import evaluate
from modgym.experiments.results import with_spread

GENERATED_DAYS = 8
RECORDED_DAYS = 4
WORKERS = 2
CHANGES: dict[str, dict[str, Any]] = {
    "SequentialPricing": {"pricing.bound": False},
    "BatchedPricing": {"pricing.bound": False},
    "Dispatch": {"fleet": {"shared": {"size": 1500, "capacity": 4}}},
    "Dispatch, larger fleet": {"fleet": {"shared": {"size": 2500, "capacity": 4}}},
    "Rebalancing": {"fleet": {"shared": {"size": 3000, "capacity": 4}}, "limits.max_wait_s": 120},
}
"""Dispatch matters where vehicles are scarce, and rebalancing where riders will not wait."""


def rows(setting: str) -> Iterator[list[str]]:
    """Each side calibrates on its own history: the model's training draws, or the recorded training days."""
    env = setting.partition(",")[0]
    trips = data_folder() / "manhattan/trips"
    replayed = {"demand.path": str(trips / "test"), "demand.history": str(trips / "train")}
    generated = evaluate(
        env, "manhattan", episodes=GENERATED_DAYS, workers=WORKERS, overrides=CHANGES[setting]
    )
    recorded = evaluate(
        env, "manhattan", episodes=RECORDED_DAYS, workers=WORKERS, overrides=CHANGES[setting] | replayed
    )
    for policy in generated.episodes:
        cells = [setting, f"`{policy}`"]
        for results in (generated, recorded):
            own = results.summary(policy)
            rank = sum(results.summary(other).mean >= own.mean for other in results.episodes)
            cells += [with_spread(own), str(rank)]
        yield [*cells, f"{generated.summary(policy).mean / recorded.summary(policy).mean - 1:+.1%}"]


def main() -> None:
    header = ["Environment", "Policy", "Generated", "Rank", "Recorded", "Rank", "Difference"]
    print_table(header, (row for setting in sys.argv[1:] or CHANGES for row in rows(setting)))


if __name__ == "__main__":
    main()
