"""Matchings of one or two requests to a vehicle of each service, with their prices."""

import math
from typing import NamedTuple

import numpy as np

from modgym.base.jit import Array, Record, Records, inlined, kernel
from modgym.base.states import by_reference
from modgym.baselines.road.prices import OPTIMAL, Tariff, set_prices
from modgym.choice.pricing import OPTION, set_best_pair_prices
from modgym.sim.road.insertion import Insertion, improve, no_insertion, splice, store
from modgym.sim.road.market import Market, buyer, describe, find_offers, offer_weights, utility_of
from modgym.sim.road.motion import retime, start_of
from modgym.sim.road.state import INSERTION, NONE, STOP, record

SIDES = 2
"""The most requests in a matching."""

_PAIR = record(
    gain="f8",  # what the two save together, against their own best offers; minus infinity in an empty row
    partner="i8",
    rank="i8",  # of the offer to the first request, whose vehicle the partner joins
)
_ROUTES = 2
_WITH_ONE, _WITH_BOTH = range(_ROUTES)


@by_reference
class Matchings(NamedTuple):
    """The ways to make offers to a batch, whose requests are numbered from 0."""

    riders: Array
    """[matching, side]; the second is NONE in a matching of one request."""
    quotes: Records
    """[matching, side, service]: the vehicle, and the times that the rider is told."""
    menus: Records
    """[matching, side, service]"""
    profit: Array
    """[matching]: in expectation, in dollars."""
    offers: Records
    """[request, service, rank]. The last rank stands for not offering the service."""
    pairs: Records
    """Scratch space: the best partners of the request in hand."""
    route: Records
    """Scratch space: a pooled vehicle's plan with one request of a pair, and with both."""


def new_matchings(market: Market, requests: int, ranks: int, pairs: int) -> Matchings:
    """Room for a batch of `requests`, each with `ranks` vehicles of every service and `pairs` partners."""
    services = len(market.menu)
    choices = ranks + 1
    size = requests * (choices**services + pairs * choices)
    return Matchings(
        riders=np.full((size, SIDES), NONE),
        quotes=np.zeros((size, SIDES, services), INSERTION),
        menus=np.zeros((size, SIDES, services), OPTION),
        profit=np.zeros(size),
        offers=np.zeros((requests, services, choices), INSERTION),
        pairs=np.zeros(pairs, _PAIR),
        route=np.zeros((_ROUTES, market.world.stops.shape[1]), STOP),
    )


@kernel
def list_matchings(market: Market, tariff: Tariff, first: int, out: Matchings) -> int:
    """Match and price the batch whose first rider is `first`, for one or two services. Returns the count."""
    requests, services, choices = out.offers.shape
    for request in range(requests):
        find_offers(market, first + request, out.offers[request])
        for service in range(services):
            out.offers[request, service, choices - 1].vehicle = NONE
    pooled = _first_pooled_service(market)
    count = 0
    for request in range(requests):
        for combination in range(choices**services - 1):  # the last would offer nothing
            if _add_single(market, tariff, first, request, combination, count, out):
                count += 1
        if pooled != NONE and len(out.pairs):
            _find_partners(market, first, request, pooled, out)
            for pair in out.pairs:
                if pair.gain > -math.inf:
                    count = _add_pair(market, tariff, first, request, pair, pooled, count, out)
    return count


@inlined
def _first_pooled_service(market: Market) -> int:
    for service in range(len(market.world.services)):
        if market.world.services[service].pooled:
            return service
    return NONE


@inlined
def _add_single(
    market: Market, tariff: Tariff, first: int, request: int, combination: int, at: int, out: Matchings
) -> bool:
    """Write matching `at`, and return whether it is worth keeping.

    The digits of `combination` are the ranks of the services' vehicles.
    """
    _, services, choices = out.offers.shape
    r = first + request
    for service in range(services):
        combination, rank = divmod(combination, choices)
        offer = out.offers[request, service, rank]
        if offer.vehicle == NONE and rank < choices - 1:
            return False
        out.quotes[at, 0, service] = offer
        out.quotes[at, 1, service].vehicle = NONE
        describe(market, r, service, offer, out.menus[at, 0, service])
    out.riders[at, 0] = r
    out.riders[at, 1] = NONE
    out.profit[at] = set_prices(market, tariff, r, out.menus[at, 0])
    return out.profit[at] > 0


@kernel
def _insert(market: Market, v: int, route: Records, count: int, r: int, below: float) -> Insertion:
    """Rider r's best insertion into a route of vehicle v, if it scores `below`."""
    world = market.world
    weights = offer_weights(market)
    return improve(world, v, start_of(world, v), route, count, world.riders[r], weights, no_insertion(below))


@inlined
def _with_offer(market: Market, r: int, offer: Record, into: Records) -> int:
    """Write the vehicle's route after an offer is taken to `into`, and return its length."""
    world = market.world
    v = offer.vehicle
    count = world.vehicles[v].stop_count
    start = start_of(world, v)
    splice(world, start, world.stops[v], count, r, offer.pickup_at, offer.dropoff_at, into)
    retime(world, start, into, count + 2)
    return count + 2


