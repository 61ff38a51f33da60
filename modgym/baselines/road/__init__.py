"""Operators of road fleets, each a choice of pricing, dispatch, rebalancing and a value of vehicles."""

from modgym.baselines.road.operator import Episode, Operator
from modgym.baselines.road.parts import Dispatcher, Pricing, Quote, Rebalancer
from modgym.baselines.road.policies import named_operator
from modgym.baselines.road.values import Rates, VehicleValue
from modgym.sim.road.moves import MoveRefusedError, Moves, Relocations
from modgym.sim.road.view import View

__all__ = [
    "Dispatcher",
    "Episode",
    "MoveRefusedError",
    "Moves",
    "Operator",
    "Pricing",
    "Quote",
    "Rates",
    "Rebalancer",
    "Relocations",
    "VehicleValue",
    "View",
    "named_operator",
]
