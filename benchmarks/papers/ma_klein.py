"""Tables 3 to 8 and Figure 5 of Ma and Klein: ours, and theirs in brackets. Figures are per day."""

import argparse
import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from benchmarks.common import ROOT, print_table
from modgym.base.draw import Draw
from modgym.base.files import atomic
from modgym.base.yaml_files import read_yaml
from modgym.baselines.microtransit.learning import gap
from modgym.envs.microtransit.env import MicrotransitEnv
from modgym.sim.road.motion import profit

FIXED = "fixed-fare"
CAPPED = "chance-constrained"
FREE = "unconstrained"
FORMATS = {
    "Ride, %": ".1f",
    "To transit, %": ".1f",
    "Wait": ".1f",
    "Journey": ".1f",
    "Driving": ".0f",
    "Profit": ",.0f",
    "S.D.": ".0f",
    "Price": ".2f",
    "Share, %": ".1f",
}

MAIN_COLUMNS = ["Ride, %", "To transit, %", "Wait", "Journey", "Driving", "Profit"]
TABLES_3_TO_5_COLUMNS = [*MAIN_COLUMNS, "S.D.", "Price"]
TABLES_3_TO_5 = {  # by requests an hour and policy
    (100, FIXED): (22.7, 18.5, 6.4, 26.0, 76.3, 149.7, 10.7),
    (100, CAPPED): (22.4, 16.8, 6.4, 25.9, 72.3, 184.6, 23.9, 3.52),
    (100, FREE): (13.2, 9.9),
    (200, FIXED): (21.5, 17.0, 8.2, 29.6, 123.5, 280.3, 12.3),
    (200, CAPPED): (20.4, 17.8, 7.9, 28.3, 121.0, 347.2, 27.6),
    (200, FREE): (10.1, 8.1),
    (400, FIXED): (18.3, 14.1, 13.9, 41.2, 172.1, 470.2, 14.1),
    (400, CAPPED): (17.2, 15.2, 12.9, 38.6, 168.9, 581.1, 35.0, 3.55),
    (400, FREE): (10.9, 8.8, None, None, None, None, None, 23),
    (800, FIXED): (11.9, 11.1, 27.3, 59.6, 217.7, 656.3, 21.8),
    (800, CAPPED): (11.4, 11.9, 26.2, 56.9, 213.2, 793.1, 39.3),
    (800, FREE): (8.4, 6.4),
}
TABLE_6_COLUMNS = ["Profit", "Wait", "Journey", "Driving"]
TABLE_6 = {  # by requests an hour, seats and policy
    **{(100, seats, FIXED): (149.7, 6.4, 26.0, 76.3) for seats in (5, 10, 15)},
    **{(100, seats, CAPPED): (184.6, 6.4, 25.9, 72.3) for seats in (5, 10, 15)},
    (400, 5, FIXED): (469.8, 14.0, 41.3, 172.4),
    (400, 5, CAPPED): (583.0, 13.3, 39.2, 169.3),
    (400, 10, FIXED): (470.2, 13.9, 41.2, 172.1),
    (400, 10, CAPPED): (581.1, 13.0, 38.8, 168.6),
    (400, 15, FIXED): (468.1, 13.8, 40.8, 170.7),
    (400, 15, CAPPED): (583.0, 13.3, 39.2, 169.3),
}
TABLES_7_AND_8_COLUMNS = ["Profit", "S.D.", "Price", "Share, %"]
TABLES_7_AND_8 = {  # by requests an hour, variance of the willingness to pay, and policy
    (100, 0, CAPPED): (184.6, 20.2, 3.52, 39.2),
    (100, 1, CAPPED): (304.0, 30.4, 5.17, 38.8),
    (100, 4, CAPPED): (408.5, 34.3, 6.86, 36.7),
    (400, 0, CAPPED): (581.1, 31.5, 3.55, 32.4),
    (400, 1, CAPPED): (975.0, 39.4, 5.21, 31.3),
    (400, 4, CAPPED): (1329.7, 56.0, 6.84, 29.9),
}
FIGURE_5 = {0: 2.25, 3: 0.5, 6: 0.25, 20: 0.25}
"""The gap after so many days, as the paper's text reports it."""

ASSUMPTIONS = [
    {},
    {"costs.per_mile": 0.016},
    {"costs.per_mile": 0.04},
    {"costs.per_mile": 0.1458},
    {"operation.lookahead_per_min": 0},
    {"operation.lookahead_per_min": 0.5},
    {"operation.tour_weight": 0.95, "operation.lookahead_per_min": 0},
    {"riders.nests.rideshare": "auto"},
]
Figures = dict[str, Any]


