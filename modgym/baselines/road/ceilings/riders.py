"""What the requests yield, each on its own, once a ride has to be bought from the fleet at a price."""

from typing import Protocol

import numpy as np
from scipy.special import softmax, wrightomega

from modgym.base.jit import Array


class Riders(Protocol):
    """Prices are by [service, request]."""

    typical: float
    """The usual worth of a ride, which sets the scale of the search for prices."""

    def surplus(self, prices: Array) -> float:
        """The most that the requests can yield beyond the prices."""

    def demand(self, prices: Array, temperature: float) -> Array:
        """[service, request]: the rides bought for that, with choices blurred by about `temperature`."""


class Accepting:
    """Riders who take any ride, and bring a fixed `worth` each."""

    def __init__(self, worth: Array) -> None:
        self._worth = worth
        self.typical = float(worth.mean()) or 1.0

    def surplus(self, prices: Array) -> float:
        """A request buys its cheapest ride, if that is worth it."""
        return float((self._worth - prices.min(axis=0)).clip(0).sum())

    def demand(self, prices: Array, temperature: float) -> Array:
        """A logit between the services and no ride."""
        return softmax(np.vstack([self._worth - prices, np.zeros_like(self._worth)]) / temperature, axis=0)[
            :-1
        ]


class Choosing:
    """Riders who choose by a logit. `utility` is that of a free ride against the taxi's, by [service, request]."""

    def __init__(self, utility: Array, per_dollar: float) -> None:
        self._utility = utility
        self._per_dollar = per_dollar
        self.typical = -1 / per_dollar

    def surplus(self, prices: Array) -> float:
        """Under the best fares, a request's expected margin is the odds that its rider buys, over −β."""
        return float(self._odds_and_shares(prices)[0].sum() / -self._per_dollar)

    def demand(self, prices: Array, temperature: float) -> Array:
        """The chances under those fares, which are smooth as they are."""
        odds, shares = self._odds_and_shares(prices)
        return shares * odds / (1 + odds)

    def _odds_and_shares(self, prices: Array) -> tuple[Array, Array]:
        appeal = self._utility + self._per_dollar * prices - 1
        total = np.logaddexp.reduce(appeal, axis=0)
        return wrightomega(total), np.exp(appeal - total)
