"""The market on top of the roads: a request gets offers, and its rider takes one of them or a taxi."""

import math
from typing import NamedTuple

import numpy as np

from modgym.base.draw import Draw
from modgym.base.jit import Array, Record, Records, inlined, kernel
from modgym.base.states import by_reference
from modgym.choice.pricing import OPTION, Buyer, expected_profit, unbounded_profit
from modgym.sim.road.insertion import Weights, book
from modgym.sim.road.motion import advance, relocation_m, send_nearest_idle, wait_and_ride_s
from modgym.sim.road.scenario import RoadScenario
from modgym.sim.road.search import best_insertions
from modgym.sim.road.state import INSERTION, NONE, World, fares, record

PRICE_RANGE = 8.0
"""No price is above this many times the trip's reference price."""
DEMAND_MEMORY_S = 600.0
"""How long a request counts as recent."""
_ONLY_FOR_TIES = 1e-9

TERMS = record(
    per_dollar="f8",
    per_wait_s="f8",
    per_ride_s="f8",
    min_price="f8",
    max_price="f8",
    stranding_penalty="f8",
    duration_s="f8",
    least_cost="?",  # choose vehicles by cost alone, whatever the rider thinks of the wait and the ride
    valued="?",  # charge the retrospective cost
    reactive="?",  # send an idle vehicle towards a request that a service cannot reach
    learning="?",  # credit vehicles with what they add over the next-best one
    bad_luck="f8",  # by how much the profit to be expected from the prices so far exceeds the one made
    next_rider="i8",
    pause_s="f8",  # requests from this time on wait until Python has had its turn
)
TRIP = record(fare="f8", outside="f8")
"""A request's static fare, and the utility of taking a taxi."""
RECENT = record(requests="f8", at_s="f8")


@by_reference
class Market(NamedTuple):
    """A world, with what its riders think and the offers to the rider in hand."""

    world: World
    terms: Records
    trips: Records
    taste: Array
    """[rider, service or taxi]: the random part of each utility."""
    offers: Records
    """[service, rank]: the best insertions for the request in hand."""
    menu: Records
    """[service]: what the best of them cost, and what the rider thinks of them."""
    shared_saving: Array
    """[origin zone, destination zone]: what the first rider of a pooled tour is expected to save, in dollars."""
    recent: Records
    """[zone]: requests, fading over DEMAND_MEMORY_S."""


def new_market(scenario: RoadScenario, world: World, draw: Draw, ranks: int = 1) -> Market:
    """Draw every rider's tastes. A request keeps its `ranks` best vehicles of each service."""
    config = scenario.config
    riders = world.riders
    terms = np.zeros(1, TERMS)
    terms["per_dollar"] = config.riders.per_dollar
    terms["per_wait_s"] = config.riders.wait_per_min / 60
    terms["per_ride_s"] = config.riders.ride_per_min / 60
    terms["min_price"] = config.pricing.min_price
    terms["max_price"] = config.pricing.max_price or np.inf
    terms["stranding_penalty"] = config.costs.per_stranded_rider
    terms["duration_s"] = scenario.duration_s
    terms["least_cost"] = config.pricing.vehicle_choice == "least-cost"
    trips = np.zeros(len(riders), TRIP)
    trips["fare"] = fares(config.fare, riders["direct_s"], riders["direct_m"])
    trips["outside"] = taxi_utility(scenario, riders["direct_s"], riders["direct_m"])
    taste = np.column_stack(
        [draw.rng(f"taste {name}").gumbel(size=len(riders)) for name in (*config.fleet, "")]
    )
    services, zones = world.supply.shape
    return Market(
        world=world,
        terms=terms,
        trips=trips,
        taste=taste,
        offers=np.zeros((services, ranks), INSERTION),
        menu=np.zeros(services, OPTION),
        shared_saving=np.zeros((zones, zones)),
        recent=np.zeros(zones, RECENT),
    )


def taxi_utility(scenario: RoadScenario, direct_s: Array, direct_m: Array) -> Array:
    """What riders think of making their trips by taxi, without the random part."""
    tastes = scenario.config.riders
    taxi = scenario.config.taxi
    of_times = (tastes.wait_per_min * taxi.wait_s + tastes.ride_per_min * direct_s) / 60
    return of_times + tastes.per_dollar * fares(taxi, direct_s, direct_m)


@inlined
def reference_price(market: Market, r: int) -> float:
    """The static fare, or the least markup that an optimal price can have if that is more."""
    return max(market.trips[r].fare, -1 / market.terms[0].per_dollar)


@inlined
def buyer(market: Market, r: int) -> Buyer:
    """Rider r as the pricing rules see them."""
    terms = market.terms[0]
    highest = max(min(terms.max_price, PRICE_RANGE * reference_price(market, r)), terms.min_price)
    return Buyer(terms.per_dollar, market.trips[r].outside, terms.min_price, highest)


@inlined
def offer_weights(market: Market) -> Weights:
    """The best vehicle has the least cost plus the rider's dislike of its wait and ride, in dollars."""
    terms = market.terms[0]
    in_dollars = _ONLY_FOR_TIES if terms.least_cost else 1 / terms.per_dollar
    in_dollars *= market.world.rules[0].traffic
    return Weights(
        added_m=market.world.rules[0].cost_per_m,
        added_s=0.0,
        wait_s=abs(terms.per_wait_s * in_dollars),
        ride_s=abs(terms.per_ride_s * in_dollars),
        others_delay_s=0.0,
        retrospective=1.0 if terms.valued else 0.0,
        burden=0.0,
        lookahead_per_s=0.0,
    )


