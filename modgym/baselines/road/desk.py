"""What the parts of an operator share within one episode, and how a user's pricing is consulted."""

from collections.abc import Collection

import numpy as np

from modgym.base.draw import Draw
from modgym.base.errors import InputError
from modgym.base.jit import Array
from modgym.baselines.road.parts import Pricing, Quote
from modgym.baselines.road.prices import Tariff, set_prices
from modgym.sim.road.clock import wall_times
from modgym.sim.road.market import Market
from modgym.sim.road.scenario import RoadScenario
from modgym.sim.road.state import NONE
from modgym.sim.road.view import View


class Desk:
    """An episode's market and tariff, with the user's `pricing` if there is one."""

    def __init__(
        self, scenario: RoadScenario, market: Market, tariff: Tariff, pricing: Pricing | None, draw: Draw
    ) -> None:
        self.scenario = scenario
        self.market = market
        self.tariff = tariff
        self.pricing = pricing
        self._rng = draw.rng("own parts")

    def view(self, open_ids: Collection[int], in_hand: int = NONE) -> View:
        """The present state. The rider `in_hand` is shown too, although the market has not moved past them."""
        arrived = max(int(self.market.terms["next_rider"][0]), in_hand + 1)
        return View(self.scenario, self.market.world, arrived, open_ids, self._rng)

    def price_menu(self, r: int) -> None:
        """Put prices on the menu that has been drawn up for rider r."""
        if self.pricing is not None:
            self.tariff.given[r] = self._ask(self.pricing, self._quote(r))
        set_prices(self.market, self.tariff, r, self.market.menu)

    def _ask(self, pricing: Pricing, quote: Quote) -> Array:
        answer = pricing.price(self.view({quote.request}, quote.request), quote)
        offered = quote.vehicle != NONE
        try:
            prices = np.broadcast_to(np.asarray(answer, np.float64), offered.shape)
        except (TypeError, ValueError):
            prices = None
        if prices is None or np.isnan(prices[offered]).any():
            raise InputError(
                f"{type(pricing).__name__}.price returned {answer!r}. Return dollars for each of the "
                f"{len(offered)} services, or one amount for all."
            )
        return np.where(offered, prices, np.inf)

    def _quote(self, r: int) -> Quote:
        market = self.market
        rider = market.world.riders[r]
        offers = market.offers[:, 0]
        offered = offers["vehicle"] != NONE
        return Quote(
            request=r,
            origin=int(rider["origin"]),
            destination=int(rider["destination"]),
            party=int(rider["party"]),
            direct_s=float(rider["direct_s"]),
            direct_m=float(rider["direct_m"]),
            fare=float(market.trips["fare"][r]),
            vehicle=offers["vehicle"].copy(),
            pickup_s=np.where(offered, wall_times(market.world.clock, offers["pickup_s"]), np.nan),
            dropoff_s=np.where(offered, wall_times(market.world.clock, offers["dropoff_s"]), np.nan),
            cost=np.where(offered, market.menu["cost"], np.nan),
        )
