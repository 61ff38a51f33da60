"""The compiled moves of the large neighbourhood search: ruin, exchange of tails, and repair."""

from typing import NamedTuple

import numpy as np

from modgym.base.jit import Array, inlined, kernel
from modgym.sim.dial_a_ride.plan import REJECTED, Plan, adopt_draft, cheapest_insertion, insert, remove
from modgym.sim.dial_a_ride.schedule import Rules

MOST_REMOVED = 14


class Search(NamedTuple):
    servable: Array
    neighbours: Array
    """[measure, request, rank]: the servable requests, nearest first, by several measures."""
    pool: Array
    """Scratch space: the requests that wait for a place."""
    random_state: Array
    typical_cost: float
    """The unit of noise and temperature."""


@kernel
def uniform(state: Array) -> float:
    """The next number in [0, 1) from a xorshift* generator."""
    bits = state[0]
    bits ^= bits >> np.uint64(12)
    bits ^= bits << np.uint64(25)
    bits ^= bits >> np.uint64(27)
    state[0] = bits
    return ((bits * np.uint64(0x2545F4914F6CDD1D)) >> np.uint64(11)) / 2.0**53


@inlined
def _below(search: Search, count: int) -> int:
    return int(uniform(search.random_state) * count)


@inlined
def _chance(search: Search, probability: float) -> bool:
    return uniform(search.random_state) < probability


@kernel
def ruin(rules: Rules, plan: Plan, search: Search, centre: int) -> int:
    """Pool served and rejected requests near `centre`, in random order, and return their number."""
    measure, wanted = _below(search, len(search.neighbours)), 1 + _below(search, MOST_REMOVED)
    spared = 0.5 * uniform(search.random_state)
    pooled = removed = 0
    for rank in range(len(search.servable)):
        request = search.neighbours[measure, centre, rank]
        if plan.vehicle_of[request] != REJECTED:
            if removed == wanted or _chance(search, spared) or not remove(rules, plan, request):
                continue
            removed += 1
        elif pooled - removed >= MOST_REMOVED:
            continue
        place = _below(search, pooled + 1)
        search.pool[pooled] = search.pool[place]
        search.pool[place] = request
        pooled += 1
    return pooled


@inlined
def _last_empty_place(plan: Plan, vehicle: int, time_min: float) -> int:
    place = 0
    for at in range(1, plan.vehicles[vehicle].size - 1):
        if plan.visits[vehicle, at].aboard == 0 and plan.visits[vehicle, at].earliest_min <= time_min:
            place = at
    return place


@inlined
def _draft_joined(plan: Plan, source: Plan, head: int, head_end: int, tail: int, tail_start: int) -> int:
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
    one = _below(search, vehicles)
    other = (one + 1 + _below(search, vehicles - 1)) % vehicles
    cut, other_cut = _last_empty_place(plan, one, time_min), _last_empty_place(plan, other, time_min)
    if not adopt_draft(rules, plan, one, _draft_joined(plan, source, one, cut, other, other_cut)):
        return False
    return adopt_draft(rules, plan, other, _draft_joined(plan, source, other, other_cut, one, cut))


@inlined
def _sort_pool(rules: Rules, search: Search, pooled: int, direction: float) -> None:
    pool, stops = search.pool, rules.stops
    for at in range(1, pooled):
        while at and direction * (stops[pool[at]].latest_min - stops[pool[at - 1]].latest_min) < 0:
            pool[at], pool[at - 1] = pool[at - 1], pool[at]
            at -= 1


@inlined
def _place(rules: Rules, plan: Plan, search: Search, request: int, ceiling: float, noise: float) -> None:
    """Give a request to the vehicle that adds the least cost, as seen through some noise."""
    chosen, pickup_after, dropoff_after = REJECTED, 0, 0
    for vehicle in range(len(plan.vehicles)):
        handicap = noise * uniform(search.random_state) if noise else 0.0
        added, first, second = cheapest_insertion(rules, plan, vehicle, request, ceiling - handicap)
        if added < np.inf:
            ceiling, chosen, pickup_after, dropoff_after = added + handicap, vehicle, first, second
    if chosen != REJECTED:
        insert(rules, plan, chosen, request, pickup_after, dropoff_after)


@kernel
def repair(rules: Rules, plan: Plan, search: Search, pooled: int) -> None:
    """Insert the pool one by one. Sometimes even at a loss, for requests that pay only together."""
    if _chance(search, 0.4):
        _sort_pool(rules, search, pooled, 1.0 if _chance(search, 0.5) else -1.0)
    noise = search.typical_cost if _chance(search, 0.4) else 0.0
    at_any_cost = _below(search, pooled + 1) if _chance(search, 0.3) else 0
    for at in range(pooled):
        request = search.pool[at]
        ceiling = np.inf if at < at_any_cost else rules.requests[request].prize + noise / 2
        _place(rules, plan, search, request, ceiling, noise)
