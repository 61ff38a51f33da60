"""Where idle vehicles go. The reactive and proactive rules are those of Liu's dissertation, section 2.2."""

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching

from modgym.base.draw import Draw
from modgym.base.jit import Array, kernel
from modgym.baselines.road.dispatchers import Missed
from modgym.baselines.road.forecast import Forecast
from modgym.baselines.road.mpc import FirstStep
from modgym.baselines.road.spread import spread_out
from modgym.baselines.road.spread_rules import wanted_spread
from modgym.baselines.road.values import idle_worth
from modgym.sim.road.motion import relocate_all
from modgym.sim.road.results import requested_between
from modgym.sim.road.scenario import RoadScenario
from modgym.sim.road.state import NONE, World

_RECENT_S = 300.0
"""Relocation by value chooses its targets among the origins of so many seconds."""


class Rule:
    """Leaves idle vehicles where they are. A rule is called after every batch."""

    def __init__(self, scenario: RoadScenario, world: World, draw: Draw, counts_cost: bool) -> None:
        self.scenario = scenario
        self.config = scenario.config.rebalancing
        self.world = world
        self.counts_cost = counts_cost
        self.rng = draw.rng("rebalancing")

    def __call__(self, missed: Missed) -> None:
        """Nothing to do."""

    @property
    def now_s(self) -> float:
        """Seconds from the start of the episode."""
        return float(self.world.rules["now_s"][0])

    def is_step_due(self, at_s: float | None = None) -> bool:
        """Whether the batch that ends now, or at `at_s`, is the first of a `step_s`."""
        at_s = self.now_s if at_s is None else at_s
        batch_s = self.scenario.config.dispatch.batch_s
        return at_s < self.scenario.duration_s and (at_s - batch_s) % self.config.step_s < batch_s

    def parked(self, service: int = NONE) -> Array:
        """The idle vehicles of a service, or of all. One that is already relocating is left to arrive."""
        vehicles = self.world.vehicles
        parked = ~vehicles["busy"] & (vehicles["target"] == NONE)
        return np.flatnonzero(parked & ((vehicles["service"] == service) | (service == NONE)))

    def match(self, vehicles: Array, targets: Array) -> None:
        """Formulation 2.8, an assignment problem, on samples no larger than the caps."""
        targets = self.sample(targets, self.config.max_requests)
        most = min(self.config.max_vehicles, np.ceil(self.config.vehicles_per_request * len(targets)))
        vehicles = self.sample(vehicles, int(most))
        if len(vehicles):
            rows, columns = linear_sum_assignment(
                self.world.roads.time_to[np.ix_(targets, self.world.node[vehicles])]
            )
            relocate_all(self.world, vehicles[columns], targets[rows].astype(np.int64))

    def sample(self, items: Array, most: int) -> Array:
        """At most `most` of `items`, at random."""
        return items if len(items) <= most else self.rng.choice(items, most, replace=False)


class Reactive(Rule):
    """Towards the requests that were just missed."""

    def __call__(self, missed: Missed) -> None:
        for service in np.unique(missed.service):
            self.match(self.parked(service), missed.node[missed.service == service])


class Proactive(Rule):
    """Towards virtual requests: those that the training days make likely, and that no idle vehicle covers."""

    def __init__(self, scenario: RoadScenario, world: World, draw: Draw, counts_cost: bool) -> None:
        super().__init__(scenario, world, draw, counts_cost)
        self.forecast = Forecast.of(scenario)

    def __call__(self, missed: Missed) -> None:
        if len(parked := self.parked()):
            virtual = self.forecast.virtual_requests(
                self.now_s, self.config.lookahead_s, self.config.min_probability
            )
            self.match(parked, virtual[~self._covered(virtual)])

    def _covered(self, virtual: Array) -> Array:
        """Covered means an idle vehicle within half the longest wait; under `each`, one for every request."""
        vehicles = self.world.vehicles
        rests_at = np.where(vehicles["target"] == NONE, self.world.node, vehicles["target"])
        idle = rests_at[~vehicles["busy"]]
        time_s = self.world.roads.time_to[np.ix_(virtual, idle)]
        near = time_s <= self.scenario.config.limits.max_wait_s / 2 / float(self.world.rules["traffic"][0])
        if self.config.coverage == "any":
            return near.any(axis=1)
        return maximum_bipartite_matching(csr_array(near), perm_type="column") >= 0


