"""A shuttle service day by day: random travellers book seats on the next run, first come first served."""

import math
from typing import NamedTuple

import numpy as np

from modgym.base.draw import Draw
from modgym.base.jit import Array, compiled
from modgym.sim.fixed_route.market import Market, Plan


class Day(NamedTuple):
    flat_fare: float
    fare_per_km: float
    headway_min: float
    fleet: int
    awareness: float
    travellers: int
    """By all modes."""
    requests: int
    served: int
    runs: int
    revenue: float
    cost: float

    @property
    def profit(self) -> float:
        return self.revenue - self.cost


class ShuttleService:
    """One episode. Who travels, when, and with what luck depends on the draw and never on the plans."""

    def __init__(self, market: Market, draw: Draw) -> None:
        self.market, self.draw = market, draw
        self.awareness = market.config.awareness.share
        self.days: list[Day] = []
        self.loads = np.zeros((0, int(market.pairs.alight.max())), np.int64)
        """The last day's riders by run and link."""
        self._levels = self._demand_levels()

    @property
    def finished(self) -> bool:
        return len(self.days) == self.market.config.days

    @property
    def level(self) -> float:
        """The coming day's expected demand, relative to an average day's. The operator knows it."""
        return float(self._levels[len(self.days)])

    def run_day(self, plan: Plan) -> Day:
        market, pairs, shuttle = self.market, self.market.pairs, self.market.config.shuttle
        rng = self.draw.rng(f"travellers {len(self.days)}")
        pair = np.repeat(np.arange(len(pairs.km)), rng.poisson(pairs.trips * self.level))
        time_min, luck = rng.uniform(0, shuttle.day_min, len(pair)), rng.random(len(pair))
        keen = np.flatnonzero(luck < (self.awareness * market.adoption(plan))[pair])
        keen = keen[np.argsort(time_min[keen])]
        runs = math.ceil(shuttle.day_min / plan.headway_min - 1e-4)
        run = np.minimum(time_min[keen] // plan.headway_min, runs - 1).astype(np.int64)
        self.loads = np.zeros((runs, self.loads.shape[1]), np.int64)
        seated = _book(run, pairs.board[pair[keen]], pairs.alight[pair[keen]], shuttle.seats, self.loads)
        revenue = float(market.fares(plan)[pair[keen[seated]]].sum())
        day = Day(
            *plan,
            self.awareness,
            len(pair),
            len(keen),
            int(seated.sum()),
            runs,
            revenue,
            market.cost(plan, runs),
        )
        self.days.append(day)
        self._spread_the_word(day.served)
        return day

    def _spread_the_word(self, riders: int) -> None:
        """Each rider tells some travellers at random, and some forget, down to the starting share."""
        config = self.market.config.awareness
        told = -math.expm1(-config.word_of_mouth * riders / max(self.market.pairs.trips.sum(), 1.0))
        self.awareness += (1 - self.awareness) * told - config.forgetting * (self.awareness - config.share)

    def _demand_levels(self) -> Array:
        """A stationary log-normal AR(1) process with mean 1."""
        flows = self.market.config.flows
        noise = self.draw.rng("levels").normal(size=self.market.config.days + 1)
        for day in range(1, len(noise)):
            noise[day] = flows.persistence * noise[day - 1] + math.sqrt(1 - flows.persistence**2) * noise[day]
        return np.exp(flows.daily_spread * noise - flows.daily_spread**2 / 2)


@compiled
def _book(run: Array, board: Array, alight: Array, seats: int, loads: Array) -> Array:
    """Whether each request, in turn, finds a seat on every link of its ride."""
    seated = np.ones(len(run), np.bool_)
    for request in range(len(run)):
        for link in range(board[request], alight[request]):
            seated[request] &= loads[run[request], link] < seats
        for link in range(board[request], alight[request]):
            loads[run[request], link] += seated[request]
    return seated
