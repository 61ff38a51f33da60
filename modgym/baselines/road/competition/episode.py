"""The sequential market, in which each operator's price is the static fare times its level in the origin's zone."""

import numpy as np

from modgym.base.draw import Draw
from modgym.base.jit import Array, Records, kernel
from modgym.baselines.road.desk import Desk
from modgym.baselines.road.dispatchers import Dispatching, SequentialDispatcher
from modgym.baselines.road.operator import Episode, Operator
from modgym.baselines.road.prices import Tariff, set_prices
from modgym.sim.road.market import Market, present, request_is_due, settle
from modgym.sim.road.results import vehicle_profits
from modgym.sim.road.rivals import Division
from modgym.sim.road.state import NONE, record

QUOTE = record(
    fare="f8",  # the service's static one
    level="f8",
    price="f8",
    cost="f8",
    appeal="f8",  # the utility without the price, less the taxi's; -inf if the service has no vehicle
)
"""What a service offered a rider."""


@kernel
def run_contest(market: Market, tariff: Tariff, owner: Array, levels: Array, quotes: Records) -> None:
    """Quote, price and settle every request up to the market's pause."""
    world = market.world
    menu = market.menu
    while request_is_due(market):
        r = market.terms[0].next_rider
        rider = world.riders[r]
        present(market)
        set_prices(market, tariff, r, menu)
        for s in range(len(menu)):
            quote = quotes[r, s]
            quote.fare = menu[s].price
            quote.level = levels[owner[s], world.roads.zone_of[rider.origin]]
            quote.cost = menu[s].cost
            quote.appeal = menu[s].utility - market.trips[r].outside
            menu[s].price *= quote.level
        settle(market)
        for s in range(len(menu)):
            quotes[r, s].price = menu[s].price
        if rider.vehicle != NONE:
            world.vehicles[rider.vehicle].credit += rider.price


class Exchange(SequentialDispatcher):
    """Shows each rider the offers of all operators."""

    def __init__(self, desk: Desk, division: Division) -> None:
        super().__init__(desk)
        self.owner = division.owner
        self.levels = np.ones((len(division.names), len(desk.scenario.zones)))
        """[operator, zone]"""
        self.quotes = np.zeros((len(self.world.riders), len(self.owner)), QUOTE)
        """[rider, service]"""

    def gather(self, until_s: float) -> None:
        self.market.terms["pause_s"] = until_s
        run_contest(self.market, self.desk.tariff, self.owner, self.levels, self.quotes)
        Dispatching.gather(self, until_s)


class Contest(Episode):
    """Operators post their levels at the same time, every `rebalancing.step_s`. Before the first step all are 1.

    Args:
        division: The market, and who owns which service.
        operator: What all operators do alike: their static fares, and any reactive rebalancing.
        draw: Which requests, starting places and tastes.
    """

    dispatcher: Exchange

    def __init__(self, division: Division, operator: Operator, draw: Draw) -> None:
        self.division = division
        self.draw = draw
        super().__init__(division.scenario, operator, draw)
        self.earlier_levels = self.levels
        """Those of the step before the last."""
        self._step_ends_s = 0.0

    @property
    def levels(self) -> Array:
        """[operator, zone]: those of the last step."""
        return self.dispatcher.levels

    @property
    def quotes(self) -> Records:
        """[rider, service], for the riders so far."""
        return self.dispatcher.quotes[: self.market.terms["next_rider"][0]]

    @property
    def next_tick_s(self) -> float:
        """No tick reaches beyond a step."""
        return min(super().next_tick_s, self._step_ends_s)

    def post(self, levels: Array) -> None:
        """Play one step at these `levels`."""
        self.earlier_levels = self.levels
        self.dispatcher.levels = levels
        self._step_ends_s += self.scenario.config.rebalancing.step_s
        while not self.finished and self.now_s < self._step_ends_s:
            self.tick()

    def owners(self) -> Array:
        """[vehicle]: its operator."""
        return self.division.owner[self.world.vehicles["service"]]

    def profits(self) -> Array:
        """[operator]: the dollars so far. Together they are the world's ledger."""
        return np.bincount(self.owners(), vehicle_profits(self.world), minlength=len(self.levels))

    def chances(self, quotes: Records) -> Array:
        """[rider, service]: how likely each of some riders' `quotes` was to be taken."""
        utility, logsum = self._utilities(quotes)
        return np.exp(utility - logsum[:, None])

    def rider_surplus(self) -> float:
        """What the offers were worth to riders beyond the taxi, in dollars: the logit's expected best utility."""
        _, logsum = self._utilities(self.quotes)
        return float(logsum.sum() / -self.scenario.config.riders.per_dollar)

    def _utilities(self, quotes: Records) -> tuple[Array, Array]:
        utility = quotes["appeal"] + self.scenario.config.riders.per_dollar * quotes["price"]
        return utility, np.logaddexp.reduce(utility, axis=1, initial=0.0)

    def _new_dispatcher(self) -> Exchange:
        return Exchange(self._desk, self.division)
