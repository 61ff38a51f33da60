"""After the program: riders choose, and those who accept get their vehicle, another one, or none."""

from modgym.base.jit import Array, Record, inlined, kernel
from modgym.baselines.road.esv.matchings import SIDES, Matchings
from modgym.sim.road.insertion import book
from modgym.sim.road.market import Market, choose, offer_weights
from modgym.sim.road.search import best_insertions
from modgym.sim.road.state import NONE


@kernel
def book_matchings(market: Market, matchings: Matchings, chosen: Array, strict: bool) -> None:
    """Everyone gets a try at the quoted vehicle before anyone who was overbooked looks for another.

    That other vehicle must meet the quote if `strict`, and otherwise the scenario's limits.
    """
    for at in chosen:
        for side in range(SIDES):
            service = _awaited_service(market, matchings, at, side)
            if service != NONE:
                _try_quoted_vehicle(market, matchings.riders[at, side], matchings.quotes[at, side, service])
    for at in chosen:
        for side in range(SIDES):
            service = _awaited_service(market, matchings, at, side)
            if service != NONE:
                _rebook(market, matchings.riders[at, side], matchings.quotes[at, side, service], strict)


@inlined
def _awaited_service(market: Market, matchings: Matchings, at: int, side: int) -> int:
    """Let a matching's rider choose, and note the choice. NONE unless that leaves a vehicle to be found."""
    r = matchings.riders[at, side]
    if r == NONE:
        return NONE
    rider = market.world.riders[r]
    menu = matchings.menus[at, side]
    service = choose(market, r, menu)
    if service == NONE or rider.vehicle != NONE:
        return NONE
    rider.service = service
    rider.price = menu[service].price
    return service


@inlined
def _try_quoted_vehicle(market: Market, r: int, quote: Record) -> None:
    rider = market.world.riders[r]
    pickup_by_s = rider.pickup_by_s
    dropoff_by_s = rider.dropoff_by_s
    _hold_to(rider, quote)
    if not _book_among(market, r, quote.vehicle, quote.vehicle + 1, new_quote=False):
        rider.pickup_by_s = pickup_by_s
        rider.dropoff_by_s = dropoff_by_s


@inlined
def _rebook(market: Market, r: int, quote: Record, strict: bool) -> None:
    """Find an overbooked rider another vehicle of the same service, or pay the penalty."""
    world = market.world
    rider = world.riders[r]
    service = world.services[rider.service]
    if strict:
        _hold_to(rider, quote)
    if _book_among(market, r, service.first, service.end, new_quote=not strict):
        rider.rebooked = True
    else:
        rider.stranded = True
        world.ledger[0].penalties += market.terms[0].stranding_penalty


@inlined
def _book_among(market: Market, r: int, first: int, end: int, new_quote: bool) -> bool:
    """Book the best of the vehicles from `first` to `end`, and return whether there was one."""
    world = market.world
    ranking = market.offers[0, :1]
    if not best_insertions(world, first, end, r, offer_weights(market), ranking):
        return False
    best = ranking[0]
    if new_quote:
        _hold_to(world.riders[r], best)
    world.vehicles[best.vehicle].credit += best.retrospective
    book(world, r, best)
    return True


@inlined
def _hold_to(rider: Record, quote: Record) -> None:
    """Make the quoted times the rider's limits."""
    rider.pickup_by_s = quote.pickup_s
    rider.dropoff_by_s = quote.dropoff_s
