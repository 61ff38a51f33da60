"""A fixed route day by day: random travellers book seats on the next run, first come first served."""

import math
from typing import NamedTuple, TypeVar

import numpy as np

from modgym.base.draw import Draw
from modgym.base.jit import Array, compiled
from modgym.sim.fixed_route.market import Market, Plan
from modgym.sim.fixed_route.settings import Awareness

Shares = TypeVar("Shares", float, Array)

_RUN_SLACK = 1e-4
"""A last run for less than this share of a headway is only rounding, and is not made."""


class Day(NamedTuple):
    """One day's `Plan` and what came of it. Money is in dollars."""

    flat_fare: float
    fare_per_km: float
    headway_min: float
    fleet: int
    awareness: float
    """The share of travellers who knew of the route."""
    travellers: int
    """By all modes."""
    requests: int
    served: int
    runs: int
    revenue: float
    cost: float

    @property
    def profit(self) -> float:
        """The day's reward."""
        return self.revenue - self.cost


class RouteService:
    """One episode. Who travels, when, and with what luck depends on the draw and never on the plans."""

    def __init__(self, market: Market, draw: Draw) -> None:
        self.market = market
        self.draw = draw
        self.awareness = market.config.awareness.share
        self.days: list[Day] = []
        self.loads = np.zeros((0, int(market.pairs.alight.max())), np.int64)
        """The last day's riders by run and link."""
        self._levels = self._demand_levels()

    @property
    def finished(self) -> bool:
        """Whether the scenario's `days` are over."""
        return len(self.days) == self.market.config.days

    @property
    def level(self) -> float:
        """The coming day's expected demand, relative to an average day's. The operator knows it."""
        return float(self._levels[len(self.days)])

    def run_day(self, plan: Plan) -> Day:
        """Draw the coming day's travellers, seat those who ask, and add the result to `days`."""
        market = self.market
        pairs = market.pairs
        shuttle = market.config.shuttle
        travellers, pair, time_min = self._requests(plan)
        runs = runs_a_day(shuttle.day_min, plan.headway_min)
        run = np.minimum(time_min // plan.headway_min, runs - 1).astype(np.int64)
        self.loads = np.zeros((runs, self.loads.shape[1]), np.int64)
        seated = book(run, pairs.board[pair], pairs.alight[pair], shuttle.seats, self.loads)
        day = Day(
            **plan._asdict(),
            awareness=self.awareness,
            travellers=travellers,
            requests=len(pair),
            served=int(seated.sum()),
            runs=runs,
            revenue=float(market.fares(plan)[pair[seated]].sum()),
            cost=market.cost(plan, runs),
        )
        self.days.append(day)
        self._spread_the_word(day.served)
        return day

    def _requests(self, plan: Plan) -> tuple[int, Array, Array]:
        """How many travel on the coming day, and the pair and minute of each who asks for a seat, in turn."""
        pairs = self.market.pairs
        rng = self.draw.rng(f"travellers {len(self.days)}")
        pair = np.repeat(np.arange(len(pairs.km)), rng.poisson(pairs.trips * self.level))
        time_min = rng.uniform(0, self.market.config.shuttle.day_min, len(pair))
        luck = rng.random(len(pair))
        chance = self.awareness * self.market.adoption(plan)
        asking = np.flatnonzero(luck < chance[pair])
        asking = asking[np.argsort(time_min[asking])]
        return len(pair), pair[asking], time_min[asking]

    def _spread_the_word(self, riders: int) -> None:
        """Each rider tells some travellers at random."""
        config = self.market.config.awareness
        told = -math.expm1(-config.word_of_mouth * riders / max(self.market.pairs.trips.sum(), 1.0))
        self.awareness = next_awareness(config, self.awareness, told)

    def _demand_levels(self) -> Array:
        """A stationary log-normal AR(1) process with mean 1."""
        flows = self.market.config.flows
        noise = self.draw.rng("levels").normal(size=self.market.config.days + 1)
        novelty = math.sqrt(1 - flows.persistence**2)
        for day in range(1, len(noise)):
            noise[day] = flows.persistence * noise[day - 1] + novelty * noise[day]
        return np.exp(flows.daily_spread * noise - flows.daily_spread**2 / 2)


def runs_a_day(day_min: float, headway_min: float) -> int:
    """The last run covers whatever is left of the day."""
    return math.ceil(day_min / headway_min - _RUN_SLACK)


def next_awareness(config: Awareness, awareness: float, told: Shares) -> Shares:
    """After a day on which the share `told` of all travellers heard of the route, and some forgot it."""
    gained = (1 - awareness) * told
    forgotten = config.forgetting * (awareness - config.share)
    return awareness + (gained - forgotten)


@compiled
def book(run: Array, board: Array, alight: Array, seats: int, loads: Array) -> Array:
    """Whether each request, in turn, finds a seat on every link of its ride. Fills `loads`."""
    seated = np.ones(len(run), np.bool_)
    for request in range(len(run)):
        for link in range(board[request], alight[request]):
            if loads[run[request], link] >= seats:
                seated[request] = False
                break
        if seated[request]:
            for link in range(board[request], alight[request]):
                loads[run[request], link] += 1
    return seated
