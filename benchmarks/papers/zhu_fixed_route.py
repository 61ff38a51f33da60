"""Tables 7 to 9 and Figure 6 of Zhu et al., on the built-in route, and a grid search as a check."""

import argparse
import itertools
import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.common import ROOT, print_table
from modgym.base.files import atomic
from modgym.base.units import KM_PER_MILE
from modgym.base.yaml_files import read_yaml
from modgym.baselines.fixed_route.planning import Outcome, best_plan, outcome
from modgym.sim.fixed_route.market import Market, Plan
from modgym.sim.fixed_route.scenario import FixedRouteScenario

PUBLISHED = {  # $/mile, flat fare, headway, fleet, adoption in %, profit
    ("price-only", 0.1): (0.1661, 5.2668, 10, 7, 1.35, -1322.1),
    ("price-only", 0.2): (0.1661, 5.2668, 10, 7, 2.71, -977.1),
    ("price-only", 0.5): (0.1661, 5.2668, 10, 7, 6.77, 57.7),
    ("price-only", 1.0): (0.1661, 5.2668, 10, 7, 13.54, 1782.4),
    ("joint", 0.1): (0.1887, 5.2589, 194.1, 1, 1.45, 110.2),
    ("joint", 0.2): (0.1887, 5.2589, 97.1, 1, 2.90, 453.2),
    ("joint", 0.5): (1.5268, 4.7659, 65, 1, 5.72, 1382.2),
    ("joint", 1.0): (1.5268, 4.7659, 32.5, 2, 11.45, 2764.5),
    ("flat-fare", 0.1): (0, 5.5707, 187.8, 1, 1.44, 109.9),
    ("flat-fare", 0.2): (0, 5.5407, 93.9, 1, 2.89, 452.6),
    ("flat-fare", 0.5): (0, 8.5292, 65, 1, 4.11, 1269.3),
    ("flat-fare", 1.0): (0, 6.3472, 21.7, 3, 11.34, 2689.4),
}
COLUMNS = {
    "$/mile": ".2f",
    "Flat fare": ".2f",
    "Headway, min": ".0f",
    "Fleet": "d",
    "Adoption, %": ".1f",
    "Profit": ",.0f",
}
GRID_POINTS = 11
REFINEMENTS = 6
ZOOM = 0.2
"""A finer grid reaches this share of the last one's width to either side of its best point."""


def grid_search(market: Market, policy: str, awareness: float) -> float:
    """The best profit on a grid over the whole range, then on finer ones around each fleet's best point."""
    limits = market.config.limits
    max_fare_per_km = 0.0 if policy == "flat-fare" else limits.max_fare_per_km
    best = -math.inf
    for fleet, headways_min in headways_by_fleet(market, policy).items():
        bounds = np.array([(0, limits.max_flat_fare), (0, max_fare_per_km), headways_min])
        low, high = bounds.T
        for depth in range(1 + REFINEMENTS):
            axes = [np.unique(np.linspace(*ends, GRID_POINTS)) for ends in zip(low, high, strict=True)]
            points = itertools.product(*axes)
            profit, centre = max((outcome(market, Plan(*at, fleet), awareness).profit, at) for at in points)
            best = max(best, profit)
            if depth > 0 and profit < best - market.config.shuttle.vehicle_day_cost:
                break
            low, high = (centre + np.outer([-ZOOM, ZOOM], high - low)).clip(*bounds.T)
    return best


def headways_by_fleet(market: Market, policy: str) -> dict[int, tuple[float, float]]:
    """For each fleet that the policy allows, the shortest and longest headway that need just that many."""
    shuttle = market.config.shuttle
    round_trip_min = market.scenario.round_trip_min
    if policy == "price-only":
        headway_min = shuttle.current_headway_min
        return {math.ceil(round_trip_min / headway_min): (headway_min, headway_min)}
    return {
        fleet: (round_trip_min / fleet, round_trip_min / (fleet - 1) if fleet > 1 else shuttle.day_min)
        for fleet in range(1, market.config.limits.max_fleet + 1)
    }


def figures(result: Outcome) -> tuple[float, ...]:
    """An outcome in the order and the units of `COLUMNS`."""
    plan = result.plan
    per_mile = plan.fare_per_km * KM_PER_MILE
    return per_mile, plan.flat_fare, plan.headway_min, plan.fleet, 100 * result.adoption, result.profit


def rows(market: Market, cases: list[tuple[str, float]]) -> Iterator[list[object]]:
    """For each policy and awareness, our optimum beside the published one, and its lead over the grid."""
    for policy, awareness in cases:
        optimum = outcome(market, best_plan(market, policy, awareness), awareness)
        ours = figures(optimum)
        theirs = PUBLISHED.get((policy, awareness), [None] * len(COLUMNS))
        cells = [
            f"{mine:{form}}" + ("" if published is None else f" ({published:{form}})")
            for mine, published, form in zip(ours, theirs, COLUMNS.values(), strict=True)
        ]
        lead = optimum.profit - grid_search(market, policy, awareness)
        yield [policy, awareness, *cells, f"{lead:+.2f}"]


def draw_trade_off(market: Market, path: Path) -> None:
    """Figure 6: profit against adoption as one part of the fare moves away from the joint optimum."""
    best = outcome(market, best_plan(market, "joint", awareness=1.0), awareness=1.0)
    figure = Figure((9, 3.4), layout="constrained")
    sweeps = {"fare_per_km": ("Distance rate, $/km", 0, 1.6), "flat_fare": ("Flat fare, $", 2, 10)}
    for axes, (part, (label, *ends)) in zip(figure.subplots(1, 2, sharey=True), sweeps.items(), strict=True):
        values = np.linspace(*ends, num=81)
        results = [outcome(market, best.plan._replace(**{part: value}), awareness=1.0) for value in values]
        percents = [100 * each.adoption for each in results]
        dots = axes.scatter(percents, [each.profit for each in results], s=12, c=values)
        axes.plot(100 * best.adoption, best.profit, "r*", markersize=12, label="Joint optimum")
        axes.set(xlabel="Adoption, %", ylabel="Profit a day, $")
        axes.legend(loc="lower center")
        figure.colorbar(dots, label=label)
    with atomic(path) as scratch:
        figure.savefig(scratch, dpi=90)
    cheaper = outcome(market, best.plan._replace(flat_fare=best.plan.flat_fare - 0.2), awareness=1.0)
    print(
        f"\nA flat fare $0.20 lower: adoption {cheaper.adoption / best.adoption - 1:+.1%} (+3.5%), "
        f"profit {cheaper.profit / best.profit - 1:+.1%} (-0.4%). Figure: {path}"
    )


def main() -> None:
    """Print the tables, and draw the figure."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--figure", type=Path, default=Path("runs/fixed-route-trade-off.png"))
    path = parser.parse_args().figure
    config = read_yaml(ROOT / "configs/papers/zhu-tables-7-9.yaml")
    market = Market(FixedRouteScenario.load(config["scenario"], config.get("set")))
    cases = list(itertools.product(config["policies"], config["sweep"]["awareness.share"]))
    print_table(["Policy", "Awareness", *COLUMNS, "Above the grid's best"], rows(market, cases))
    draw_trade_off(market, path)


if __name__ == "__main__":
    main()
