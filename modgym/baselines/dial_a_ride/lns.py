"""Large neighbourhood search: ruin and repair under simulated annealing, in rounds that grow longer."""

import math
from collections.abc import Iterator

import numpy as np

from modgym.base.jit import kernel
from modgym.baselines.dial_a_ride.lns_moves import Search, exchange_tails, repair, ruin, uniform
from modgym.sim.dial_a_ride.plan import Plan, copy_plan, empty_plan, worth
from modgym.sim.dial_a_ride.schedule import Rules

ITERATIONS_PER_REQUEST = 2000
_LONGEST_ROUND_PER_REQUEST = 512
_HOT, _COLD = 0.3, 0.015
_TAIL_EXCHANGES = 0.25


def solve_lns(
    rules: Rules,
    vehicles: int,
    rng: np.random.Generator,
    iterations_per_request: int = ITERATIONS_PER_REQUEST,
) -> Plan:
    """The best plan found in so many iterations for each request that can be served at all."""
    *_, best = lns_rounds(rules, vehicles, rng, iterations_per_request)
    return best


def lns_rounds(
    rules: Rules,
    vehicles: int,
    rng: np.random.Generator,
    iterations_per_request: int = ITERATIONS_PER_REQUEST,
) -> Iterator[Plan]:
    """The best plan so far, first empty and then after each round. It is one object, improved in place."""
    best, current, trial, spare = (empty_plan(rules, vehicles) for _ in range(4))
    yield best
    if not rules.requests["servable"].any():
        return
    search, length = _prepare(rules, rng), 1
    while iterations_per_request > 0:
        length = min(length, iterations_per_request, _LONGEST_ROUND_PER_REQUEST)
        _anneal(rules, search, best, current, trial, spare, length * len(search.servable))
        yield best
        iterations_per_request -= length
        length *= 2


def _prepare(rules: Rules, rng: np.random.Generator) -> Search:
    """Rank each request's neighbours by time and place, by time alone, and mostly by place."""
    count, servable = len(rules.requests), np.flatnonzero(rules.requests["servable"])
    middle_min = (rules.stops["earliest_min"] + rules.stops["latest_min"]) / 2
    ends = [(slice(first, first + count), servable + first) for first in (0, count)]
    apart_min = sum(np.abs(middle_min[stops, None] - middle_min[others]) for stops, others in ends)
    away_min = sum(rules.leg_min[stops, others] for stops, others in ends)
    measures = np.array([apart_min + away_min, apart_min, 0.2 * apart_min + away_min])
    return Search(
        servable,
        np.ascontiguousarray(servable[np.argsort(measures, kind="stable")]),
        np.zeros(count, np.int64),
        rng.integers(1, 2**63, 1, np.uint64),
        max(float(rules.cost[servable, servable + count].mean()), 1e-9),
    )


@kernel
def _anneal(
    rules: Rules, search: Search, best: Plan, current: Plan, trial: Plan, spare: Plan, iterations: int
) -> None:
    """Cool once, starting from the best plan."""
    copy_plan(best, current)
    best_worth = current_worth = worth(rules, best)
    for iteration in range(iterations):
        copy_plan(current, trial)
        centre = search.servable[int(uniform(search.random_state) * len(search.servable))]
        pooled = ruin(rules, trial, search, centre)
        if len(trial.vehicles) > 1 and uniform(search.random_state) < _TAIL_EXCHANGES:
            copy_plan(trial, spare)
            if not exchange_tails(rules, trial, spare, search, rules.stops[centre].latest_min):
                copy_plan(spare, trial)
        repair(rules, trial, search, pooled)
        trial_worth = worth(rules, trial)
        temperature = search.typical_cost * _HOT * (_COLD / _HOT) ** (iteration / iterations)
        if trial_worth > current_worth + temperature * math.log(1 - uniform(search.random_state)):
            current, trial, current_worth = trial, current, trial_worth
            if current_worth > best_worth:
                best_worth = current_worth
                copy_plan(current, best)
