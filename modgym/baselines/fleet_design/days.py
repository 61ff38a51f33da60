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
    """The days of one draw."""

    world: World
    """The last day's."""

    def __init__(self, scenario: FleetDesignScenario, draw: Draw) -> None:
        config = scenario.config
        self.scenario, self.draw = scenario, draw
        self.travellers, self.space = Travellers(scenario, draw), DesignSpace(config)
        self.operator = Operator(config.dispatch.method, rebalancing=config.rebalancing.method or "reactive")
        self.design = self.space.stated
        """The last day's."""
        self.figures: list[dict[str, float]] = []

    @property
    def finished(self) -> bool:
        return len(self.figures) >= self.scenario.config.days

    @property
    def settled_day(self) -> int | None:
        """The first day, counting from 1, whose shares moved by less than the tolerance."""
        tolerance = self.scenario.config.tolerance
        return next((at for at, day in enumerate(self.figures, 1) if day["share_change"] < tolerance), None)

    def run_day(self, design: Design, watchers: Sequence[Callable[[Episode], None]] = ()) -> dict[str, float]:
        design.check(self.scenario.config)
        choices = self.travellers.choose(design, len(self.figures))
        day = self.scenario.with_sizes(design.sizes)
        episode = Episode(day, self.operator, self.draw, self.travellers.requests)
        episode.world.riders["service"], episode.world.riders["price"] = choices.mode, choices.price
        episode.watchers += watchers
        self.world, self.design = episode.run().world, design
        self.travellers.learn(self.world.riders)
        figures = day_figures(day, self.world, choices.surplus)
        figures |= zip(self.space.names, self.space.values(design).tolist(), strict=True)
        self.figures.append(figures | {"share_change": self._share_change(figures)})
        return self.figures[-1]

    def refusal_rates(self) -> Array:
        """By service, the share of the last day's requests that found no vehicle."""
        last, names = self.figures[-1], self.scenario.config.fleet
        asked = np.array([round(last[f"share_{name}"] * last["requests"]) for name in names])
        return (asked - [last[f"served_{name}"] for name in names]) / np.maximum(asked, 1)

    def _share_change(self, today: dict[str, float]) -> float:
        """Z of equation 3.3: the mean over the modes of the change in their shares."""
        if not self.figures:
            return math.nan
        shares = [f"share_{mode}" for mode in self.scenario.modes]
        return sum(abs(today[share] - self.figures[-1][share]) for share in shares) / len(shares)


def equilibrium(scenario: FleetDesignScenario, design: Design, draw: Draw) -> Days:
    """Keep to a design until the shares settle, or the scenario's `days` are over."""
    days = Days(scenario, draw)
    while not (days.finished or days.settled_day):
        days.run_day(design)
    return days
