"""Chapter 3 of Liu's dissertation on Manhattan's morning hour. Its figures are in brackets.

Searches are kept in --out, so that an interrupted script goes on where it stopped.
"""

import argparse
import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.common import ROOT, data_folder, print_table
from modgym.agents.runs import Run
from modgym.base.draw import Draw
from modgym.baselines.fleet_design import Days, calibrated_constant, equilibrium
from modgym.cli.evaluate import EvaluateRequest
from modgym.cli.optimize import OptimizeRequest, plan
from modgym.experiments.evaluation import folder_name
from modgym.experiments.fleet_design.search import best_trial, search
from modgym.experiments.fleet_design.trials import scenario_of
from modgym.sim.fleet_design import Design
from modgym.sim.fleet_design.scenario import FleetDesignScenario

SHARES = [f"share_{mode}" for mode in ("hailing", "pooling", "microtransit", "transit")]
TABLE_3_4 = (32.9, 23.2, 15.5, 10.2, 6.3)
"""Transit's share in %, for constants from -1 to -3."""
DESIGNS = {  # sizes, discounts, profit, shares in %
    "none": ((817, 1539, 173), (0, 0, 0), 145_015, (23.2, 56.1, 13.7, 7.0)),
    "low": ((2826, 235, 526), (0, 0.12, 0.24), 122_838, (61.0, 13.5, 19.2, 6.3)),
    "medium": ((2801, 428, 690), (0, 0.17, 0.29), 119_154, (60.5, 14.8, 18.6, 6.1)),
    "high": ((2900, 924, 19), (0, 0.33, 0.69), 111_141, (62.2, 26.4, 6.4, 5.0)),
    "low, $2 tax": ((1388, 1668, 31), (0, 0.15, 0.67), 100_748, (36.4, 50.6, 5.1, 7.9)),
}
HELD_OUT = Draw()


class Found(NamedTuple):
    """The profit of a search's best design, in dollars."""

    seed: int
    training: float
    test: float


def joined(values: Sequence[float], form: str) -> str:
    """Several numbers in one cell, each in the format `form`."""
    return " / ".join(f"{value:{form}}" for value in values)


def shares(figures: dict[str, float]) -> str:
    """A day's mode shares in %, as one cell."""
    return joined([100 * figures[name] for name in SHARES], ".1f")


def scenarios_of(name: str) -> Iterator[FleetDesignScenario]:
    """Each variant of the sweep in one of the chapter's config files."""
    request = EvaluateRequest.gather(ROOT / f"configs/papers/liu-fleet-{name}.yaml", None)
    base = FleetDesignScenario.load(request.scenario)
    Days(base, HELD_OUT)  # builds what all variants share
    return (base.changed(variant.set) for *_, variant in request.variants())


def searches(name: str, out: Path, *sweeps: str, **flags: Any) -> Iterator[tuple[Run, list[float]]]:
    """Each run of a file's sweep, with the profits of its trials."""
    request = OptimizeRequest.gather(
        ROOT / f"configs/papers/liu-fleet-{name}.yaml", None, list(sweeps), **flags
    )
    for label, _, variant in request.variants():
        run = plan(variant, out / f"liu-fleet-{name}{'-bayes' if sweeps else ''}" / folder_name(label))
        yield run, [trial.figures["profit"] for trial in search(run, resume=True, show_progress=False)]


def held_out(run: Run, design: Design | None = None) -> dict[str, float]:
    """The figures at equilibrium on a test day, of `design` or else of the run's best."""
    return equilibrium(scenario_of(run.setup), design or best_trial(run).design, HELD_OUT).figures[-1]


def convergence(out: Path) -> None:
    """How soon the shares settle, and how much they move afterwards."""

    def row(scenario: FleetDesignScenario) -> list[object]:
        days = Days(scenario, HELD_OUT)
        while not days.finished:
            days.run_day(days.space.stated)
        changes = [day["share_change"] for day in days.figures[-5:]]
        return [
            joined(days.design.sizes, "d"),
            f"{scenario.config.riders.transit_constant:g}",
            days.settled_day,
            f"{min(changes):.4f} to {max(changes):.4f}",
            shares(days.figures[-1]),
        ]

    header = ["Fleets", "Transit constant", "Settled on day", "Z, last five days", "Shares on day 20, %"]
    print_table(header, map(row, scenarios_of("convergence")))


