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
from modgym.baselines.dial_a_ride import lns_rounds
from modgym.baselines.dial_a_ride.milp import solve_milp
from modgym.envs.dial_a_ride.env import DialARideEnv, DialARideOptions
from modgym.sim.dial_a_ride.plan import worth
from modgym.sim.dial_a_ride.schedule import Rules, rules_of

SHARES = (0.99, 0.999)


def _seconds(work: Callable[[], object]) -> float:
    started_s = time.process_time()
    work()
    return time.process_time() - started_s


def _race(setting: Setting, rules: Rules, vehicles: int) -> list[tuple[float, float]]:
    """The seconds that lns and milp take to each profit. Shares are of lns's best in a short run."""
    started_s, rng, limits = time.process_time(), np.random.default_rng(0), DialARideOptions()
    progress = [
        (worth(rules, plan), time.process_time() - started_s)
        for plan in lns_rounds(rules, vehicles, rng, 511)
    ]
    times_s = []
    for profit in (
        setting.lsh_profit - 0.005,
        *(share * progress[-1][0] for share in SHARES),
    ):
        lns_s = next((elapsed_s for reached, elapsed_s in progress if reached >= profit), np.inf)
        milp = partial(solve_milp, rules, vehicles, limits.milp_max_nodes, limits.milp_max_arcs, profit)
        times_s.append((lns_s, _seconds(milp)))
    return times_s


def _steps_per_s() -> float:
    env, steps = DialARideEnv(), 20_000
    env.reset(seed=0)

    def play() -> None:
        for _ in range(steps):
            if env.step(env.baseline_action())[2]:
                env.reset()

    return steps / _seconds(play)


def main() -> None:
    table, settings = published_settings()
    DialARideEnv().prepare("lns")
    DialARideEnv().prepare("milp")
    raced = [
        s
        for s in settings
        if s.requests >= 40 and (s.fare, s.scale, s.confidence) in ((20, 10, 0.95), (10, 1, 0.95))
    ]
    problems = [setting.env(table).scenario.problem(Draw()) for setting in raced]
    times_s = np.array(
        [_race(s, rules_of(p), p.instance.vehicles) for s, p in zip(raced, problems, strict=True)]
    )
    lns_s, milp_s = times_s.T
    goals = ["The paper's LS-H", *(f"{share:.1%} of lns's best" for share in SHARES)]
    print(f"{len(raced)} settings of 40 to 96 requests\n")
    print_table(
        [
            "Profit to reach",
            "lns, total s",
            "milp, total s",
            "Ratio of totals",
            "Median ratio",
            "Least ratio",
        ],
        (
            [goal, *(f"{x:.3g}" for x in (a.sum(), b.sum(), b.sum() / a.sum(), np.median(b / a), min(b / a)))]
            for goal, a, b in zip(goals, lns_s, milp_s, strict=True)
        ),
    )
    largest = max(settings, key=lambda setting: (setting.requests, -setting.fare))
    print(f"\nDefault lns on {largest}: {checked_run(largest.env(table), 'lns', Draw())['cpu_s']:.1f} s")
    print(f"DialARide steps a second: {_steps_per_s():,.0f}")


if __name__ == "__main__":
    main()
