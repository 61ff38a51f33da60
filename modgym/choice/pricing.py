"""Profit-maximising prices for a rider who chooses by multinomial logit.

From Liu, Luo, Gopalakrishnan and Samaranayake's paper on joint pricing and assignment, equations 9 to 12.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from modgym.base.jit import Array, Records, inlined, kernel

OPTION = np.dtype([("cost", "f8"), ("utility", "f8"), ("price", "f8"), ("probability", "f8")])
"""One service on a rider's menu. `utility` leaves out the price, and is -inf if the service is not on offer."""

_W_IS_LINEAR_BELOW = -30.0
"""Below this x, W(e^x) equals e^x to 13 digits."""
_W_ROUNDS = 4
_W_LAST_GAP = 1e-4
"""The error falls with its fourth power, so a step from within this gap ends at full precision."""
_PRICE_ROUNDS = 50
_PROFIT_TOLERANCE_DOLLARS = 1e-9
_PAIR_ROUNDS = 200
_PAIR_TOLERANCE_DOLLARS = 1e-5


class Buyer(NamedTuple):
    """What pricing knows of a rider, and the bounds on any price quoted to them, in dollars."""

    per_dollar: float
    """The utility of a dollar paid: negative."""
    outside: float
    """The utility of not buying."""
    min_price: float = 0.0
    max_price: float = math.inf


def optimal_prices(costs: Sequence[float], utilities: Sequence[float], buyer: Buyer) -> tuple[Array, float]:
    """The best price of each service, and the expected profit, in dollars.

    Args:
        costs: What serving the rider would cost by each service, in dollars.
        utilities: Each service's utility without its price, or -inf if it is not on offer.
        buyer: The rider's dislike of paying, their outside option and the bounds on prices.
    """
    menu = np.zeros(len(costs), OPTION)
    menu[["cost", "utility"]] = list(zip(costs, utilities, strict=True))
    profit = set_best_prices(menu, Buyer(*map(float, buyer)))
    return menu["price"], profit


@kernel
def lambert_w_of_exp(x: float) -> float:
    """W(e^x), which stays finite where e^x overflows. Iterates as Fritsch, Shafer and Crowley do."""
    if x < _W_IS_LINEAR_BELOW:
        return math.exp(x)
    w = x - math.log(x) if x > 1 else 1 / (1 + math.exp(-x))
    for _ in range(_W_ROUNDS):
        gap = x - math.log(w) - w
        damping = 2 * (1 + w) * (1 + w + 2 * gap / 3)
        w *= 1 + gap / (1 + w) * (damping - gap) / (damping - 2 * gap)
        if abs(gap) < _W_LAST_GAP:
            break
    return w


@kernel
def expected_profit(menu: Records, buyer: Buyer) -> float:
    """Equation 9 at the menu's prices. Also sets each option's probability."""
    top = buyer.outside
    for option in menu:
        top = max(top, option.utility + buyer.per_dollar * option.price)
    total = math.exp(buyer.outside - top)
    for option in menu:
        option.probability = math.exp(option.utility + buyer.per_dollar * option.price - top)
        total += option.probability
    profit = 0.0
    for option in menu:
        option.probability /= total
        profit += option.probability * (option.price - option.cost)
    return profit


@kernel
def unbounded_profit(menu: Records, buyer: Buyer) -> float:
    """The most that can be expected at any prices: W(Σ exp(utility + β·cost − outside − 1)) / −β."""
    top = -math.inf
    for option in menu:
        top = max(top, option.utility + buyer.per_dollar * option.cost)
    if top == -math.inf:
        return 0.0
    total = 0.0
    for option in menu:
        total += math.exp(option.utility + buyer.per_dollar * option.cost - top)
    return lambert_w_of_exp(top + math.log(total) - buyer.outside - 1) / -buyer.per_dollar


@kernel
def set_best_prices(menu: Records, buyer: Buyer) -> float:
    """Equation 10: each price is its cost, plus 1/−β, plus the expected profit, which is returned.

    Within bounds the same rule holds with the prices clipped, and repeating it converges in a few rounds.
    """
    profit = unbounded_profit(menu, buyer)
    for _ in range(_PRICE_ROUNDS):
        for option in menu:
            unbounded = option.cost - 1 / buyer.per_dollar + profit
            option.price = min(max(unbounded, buyer.min_price), buyer.max_price)
        before = profit
        profit = expected_profit(menu, buyer)
        if abs(profit - before) < _PROFIT_TOLERANCE_DOLLARS:
            break
    return profit


@kernel
def set_best_pair_prices(
    first: Records, second: Records, first_buyer: Buyer, second_buyer: Buyer, shared: int, saving: float
) -> float:
    """Equation 12: two riders, where `saving` is gained if both take the option `shared`.

    Given the other's probability of sharing, each rider's problem is the single one with a lower shared cost.
    Where the profit may have two peaks, the alternation is started from both ends.
    """
    from_below = _alternate(first, second, first_buyer, second_buyer, shared, saving, start=0.0)
    may_have_two_peaks = abs(saving * first_buyer.per_dollar) > 1
    if may_have_two_peaks:
        from_above = _alternate(first, second, first_buyer, second_buyer, shared, saving, start=1.0)
        if from_above > from_below:
            return from_above
        # The menus now hold the worse prices, so find the better ones again.
        _alternate(first, second, first_buyer, second_buyer, shared, saving, start=0.0)
    return from_below


@kernel
def _alternate(
    first: Records,
    second: Records,
    first_buyer: Buyer,
    second_buyer: Buyer,
    shared: int,
    saving: float,
    start: float,
) -> float:
    """Price each rider in turn until neither moves. `start` is the second's first probability of sharing."""
    second[shared].probability = start
    for _ in range(_PAIR_ROUNDS):
        before = second[shared].probability
        _respond(first, first_buyer, shared, saving * before)
        _respond(second, second_buyer, shared, saving * first[shared].probability)
        if abs(saving * (second[shared].probability - before)) < _PAIR_TOLERANCE_DOLLARS:
            break
    both = first[shared].probability * second[shared].probability
    return expected_profit(first, first_buyer) + expected_profit(second, second_buyer) + both * saving


@inlined
def _respond(menu: Records, buyer: Buyer, shared: int, discount: float) -> None:
    """Set a menu's best prices as if its shared option cost `discount` dollars less."""
    cost = menu[shared].cost
    menu[shared].cost = cost - discount
    set_best_prices(menu, buyer)
    menu[shared].cost = cost
