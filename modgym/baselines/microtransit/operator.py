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
from modgym.baselines.road.warm_start import start_warm
from modgym.sim.microtransit.market import present, settle
from modgym.sim.microtransit.results import observed
from modgym.sim.microtransit.scenario import MicrotransitScenario
from modgym.sim.microtransit.settings import Willingness
from modgym.sim.microtransit.state import OPTIONS, Day, Logit, depots, nest_numbers, new_day, true_logit
from modgym.sim.road.motion import END_OF_TIME_S, advance, finish, profit, relocate_all

Cap = Literal["none", "generous", "affordable"]

_FADE_S = 1800.0
"""Over this last part of a day, the opportunity cost falls to nothing: few riders are left to lose."""


class Policy(NamedTuple):
    """A baseline: the model of demand that it prices by, its cap, and its line in `modgym list`."""

    knows: Literal["nothing", "estimate", "truth"]
    cap: Cap
    summary: str
    counts_opportunity: bool = False
    """Whether it charges for the later riders whom a busy vehicle misses."""


POLICIES = {
    "fixed-fare": Policy("nothing", "none", "A base fare and a distance rate, never adjusted"),
    "unconstrained": Policy("estimate", "none", "The most profitable prices under the learned demand"),
    "chance-constrained": Policy(
        "estimate", "generous", "Learned prices, capped at what 5% of riders would pay"
    ),
    "chance-affordable": Policy(
        "estimate", "affordable", "Learned prices, capped at what 95% of riders would pay"
    ),
    "oracle": Policy("truth", "none", "Unconstrained prices under the true demand"),
    "capped-oracle": Policy("truth", "generous", "Chance-constrained prices under the true demand"),
    "opportunity-cost": Policy(
        "estimate", "none", "Unconstrained prices that also charge for lost riders", counts_opportunity=True
    ),
    "opportunity-oracle": Policy(
        "truth", "none", "As opportunity-cost, under the true demand", counts_opportunity=True
    ),
}
"""Every baseline, by the name that `Episode.play` and `--policy` take."""


class _Pricing(NamedTuple):
    """Whether a policy adjusts fares today, by what model of demand, and under what cap."""

    adjusts: bool
    belief: Logit
    allowance: float
    opportunity_per_m: float
    """In dollars, until it fades towards `closing_s`."""
    closing_s: float


def allowance(cap: Cap, willingness: Willingness) -> float:
    """How far above the cost of driving a price may be: z·s as in equation 15, or −z·s as its text says."""
    margin = NormalDist().inv_cdf(1 - willingness.risk) * math.sqrt(willingness.variance)
    return {"none": math.inf, "generous": margin, "affordable": -margin}[cap]


class Episode:
    """The days of one episode, played through by `play` or a request at a time.

    Until it is `over`, a request is due. `present` draws up its offers, and `answer` prices them.

    Args:
        scenario: The city, its riders and the fleet.
        draw: Decides the requests, the riders' tastes and their choices.
        cap: `none`, `generous` or `affordable`: a cap on every price, whoever sets it.

    Attributes:
        days: The days begun so far.
        truth: The nested logit that riders choose by.
        learner: What the operator has made of their choices.
    """

    def __init__(self, scenario: MicrotransitScenario, draw: Draw, cap: Cap = "none") -> None:
        self.scenario = scenario
        self.config = scenario.config
        self.truth = true_logit(self.config, draw)
        self.learner = DemandLearner(self.config.learning, nest_numbers(self.config))
        self.days: list[Day] = []
        self.over = False
        self._draw = draw
        self._allowance = allowance(cap, self.config.willingness)
        self._banked = 0.0
        self._open_day(depots(scenario) if self.config.operation.depots else None)
        self._reach_request()

    @property
    def day(self) -> Day:
        """The day in progress, or the last one once the episode is over."""
        return self.days[-1]

    @property
    def profit(self) -> float:
        """In dollars, over all days so far, counting the driving that is planned as well as that done."""
        return self._banked if self.over else self._banked + profit(self.day.world)

    def play(self, policy: str) -> None:
        """Price all the remaining requests by `policy`, a key of `POLICIES`."""
        while not self.over:
            _run(self.day, self.truth, self._pricing(policy))
            self._reach_request()

    def present(self) -> None:
        """Move the fleet on to the request that is due, and put its two offers on `day.menu`."""
        present(self.day)

    def adjustments(self, policy: str) -> Array:
        """The dollars that `policy`, a key of `POLICIES`, would add to the two fares on offer."""
        pricing = self._pricing(policy)
        if not pricing.adjusts:
            return np.zeros(OPTIONS)
        _price(self.day, pricing)
        return np.rint(100 * self.day.menu["price"]) / 100 - self.day.menu["fare"]

    def answer(self, adjustments: Array) -> None:
        """Add `adjustments` dollars to the fares of the ride and the ride to transit, and let the rider choose."""
        self.day.menu["price"] = self.day.menu["fare"] + adjustments
        settle(self.day, self.truth)
        self._reach_request()

    def _pricing(self, name: str) -> _Pricing:
        policy = POLICIES[name]
        estimates = policy.knows == "estimate" and len(self.days) > self.config.learning.fixed_fare_days
        opportunity_per_km = self.config.operation.opportunity_per_km if policy.counts_opportunity else 0.0
        return _Pricing(
            adjusts=estimates or policy.knows == "truth",
            belief=self.learner.estimate() if estimates else self.truth,
            allowance=allowance(policy.cap, self.config.willingness),
            opportunity_per_m=opportunity_per_km / 1000,
            closing_s=float(self.scenario.duration_s),
        )

    def _reach_request(self) -> None:
        """Hold the relocations and the nights that come before the next request."""
        while not self.over:
            terms = self.day.terms[0]
            riders = self.day.world.riders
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
        days_before = self._draw.episode * self.config.days + len(self.days)
        draw = dataclasses.replace(self._draw, episode=days_before)
        self.days.append(new_day(self.scenario, draw, self._allowance, starts))
        self._starts = self.day.world.node.copy()
        start_warm(self.day.world, self.scenario, draw, riders_choose=True)
        self.day.terms["pause_s"] = self.config.operation.relocation_s or math.inf

    def _close_day(self) -> None:
        """Vehicles drive back to where they began, unless that is no depot and no day follows."""
        world = self.day.world
        self.over = len(self.days) == self.config.days
        advance(world, float(self.scenario.duration_s))
        finish(world)
        if self.config.operation.depots or not self.over:
            relocate_all(world, np.arange(len(self._starts)), self._starts)
            advance(world, END_OF_TIME_S)
            world.rules["now_s"] = self.scenario.duration_s
        self._banked += profit(self.day.world)
        self.learner.observe(observed(self.day))
        if not self.over:
            self._open_day(self._starts)


@kernel
def _run(day: Day, riders: Logit, pricing: _Pricing) -> None:
    """Quote, price and settle every request up to the day's pause."""
    terms = day.terms[0]
    while terms.next_rider < len(day.trips) and day.world.riders[terms.next_rider].request_s < terms.pause_s:
        present(day)
        if pricing.adjusts:
            _price(day, pricing)
        settle(day, riders)


@kernel
def _price(day: Day, pricing: _Pricing) -> None:
    left_s = pricing.closing_s - day.world.riders[day.terms[0].next_rider].request_s
    fade = min(max(left_s / _FADE_S, 0.0), 1.0)
    set_prices(day, pricing.belief, pricing.allowance, fade * pricing.opportunity_per_m)
