"""What stepping through Gymnasium costs on a Manhattan evening, against the engine's own loop."""

import sys
import time
from typing import Any

import gymnasium as gym

from benchmarks.common import ROOT, data_folder, peak_memory_mb, print_table
from benchmarks.timing import timed
from modgym.baselines.road import named_operator
from modgym.sim.road.scenario import RoadScenario

ENV = "modgym:modgym/SequentialPricing-v0"


def stepping_rate(env: Any, markets: int, steps: int) -> float:
    """With the baseline's actions, so that the markets do the same work as on the fast path."""
    env.reset(seed=0)
    act = env.unwrapped.baseline_action
    env.step(act())
    started_s = time.process_time()
    for _ in range(steps - 2):
        env.step(act())
    return markets * (steps - 2) / (time.process_time() - started_s)


def main() -> None:
    data_folder()
    scenario = RoadScenario.load(ROOT / "configs/scenarios/manhattan.yaml")
    engine = timed(scenario, named_operator("spd-myopic", scenario))
    print(f"An evaluation peaks at {peak_memory_mb():.0f} MB; torch imported: {'torch' in sys.modules}")
    steps = int(engine["requests"])
    rates = {
        "Engine": engine["rate"],
        "`gym.make`": stepping_rate(gym.make(ENV, scenario=scenario), 1, steps),
        "`gym.make_vec`, 8 markets": stepping_rate(gym.make_vec(ENV, 8, scenario=scenario), 8, steps),
    }
    rows = ([name, f"{rate:,.0f}", f"{rate / engine['rate']:.2f}"] for name, rate in rates.items())
    print_table(["Path", "Requests per CPU second", "Share of the engine's"], rows)


if __name__ == "__main__":
    main()
