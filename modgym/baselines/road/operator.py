"""An operator is a choice of parts, and an episode is an operator at work on one draw."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from modgym.base.draw import Draw
from modgym.base.errors import InputError, suggest
from modgym.base.jit import Array
from modgym.baselines.road.desk import Desk
from modgym.baselines.road.dispatchers import DISPATCHERS, Dispatching, OwnDispatcher
from modgym.baselines.road.parts import Dispatcher, Pricing, Rebalancer
from modgym.baselines.road.prices import GIVEN, RULES, Tariff
from modgym.baselines.road.rebalancing import REBALANCERS
from modgym.baselines.road.values import VehicleValue
from modgym.baselines.road.warm_start import start_warm
from modgym.city.demand import Requests
from modgym.sim.road.market import new_market
from modgym.sim.road.motion import finish, relocate_all
from modgym.sim.road.moves import Relocations
from modgym.sim.road.results import road_metrics, service_metrics
from modgym.sim.road.scenario import RoadScenario
from modgym.sim.road.state import new_world

_WARM_UP_REQUESTS = 30


@dataclass(frozen=True, eq=False)
class Operator:
    """A way to run a road fleet. Each of its parts is one that is built in, by name, or an object of your own."""

    dispatch: str | Dispatcher
    """`sequential` or `esv`, where riders choose by price; `insertion` or `rtv`, where all accept."""
    pricing: str | Pricing = "static"
    """`static`, `surge` or `optimal`."""
    rebalancing: str | Rebalancer = "reactive"
    """`none`, `reactive`, `proactive`, `even`, `recent`, `shortfall`, `mpc` or `value`."""
    value: VehicleValue | None = None
    """What vehicles are worth; without it the operator is myopic."""
    charges_value: bool = True
    """If not, the value only guides idle vehicles."""
    sharing: Array | float = 0.0
    """[origin zone, destination zone]: the probability of company, which lowers a static pooled fare."""
    shared_saving: Array | float = 0.0
    """[origin zone, destination zone]: dollars that the first rider of a pooled tour is expected to save."""
    surge_peak: float = 1.0
    """The factor on fares where no vehicle is idle."""
    learning: bool = False
    """Whether to credit vehicles with what they add over the next-best one, for a value to be learned from."""
    riders_choose: bool = False
    """Whether a dispatcher of your own makes priced offers that riders may decline, or assigns rides."""

    def __post_init__(self) -> None:
        _check_part("dispatch", self.dispatch, DISPATCHERS, Dispatcher, "dispatch(view, moves)")
        _check_part("pricing", self.pricing, RULES, Pricing, "price(view, quote)")
        _check_part("rebalancing", self.rebalancing, REBALANCERS, Rebalancer, "rebalance(view, moves)")
        all_built_in = isinstance(self.dispatch, str) and isinstance(self.pricing, str)
        if not (all_built_in or self.sets_prices or self.pricing == "static"):
            raise InputError(
                "The operator's pricing would have no effect, since all its riders accept the static fare. Use "
                "the dispatch 'sequential' or 'esv', or set riders_choose with a dispatcher of your own."
            )

    @property
    def sets_prices(self) -> bool:
        """Whether riders choose by price, rather than all accept the static fare."""
        if isinstance(self.dispatch, str):
            return self.dispatch in ("sequential", "esv")
        return self.riders_choose

    def __deepcopy__(self, memo: dict[int, Any]) -> "Operator":
        return self


def _check_part(role: str, part: Any, names: Collection[str], protocol: type, method: str) -> None:
    if isinstance(part, str):
        if part not in names:
            raise InputError(f"There is no {role} '{part}'. {suggest(part, names)}")
    elif isinstance(part, type) or not isinstance(part, protocol):
        raise InputError(
            f"{part!r} cannot serve as {role}. Give a name, or an instance with a method {method}."
        )


class Episode:
    """An operator at work. Time passes in ticks: `open_tick` gathers requests, and `close_tick` acts on them.

    Args:
        scenario: The city, the fleet and the rules.
        operator: Who runs the fleet.
        draw: Which requests, starting places and tastes.
        requests: In place of the draw's own.
    """

    def __init__(
        self, scenario: RoadScenario, operator: Operator, draw: Draw, requests: Requests | None = None
    ) -> None:
        self.scenario = scenario
        self.operator = operator
        for part in (operator.dispatch, operator.pricing, operator.rebalancing):
            if hasattr(part, "reset"):
                part.reset()
        self.world = new_world(scenario, scenario.requests(draw) if requests is None else requests, draw)
        start_warm(self.world, scenario, draw, operator.sets_prices)
        self.market = new_market(scenario, self.world, draw, ranks=2 if operator.learning else 1)
        self._set_terms()
        self.tariff = self._new_tariff()
        own_pricing = None if isinstance(operator.pricing, str) else operator.pricing
        self._desk = Desk(scenario, self.market, self.tariff, own_pricing, draw)
        self.dispatcher = self._new_dispatcher()
        self._own_rebalancer = None if isinstance(operator.rebalancing, str) else operator.rebalancing
        rule = operator.rebalancing if isinstance(operator.rebalancing, str) else "none"
        self.rebalance = REBALANCERS[rule](scenario, self.world, draw, operator.sets_prices)
        self.watchers: list[Callable[[Episode], None]] = []
        """Called at the end of every tick."""
        self.now_s = 0.0
        self.finished = False
        self._next_refresh_s = 0.0
        self._refresh_values()
        self.ticks_every_batch = (
            self.dispatcher.works_in_batches
            or operator.rebalancing not in ("none", "reactive")
            or self._next_refresh_s < math.inf
        )

    @property
    def next_tick_s(self) -> float:
        """A batch ahead, or the end of the episode if nothing needs doing before."""
        end_s = float(self.scenario.duration_s)
        ahead_s = self.now_s + self.scenario.config.dispatch.batch_s
        if self.now_s >= end_s:  # requests still waiting at the end get further batches
            return ahead_s
        return min(ahead_s, end_s) if self.ticks_every_batch or self.watchers else end_s

    def open_tick(self) -> None:
        """Move the clock to the next tick."""
        self.now_s = self.next_tick_s
        self.dispatcher.gather(self.now_s)
        self._refresh_values()

    def close_tick(self) -> None:
        """Dispatch and rebalance. After the last tick, everyone who was promised a ride is driven home."""
        missed = self.dispatcher.decide()
        is_over = self.now_s >= self.scenario.duration_s
        if not is_over:
            self.rebalance(missed)
            if self._own_rebalancer is not None:
                view = self._desk.view(set(self.dispatcher.open_ids().tolist()))
                self._own_rebalancer.rebalance(view, Relocations(self.world))
        for watch in self.watchers:
            watch(self)
        if is_over and not len(self.dispatcher.open_ids()):
            finish(self.world)
            self.finished = True

    def tick(self) -> None:
        """Open a tick and close it."""
        self.open_tick()
        self.close_tick()

    def skip_idle_ticks(self) -> None:
        """Go to just before the next step of rebalancing, if no part of the operator acts in the ticks until then."""
        operator = self.operator
        if (
            self.dispatcher.works_in_batches
            or self.watchers
            or operator.value
            or operator.rebalancing != "none"
        ):
            return
        while self.next_tick_s < self.scenario.duration_s and not self.rebalance.is_step_due(
            self.next_tick_s
        ):
            self.now_s = self.next_tick_s

    def run(self) -> "Episode":
        """Play to the end, and return the episode itself."""
        while not self.finished:
            self.tick()
        return self

    def warm_up(self) -> None:
        """End an episode that is only there to load the compiled code, touching what is seldom used."""
        relocate_all(self.world, np.zeros(0, np.int64), np.zeros(0, np.int64))
        finish(self.world)

    def metrics(self) -> dict[str, float]:
        """The figures so far, by name. docs/evaluation.md explains them."""
        return (
            road_metrics(self.scenario, self.world) | service_metrics(self.world) | self.dispatcher.metrics()
        )

    def _set_terms(self) -> None:
        operator = self.operator
        terms = self.market.terms
        terms["valued"] = operator.value is not None and operator.charges_value
        terms["reactive"] = isinstance(operator.dispatch, str) and operator.rebalancing in (
            "reactive",
            "value",
        )
        terms["learning"] = operator.learning
        self.market.shared_saving[:] = operator.shared_saving

    def _new_tariff(self) -> Tariff:
        operator = self.operator
        rule = RULES[operator.pricing] if isinstance(operator.pricing, str) else GIVEN
        return Tariff(
            rule=rule,
            sharing=np.zeros_like(self.market.shared_saving) + operator.sharing,
            surge_from=self.scenario.config.pricing.surge_from,
            surge_peak=float(operator.surge_peak),
            given=np.zeros((len(self.world.riders) if rule == GIVEN else 0, len(self.world.services))),
        )

    def _new_dispatcher(self) -> Dispatching:
        dispatch = self.operator.dispatch
        if isinstance(dispatch, str):
            return DISPATCHERS[dispatch](self._desk)
        return OwnDispatcher(self._desk, dispatch, self.operator.riders_choose)

    def _refresh_values(self) -> None:
        if self.now_s >= self._next_refresh_s:
            value = self.operator.value
            self._next_refresh_s += value.every_s if value else math.inf
            if value:
                value.refresh(self.world)


def load_compiled_code(scenario: RoadScenario, operator: Operator, draw: Draw) -> None:
    """Play the first few requests of a draw, so that a timed episode spends its time simulating."""
    requests = scenario.requests(draw)
    first_few = requests.take(np.arange(min(requests.size, _WARM_UP_REQUESTS)))
    episode = Episode(scenario, operator, draw, first_few)
    while not episode.finished and episode.market.terms["next_rider"] < first_few.size:
        episode.tick()
    episode.warm_up()
