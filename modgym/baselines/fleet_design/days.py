"""The inner loop of Liu's dissertation, section 3.2: travellers choose, fleets serve, travellers learn."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from modgym.base.draw import Draw
from modgym.base.jit import Array
from modgym.baselines.road import Episode, Operator
from modgym.sim.fleet_design import Design, DesignSpace, Travellers, day_figures
from modgym.sim.fleet_design.scenario import FleetDesignScenario
from modgym.sim.road.state import World


class Days:
    """The trips of `draw` in `scenario`, made day after day by travellers who learn.

    `figures` holds the metrics of each day so far.
    """

    world: World
    """The last day's."""

    def __init__(self, scenario: FleetDesignScenario, draw: Draw) -> None:
        config = scenario.config
        self.scenario = scenario
        self.draw = draw
        self.travellers = Travellers(scenario, draw)
        self.space = DesignSpace(config)
        self.operator = Operator(config.dispatch.method, rebalancing=config.rebalancing.method or "reactive")
        self.design = self.space.stated
        """The last day's."""
        self.figures: list[dict[str, float]] = []

    @property
    def finished(self) -> bool:
        """Whether the scenario's `days` are over."""
        return len(self.figures) >= self.scenario.config.days

    @property
    def settled_day(self) -> int | None:
        """The first day, counting from 1, whose shares moved by less than the tolerance."""
        for number, day in enumerate(self.figures, start=1):
            if day["share_change"] < self.scenario.config.tolerance:
                return number
        return None

    def run_day(self, design: Design, watchers: Sequence[Callable[[Episode], None]] = ()) -> dict[str, float]:
        """Let travellers choose under `design`, serve them, and return the day's metrics.

        `watchers` are called with the road episode as it runs, to record it.
        """
        design.check(self.scenario.config)
        choices = self.travellers.choose(design, len(self.figures))
        day = self.scenario.with_sizes(design.sizes)
        episode = Episode(day, self.operator, self.draw, self.travellers.requests)
        episode.world.riders["service"] = choices.mode
        episode.world.riders["price"] = choices.price
        episode.watchers += watchers
        self.world = episode.run().world
        self.design = design
        self.travellers.learn(self.world.riders)
        figures = day_figures(day, self.world, choices.surplus)
        figures |= zip(self.space.names, self.space.values(design).tolist(), strict=True)
        figures["share_change"] = self._share_change(figures)
        self.figures.append(figures)
        return figures

    def refusal_rates(self) -> Array:
        """By service, the share of the last day's requests that found no vehicle."""
        last = self.figures[-1]
        names = self.scenario.config.fleet
        asked = np.array([round(last[f"share_{name}"] * last["requests"]) for name in names])
        served = np.array([last[f"served_{name}"] for name in names])
        return (asked - served) / np.maximum(asked, 1)

    def _share_change(self, today: dict[str, float]) -> float:
        """Z of equation 3.3: the mean over the modes of the change in their shares."""
        if not self.figures:
            return math.nan
        shares = [f"share_{mode}" for mode in self.scenario.modes]
        return sum(abs(today[share] - self.figures[-1][share]) for share in shares) / len(shares)


def equilibrium(scenario: FleetDesignScenario, design: Design, draw: Draw) -> Days:
    """Keep to `design` on the trips of `draw` until the shares settle, or the scenario's `days` are over.

    The last of the result's `figures` describes the equilibrium, unless its `settled_day` is None.
    """
    days = Days(scenario, draw)
    while not (days.finished or days.settled_day):
        days.run_day(design)
    return days
