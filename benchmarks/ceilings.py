"""How much of each road ceiling a simple policy earns, on training draws: the tables of docs/ceilings.md."""

import time
from collections.abc import Callable, Iterator
from itertools import product

import numpy as np

from benchmarks.common import print_table
from modgym.base.draw import Draw
from modgym.base.units import M_PER_MILE
from modgym.baselines.road import Episode, Operator, Rates
from modgym.baselines.road.bound import profit_bound
from modgym.baselines.road.ceilings import fares_ceiling, pricing_ceiling
from modgym.baselines.road.ceilings.cells import cells_of
from modgym.envs.road.markets import earnings
from modgym.sim.road.scenario import RoadScenario

MORNING = {
    "demand.start": "07:30",
    "demand.end": "09:00",
    "demand.variation.place": 0.5,
    "fleet_start.places": "history",
    "fleet_start.warm_up_s": 900,
    "costs.per_mile": 0.8,
}
ALL_ACCEPT = [
    ("small", 300, 0),
    ("small", 150, 0),
    ("manhattan", 3000, 0),
    ("small", 0, 100),
    ("small", 0, 50),
    ("manhattan", 0, 1500),
]
RIDERS_CHOOSE = [("small", 60, 0), ("small", 40, 20), ("small", 100, 50), ("manhattan", 700, 300)]
"""The city, and its exclusive and shared vehicles."""
DOLLARS_AN_HOUR = (0.0, 12.0, 25.0, 40.0, 55.0, 70.0, 90.0)


class Case:
    """One row's scenario and draws."""

    def __init__(self, city: str, exclusive: int, shared: int, seats: int, wait_s: int) -> None:
        self.is_small = city == "small"
        settings = {
            "demand.scale": 0.6 if self.is_small else 1,
            "fleet.exclusive.size": exclusive,
            "fleet.shared.size": shared,
            "fleet.shared.capacity": seats,
            "limits.max_wait_s": wait_s,
            "limits.max_delay_s": 2 * wait_s,
        }
        self.name = f"`{city}`, {exclusive:,} + {shared:,}"
        self.scenario = RoadScenario.load(city, MORNING | settings)
        self.draws = [Draw(seed, split="train") for seed in range(2 if self.is_small else 1)]
        cells_of(self.scenario)  # kept for later calls, and so not timed

    def mean(self, figure: Callable[[RoadScenario, Draw], float]) -> tuple[float, float]:
        """The figure's mean over the draws, and the CPU seconds of one."""
        started_s = time.process_time()
        mean = np.mean([figure(self.scenario, draw) for draw in self.draws])
        return float(mean), (time.process_time() - started_s) / len(self.draws)

    def profit(self, operator: Operator, changes: dict[str, float] | None = None) -> float:
        """The mean profit, without the luck of riders' choices."""
        scenario = self.scenario.changed(changes) if changes else self.scenario
        episodes = [Episode(scenario, operator, draw).run() for draw in self.draws]
        return float(np.mean([earnings(episode.market, expected=True) for episode in episodes]))


def all_fares(scenario: RoadScenario, draw: Draw) -> float:
    """With single seats, net of the rides' own driving."""
    riders = Episode(scenario, Operator("insertion"), draw).world.riders
    miles = riders["direct_m"].sum() / M_PER_MILE if scenario.config.fleet["exclusive"].size else 0
    return float(riders["price"].sum() - miles * scenario.config.costs.per_mile)


def accepting_rows() -> Iterator[list[str]]:
    for city, exclusive, shared in ALL_ACCEPT:
        wait_s = 150 if exclusive else 240
        case = Case(city, exclusive, shared, 4, wait_s)
        rules = ("reactive", "proactive", "mpc") if exclusive else ("reactive", "proactive")
        profits = {
            f"insertion, {rule}": case.profit(Operator("insertion", rebalancing=rule)) for rule in rules
        }
        if shared and case.is_small:
            profits["rtv, driving weight 8"] = case.profit(Operator("rtv"), {"dispatch.driving_weight": 8})
        policy = max(profits, key=profits.__getitem__)
        ceiling, cpu_s = case.mean(fares_ceiling)
        shares = [f"{profits[policy] / whole:.2f}" for whole in (case.mean(all_fares)[0], ceiling)]
        yield [case.name, str(wait_s), policy, *shares, f"{cpu_s:.1f}"]


def choosing_rows() -> Iterator[list[str]]:
    for city, exclusive, shared in RIDERS_CHOOSE:
        case = Case(city, exclusive, shared, 2, 180)
        rules = ("reactive", "none", "proactive") if case.is_small else ("reactive",)
        profit = max(
            case.profit(
                Operator(
                    "sequential", pricing="optimal", rebalancing=rule, value=Rates(np.array([rate]), 0.0)
                )
            )
            for rate, rule in product(DOLLARS_AN_HOUR, rules)
        )
        ceiling, cpu_s = case.mean(pricing_ceiling)
        yield [
            case.name,
            f"{profit / case.mean(profit_bound)[0]:.2f}",
            f"{profit / ceiling:.2f}",
            f"{cpu_s:.1f}",
        ]


def main() -> None:
    warm_up = Case("small", 10, 10, 2, 180)
    warm_up.mean(fares_ceiling)
    warm_up.mean(pricing_ceiling)
    fleet = "Exclusive + shared"
    print_table(
        [fleet, "Wait, s", "Best policy tried", "Of all fares", "Of `fares_ceiling`", "CPU, s"],
        accepting_rows(),
    )
    print_table([fleet, "Of `profit_bound`", "Of `pricing_ceiling`", "CPU, s"], choosing_rows())


if __name__ == "__main__":
    main()
