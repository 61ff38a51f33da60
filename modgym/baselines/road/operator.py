"""An operator is a choice of parts, and an episode is an operator at work on one draw."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from modgym.base.draw import Draw
from modgym.base.jit import Array
from modgym.baselines.road.dispatchers import DISPATCHERS
from modgym.baselines.road.prices import RULES, Tariff
from modgym.baselines.road.rebalancing import REBALANCERS
from modgym.baselines.road.values import VehicleValue
from modgym.city.demand import Requests
from modgym.sim.road.market import new_market
from modgym.sim.road.motion import finish, relocate_all
from modgym.sim.road.results import road_metrics
from modgym.sim.road.scenario import RoadScenario
from modgym.sim.road.state import new_world


@dataclass(frozen=True, eq=False)
class Operator:
    dispatch: str
    """`sequential` or `esv`, where riders choose by price; `insertion` or `rtv`, where all accept."""
    pricing: str = "static"
    """`static`, `surge` or `optimal`."""
    rebalancing: str = "reactive"
    """`none`, `reactive`, `proactive`, `even` or `value`."""
    value: VehicleValue | None = None
    charges_value: bool = True
    """If not, the value only guides idle vehicles."""
    sharing: Array | float = 0.0
    shared_saving: Array | float = 0.0
    surge_peak: float = 1.0
    learning: bool = False

    @property
    def sets_prices(self) -> bool:
        return self.dispatch in ("sequential", "esv")

    def __deepcopy__(self, memo: dict[int, Any]) -> "Operator":
        return self


class Episode:
    """Time passes in ticks. `open_tick` moves the clock and gathers requests; `close_tick` acts on them."""

    def __init__(
        self, scenario: RoadScenario, operator: Operator, draw: Draw, requests: Requests | None = None
    ) -> None:
        config = scenario.config
        self.scenario, self.operator = scenario, operator
        self.world = new_world(scenario, scenario.requests(draw) if requests is None else requests, draw)
        self.market = new_market(scenario, self.world, draw, ranks=1 + operator.learning)
        self.market.shared_saving[:] = operator.shared_saving
        terms = self.market.terms
        terms["valued"] = operator.value is not None and operator.charges_value
        terms["reactive"], terms["learning"] = (
            operator.rebalancing in ("reactive", "value"),
            operator.learning,
        )
        sharing = np.zeros_like(self.market.shared_saving) + operator.sharing
        self.tariff = Tariff(
            RULES[operator.pricing], sharing, config.pricing.surge_from, float(operator.surge_peak)
        )
        self.dispatcher = DISPATCHERS[operator.dispatch](scenario, self.market, self.tariff)
        self.rebalance = REBALANCERS[operator.rebalancing](scenario, self.world, draw, operator.sets_prices)
        self.watchers: list[Callable[[Episode], None]] = []
        """Called at the end of every tick."""
        self.now_s = self._next_refresh_s = 0.0
        self.finished = False
        self._refresh_values()
        self.ticks_every_batch = (
            self.dispatcher.works_in_batches
            or operator.rebalancing not in ("none", "reactive")
            or self._next_refresh_s < math.inf
        )

    @property
    def next_tick_s(self) -> float:
        """A batch ahead, or the end of the episode if nothing needs doing before."""
        end_s, ahead_s = float(self.scenario.duration_s), self.now_s + self.scenario.config.dispatch.batch_s
        if self.now_s >= end_s:  # requests still waiting at the end get further batches
            return ahead_s
        return min(ahead_s, end_s) if self.ticks_every_batch or self.watchers else end_s

    def open_tick(self) -> None:
        self.now_s = self.next_tick_s
        self.dispatcher.gather(self.now_s)
        self._refresh_values()

    def close_tick(self) -> None:
        missed = self.dispatcher.decide()
        is_over = self.now_s >= self.scenario.duration_s
        if not is_over:
            self.rebalance(missed)
        for watch in self.watchers:
            watch(self)
        if is_over and not self.dispatcher.has_waiting_requests():
            finish(self.world)
            self.finished = True

    def tick(self) -> None:
        self.open_tick()
        self.close_tick()

    def run(self) -> "Episode":
        while not self.finished:
            self.tick()
        return self

    def warm_up(self) -> None:
        """End an episode that is only there to load the compiled code, touching what is seldom used."""
        relocate_all(self.world, np.zeros(0, np.int64), np.zeros(0, np.int64))
        finish(self.world)

    def metrics(self) -> dict[str, float]:
        return road_metrics(self.scenario, self.world) | self.dispatcher.metrics()

    def _refresh_values(self) -> None:
        if self.now_s >= self._next_refresh_s:
            value = self.operator.value
            self._next_refresh_s += value.every_s if value else math.inf
            if value:
                value.refresh(self.world)
