"""Plans that count what today's riders are worth later, by dynamic programming over awareness and demand."""

import copy
import math

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.special import softmax

from modgym.base.draw import Draw
from modgym.base.jit import Array
from modgym.baselines.fixed_route.expectations import candidate_plans, expected_day
from modgym.sim.fixed_route.days import RouteService, next_awareness
from modgym.sim.fixed_route.market import Market, Plan

HORIZON_DAYS = 60
"""Days further ahead than this are not counted."""
HINDSIGHT_PLANS = 8
"""How many of the most promising plans `hindsight_profit` tries on each day."""
_AWARENESS_POINTS = 24
_DEMAND_POINTS = 64
_DEVIATIONS = np.linspace(-3, 3, num=13)
"""The grid of a day's log level, in standard deviations from its mean."""


class LookAhead:
    """Chooses among `candidate_plans` by the days left, the awareness and the coming day's level of demand.

    It knows the `market`'s model, as the paper's planners do, but neither later levels nor who will travel.
    """

    def __init__(self, market: Market) -> None:
        config = market.config
        self.market = market
        self.plans = candidate_plans(market)
        self._awareness = np.unique(np.geomspace(config.awareness.share, 1, _AWARENESS_POINTS))
        spread = config.flows.daily_spread
        self._levels = np.exp(spread * _DEVIATIONS - spread**2 / 2)
        least_demand = config.awareness.share * self._levels[0]
        demands = np.geomspace(least_demand / 2, self._levels[-1], _DEMAND_POINTS)
        days = np.array([expected_day(market, plan, demands) for plan in self.plans])
        self._expected = make_interp_spline(demands, days.T, k=1)
        """From a demand to [profit or riders, plan]."""
        self._later = self._solve()

    def __deepcopy__(self, memo: dict[int, object]) -> "LookAhead":
        return self

    def plan(self, service: RouteService) -> Plan:
        """The best plan for the coming day of `service`."""
        return self.plans[int(self._worths(service).argmax())]

    def hindsight_profit(self, draw: Draw) -> float:
        """The dollars earned in `draw` by trying the most promising plans on each day's actual travellers."""
        service = RouteService(self.market, draw)
        while not service.finished:
            later = self._later_by_awareness(service)
            promising = np.argsort(-self._worths(service), kind="stable")[:HINDSIGHT_PLANS]
            twins = [copy.deepcopy(service) for _ in promising]
            worths = [
                twin.run_day(self.plans[at]).profit + np.interp(twin.awareness, self._awareness, later)
                for twin, at in zip(twins, promising, strict=True)
            ]
            service = twins[int(np.argmax(worths))]
        return sum(day.profit for day in service.days)

    def _worths(self, service: RouteService) -> Array:
        """For each plan, the expected profit of the coming day and of those after it."""
        profit, reached = self._tomorrow(service.awareness, service.level)
        return profit + np.interp(reached, self._awareness, self._later_by_awareness(service))

    def _later_by_awareness(self, service: RouteService) -> Array:
        days_after = self.market.config.days - len(service.days) - 1
        later = self._later[min(max(days_after, 0), HORIZON_DAYS)]
        position = float(np.interp(service.level, self._levels, np.arange(len(self._levels))))
        below = min(math.floor(position), len(later) - 2)
        return later[below] + (position - below) * (later[below + 1] - later[below])

    def _tomorrow(self, awareness: float, level: float) -> tuple[Array, Array]:
        """For each plan, the day's expected profit and the awareness that its riders lead to."""
        profit, riders = self._expected(awareness * level)
        config = self.market.config.awareness
        told = -np.expm1(-config.word_of_mouth * riders / max(self.market.pairs.trips.sum(), 1.0))
        return profit, next_awareness(config, awareness, told)

    def _solve(self) -> list[Array]:
        """By the number of days that follow, their expected profit: [today's level, tomorrow's awareness]."""
        config = self.market.config
        persistence = config.flows.persistence
        surprise = _DEVIATIONS - persistence * _DEVIATIONS[:, None]
        transition = softmax(-(surprise**2) / (2 * (1 - persistence**2)), axis=1)
        outcomes = np.array(
            [[self._tomorrow(share, level) for share in self._awareness] for level in self._levels]
        )
        later = [np.zeros((len(self._levels), len(self._awareness)))]
        for _ in range(min(config.days - 1, HORIZON_DAYS)):
            best = [
                (profit + np.interp(reached, self._awareness, after)).max(axis=1)
                for (profit, reached), after in zip(outcomes.swapaxes(1, 2), later[-1], strict=True)
            ]
            later.append(transition @ np.array(best))
        return later
