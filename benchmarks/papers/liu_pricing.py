"""Figures 3 to 5 of the pricing paper on a training day, and the variants of the method on the test days."""

from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.common import ROOT, data_folder, print_table
from modgym.base.draw import Draw
from modgym.base.yaml_files import read_yaml
from modgym.baselines.road import Episode, Operator, named_operator
from modgym.baselines.road.calibration import shared_costs_and_rates, with_rates
from modgym.experiments.results import with_spread
from modgym.experiments.statistics import paired_interval
from modgym.sim.road.scenario import RoadScenario

FILE = ROOT / "configs/papers/pricing-figures.yaml"
CONFIG = read_yaml(FILE)
DRIVING = {"dispatch.driving_weight": 2}
TRAINING_DAY = Draw(0, 8, "train")


def figure_of(scenario: RoadScenario, operator: Operator, metric: str, draw: Draw = TRAINING_DAY) -> float:
    return Episode(scenario, operator, draw).run().metrics()[metric]


def plot(axes: Axes, x: list[float], y: list[float], label: str) -> None:
    print(f"  {label}:", ", ".join(f"{value:.3f}" for value in y), flush=True)
    axes.plot(x, y, "o-", label=label, markersize=4)
    axes.legend(frameon=False)


def draw_figures(scenario: RoadScenario, fleet: str, row: list[Axes]) -> None:
    spd = named_operator("spd-myopic", scenario)
    dynamic = {"spd": spd, "bpd": replace(spd, dispatch="esv")}
    changes = shared_costs_and_rates(scenario, spd)["daily_change"]
    plot(row[0], list(range(1, len(changes) + 1)), changes, "shared cost")
    row[0].set(xlabel="Training day", ylabel="Mean absolute change, $", title=f"Figure 3: {fleet}", ylim=0)
    factors = CONFIG["price_multipliers"]
    for name, operator in {
        "static": named_operator("static", scenario),
        **{f"{k}-myopic": v for k, v in dynamic.items()},
    }.items():
        cities = [scenario.changed({"riders.price_multiplier": factor}) for factor in factors]
        plot(row[1], factors, [figure_of(city, operator, "mean_price") for city in cities], name)
    row[1].set(xlabel="Factor on the price coefficient", ylabel="Mean price, $", title="Figure 4")
    factors = CONFIG["retrospective_multipliers"]
    for name, operator in dynamic.items():
        operators = [with_rates(scenario, operator, factor) for factor in factors]
        plot(row[2], factors, [figure_of(scenario, each, "profit") / 1000 for each in operators], name)
    row[2].set(xlabel="Factor on the retrospective cost", ylabel="Profit, $1,000", title="Figure 5")


def compare_variants(scenario: RoadScenario) -> None:
    spd = named_operator("spd-myopic", scenario)
    bpd = replace(spd, dispatch="esv")
    net = scenario.changed({"pricing.shared_cost": "net"})
    groups = [
        {
            "bpd-myopic, no overbooking": (scenario.changed({"pricing.overbooking": False}), bpd),
            "overbooking": (scenario, bpd),
            "overbooking, reassign": (scenario.changed({"pricing.reassign": True} | DRIVING), bpd),
            "overbooking, promise: quote": (scenario.changed({"pricing.promise": "quote"}), bpd),
        },
        {
            "spd-myopic": (scenario, spd),
            "reassign": (scenario.changed({"pricing.reassign": True} | DRIVING), spd),
            "shared_cost: net": (net, named_operator("spd-myopic", net)),
        },
    ]
    for group in groups:
        rows = []
        reference = None
        for name, (city, operator) in group.items():
            days = [
                Episode(city, operator, Draw(0, day)).run().metrics() for day in range(CONFIG["test_days"])
            ]
            profits = [day["profit"] for day in days]
            reference = reference or profits
            means = (
                f"{np.mean([day[key] for day in days]):,.0f}"
                for key in ("profit", "served", "rebooked", "stranded")
            )
            rows.append([name, *means, with_spread(paired_interval(profits, reference))])
        print_table(["variant", "profit", "served", "rebooked", "stranded", "against the first"], rows)


def main() -> None:
    data_folder()
    figure = Figure((12, 6.5), layout="constrained")
    for (fleet, file), row in zip(CONFIG["fleets"].items(), figure.subplots(2, 3), strict=True):
        print(fleet)
        scenario = RoadScenario.load(FILE.parent / file, CONFIG["set"])
        draw_figures(scenario, fleet, row)
        compare_variants(scenario)
    figure.savefig(ROOT / "docs/images/pricing-figures.png", dpi=85)


if __name__ == "__main__":
    main()
