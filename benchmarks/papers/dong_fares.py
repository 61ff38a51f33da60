"""Flat, distance and zone fares on Manhattan mornings, each at the amounts that did best on training days."""

from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.common import print_table
from benchmarks.papers.dial_a_ride_runs import kept_run, read_config, results_folder
from modgym.base.draw import Draw, Split
from modgym.base.settings import Settings, UserPath
from modgym.envs.dial_a_ride.env import DialARideEnv
from modgym.sim.dial_a_ride.scenario import DialARideScenario


class FareStudy(Settings):
    """The keys of configs/papers/dong-fares.yaml. Iterations are those of `lns`, for each request."""

    scenario: UserPath
    seed: int
    training_days: int
    training_iterations: int
    test_days: int
    test_iterations: int
    amounts: dict[str, list[float]]


def _days(
    study: FareStudy, folder: Path, scenario: DialARideScenario, split: Split
) -> list[dict[str, float]]:
    training = split == "train"
    iterations = study.training_iterations if training else study.test_iterations
    env = DialARideEnv(scenario, split=split, lns_iterations=iterations)
    days = range(study.training_days if training else study.test_days)
    return [kept_run(folder, env, "lns", Draw(study.seed, day, split)) for day in days]


def _row(study: FareStudy, folder: Path, city: DialARideScenario, structure: str) -> list[object]:
    classes = list(city.config.classes)
    amounts = study.amounts[structure]

    def priced(rates: tuple[float, ...]) -> DialARideScenario:
        fare: dict[str, Any] = {structure: dict(zip(classes, rates, strict=True))}
        return city.changed({"fare": fare})

    def training_profit(rates: tuple[float, ...]) -> float:
        return sum(day["profit"] for day in _days(study, folder, priced(rates), "train"))

    if structure == "flat":
        candidates = [(amount,) * len(classes) for amount in amounts]
    else:
        candidates = list(product(amounts, repeat=len(classes)))
    best = max(candidates, key=training_profit)
    days = _days(study, folder, priced(best), "test")
    metrics = ("profit", "revenue", "served", *(f"riders_{name}" for name in classes))
    means = [f"{np.mean([day[metric] for day in days]):.1f}" for metric in metrics]
    return [
        structure,
        " / ".join(f"{rate:g}" for rate in best),
        *means,
        ", ".join(f"{day['profit']:.0f}" for day in days),
    ]


def main() -> None:
    """Print a row for each fare structure."""
    folder = results_folder(__doc__)
    study = FareStudy.parse(*read_config("dong-fares.yaml"))
    city = DialARideScenario.load(study.scenario)
    classes = list(city.config.classes)
    header = ["Fare", " / ".join(classes), "Profit", "Revenue", "Requests served"]
    header += [*(f"Riders, {name}" for name in classes), "Profit by day"]
    print_table(header, (_row(study, folder, city, structure) for structure in study.amounts))


if __name__ == "__main__":
    main()