def measure(config: dict[str, Any], overrides: dict[str, Any], policy: str) -> Figures:
    """A policy's figures, averaged over the episodes of a file in configs/papers. Times are in minutes."""
    env = MicrotransitEnv(config["scenario"], overrides=config["set"] | overrides)
    settings = env.scenario.config
    runs = []
    for episode in range(config["episodes"]):
        env.play(policy, Draw(0, episode))
        metrics = env.metrics()
        profits = [profit(day.world) for day in env.episode.days]
        daily_km = metrics["vehicle_km"] / settings.days / settings.fleet["shared"].size
        runs.append(
            {
                "Ride, %": 100 * metrics["share_rideshare"],
                "To transit, %": 100 * metrics["share_rideshare_transit"],
                "Share, %": 100 * metrics["service_rate"],
                "Wait": metrics["mean_wait_s"] / 60,
                "Journey": metrics["mean_journey_s"] / 60,
                "Driving": 60 * daily_km / settings.region.car_kph,
                "Profit": np.mean(profits),
                "S.D.": np.std(profits, ddof=1),
                "Price": metrics["mean_ticket"],
                "gaps": [gap(estimate, env.episode.truth) for estimate in env.episode.learner.estimates()],
            }
        )
    return {name: np.mean([run[name] for run in runs], axis=0) for name in runs[0]}


def rerun(name: str, columns: list[str], published: dict[Any, Any]) -> dict[Any, Figures]:
    """Run every case of one file's sweep, and print the table."""
    config = read_yaml(ROOT / f"configs/papers/ma-klein-{name}.yaml")
    results = {
        (*values, policy): measure(config, dict(zip(config["sweep"], values, strict=True)), policy)
        for *values, policy in itertools.product(*config["sweep"].values(), config["policies"])
    }
    print(f"\n{name}\n")
    rows = ([*case, *cells(ours, columns, published.get(case, ()))] for case, ours in results.items())
    print_table([*(key.split(".")[-1] for key in config["sweep"]), "Policy", *columns], rows)
    return results


def cells(ours: Figures, columns: list[str], theirs: tuple[float | None, ...] = ()) -> Iterator[str]:
    """Our figure in each column, and the paper's in brackets where it has one."""
    for name, published in itertools.zip_longest(columns, theirs):
        cell = format(ours[name], FORMATS[name])
        yield cell if published is None else f"{cell} ({published:{FORMATS[name]}})"


def gains(results: dict[Any, Figures], path: Path) -> Iterator[list[object]]:
    """Table 5's gains, the regret of learning, and Figure 5, which is also drawn."""
    figure = Figure((6, 3.2), layout="constrained")
    axes = figure.subplots()
    at_profit = MAIN_COLUMNS.index("Profit")
    for rate in sorted({rate for rate, _ in results}):
        fixed, capped, free, oracle = (
            results[rate, policy]["Profit"] for policy in (FIXED, CAPPED, FREE, "oracle")
        )
        theirs = TABLES_3_TO_5[rate, CAPPED][at_profit] / TABLES_3_TO_5[rate, FIXED][at_profit] - 1
        gaps = results[rate, CAPPED]["gaps"]
        axes.plot(gaps, marker=".", label=f"{rate} an hour")
        shown = (f"{gaps[day]:.2f}" for day in FIGURE_5)
        yield [rate, f"{capped / fixed - 1:+.1%} ({theirs:+.1%})", f"{1 - free / oracle:.1%}", *shown]
    axes.plot(list(FIGURE_5), list(FIGURE_5.values()), "kx", label="As the paper's text reports")
    axes.set(
        xlabel="Days of choices",
        ylabel="Sum of absolute errors",
        ylim=0,
        xticks=range(0, max(FIGURE_5) + 1, 2),
    )
    axes.legend()
    with atomic(path) as scratch:
        figure.savefig(scratch, dpi=90)


def sensitivity() -> Iterator[list[object]]:
    """A row for each change to what the paper leaves unsaid."""
    config = read_yaml(ROOT / "configs/papers/ma-klein-tables-3-5.yaml") | {"episodes": 1}
    for change in ASSUMPTIONS:
        fixed, capped = (measure(config, change, policy) for policy in (FIXED, CAPPED))
        label = ", ".join(f"`{key}={value}`" for key, value in change.items()) or "none"
        yield [label, *cells(fixed, MAIN_COLUMNS), f"{capped['Profit'] / fixed['Profit'] - 1:+.1%}"]


def main() -> None:
    """Print the tables of docs/papers/microtransit.md, and draw its figure."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--figure", type=Path, default=Path("runs/microtransit-learning.png"))
    path = parser.parse_args().figure
    results = rerun("tables-3-5", TABLES_3_TO_5_COLUMNS, TABLES_3_TO_5)
    print()
    days = [f"Gap, day {day}" for day in FIGURE_5]
    print_table(["Requests an hour", "Gain from capped prices", "Regret", *days], gains(results, path))
    rerun("table-6", TABLE_6_COLUMNS, TABLE_6)
    rerun("tables-7-8", TABLES_7_AND_8_COLUMNS, TABLES_7_AND_8)
    print("\nAssumptions changed one at a time: fixed fares at 400 requests an hour, one episode\n")
    print_table(["Change", *MAIN_COLUMNS, "Gain from capped prices"], sensitivity())


if __name__ == "__main__":
    main()