@kernel
def _find_partners(market: Market, first: int, request: int, pooled: int, out: Matchings) -> None:
    """Fill `out.pairs` with those who lose least, against their own best offer, by joining a request's vehicle."""
    world = market.world
    offers = out.offers[request, pooled]
    route = out.route[_WITH_ONE]
    for pair in out.pairs:
        pair.gain = -math.inf
    for rank in range(len(offers)):
        offer = offers[rank]
        if offer.vehicle == NONE:
            break
        stops = _with_offer(market, first + request, offer, route)
        start = start_of(world, offer.vehicle)
        from_vehicle = world.roads.time_from[start.node]
        for partner in range(len(out.offers)):
            rider = world.riders[first + partner]
            alone = out.offers[partner, pooled, 0]
            if partner == request or alone.vehicle == NONE:
                continue
            if start.time_s + from_vehicle[rider.origin] > rider.pickup_by_s:
                continue
            worst = out.pairs[0]
            for pair in out.pairs:
                if pair.gain < worst.gain:
                    worst = pair
            break_even = alone.score + offers[0].score - offer.score
            joined = _insert(market, offer.vehicle, route, stops, first + partner, break_even - worst.gain)
            if joined.vehicle != NONE:
                worst.gain = break_even - joined.score
                worst.partner = partner
                worst.rank = rank


@kernel
def _add_pair(
    market: Market,
    tariff: Tariff,
    first: int,
    request: int,
    pair: Record,
    pooled: int,
    count: int,
    out: Matchings,
) -> int:
    """Matchings of two requests to one pooled vehicle, and to the other service's of each rank in turn.

    They are written from `count` on. Returns the new count.
    """
    world = market.world
    _, services, choices = out.offers.shape
    other = 1 - pooled
    partner = pair.partner
    offer = out.offers[request, pooled, pair.rank]
    v = offer.vehicle
    alone = _insert(market, v, world.stops[v], world.vehicles[v].stop_count, first + partner, math.inf)
    stops, joint_cost = _ride_together(market, first + request, offer, first + partner, out.route)
    route = out.route[_WITH_BOTH, :stops]
    for rank in range(choices):
        riders = out.riders[count]
        quotes = out.quotes[count]
        menus = out.menus[count]
        riders[0] = first + request
        riders[1] = first + partner
        quotes[0, pooled] = offer
        store(quotes[1, pooled], alone)
        if services == 2:
            quotes[0, other] = out.offers[request, other, rank]
            quotes[1, other] = out.offers[partner, other, rank]
            if quotes[0, other].vehicle == quotes[1, other].vehicle:
                quotes[1, other] = out.offers[partner, other, min(rank + 1, choices - 1)]
        for side in range(SIDES):
            _quote_shared_ride(market, riders[side], pooled, route, quotes[side], menus[side])
        saving = menus[0, pooled].cost + menus[1, pooled].cost - joint_cost
        out.profit[count] = _price_pair(market, tariff, riders, menus, pooled, saving)
        if out.profit[count] > 0:
            count += 1
        if services == 1 or (quotes[0, other].vehicle == NONE and quotes[1, other].vehicle == NONE):
            break
    return count


@inlined
def _ride_together(market: Market, r: int, offer: Record, joiner: int, routes: Records) -> tuple[int, float]:
    """Write the route on which rider r takes `offer` and another joins. Returns its length and added cost."""
    world = market.world
    with_one = routes[_WITH_ONE]
    with_both = routes[_WITH_BOTH]
    start = start_of(world, offer.vehicle)
    stops = _with_offer(market, r, offer, with_one)
    joined = _insert(market, offer.vehicle, with_one, stops, joiner, math.inf)
    splice(world, start, with_one, stops, joiner, joined.pickup_at, joined.dropoff_at, with_both)
    retime(world, start, with_both, stops + 2)
    driving = world.rules[0].cost_per_m * (offer.added_m + joined.added_m)
    return stops + 2, driving + offer.retrospective + joined.retrospective


@inlined
def _quote_shared_ride(
    market: Market, r: int, pooled: int, route: Records, quotes: Records, menu: Records
) -> None:
    """Costs are those of riding alone, and times those of riding together, so that either can be kept."""
    for service in range(len(menu)):
        describe(market, r, service, quotes[service], menu[service])
    quote = quotes[pooled]
    for stop in route:
        if stop.rider == r and stop.boarding > 0:
            quote.pickup_s = stop.arrival_s
        elif stop.rider == r:
            quote.dropoff_s = stop.arrival_s
    menu[pooled].utility = utility_of(market, r, pooled, quote.pickup_s, quote.dropoff_s)


@inlined
def _price_pair(
    market: Market, tariff: Tariff, riders: Array, menus: Records, pooled: int, saving: float
) -> float:
    """Price both menus, and return the expected profit. The `saving` is made if both take the pooled ride."""
    if tariff.rule == OPTIMAL:
        one = buyer(market, riders[0])
        other = buyer(market, riders[1])
        return set_best_pair_prices(menus[0], menus[1], one, other, pooled, saving)
    apart = set_prices(market, tariff, riders[0], menus[0]) + set_prices(market, tariff, riders[1], menus[1])
    return apart + menus[0, pooled].probability * menus[1, pooled].probability * saving
