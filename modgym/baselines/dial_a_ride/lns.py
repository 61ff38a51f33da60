"""Large neighbourhood search: ruin and repair under simulated annealing, in rounds that grow longer."""

import math
from collections.abc import Iterator

import numpy as np

from modgym.base.jit import kernel
from modgym.baselines.dial_a_ride.lns_moves import (
    BID,
    MOST_REMOVED,
    Search,
    below,
    chance,
    exchange_tails,
    repair,
    ruin,
    uniform,
)
from modgym.sim.dial_a_ride.plan import Plan, copy_plan, empty_plan, worth
from modgym.sim.dial_a_ride.schedule import Rules

ITERATIONS_PER_REQUEST = 2000
_LONGEST_ROUND_PER_REQUEST = 512
_HOT = 0.3
_COLD = 0.015
"""The temperatures at which a round starts and ends, in units of the typical cost."""
_TAIL_EXCHANGE_CHANCE = 0.25
_MINOR_TIME_WEIGHT = 0.2
"""Of time, when neighbours are ranked mostly by place."""
_LEAST_TYPICAL_COST = 1e-9
"""Keeps the temperature positive where driving is free."""


def solve_lns(
    rules: Rules,
    vehicles: int,
    rng: np.random.Generator,
    iterations_per_request: int = ITERATIONS_PER_REQUEST,
    most_removed: int = MOST_REMOVED,
) -> Plan:
    """The best plan that large neighbourhood search finds. `routes_of` gives its stops and times.

    Args:
        rules: The problem, from `rules_of`.
        vehicles: The size of the fleet.
        rng: Seeds the search, which depends on nothing else that varies.
        iterations_per_request: The effort, for each request that can be served at all.
        most_removed: How many served requests an iteration takes out at most.
    """
    *_, best = lns_rounds(rules, vehicles, rng, iterations_per_request, most_removed)
    return best


def lns_rounds(
    rules: Rules,
    vehicles: int,
    rng: np.random.Generator,
    iterations_per_request: int = ITERATIONS_PER_REQUEST,
    most_removed: int = MOST_REMOVED,
) -> Iterator[Plan]:
    """The best plan so far, first empty and then after each round. It is one object, improved in place.

    The arguments are those of `solve_lns`.
    """
    best, current, trial, spare = (empty_plan(rules, vehicles) for _ in range(4))
    yield best
    if not rules.requests["servable"].any():
        return
    search = _prepare(rules, vehicles, rng, most_removed)
    length = 1
    while iterations_per_request > 0:
        length = min(length, iterations_per_request, _LONGEST_ROUND_PER_REQUEST)
        _anneal(rules, search, best, current, trial, spare, length * len(search.servable))
        yield best
        iterations_per_request -= length
        length *= 2


def _prepare(rules: Rules, vehicles: int, rng: np.random.Generator, most_removed: int) -> Search:
    """Rank each request's neighbours by time and place, by time alone, and mostly by place."""
    count = len(rules.requests)
    servable = np.flatnonzero(rules.requests["servable"])
    middle_min = (rules.stops["earliest_min"] + rules.stops["latest_min"]) / 2
    # Pickups are compared with pickups, and drop-offs with drop-offs.
    ends = [(slice(0, count), servable), (slice(count, 2 * count), servable + count)]
    apart_min = sum(np.abs(middle_min[stops, None] - middle_min[others]) for stops, others in ends)
    away_min = sum(rules.leg_min[stops, others] for stops, others in ends)
    measures = np.array([apart_min + away_min, apart_min, _MINOR_TIME_WEIGHT * apart_min + away_min])
    direct_cost = rules.cost[servable, servable + count]
    return Search(
        servable=servable,
        neighbours=np.ascontiguousarray(servable[np.argsort(measures, kind="stable")]),
        pool=np.zeros(count, np.int64),
        place_of=np.zeros(len(rules.stops), np.int64),
        bids=np.zeros(vehicles, BID),
        random_state=rng.integers(1, 2**63, size=1, dtype=np.uint64),  # xorshift never leaves 0
        typical_cost=max(float(direct_cost.mean()), _LEAST_TYPICAL_COST),
        most_removed=most_removed,
    )


@kernel
def _anneal(
    rules: Rules, search: Search, best: Plan, current: Plan, trial: Plan, spare: Plan, iterations: int
) -> None:
    """Cool once, starting from the best plan."""
    copy_plan(best, current)
    best_worth = worth(rules, best)
    current_worth = best_worth
    for iteration in range(iterations):
        copy_plan(current, trial)
        centre = search.servable[below(search, len(search.servable))]
        pooled = ruin(rules, trial, search, centre)
        if len(trial.vehicles) > 1 and chance(search, _TAIL_EXCHANGE_CHANCE):
            copy_plan(trial, spare)
            if not exchange_tails(rules, trial, spare, search, rules.stops[centre].latest_min):
                copy_plan(spare, trial)
        repair(rules, trial, search, pooled)
        trial_worth = worth(rules, trial)
        temperature = search.typical_cost * _HOT * (_COLD / _HOT) ** (iteration / iterations)
        least_accepted = current_worth + temperature * math.log(1 - uniform(search.random_state))
        if trial_worth > least_accepted:
            current, trial = trial, current
            current_worth = trial_worth
            if current_worth > best_worth:
                best_worth = current_worth
                copy_plan(current, best)
