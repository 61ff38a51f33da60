"""The compiled moves of the large neighbourhood search: ruin, exchange of tails, and repair."""

from typing import NamedTuple

import numpy as np

from modgym.base.jit import Array, Records, inlined, kernel
from modgym.base.states import by_reference
from modgym.baselines.dial_a_ride.lns_routes import drop_rejected, insert_nearby
from modgym.sim.dial_a_ride.plan import (
    NO_OFFER,
    REJECTED,
    Plan,
    adopt_draft,
    cheapest_place,
)
from modgym.sim.dial_a_ride.schedule import Rules

MOST_REMOVED = 14
_MOST_SPARED = 0.5
"""A ruin passes over a random share of the served neighbours, up to this."""
_SORTED_CHANCE = 0.4
_NOISY_CHANCE = 0.4
_AT_A_LOSS_CHANCE = 0.3
"""How often a repair goes by time, blurs the vehicles' costs, and takes some requests that do not pay."""

BID = np.dtype([("handicap", "f8"), ("is_doubted", "?"), ("has_lost_stops", "?")], align=True)


@by_reference
class Search(NamedTuple):
    """What the moves need beside the rules and a plan."""

    servable: Array
    """The requests that a vehicle of their own could serve."""
    neighbours: Array
    """[measure, request, rank]: the servable requests, nearest first, by several measures."""
    pool: Array
    """Scratch space: the requests that wait for a place."""
    place_of: Array
    """Scratch space: each stop's place in the draft."""
    bids: Records
    """Scratch space: a BID for each vehicle."""
    random_state: Array
    typical_cost: float
    """The unit of noise and temperature."""
    most_removed: int
    """A ruin pools at most so many served requests, and as many rejected ones."""


@kernel
def uniform(state: Array) -> float:
    """The next number in [0, 1) from a xorshift64* generator, whose shifts and multiplier these are."""
    bits = state[0]
    bits ^= bits >> np.uint64(12)
    bits ^= bits << np.uint64(25)
    bits ^= bits >> np.uint64(27)
    state[0] = bits
    scrambled = bits * np.uint64(0x2545F4914F6CDD1D)
    return (scrambled >> np.uint64(11)) / 2.0**53  # the top 53 bits, which is all that a float holds


@inlined
def below(search: Search, count: int) -> int:
    """A random whole number from 0 to `count` − 1."""
    return int(uniform(search.random_state) * count)


@inlined
def chance(search: Search, probability: float) -> bool:
    """True with the given probability."""
    return uniform(search.random_state) < probability


@kernel
def ruin(rules: Rules, plan: Plan, search: Search, centre: int) -> int:
    """Pool served and rejected requests near `centre`, in random order, and return their number."""
    measure = below(search, len(search.neighbours))
    wanted = 1 + below(search, search.most_removed)
    spared = _MOST_SPARED * uniform(search.random_state)
    pooled = 0
    removed = 0
    for rank in range(len(search.servable)):
        request = search.neighbours[measure, centre, rank]
        if plan.vehicle_of[request] != REJECTED:
            if removed == wanted or chance(search, spared):
                continue
            search.bids[plan.vehicle_of[request]].has_lost_stops = True
            plan.vehicle_of[request] = REJECTED
            removed += 1
        elif pooled - removed >= search.most_removed:
            continue
        place = below(search, pooled + 1)  # shuffles the pool as it grows
        search.pool[pooled] = search.pool[place]
        search.pool[place] = request
        pooled += 1
    for vehicle in range(len(plan.vehicles)):
        if search.bids[vehicle].has_lost_stops:
            search.bids[vehicle].has_lost_stops = False
            drop_rejected(rules, plan, vehicle)
    return pooled


@inlined
def _last_empty_place(plan: Plan, vehicle: int, time_min: float) -> int:
    """The last place in the route, reachable by `time_min`, that the vehicle leaves without riders."""
    place = 0
    for at in range(1, plan.vehicles[vehicle].size - 1):
        if plan.visits[vehicle, at].aboard == 0 and plan.visits[vehicle, at].earliest_min <= time_min:
            place = at
    return place


