"""SequentialPricing by the value of plans: an offer costs its driving, and what its vehicle would lose."""

import numpy as np

from modgym.agents.plans.appraisal import Appraiser, cost_of_insertion
from modgym.agents.plans.surroundings import look_if_due
from modgym.base.jit import Array, compiled, kernel
from modgym.choice.pricing import set_best_prices, unbounded_profit
from modgym.sim.road.market import Market, buyer, describe, present, request_is_due, settle
from modgym.sim.road.state import NONE


@compiled
def run_valued_market(market: Market, appraiser: Appraiser, marginal: float) -> None:
    """Price every request up to the market's pause. With two ranks of offers, credit the vehicles too.

    Only the prices are the value's: vehicles are chosen as they are for any agent.
    """
    world = market.world
    menu = market.menu
    learning = market.offers.shape[1] > 1
    while request_is_due(market):
        present(market)
        r = market.terms[0].next_rider
        price_by_value(market, appraiser)
        if learning:
            _credit_offers(market, appraiser, r, marginal)
        settle(market)
        rider = world.riders[r]
        if learning and rider.vehicle != NONE:
            # The markup was credited by its expectation, which is free of the noise of the rider's choice.
            world.vehicles[rider.vehicle].credit += menu[rider.service].cost


@compiled
def price_by_value(market: Market, appraiser: Appraiser) -> None:
    """Write the best prices for the request in hand into the menu."""
    r = market.terms[0].next_rider
    look_if_due(market.world, appraiser.around, r)
    for s in range(len(market.menu)):
        _put_on_menu(market, appraiser, r, s, rank=0)
    set_best_prices(market.menu, buyer(market, r))


@kernel
def _put_on_menu(market: Market, appraiser: Appraiser, r: int, s: int, rank: int) -> None:
    offer = market.offers[s, rank]
    describe(market, r, s, offer, market.menu[s])
    if offer.vehicle != NONE:
        market.menu[s].cost = appraiser.per_m * offer.added_m + cost_of_insertion(
            market.world, appraiser, r, offer
        )


@kernel
def _credit_offers(market: Market, appraiser: Appraiser, r: int, marginal: float) -> None:
    """Each offered vehicle gets a mix of its expected markup, and of what the next-best vehicle would lose."""
    menu = market.menu
    who = buyer(market, r)
    with_all = unbounded_profit(menu, who)
    for s in range(len(menu)):
        option = menu[s]
        v = market.offers[s, 0].vehicle
        if v != NONE:
            cost = option.cost
            utility = option.utility
            price = option.price
            _put_on_menu(market, appraiser, r, s, rank=1)
            added = with_all - unbounded_profit(menu, who)
            own = option.probability * (price - cost)
            market.world.vehicles[v].credit += marginal * added + (1 - marginal) * own
            option.cost = cost
            option.utility = utility
            option.price = price


@compiled
def costs_of_offers(market: Market, appraiser: Appraiser) -> Array:
    """[service]: the value that the vehicle on offer to the rider in hand would lose."""
    costs = np.zeros(len(market.menu))
    for s in range(len(costs)):
        if market.offers[s, 0].vehicle != NONE:
            costs[s] = cost_of_insertion(
                market.world, appraiser, market.terms[0].next_rider, market.offers[s, 0]
            )
    return costs
