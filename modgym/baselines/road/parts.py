"""The parts of an operator that a user can bring. docs/own-policies.md has an example of each.

A part may also have a method `reset()`, which is called before each episode.
"""

from typing import NamedTuple, Protocol, runtime_checkable

from numpy.typing import ArrayLike

from modgym.base.jit import Array
from modgym.sim.road.moves import Moves, Relocations
from modgym.sim.road.view import View


class Quote(NamedTuple):
    """A request, and the ride that each service can offer it. The arrays have an entry for each service."""

    request: int
    origin: int
    destination: int
    party: int
    direct_s: float
    direct_m: float
    fare: float
    """The static fare, in dollars."""
    vehicle: Array
    """-1 where a service has none to offer. The other arrays are then NaN."""
    pickup_s: Array
    dropoff_s: Array
    cost: Array
    """Dollars: the added driving and any retrospective cost, less what pooling is expected to save."""


@runtime_checkable
class Pricing(Protocol):
    """Sets the prices that a rider chooses by."""

    def price(self, view: View, quote: Quote) -> ArrayLike:
        """Dollars for each service, or one amount for all. Infinity withholds an offer.

        Prices are rounded to cents, and kept within the scenario's bounds.
        """


@runtime_checkable
class Dispatcher(Protocol):
    """Gives requests to vehicles."""

    def dispatch(self, view: View, moves: Moves) -> None:
        """Called every `dispatch.batch_s` seconds, to answer any of `view.open_requests` through `moves`."""


@runtime_checkable
class Rebalancer(Protocol):
    """Decides where idle vehicles go."""

    def rebalance(self, view: View, moves: Relocations) -> None:
        """Called after each batch has been dispatched, until requests stop coming."""