@inlined
def _draft_joined(plan: Plan, source: Plan, head: int, head_end: int, tail: int, tail_start: int) -> int:
    """Draft one vehicle's stops up to a place, then another's after a place, and return the draft's size."""
    for at in range(head_end + 1):
        plan.draft[at] = source.visits[head, at].stop
    for at in range(tail_start + 1, source.vehicles[tail].size):
        plan.draft[head_end + at - tail_start] = source.visits[tail, at].stop
    return head_end + source.vehicles[tail].size - tail_start


@kernel
def exchange_tails(rules: Rules, plan: Plan, source: Plan, search: Search, time_min: float) -> bool:
    """Let two vehicles, empty at about `time_min`, swap the rest of their days. `source` is a copy of `plan`.

    Ruin and repair alone would have to move each later request separately. On failure `plan` is spoilt.
    """
    vehicles = len(plan.vehicles)
    one = below(search, vehicles)
    other = (one + 1 + below(search, vehicles - 1)) % vehicles
    cut = _last_empty_place(plan, one, time_min)
    other_cut = _last_empty_place(plan, other, time_min)
    size = _draft_joined(plan, source, head=one, head_end=cut, tail=other, tail_start=other_cut)
    if not adopt_draft(rules, plan, one, size):
        return False
    size = _draft_joined(plan, source, head=other, head_end=other_cut, tail=one, tail_start=cut)
    return adopt_draft(rules, plan, other, size)


@inlined
def _sort_pool(rules: Rules, search: Search, pooled: int, direction: float) -> None:
    """Sort by the latest pickup, in place: rising for a `direction` of 1, and falling for −1."""
    pool = search.pool
    stops = rules.stops
    for at in range(1, pooled):
        while at > 0 and direction * (stops[pool[at]].latest_min - stops[pool[at - 1]].latest_min) < 0:
            pool[at], pool[at - 1] = pool[at - 1], pool[at]
            at -= 1


@inlined
def _place(rules: Rules, plan: Plan, search: Search, request: int, ceiling: float, noise: float) -> None:
    """Give a request to the vehicle that adds the least cost, as seen through some noise.

    Most offers that pass the quick tests have a schedule. So only the winner's is checked, and if it has none, that
    vehicle's offers are checked as they are made.
    """
    for bid in search.bids:
        bid.handicap = noise * uniform(search.random_state) if noise else 0.0
        bid.is_doubted = False
    while plan.vehicle_of[request] == REJECTED:
        chosen = REJECTED
        best = NO_OFFER
        least = ceiling
        for vehicle in range(len(plan.vehicles)):
            bid = search.bids[vehicle]
            offer = cheapest_place(rules, plan, vehicle, request, least - bid.handicap, bid.is_doubted)
            if offer.cost < np.inf:
                chosen = vehicle
                best = offer
                least = offer.cost + bid.handicap
        if chosen == REJECTED:
            return
        insert_nearby(rules, plan, search.place_of, chosen, request, best.pickup_after, best.dropoff_after)
        if search.bids[chosen].is_doubted:
            return
        search.bids[chosen].is_doubted = True


@kernel
def repair(rules: Rules, plan: Plan, search: Search, pooled: int) -> None:
    """Insert the pool one by one. Sometimes even at a loss, for requests that pay only together."""
    if chance(search, _SORTED_CHANCE):
        direction = 1.0 if chance(search, 0.5) else -1.0
        _sort_pool(rules, search, pooled, direction)
    noise = search.typical_cost if chance(search, _NOISY_CHANCE) else 0.0
    at_any_cost = below(search, pooled + 1) if chance(search, _AT_A_LOSS_CHANCE) else 0
    for at in range(pooled):
        request = search.pool[at]
        ceiling = np.inf if at < at_any_cost else rules.requests[request].prize + noise / 2
        _place(rules, plan, search, request, ceiling, noise)