def constant(out: Path) -> None:
    """Table 3.4: transit's share by its constant, and the constant that gives the published share."""
    cases = list(scenarios_of("table-3-4"))
    ours = (equilibrium(case, Design.stated(case.config), HELD_OUT).figures[-1] for case in cases)
    cells = [
        f"{100 * day['share_transit']:.1f} ({theirs})" for day, theirs in zip(ours, TABLE_3_4, strict=True)
    ]
    constants = [f"{case.config.riders.transit_constant:g}" for case in cases]
    print_table(["Transit constant", *constants], [["Share of transit, %", *cells]])
    print(f"\nCalibrated to 6.3% on a training day: {calibrated_constant(cases[0], share=0.063):.2f} (-3)")


def against_random(out: Path) -> None:
    """Bayesian optimisation against a random search with the same seed."""
    found = [
        Found(run.seed, max(profits), held_out(run)["profit"]) for run, profits in searches("search", out)
    ]
    rows = []
    gains = []
    test_gains = []
    for bayes, random in zip(found[::2], found[1::2], strict=True):
        gains.append(bayes.training / random.training - 1)
        test_gains.append(bayes.test / random.test - 1)
        profits = [f"{bayes.training:,.0f}", f"{random.training:,.0f}"]
        rows.append([bayes.seed, *profits, f"{gains[-1]:+.1%}", f"{test_gains[-1]:+.1%}"])
    rows.append(["Mean", "", "", f"{np.mean(gains):+.1%} (+15%)", f"{np.mean(test_gains):+.1%}"])
    print_table(["Seed", "Bayesian, $", "Random, $", "Gain", "Gain on a test day"], rows)


def against_grid(out: Path) -> None:
    """How near each acquisition function comes to the best design of a grid."""
    ((run, profits),) = searches("grid", out)
    best = max(profits)
    sizes = joined(best_trial(run).design.sizes, "d")
    print(f"Best of {len(profits):,} on the grid: {sizes}, ${best:,.0f} (225 / 150 / 0, $13,001)\n")
    runs = searches("grid", out, "acquisition=ucb,ei,pi", "seed=0,1,2", method="bayes", evaluations=30)
    rows = (
        [acquisition, joined([max(profits) / best - 1 for _, profits in seeds], "+.1%")]
        for acquisition, seeds in itertools.groupby(runs, lambda found: found[0].agent["acquisition"])
    )
    print_table(["Acquisition", "Best of 30 against the grid's, seeds 0 to 2 (best: -2.5%)"], rows)


def scenarios(out: Path) -> None:
    """Tables 3.6 and 3.8: the best design for each perception of a discount, and under a tax."""
    runs = [next(searches("search", out)), *searches("table-3-6", out), *searches("table-3-8", out)]
    rows = []
    days = {}
    for (run, _), (name, (sizes, discounts, profit, published)) in zip(runs, DESIGNS.items(), strict=True):
        design = best_trial(run).design
        ours = held_out(run)
        days[name] = ours
        theirs = held_out(run, Design(sizes, discounts))
        rows.append(
            [
                name,
                f"{joined(design.sizes, 'd')} ({joined(sizes, 'd')})",
                f"{joined(design.discounts[1:], '.2f')} ({joined(discounts[1:], '.2f')})",
                f"{shares(ours)} ({joined(published, '.1f')})",
                f"{ours['profit']:,.0f} ({profit:,})",
                f"{theirs['profit']:,.0f}",
            ]
        )
    print_table(["Perception", "Fleets", "Discounts", "Shares, %", "Profit, $", "Their design here, $"], rows)
    free = days["low"]
    taxed = days["low, $2 tax"]
    print(
        f"\nThe tax: profit {taxed['profit'] / free['profit'] - 1:+.1%} (-18.0%), "
        f"vehicle distance {taxed['vehicle_km'] / free['vehicle_km'] - 1:+.1%} (-10.5%), "
        f"occupancy {free['occupancy']:.2f} to {taxed['occupancy']:.2f} (1.11 to 1.17), "
        f"${taxed['tax']:,.0f} raised ($14,340)"
    )


PARTS = {
    "convergence": convergence,
    "constant": constant,
    "search": against_random,
    "grid": against_grid,
    "scenarios": scenarios,
}


def main() -> None:
    """Print the parts that are asked for."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; all unless given")
    parser.add_argument("--out", type=Path, default=Path("runs"))
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"there is no part {', '.join(sorted(unknown))}")
    data_folder()
    for part in arguments.parts or PARTS:
        PARTS[part](arguments.out)
        print()


if __name__ == "__main__":
    main()
