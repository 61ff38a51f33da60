"""Section 5.5.3 of Liu's dissertation on Kuopio's buses: each trip at budgets of 10 to 45 min, exactly."""

import numpy as np

from benchmarks.common import ROOT, data_folder, print_table
from modgym.base.draw import Draw
from modgym.base.yaml_files import read_yaml
from modgym.baselines.transit import Sota
from modgym.envs.transit.env import TransitRoutingEnv

BUDGETS_S = range(600, 2701, 150)


def main() -> None:
    data_folder()
    config = read_yaml(ROOT / "configs/papers/liu-transit-kuopio.yaml")
    env, names = TransitRoutingEnv(config["scenario"]), config["policies"]
    budgets = [env.scenario.config.time.ticks(budget_s) for budget_s in BUDGETS_S]
    curves: dict[str, list[np.ndarray]] = {name: [] for name in names}
    states, widest = dict.fromkeys(names, 0), 0.0
    for episode in range(config["episodes"]):
        trip = env.trip(Draw(config["seed"], episode), budget_s=BUDGETS_S[-1])
        for name in names:
            policy = env.planner.policy(name, trip)
            curves[name].append(policy.by_budget()[budgets])
            states[name] += policy.states if isinstance(policy, Sota) else 0
        widest = max(widest, env.planner.optimum(trip).upper_bound - env.planner.optimum(trip).probability)
    best, rows = np.array(curves["sota"]), []
    for name in names:
        lead = (best - curves[name]).max(axis=1)
        shares = [f"{np.mean(lead > points):.0%}" for points in (0.05, 0.1)]
        rows.append(
            [
                name,
                f"{np.mean(curves[name]):.1%}",
                f"{100 * lead.mean():.1f}",
                f"{100 * lead.max():.1f}",
                *shares,
            ]
        )
    print_table(
        ["Policy", "On time", "Lead of sota: mean", "Largest", "Over 5 points", "Over 10 points"], rows
    )
    error = 1 - np.array(curves["sota-heuristic"])[best > 0] / best[best > 0]
    print(f"\nThe heuristic's mean relative error: {error.mean():.2%}.")
    print(f"States evaluated, heuristic over exact: {states['sota-heuristic'] / states['sota']:.2f}.")
    print(f"The widest gap between the bounds of sota: {widest:.1e}.")


if __name__ == "__main__":
    main()