class Even(Rule):
    """The same number of idle vehicles in every zone, every `step_s`."""

    def __call__(self, missed: Missed) -> None:
        if self.is_step_due():
            spread_out(self.scenario, self.world, np.ones(len(self.scenario.zones)))


class Recent(Rule):
    """Idle vehicles in proportion to each zone's recent requests, every `step_s`."""

    name = "recent"

    def __call__(self, missed: Missed) -> None:
        if self.is_step_due():
            spread_out(self.scenario, self.world, wanted_spread(self.name, self.scenario, self.world))


class Shortfall(Recent):
    """The nearest spare vehicles to the zones that will have more requests than vehicles, every `step_s`."""

    name = "shortfall"


class Predictive(Rule):
    """By the first step of the best flow over a horizon, planned anew every `step_s`."""

    def __init__(self, scenario: RoadScenario, world: World, draw: Draw, counts_cost: bool) -> None:
        super().__init__(scenario, world, draw, counts_cost)
        self.forecast = Forecast.of(scenario)
        self.step: FirstStep | None = None

    def __call__(self, missed: Missed) -> None:
        if self.is_step_due():
            self.step = FirstStep(self.scenario, self.world, self.forecast, riders_choose=self.counts_cost)
        if self.step is not None:
            self.step.carry_out(self.world, self.parked())


class ByValue(Reactive):
    """Reactive, and then towards recent origins where a vehicle is worth more than the way there costs."""

    def __call__(self, missed: Missed) -> None:
        super().__call__(missed)
        world = self.world
        origins = requested_between(world, self.now_s - _RECENT_S, self.now_s)["origin"]
        for service in range(len(world.services)):
            vehicles = self.sample(self.parked(service), self.config.max_requests)
            share = (world.services["end"] - world.services["first"])[service] / max(len(world.vehicles), 1)
            slots = share * len(origins) * self.scenario.config.dispatch.batch_s / _RECENT_S
            targets = self.sample(origins, min(int(np.ceil(slots)), self.config.max_requests))
            if len(vehicles) and len(targets):
                gain = self._gains(service, vehicles, targets)
                if gain.any():
                    rows, columns = linear_sum_assignment(gain, maximize=True)
                    pays = gain[rows, columns] > 0
                    relocate_all(world, vehicles[columns[pays]], targets[rows[pays]])

    def _gains(self, service: int, vehicles: Array, targets: Array) -> Array:
        """[target, vehicle], or 0 where a move does not pay."""
        world = self.world
        (worth, per_s) = idle_worth(self.world, service)
        gain = worth[world.roads.zone_of[targets], None] - worth[world.vehicles["zone"][vehicles]]
        per_m = float(world.rules["cost_per_m"][0]) if self.counts_cost else 0.0
        per_s *= float(world.rules["traffic"][0])
        roads = world.roads
        _charge_the_way(gain, targets, world.node[vehicles], roads.time_to, roads.length_to, per_s, per_m)
        return gain


@kernel
def _charge_the_way(
    gain: Array, targets: Array, nodes: Array, time_to: Array, length_to: Array, per_s: float, per_m: float
) -> None:
    """Reading the tables is the slow part, so a move is dropped as soon as it cannot pay."""
    for row in range(len(targets)):
        for column in range(len(nodes)):
            left = gain[row, column]
            if left > 0:
                left -= per_s * time_to[targets[row], nodes[column]]
            if left > 0:
                left -= per_m * length_to[targets[row], nodes[column]]
            gain[row, column] = max(left, 0.0)


REBALANCERS: dict[str, type[Rule]] = {
    "none": Rule,
    "reactive": Reactive,
    "proactive": Proactive,
    "even": Even,
    "recent": Recent,
    "shortfall": Shortfall,
    "mpc": Predictive,
    "value": ByValue,
}
