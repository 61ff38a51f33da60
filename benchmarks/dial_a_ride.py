"""How much sooner `lns` reaches a given profit than `milp`, and what its default effort costs.

Both clocks start from the compiled rules. `milp` is told to stop at the profit, so it pays for no proof.
"""

import time
from collections.abc import Callable
from functools import partial

import numpy as np

from benchmarks.common import print_table
from benchmarks.papers.dial_a_ride_runs import checked_run
from benchmarks.papers.dong_tables import Setting, published_settings
from modgym.base.draw import Draw
from modgym.base.jit import Array
from modgym.baselines.dial_a_ride import lns_rounds
from modgym.baselines.dial_a_ride.milp import solve_milp
from modgym.envs.dial_a_ride.env import DialARideEnv, DialARideOptions
from modgym.sim.dial_a_ride.plan import worth
from modgym.sim.dial_a_ride.problem import Problem
from modgym.sim.dial_a_ride.schedule import Rules, rules_of

SHARES = (0.99, 0.999)
REMOVALS = (14, 8)
"""The default `lns_most_removed`, and the quickest of those tried on the same instances at other fares."""
SHORT_RUN = 511
"""Iterations for each request: nine whole rounds of lns."""
HALF_A_CENT = 0.005
"""By how much the paper may have rounded a profit up."""
LEAST_REQUESTS = 40
RACED_TERMS = ((20, 10, 0.95), (10, 1, 0.95))
"""Fare, scale and confidence."""


def _seconds(work: Callable[[], object]) -> float:
    started_s = time.process_time()
    work()
    return time.process_time() - started_s


def _progress(rules: Rules, vehicles: int, most_removed: int) -> list[tuple[float, float]]:
    """The profit and the seconds after each round of lns."""
    started_s = time.process_time()
    rounds = lns_rounds(rules, vehicles, np.random.default_rng(0), SHORT_RUN, most_removed)
    return [(worth(rules, plan), time.process_time() - started_s) for plan in rounds]


def _race(setting: Setting, problem: Problem) -> list[list[float]]:
    """The seconds that milp and each lns take to each profit. Shares are of the default lns's best in a short run."""
    rules = rules_of(problem)
    vehicles = problem.instance.vehicles
    limits = DialARideOptions()
    runs = [_progress(rules, vehicles, most_removed) for most_removed in REMOVALS]
    best, _ = runs[0][-1]
    times_s = []
    for profit in [setting.lsh_profit - HALF_A_CENT, *(share * best for share in SHARES)]:
        lns_s = [next((elapsed_s for reached, elapsed_s in run if reached >= profit), np.inf) for run in runs]
        milp = partial(solve_milp, rules, vehicles, limits.milp_max_nodes, limits.milp_max_arcs, profit)
        times_s.append([_seconds(milp), *lns_s])
    return times_s


def _row(goal: str, lns_s: Array, milp_s: Array) -> list[str]:
    ratios = milp_s / lns_s
    figures = (lns_s.sum(), milp_s.sum(), milp_s.sum() / lns_s.sum(), np.median(ratios), min(ratios))
    return [goal, *(f"{figure:.3g}" for figure in figures)]


def _steps_per_s(steps: int = 20_000) -> float:
    env = DialARideEnv()
    env.reset(seed=0)

    def play() -> None:
        for _ in range(steps):
            _, _, done, _, _ = env.step(env.baseline_action())
            if done:
                env.reset()

    return steps / _seconds(play)


def main() -> None:
    """Print the table of the race, the time of a default `lns` run, and the environment's speed."""
    table, settings = published_settings()
    DialARideEnv().prepare("lns")
    DialARideEnv().prepare("milp")
    raced = [
        setting
        for setting in settings
        if setting.requests >= LEAST_REQUESTS
        and (setting.fare, setting.scale, setting.confidence) in RACED_TERMS
    ]
    times_s = np.array([_race(setting, setting.env(table).scenario.problem(Draw())) for setting in raced])
    milp_s, *by_removal = times_s.T  # each [goal, setting]
    goals = ["The paper's LS-H", *(f"{share:.1%} of lns's best" for share in SHARES)]
    print(f"{len(raced)} settings of 40 to 96 requests\n")
    header = [
        "Profit to reach",
        "lns, total s",
        "milp, total s",
        "Ratio of totals",
        "Median ratio",
        "Least ratio",
    ]
    for most_removed, lns_s in zip(REMOVALS, by_removal, strict=True):
        print(f"lns_most_removed={most_removed}")
        print_table(header, map(_row, goals, lns_s, milp_s))
    largest = max(settings, key=lambda setting: (setting.requests, -setting.fare))
    print(f"\nDefault lns on {largest}: {checked_run(largest.env(table), 'lns', Draw())['cpu_s']:.1f} s")
    print(f"DialARide steps a second: {_steps_per_s():,.0f}")


if __name__ == "__main__":
    main()
