"""The pricing rules: static fares, surge, and the closed-form optimum."""

import math
from typing import NamedTuple

from modgym.base.jit import Array, Records, inlined
from modgym.choice.pricing import expected_profit, set_best_prices
from modgym.sim.road.market import Market, buyer

STATIC, SURGE, OPTIMAL, GIVEN = range(4)
RULES = {"static": STATIC, "surge": SURGE, "optimal": OPTIMAL}

_POOLED_FARE = 1.2
_DISCOUNT_FOR_COMPANY = 0.3
"""A static pooled fare is the usual one times 1.2 − 0.3 θ, where θ is the probability of company."""


class Tariff(NamedTuple):
    """A pricing rule with its parameters, as compiled code reads it."""

    rule: int
    sharing: Array
    """[origin zone, destination zone]: the probability that a pooled rider has company."""
    surge_from: float
    surge_peak: float
    given: Array
    """[rider, service]: under the rule GIVEN, the prices that a user's pricing has asked for."""


@inlined
def set_prices(market: Market, tariff: Tariff, r: int, menu: Records) -> float:
    """Price rider r's menu, and return the profit to be expected from it."""
    who = buyer(market, r)
    world = market.world
    if tariff.rule == OPTIMAL:
        return set_best_prices(menu, who)
    origin = world.roads.zone_of[world.riders[r].origin]
    destination = world.roads.zone_of[world.riders[r].destination]
    fare = market.trips[r].fare
    if tariff.rule == SURGE:
        fare *= _surge(world.supply[:, origin], tariff)
    for s in range(len(menu)):
        price = fare
        if tariff.rule == GIVEN:
            price = tariff.given[r, s]
            if price == math.inf:
                menu[s].utility = -math.inf
        elif world.services[s].pooled:
            price *= _POOLED_FARE - _DISCOUNT_FOR_COMPANY * tariff.sharing[origin, destination]
        menu[s].price = min(max(price, who.min_price), who.max_price)
    return expected_profit(menu, who)


@inlined
def _surge(supply: Records, tariff: Tariff) -> float:
    """1 up to a utilisation of `surge_from`, then rising evenly to `surge_peak` where no vehicle is idle."""
    idle = 0
    busy = 0
    for count in supply:
        idle += count.idle
        busy += count.busy
    utilisation = busy / (busy + idle) if idle else 1.0
    return 1 + (tariff.surge_peak - 1) * max(utilisation - tariff.surge_from, 0.0) / (1 - tariff.surge_from)
