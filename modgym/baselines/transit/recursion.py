"""On-time probabilities of all states, for one budget after another (equation 5.3 in Liu's dissertation).

Every wait, ride and walk takes at least a tick, so a budget needs only the values of smaller ones.
"""

from typing import NamedTuple

import numpy as np

from modgym.base.jit import Array, compiled, inlined, kernel
from modgym.baselines.transit.stop import Rules, Wait, solve_wait
from modgym.sim.transit.graph import ByNode
from modgym.sim.transit.model import NO_CALL, Tables

HASTE = 1e-12
"""The worth of each tick to spare. Among ways that are all certain, it picks a quick one."""


class Span(NamedTuple):
    """The times left for which each state's value is needed and may be above 0 (section 5.4.1)."""

    least: ByNode
    most: ByNode


@compiled
def solve(
    tables: Tables, destination: int, span: Span, rules: Rules, upper: bool, values: ByNode
) -> tuple[float, int]:
    """Fill `values` with lower or upper bounds. Returns the widest gap at any stop, and the work done."""
    boarded = np.zeros(values.leaving.shape, np.bool_)
    gap = 0.0
    states = 0
    for left in range(values.waiting.shape[1]):
        ride_all(tables, span, left, values)
        stop_gap, stop_states = _solve_stops(tables, destination, span, rules, upper, left, values, boarded)
        call_gap, call_states = _solve_calls(tables, span, rules, upper, left, values, boarded)
        gap = max(gap, stop_gap, call_gap)
        states += stop_states + call_states
    return gap, states


@compiled
def _solve_stops(
    tables: Tables,
    destination: int,
    span: Span,
    rules: Rules,
    upper: bool,
    left: int,
    values: ByNode,
    boarded: Array,
) -> tuple[float, int]:
    """The values of walking from each place and of waiting there. Marks the calls that may be `boarded`."""
    gap = 0.0
    states = 0
    for place in range(len(values.waiting)):
        if tables.place_stop[place] == destination:
            arrived = 1 + HASTE * left
            values.waiting[place, left] = arrived
            values.walking[place, left] = arrived
            continue
        if span.least.walking[place] <= left <= span.most.walking[place]:
            values.walking[place, left] = _best_walk(tables, place, left, values)
        if span.least.waiting[place] <= left <= span.most.waiting[place]:
            calls = _useful_calls(tables, place, left, span.least.leaving, without=NO_CALL)
            used = np.zeros(len(calls), np.bool_)
            outcome = solve_wait(_fresh_wait(tables, calls, left, span, values), rules, used)
            values.waiting[place, left] = outcome.upper if upper else outcome.lower
            gap = max(gap, outcome.upper - outcome.lower)
            states += outcome.states
            for line, call in enumerate(calls):
                boarded[call, left] |= used[line] or not rules.prune
    return gap, states


@compiled
def _solve_calls(
    tables: Tables, span: Span, rules: Rules, upper: bool, left: int, values: ByNode, boarded: Array
) -> tuple[float, int]:
    """The value of reaching each call: the best of riding on, walking away and changing."""
    gap = 0.0
    states = 0
    for call in range(len(values.reaching)):
        if not span.least.reaching[call] <= left <= span.most.reaching[call]:
            continue
        best = riding_on(tables, call, left, values)
        if tables.can_alight[call]:
            place = tables.place[call]
            best = max(best, values.walking[place, left])
            left_there = left - tables.change_ticks[place]
            if left_there >= 0:
                changing = values.waiting[place, left_there]
                # The line just left is not waited for, which matters only if it would have been boarded.
                if boarded[call, left_there] and (changing > best or not rules.prune):
                    calls = _useful_calls(tables, place, left_there, span.least.leaving, without=call)
                    used = np.zeros(len(calls), np.bool_)
                    outcome = solve_wait(_fresh_wait(tables, calls, left_there, span, values), rules, used)
                    changing = outcome.upper if upper else outcome.lower
                    gap = max(gap, outcome.upper - outcome.lower)
                    states += outcome.states
                best = max(best, changing)
        values.reaching[call, left] = best
    return gap, states


@kernel
def ride_all(tables: Tables, span: Span, left: int, values: ByNode) -> None:
    """Definition 1: leaving a call is worth the mean, over the ride's time, of reaching the next."""
    for call in range(len(values.leaving) - 1):
        if span.least.leaving[call] <= left <= span.most.leaving[call]:
            first = tables.ride_from[call]
            at_best = left - tables.shortest_ride[call]
            total = 0.0
            for delay in range(min(tables.ride_from[call + 1] - first, at_best + 1)):
                total += tables.ride_chance[first + delay] * values.reaching[call + 1, at_best - delay]
            values.leaving[call, left] = total


@inlined
def riding_on(tables: Tables, call: int, left: int, values: ByNode) -> float:
    """The value of staying on board at a call, through its dwell."""
    on_leaving = left - tables.dwell_ticks[call]
    return values.leaving[call, on_leaving] if on_leaving >= 0 else 0.0


@inlined
def _best_walk(tables: Tables, place: int, left: int, values: ByNode) -> float:
    best = 0.0
    for walk in range(tables.walk_from[place], tables.walk_from[place + 1]):
        if tables.walk_ticks[walk] <= left:
            best = max(best, values.waiting[tables.walk_to[walk], left - tables.walk_ticks[walk]])
    return best


@compiled
def _useful_calls(tables: Tables, place: int, left: int, least: Array, without: int) -> Array:
    """The calls at a place, but for one, from which the destination can still be reached in time."""
    calls = np.empty(tables.boarding_from[place + 1] - tables.boarding_from[place], np.int64)
    count = 0
    for call in tables.boarding_call[tables.boarding_from[place] : tables.boarding_from[place + 1]]:
        if call != without and least[call] < left:
            calls[count] = call
            count += 1
    return calls[:count]


@compiled
def _fresh_wait(tables: Tables, calls: Array, left: int, span: Span, values: ByNode) -> Wait:
    """The wait for `calls` that starts now, until none of them can still come and be of use."""
    ticks = 0
    for call in calls:
        ticks = max(ticks, min(tables.longest_wait[call], left - span.least.leaving[call]))
    chance = np.empty((ticks, len(calls)))
    worth = np.empty((ticks, len(calls)))
    for line, call in enumerate(calls):
        for tick in range(ticks):
            chance[tick, line] = tables.hazard[call, tick + 1]
            worth[tick, line] = values.leaving[call, left - tick - 1]
    return Wait(chance, worth)
