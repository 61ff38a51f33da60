"""Day after day of microtransit (Algorithm 1), priced by a named policy or by an agent."""

import dataclasses
import math
from statistics import NormalDist
from typing import Literal, NamedTuple

import numpy as np

from modgym.base.draw import Draw
from modgym.base.jit import Array, kernel
from modgym.baselines.microtransit.learning import DemandLearner
from modgym.baselines.microtransit.prices import set_prices
from modgym.baselines.microtransit.relocation import relocate_idle
from modgym.sim.microtransit.market import present, settle
from modgym.sim.microtransit.results import observed, profit
from modgym.sim.microtransit.scenario import MicrotransitScenario
from modgym.sim.microtransit.settings import Willingness
from modgym.sim.microtransit.state import Day, Logit, depots, nest_numbers, new_day, true_logit
from modgym.sim.road.motion import advance, finish, relocate_all

Cap = Literal["none", "generous", "affordable"]


class Policy(NamedTuple):
    knows: Literal["nothing", "estimate", "truth"]
    cap: Cap
    summary: str


POLICIES = {
    "fixed-fare": Policy("nothing", "none", "A base fare and a distance rate, never adjusted"),
    "unconstrained": Policy("estimate", "none", "The most profitable prices under the learned demand"),
    "chance-constrained": Policy("estimate", "generous", "The same, capped at what 5% of riders would pay"),
    "chance-affordable": Policy("estimate", "affordable", "The same, capped at what 95% of riders would pay"),
    "oracle": Policy("truth", "none", "Unconstrained prices under the true demand"),
    "capped-oracle": Policy("truth", "generous", "Chance-constrained prices under the true demand"),
}


def allowance(cap: Cap, willingness: Willingness) -> float:
    """How far above the cost of driving a price may be: z·s as in equation 15, or −z·s as its text says."""
    margin = NormalDist().inv_cdf(1 - willingness.risk) * math.sqrt(willingness.variance)
    return {"none": math.inf, "generous": margin, "affordable": -margin}[cap]


class Episode:
    """Until it is `over`, a request is due. `present` draws up its offers, and `answer` prices them."""

    def __init__(self, scenario: MicrotransitScenario, draw: Draw, cap: Cap = "none") -> None:
        self.scenario, self.config, self._draw, self._cap = scenario, scenario.config, draw, cap
        self.truth = true_logit(self.config, draw)
        self.learner = DemandLearner(self.config.learning, nest_numbers(self.config))
        self.days: list[Day] = []
        self.over = False
        self._banked = 0.0
        self._open_day(depots(scenario) if self.config.operation.depots else None)
        self._starts = self.day.world.node.copy()
        self._reach_request()

    @property
    def day(self) -> Day:
        return self.days[-1]

    @property
    def profit(self) -> float:
        return self._banked + (0.0 if self.over else profit(self.day))

    def play(self, policy: str) -> None:
        while not self.over:
            _run(self.day, self.truth, *self._pricing(policy))
            self._reach_request()

    def present(self) -> None:
        present(self.day)

    def adjustments(self, policy: str) -> Array:
        """What a policy would add to the two fares on offer."""
        adjusts, belief, limit = self._pricing(policy)
        if adjusts:
            set_prices(self.day, belief, limit)
        return adjusts * (np.rint(100 * self.day.menu["price"]) / 100 - self.day.menu["fare"])

    def answer(self, adjustments: Array) -> None:
        self.day.menu["price"] = self.day.menu["fare"] + adjustments
        settle(self.day, self.truth)
        self._reach_request()

    def _pricing(self, name: str) -> tuple[bool, Logit, float]:
        """Whether a policy adjusts fares today, by what model of demand, and under what cap."""
        knows, cap, _ = POLICIES[name]
        if knows == "estimate" and len(self.days) > self.config.learning.fixed_fare_days:
            return True, self.learner.estimate(), allowance(cap, self.config.willingness)
        return knows == "truth", self.truth, allowance(cap, self.config.willingness)

    def _reach_request(self) -> None:
        """Hold the relocations and the nights that come before the next request."""
        while not self.over:
            terms, riders = self.day.terms[0], self.day.world.riders
            seen = terms["next_rider"]
            if seen < len(riders) and riders[seen]["request_s"] < terms["pause_s"]:
                return
            if terms["pause_s"] < self.scenario.duration_s:
                advance(self.day.world, terms["pause_s"])
                relocate_idle(self.day.world, self.scenario.zones, riders["origin"][:seen])
                terms["pause_s"] += self.config.operation.relocation_s
            elif seen < len(riders):
                terms["pause_s"] = math.inf
            else:
                self._close_day()

    def _open_day(self, starts: Array | None) -> None:
        draw = dataclasses.replace(self._draw, episode=self._draw.episode * self.config.days + len(self.days))
        self.days.append(new_day(self.scenario, draw, allowance(self._cap, self.config.willingness), starts))
        self.day.terms["pause_s"] = self.config.operation.relocation_s or math.inf

    def _close_day(self) -> None:
        """Vehicles drive back to where they began, unless that is no depot and no day follows."""
        world, self.over = self.day.world, len(self.days) == self.config.days
        advance(world, float(self.scenario.duration_s))
        finish(world)
        if self.config.operation.depots or not self.over:
            relocate_all(world, np.arange(len(self._starts)), self._starts)
            advance(world, 1e18)
            world.rules["now_s"] = self.scenario.duration_s
        self._banked += profit(self.day)
        self.learner.observe(observed(self.day))
        if not self.over:
            self._open_day(self._starts)


@kernel
def _run(day: Day, riders: Logit, adjusts: bool, belief: Logit, allowance: float) -> None:
    """Quote, price and settle every request up to the day's pause."""
    terms = day.terms[0]
    while terms.next_rider < len(day.trips) and day.world.riders[terms.next_rider].request_s < terms.pause_s:
        present(day)
        if adjusts:
            set_prices(day, belief, allowance)
        settle(day, riders)
