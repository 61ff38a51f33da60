"""One request at a time: with prices and a choice (the sequential market), or without (plain insertion)."""

from modgym.base.jit import kernel
from modgym.baselines.road.prices import Tariff, set_prices
from modgym.sim.road.insertion import LEAST_ADDED_TIME, book
from modgym.sim.road.market import Market, present, request_is_due, settle
from modgym.sim.road.motion import advance, send_nearest_idle
from modgym.sim.road.search import best_insertions
from modgym.sim.road.state import NONE


@kernel
def run_market(market: Market, tariff: Tariff) -> None:
    """Quote, price and settle every request up to the market's pause."""
    while request_is_due(market):
        present(market)
        set_prices(market, tariff, market.terms[0].next_rider, market.menu)
        settle(market)


@kernel
def run_insertion(market: Market) -> None:
    """Give every request up to the market's pause to the vehicle whose plan it lengthens least."""
    world = market.world
    terms = market.terms[0]
    ranking = market.offers[0, :1]
    while request_is_due(market):
        r = terms.next_rider
        rider = world.riders[terms.next_rider]
        terms.next_rider += 1
        advance(world, rider.request_s)
        first = 0
        end = len(world.vehicles)
        if rider.service != NONE:
            first = world.services[rider.service].first
            end = world.services[rider.service].end
        if best_insertions(world, first, end, r, LEAST_ADDED_TIME, ranking):
            world.vehicles[ranking[0].vehicle].credit += 1
            book(world, r, ranking[0])
        elif terms.reactive:
            send_nearest_idle(world, first, end, r)
