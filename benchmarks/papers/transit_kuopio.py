"""Section 5.5.3 of Liu's dissertation on Kuopio's buses: each trip at budgets of 10 to 45 min, exactly."""

import numpy as np

from benchmarks.common import ROOT, data_folder, print_table
from modgym.base.draw import Draw
from modgym.base.yaml_files import read_yaml
from modgym.baselines.transit import Sota
from modgym.envs.transit.env import TransitRoutingEnv

STEP_S = 150
BUDGETS_S = range(10 * 60, 45 * 60 + 1, STEP_S)
LEADS = (0.05, 0.1)
"""The table counts the trips on which sota leads by more than these probabilities."""


def compared(on_time: np.ndarray, best: np.ndarray) -> list[str]:
    """A policy's cells in the table, from its and sota's probabilities by trip and budget."""
    lead = (best - on_time).max(axis=1)
    shares = [f"{np.mean(lead > least):.0%}" for least in LEADS]
    return [f"{on_time.mean():.1%}", f"{100 * lead.mean():.1f}", f"{100 * lead.max():.1f}", *shares]


def main() -> None:
    """Print how far each policy falls behind sota, and the heuristic's error and work."""
    data_folder()
    config = read_yaml(ROOT / "configs/papers/liu-transit-kuopio.yaml")
    env = TransitRoutingEnv(config["scenario"])
    names = config["policies"]
    budgets = [env.scenario.config.time.ticks(budget_s) for budget_s in BUDGETS_S]
    curves: dict[str, list[np.ndarray]] = {name: [] for name in names}
    states = dict.fromkeys(names, 0)
    widest = 0.0
    for episode in range(config["episodes"]):
        trip = env.trip(Draw(config["seed"], episode), budget_s=BUDGETS_S[-1])
        for name in names:
            policy = env.planner.policy(name, trip)
            curves[name].append(policy.by_budget()[budgets])
            if isinstance(policy, Sota):
                states[name] += policy.states
        optimum = env.planner.optimum(trip)
        widest = max(widest, optimum.upper_bound - optimum.probability)
    best = np.array(curves["sota"])
    print_table(
        ["Policy", "On time", "Lead of sota: mean", "Largest", "Over 5 points", "Over 10 points"],
        [[name, *compared(np.array(curves[name]), best)] for name in names],
    )
    error = 1 - np.array(curves["sota-heuristic"])[best > 0] / best[best > 0]
    print(f"\nThe heuristic's mean relative error: {error.mean():.2%}.")
    print(f"States evaluated, heuristic over exact: {states['sota-heuristic'] / states['sota']:.2f}.")
    print(f"The widest gap between the bounds of sota: {widest:.1e}.")


if __name__ == "__main__":
    main()
