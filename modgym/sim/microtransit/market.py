"""A request gets two offers, and its rider chooses a mode: steps 3 to 5 of Ma and Klein's Algorithm 1."""

import math

import numpy as np

from modgym.base.jit import Array, Record, inlined, kernel
from modgym.choice.logit import chosen_alternative, nested_logit
from modgym.sim.microtransit.dispatch import cheapest_insertion
from modgym.sim.microtransit.state import (
    CAR,
    DOLLARS,
    DOOR_TO_DOOR,
    NEST_SHARES,
    OPTIONS,
    OUT_MIN,
    PROBABILITIES,
    RIDE_MIN,
    TO_TRANSIT,
    UTILITIES,
    Day,
    Logit,
)
from modgym.sim.road.clock import wall_time
from modgym.sim.road.insertion import book
from modgym.sim.road.market import to_cents
from modgym.sim.road.motion import advance, wait_and_ride_s
from modgym.sim.road.state import NONE, set_trip

_ROUNDING_CENTS = 1e-6
"""Keeps a bound that is whole cents but for rounding from moving by a cent."""


@kernel
def present(day: Day) -> None:
    """Move on to the next request, and draw up its offers at their fixed fares."""
    r = day.terms[0].next_rider
    advance(day.world, day.world.riders[r].request_s)
    _offer_transfer(day, r)
    _set_leg(day, r, day.trips[r].destination)
    cheapest_insertion(day.world, day.terms[0], r, day.insertions[DOOR_TO_DOOR])
    _describe(day, r, DOOR_TO_DOOR, onward_out_s=0.0, onward_ride_s=0.0)


@kernel
def settle(day: Day, riders: Logit) -> None:
    """Bring the menu's prices to whole cents within their bounds, and let the rider in hand choose."""
    terms = day.terms[0]
    r = terms.next_rider
    for option in range(OPTIONS):
        if day.available[r, option]:
            offer = day.menu[option]
            low, high = price_bounds(day, option, allowance=math.inf)
            offer.price = min(max(to_cents(offer.price), low), high)
            day.attributes[r, option, DOLLARS] = offer.price
    mode = _chosen_mode(day, r, riders)
    day.trips[r].mode = mode
    if mode < OPTIONS:
        _set_leg(day, r, day.menu[mode].end)
        day.world.riders[r].price = day.menu[mode].price - _transit_fare(day, r, mode)
        book(day.world, r, day.insertions[mode])
    terms.next_rider += 1


@kernel
def price_bounds(day: Day, option: int, allowance: float) -> tuple[float, float]:
    """An option's lowest and highest price in whole cents, capped `allowance` above the cost of driving.

    Where limits disagree, the scenario's minimum price wins over the caps, and they over `max_adjustment`.
    """
    terms = day.terms[0]
    fare = day.menu[option].fare
    cap = day.attributes[terms.next_rider, CAR, DOLLARS] + min(allowance, terms.allowance)
    floor = _cent_above(terms.min_price)
    high = max(_cent_below(min(cap, terms.max_price, fare + terms.max_adjustment)), floor)
    low = max(_cent_above(fare - terms.max_adjustment), floor)
    return min(low, high), high


@kernel
def write_utilities(day: Day, logit: Logit, utilities: Array) -> None:
    """Equation 16 for the rider in hand. The two options' prices count once they are settled."""
    r = day.terms[0].next_rider
    for mode in range(len(utilities)):
        utilities[mode] = 0.0 if day.available[r, mode] else -math.inf
        for attribute in range(len(logit.coefficients)):
            utilities[mode] += logit.coefficients[attribute] * day.attributes[r, mode, attribute]


@inlined
def _chosen_mode(day: Day, r: int, riders: Logit) -> int:
    utilities = day.scratch[UTILITIES]
    probabilities = day.scratch[PROBABILITIES]
    nest_shares = day.scratch[NEST_SHARES, : len(riders.scales)]
    write_utilities(day, riders, utilities)
    nested_logit(utilities, riders.nest_of, riders.scales, probabilities, nest_shares)
    return chosen_alternative(probabilities, day.trips[r].luck)


@inlined
def _set_leg(day: Day, r: int, end: int) -> None:
    """Make the node `end` the rider's destination, as far as the road simulator knows."""
    rider = day.world.riders[r]
    rider.destination = end
    rider.direct_m = day.world.roads.length_to[end, rider.origin]
    table_s = np.float64(day.world.roads.time_to[end, rider.origin])
    set_trip(rider, day.world.clock, table_s, day.terms[0].max_delay_s)


@inlined
def _offer_transfer(day: Day, r: int) -> None:
    """The ride to whichever of the nearest entry stations gets the rider to the door soonest."""
    rider = day.world.riders[r]
    trial = day.insertions[DOOR_TO_DOOR]  # free until that offer is drawn up
    day.insertions[TO_TRANSIT].vehicle = NONE
    best_rank = 0
    arrival_s = math.inf
    for rank in range(day.transfers.shape[1]):
        transfer = day.transfers[r, rank]
        _set_leg(day, r, transfer.node)
        soonest_s = rider.request_s + rider.direct_s + transfer.time_s
        if transfer.node != rider.origin and soonest_s < arrival_s:
            cheapest_insertion(day.world, day.terms[0], r, trial)
            at_door_s = wall_time(day.world.clock, trial.dropoff_s) + transfer.time_s
            if trial.vehicle != NONE and at_door_s < arrival_s:
                day.insertions[TO_TRANSIT] = trial
                best_rank = rank
                arrival_s = at_door_s
    best = day.transfers[r, best_rank]
    day.trips[r].entry = best.entry
    day.trips[r].exit = best.exit
    _set_leg(day, r, best.node)
    _describe(day, r, TO_TRANSIT, onward_out_s=best.time_s - best.ride_s, onward_ride_s=best.ride_s)


@inlined
def _describe(day: Day, r: int, option: int, onward_out_s: float, onward_ride_s: float) -> None:
    """Put the insertion for the rider's present leg on the menu, with the times that follow that leg."""
    rider = day.world.riders[r]
    insertion = day.insertions[option]
    offer = day.menu[option]
    day.available[r, option] = insertion.vehicle != NONE
    offer.end = rider.destination
    offer.fare = 0.0
    offer.cost = 0.0
    if insertion.vehicle != NONE:
        transit_fare = _transit_fare(day, r, option)
        offer.fare = to_cents(_ride_fare(day.terms[0], rider) + transit_fare)
        offer.cost = day.world.rules[0].cost_per_m * insertion.added_m + transit_fare
        wait_s, ride_s = wait_and_ride_s(day.world, r, insertion.pickup_s, insertion.dropoff_s)
        day.attributes[r, option, OUT_MIN] = (wait_s + onward_out_s) / 60
        day.attributes[r, option, RIDE_MIN] = (ride_s + onward_ride_s) / 60
    offer.price = offer.fare


@inlined
def _ride_fare(terms: Record, rider: Record) -> float:
    metered = terms.base_fare + terms.fare_per_s * rider.direct_s + terms.fare_per_m * rider.direct_m
    return max(terms.min_fare, metered)


@inlined
def _transit_fare(day: Day, r: int, option: int) -> float:
    """The part of an option's price that goes to the transit agency."""
    return day.trips[r].transit_fare if option == TO_TRANSIT else 0.0


@inlined
def _cent_above(dollars: float) -> float:
    return np.ceil(100 * dollars - _ROUNDING_CENTS) / 100


@inlined
def _cent_below(dollars: float) -> float:
    return np.floor(100 * dollars + _ROUNDING_CENTS) / 100
