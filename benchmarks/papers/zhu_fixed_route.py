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


def grid_search(market: Market, policy: str, awareness: float) -> float:
    """The best profit on a grid over the whole range, then on finer ones around each fleet's best point."""
    limits, shuttle, round_trip_min = (
        market.config.limits,
        market.config.shuttle,
        market.scenario.round_trip_min,
    )
    best = -math.inf
    current_fleet = math.ceil(round_trip_min / shuttle.current_headway_min)
    for fleet in [current_fleet] if policy == "price-only" else range(1, limits.max_fleet + 1):
        headways = round_trip_min / fleet, round_trip_min / (fleet - 1) if fleet > 1 else shuttle.day_min
        headways = (shuttle.current_headway_min,) * 2 if policy == "price-only" else headways
        bounds = np.array(
            [(0, limits.max_flat_fare), (0, limits.max_fare_per_km * (policy != "flat-fare")), headways]
        )
        low, high = bounds.T
        for depth in range(7):
            axes = [np.unique(np.linspace(*ends, 11)) for ends in zip(low, high, strict=True)]
            points = itertools.product(*axes)
            profit, centre = max((outcome(market, Plan(*at, fleet), awareness).profit, at) for at in points)
            best = max(best, profit)
            if depth and profit < best - shuttle.vehicle_day_cost:
                break
            low, high = (centre + np.outer([-0.2, 0.2], high - low)).clip(*bounds.T)
    return best


def figures(result: Outcome) -> tuple[float, ...]:
    plan = result.plan
    return plan.fare_per_km * KM_PER_MILE, plan.flat_fare, *plan[2:], 100 * result.adoption, result.profit


def rows(market: Market, cases: list[tuple[str, float]]) -> Iterator[list[object]]:
    for case in cases:
        ours = figures(outcome(market, best_plan(market, *case), case[1]))
        theirs = PUBLISHED.get(case, [None] * len(COLUMNS))
        cells = [
            f"{mine:{form}}" + ("" if published is None else f" ({published:{form}})")
            for mine, published, form in zip(ours, theirs, COLUMNS.values(), strict=True)
        ]
        yield [*case, *cells, f"{ours[-1] - grid_search(market, *case):+.2f}"]


def draw_trade_off(market: Market, path: Path) -> None:
    """Figure 6: profit against adoption as one part of the fare moves away from the joint optimum."""
    best = outcome(market, best_plan(market, "joint", 1.0), 1.0)
    figure = Figure((9, 3.4), layout="constrained")
    sweeps = {"fare_per_km": ("Distance rate, $/km", 0, 1.6), "flat_fare": ("Flat fare, $", 2, 10)}
    for axes, (part, (label, *ends)) in zip(figure.subplots(1, 2, sharey=True), sweeps.items(), strict=True):
        values = np.linspace(*ends, 81)
        results = [outcome(market, best.plan._replace(**{part: value}), 1.0) for value in values]
        dots = axes.scatter(
            [100 * each.adoption for each in results], [each.profit for each in results], 12, values
        )
        axes.plot(100 * best.adoption, best.profit, "r*", markersize=12, label="Joint optimum")
        axes.set(xlabel="Adoption, %", ylabel="Profit a day, $")
        axes.legend(loc="lower center")
        figure.colorbar(dots, label=label)
    with atomic(path) as scratch:
        figure.savefig(scratch, dpi=90)
    cheaper = outcome(market, best.plan._replace(flat_fare=best.plan.flat_fare - 0.2), 1.0)
    print(
        f"\nA flat fare $0.20 lower: adoption {cheaper.adoption / best.adoption - 1:+.1%} (+3.5%), "
        f"profit {cheaper.profit / best.profit - 1:+.1%} (-0.4%). Figure: {path}"
    )


def main() -> None:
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