@inlined
def utility_of(market: Market, r: int, service: int, pickup_s: float, dropoff_s: float) -> float:
    """Equation 3 without the price, for a pickup and a drop-off at these road times."""
    terms = market.terms[0]
    wait_s, ride_s = wait_and_ride_s(market.world, r, pickup_s, dropoff_s)
    return market.world.services[service].utility + terms.per_wait_s * wait_s + terms.per_ride_s * ride_s


@inlined
def describe(market: Market, r: int, service: int, offer: Record, option: Record) -> None:
    """Put an insertion on the menu, or mark the service as unavailable."""
    world = market.world
    rider = market.world.riders[r]
    option.cost = 0.0
    option.utility = -math.inf
    option.price = 0.0
    if offer.vehicle != NONE:
        option.utility = utility_of(market, r, service, offer.pickup_s, offer.dropoff_s)
        option.cost = world.rules[0].cost_per_m * offer.added_m + offer.retrospective
        if world.services[service].pooled and not world.vehicles[offer.vehicle].stop_count:
            zone_of = world.roads.zone_of
            option.cost -= market.shared_saving[zone_of[rider.origin], zone_of[rider.destination]]


@kernel
def find_offers(market: Market, r: int, offers: Records) -> None:
    """Note rider r's request among the recent ones, and find its `best_offers`."""
    world = market.world
    recent = market.recent[world.roads.zone_of[world.riders[r].origin]]
    now_s = world.rules[0].now_s
    recent.requests = recent_requests(recent, now_s) + 1
    recent.at_s = now_s
    best_offers(market, r, offers)


@inlined
def best_offers(market: Market, r: int, offers: Records) -> None:
    """The best vehicles of each service for rider r, with NONE in the ranks that stay empty."""
    world = market.world
    for s in range(len(world.services)):
        service = world.services[s]
        found = best_insertions(world, service.first, service.end, r, offer_weights(market), offers[s])
        for offer in offers[s, found:]:
            offer.vehicle = NONE


@inlined
def draw_up_menu(market: Market, r: int) -> None:
    """Describe the first offer of each service to rider r, but for its price."""
    for s in range(len(market.menu)):
        describe(market, r, s, market.offers[s, 0], market.menu[s])


@inlined
def recent_requests(recent: Record, now_s: float) -> float:
    """A zone's count of requests, faded to the present."""
    return recent.requests * math.exp((recent.at_s - now_s) / DEMAND_MEMORY_S)


@inlined
def request_is_due(market: Market) -> bool:
    """Whether a request comes before the market's pause."""
    terms = market.terms[0]
    riders = market.world.riders
    return terms.next_rider < len(riders) and riders[terms.next_rider].request_s < terms.pause_s


@kernel
def present(market: Market) -> None:
    """Move on to the next request, and draw up its menu but for the prices."""
    r = market.terms[0].next_rider
    advance(market.world, market.world.riders[r].request_s)
    find_offers(market, r, market.offers)
    draw_up_menu(market, r)


@inlined
def to_cents(dollars: float) -> float:
    """Rounded to whole cents, and still in dollars."""
    return np.rint(dollars * 100) / 100


@inlined
def choose(market: Market, r: int, menu: Records) -> int:
    """Round the prices to cents within their bounds, and return the service that the rider takes, or NONE."""
    who = buyer(market, r)
    choice = NONE
    best = who.outside + market.taste[r, len(menu)]
    for s in range(len(menu)):
        menu[s].price = min(max(to_cents(menu[s].price), who.min_price), who.max_price)
        utility = menu[s].utility + who.per_dollar * menu[s].price + market.taste[r, s]
        if utility > best:
            choice = s
            best = utility
    return choice


@kernel
def settle(market: Market) -> None:
    """Let the rider in hand choose from the priced menu, and move on."""
    let_choose(market, market.terms[0].next_rider)
    market.terms[0].next_rider += 1


@inlined
def let_choose(market: Market, r: int) -> None:
    """Book rider r on the service that they take from the priced menu, unless they prefer the taxi."""
    world = market.world
    terms = market.terms[0]
    menu = market.menu
    rider = market.world.riders[r]
    choice = choose(market, r, menu)
    expected_profit(menu, buyer(market, r))
    if terms.learning:
        _credit_vehicles(market, r, choice)
    for s in range(len(menu)):
        offer = market.offers[s, 0]
        service = world.services[s]
        if offer.vehicle != NONE:
            added_m = offer.added_m - relocation_m(world, offer.vehicle)
            margin = menu[s].price - world.rules[0].cost_per_m * added_m
            taken = 1.0 if s == choice else 0.0
            terms.bad_luck += (menu[s].probability - taken) * margin
        elif terms.reactive:
            send_nearest_idle(world, service.first, service.end, r)
    if choice != NONE:
        rider.service = choice
        rider.price = menu[choice].price
        book(world, r, market.offers[choice, 0])


@kernel
def _credit_vehicles(market: Market, r: int, choice: int) -> None:
    """Credit each offered vehicle with what the request would lose without it.

    That gain is net of the vehicle's own retrospective cost, which is added back if it is booked.
    """
    menu = market.menu
    who = buyer(market, r)
    with_all = unbounded_profit(menu, who)
    for s in range(len(menu)):
        offer = market.offers[s, 0]
        if offer.vehicle != NONE:
            cost = menu[s].cost
            utility = menu[s].utility
            price = menu[s].price
            describe(market, r, s, market.offers[s, 1], menu[s])
            gain = max(with_all - unbounded_profit(menu, who), 0.0)
            if s == choice:
                gain += offer.retrospective
            market.world.vehicles[offer.vehicle].credit += gain
            menu[s].cost = cost
            menu[s].utility = utility
            menu[s].price = price
