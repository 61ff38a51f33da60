"""Time of one routing query at a budget of 45 min in 15 s ticks. Target: 100 times the direct recursion."""

import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from benchmarks.common import ROOT, data_folder, peak_memory_mb, print_table
from modgym.base.draw import Draw
from modgym.envs.transit.env import TransitRoutingEnv
from tests.baselines.transit.reference import Direct

BUDGET_S = 2700
QUERIES = {"sota": 40, "sota-heuristic": 8}
"""How many trips each policy is timed on, in each feed."""
REPEATS = 21
"""How often the one query of the three-line network is timed."""
DIRECT_METHODS = {
    "direct": {},
    "direct, dominance": {"dominance": True},
    "direct, dominance and heuristics": {"dominance": True, "heuristic": True},
}


def timed(function: Callable[..., Any], *arguments: Any) -> tuple[float, Any]:
    """The processor seconds of one call, and its result."""
    start = time.process_time()
    result = function(*arguments)
    return time.process_time() - start, result


def against_direct() -> Iterator[list[str]]:
    """A row for each method on the three-line network, with its speed-up over the plain recursion."""
    env = TransitRoutingEnv("three-line")
    env.prepare("sota")
    trip = env.trip(Draw(), budget_s=BUDGET_S)
    plain_s = 0.0
    for name, switches in DIRECT_METHODS.items():
        direct = Direct(
            env.scenario.network, env.scenario.rides, env.model.tick_s, trip.destination, **switches
        )
        time_s, value = timed(direct.value, trip.origin, trip.budget)
        if name == "direct":
            plain_s = time_s
        yield [name, f"{1000 * time_s:,.1f}", f"{plain_s / time_s:,.1f}", f"{value:.8f}"]
    for name in QUERIES:
        time_s = float(np.median([timed(env.planner.plan, name, trip)[0] for _ in range(REPEATS)]))
        value = env.planner.plan(name, trip).probability
        yield [name, f"{1000 * time_s:,.1f}", f"{plain_s / time_s:,.1f}", f"{value:.8f}"]


def on_feeds() -> Iterator[list[str]]:
    """A row for each real feed and policy, over drawn trips."""
    for city in ("kuopio", "subway"):
        env = TransitRoutingEnv(ROOT / f"configs/scenarios/transit-{city}.yaml")
        for name, count in QUERIES.items():
            trips = [env.trip(Draw(seed=0, episode=episode), budget_s=BUDGET_S) for episode in range(count)]
            times_s = [timed(env.planner.plan, name, trip)[0] for trip in trips]
            yield [city, name, str(count), f"{np.median(times_s):.2f}", f"{max(times_s):.2f}"]


def main() -> None:
    """Print both tables, and the peak memory."""
    print_table(["Three-line network", "ms", "Speed-up", "On time"], against_direct())
    data_folder()
    print()
    print_table(["Feed", "Policy", "Queries", "Median, s", "Worst, s"], on_feeds())
    print(f"\nPeak memory: {peak_memory_mb():,.0f} MB.")


if __name__ == "__main__":
    main()
