"""Strategies that minimise the expected time, and so never look at the clock."""

import heapq
import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from modgym.base.jit import Array, inlined, kernel
from modgym.baselines.transit.policy import Policy
from modgym.baselines.transit.recursion import Span, ride_all, riding_on
from modgym.sim.transit.graph import ByNode, MoveGraph
from modgym.sim.transit.journey import (
    ABOARD,
    AT_STOP,
    WALK,
    Phase,
    Situation,
    Trip,
    allowed_actions,
    place_of,
)
from modgym.sim.transit.model import NEVER, Tables, TransitModel


class Strategy(NamedTuple):
    """A decision for every place, whatever the time left."""

    attractive: Array
    """By entry of `Tables.boarding_call`: whether to board that call when it comes to that place."""
    at_start: Array
    """By stop: the action of a journey that begins there."""
    on_reaching: Array
    """By call: the action of a traveller on board."""


def least_expected_time(model: TransitModel, mean_times: MoveGraph, destination: int) -> Strategy:
    """The path with the least sum of mean waits and rides: one line at each stop."""
    to_go = mean_times.to(destination)
    by_line = (model.mean_wait + to_go.leaving)[model.tables.boarding_call]
    attractive = np.zeros(len(by_line), bool)
    attractive[_cheapest(model.boarding_place, by_line)] = True
    return _strategy(model, to_go, attractive)


def first_arrival(model: TransitModel, mean_times: MoveGraph, destination: int) -> Strategy:
    """Spiess and Florian's optimal strategy: a set of attractive lines at each stop.

    With f = 1 / mean wait and u the time after boarding, a set takes (1 + Σ f u) / Σ f. Lines join it in
    order of u, for as long as that lowers the time.
    """
    places = len(model.tables.place_stop)
    first_call = int(mean_times.nodes.leaving[0])
    starts = mean_times.backward.indptr.tolist()
    tails = mean_times.backward.indices.tolist()
    ticks = mean_times.backward.data.tolist()
    to_go = [math.inf] * mean_times.size
    settled = [False] * mean_times.size
    frequency = [0.0] * places
    weighted = [1.0] * places
    chosen = set()
    queue = [(0.0, node) for node in mean_times.ends_at(destination)]
    while queue:
        time, node = heapq.heappop(queue)
        if settled[node]:
            continue
        settled[node] = True
        to_go[node] = time
        for move in range(starts[node], starts[node + 1]):
            tail = tails[move]
            if settled[tail]:
                continue
            if tail < places:  # the move is a wait
                chosen.add((tail, node - first_call))
                frequency[tail] += 1 / ticks[move]
                weighted[tail] += time / ticks[move]
                through = weighted[tail] / frequency[tail]
            else:
                through = time + ticks[move]
            heapq.heappush(queue, (through, tail))
    entries = zip(model.boarding_place.tolist(), model.tables.boarding_call.tolist(), strict=True)
    attractive = np.array([entry in chosen for entry in entries], dtype=bool)
    return _strategy(model, mean_times.split(np.array(to_go)), attractive)


def _cheapest(group: Array, cost: Array) -> Array:
    """The first entry of least cost in each group that has a finite one."""
    order = np.lexsort((cost, group))
    firsts = order[np.diff(group[order], prepend=-1) > 0]
    return firsts[np.isfinite(cost[firsts])]


def _strategy(model: TransitModel, to_go: ByNode, attractive: Array) -> Strategy:
    """Take the quickest move everywhere, by the expected ticks `to_go`."""
    tables = model.tables
    places = len(tables.place_stop)
    origins = np.arange(places).repeat(np.diff(tables.walk_from))
    best = _cheapest(origins, tables.walk_ticks + to_go.waiting[tables.walk_to])
    walk = np.full(places, AT_STOP)
    walk[origins[best]] = WALK + best - tables.walk_from[origins[best]]
    changing = np.where(tables.change_ticks < NEVER, tables.change_ticks + to_go.waiting, np.inf)
    changing = changing[tables.place]
    # Nobody sits out a dwell at the stop, to wait there for the line that they are on.
    own_line = attractive & (tables.place[tables.boarding_call] == model.boarding_place)
    changing[tables.boarding_call[own_line]] = np.inf
    walking = to_go.walking[tables.place]
    getting_off = np.where(tables.can_alight, np.minimum(changing, walking), np.inf)
    way_off = np.where(walking < changing, walk[tables.place], AT_STOP)
    return Strategy(
        attractive,
        at_start=np.where(to_go.walking < to_go.waiting, walk, AT_STOP),
        on_reaching=np.where(getting_off < tables.dwell_ticks + to_go.leaving, way_off, ABOARD),
    )


class Fixed(Policy):
    """Follows a `Strategy`. Its on-time probability is worked out only when it is asked for."""

    def __init__(self, model: TransitModel, least_times: MoveGraph, trip: Trip, strategy: Strategy) -> None:
        super().__init__(model, least_times, trip)
        self.strategy = strategy

    def act(self, now: Situation) -> int:
        """The strategy's action, or the first allowed one where that cannot be taken."""
        if now.phase == Phase.STARTING:
            action = self.strategy.at_start[now.stop]
        elif now.phase == Phase.WAITING:
            place = place_of(self.model, now)
            entry = self.model.tables.boarding_from[place] + self.model.calls_at(place).searchsorted(now.call)
            action = ABOARD if self.strategy.attractive[entry] else AT_STOP
        else:
            action = self.strategy.on_reaching[now.call]
        mask = allowed_actions(self.model, now)
        return int(action if mask[action] else mask.argmax())

    def by_budget(self) -> Array:
        """The strategy's exact on-time probability for every budget up to the trip's, in ticks."""
        return self._by_budget

    @cached_property
    def _by_budget(self) -> Array:
        origin, destination, budget = self.trip
        values = self._blank_values()
        _evaluate(self.model.tables, destination, self._span(), self.strategy, values)
        action = self.strategy.at_start[origin]
        stop, ticks = self.model.walk(origin, action - WALK) if action >= WALK else (origin, 0)
        return np.append(np.zeros(ticks), values.waiting[stop])[: budget + 1].clip(0, 1)


@kernel
def _evaluate(tables: Tables, destination: int, span: Span, strategy: Strategy, values: ByNode) -> None:
    """Equation 5.3 with the strategy's choice in place of each maximum."""
    for left in range(values.waiting.shape[1]):
        ride_all(tables, span, left, values)
        for place in range(len(values.waiting)):
            if tables.place_stop[place] == destination:
                values.waiting[place, left] = 1.0
            elif span.least.waiting[place] <= left <= span.most.waiting[place]:
                values.waiting[place, left] = _first_to_come(tables, place, left, span, strategy, values)
        for call in range(len(values.reaching)):
            if span.least.reaching[call] <= left <= span.most.reaching[call]:
                action = strategy.on_reaching[call]
                values.reaching[call, left] = _after(tables, destination, call, left, action, values)


@inlined
def _after(tables: Tables, destination: int, call: int, left: int, action: int, values: ByNode) -> float:
    """The on-time probability of taking an action on reaching a call."""
    if tables.stop[call] == destination and tables.can_alight[call]:
        return 1.0
    if action == ABOARD:
        return riding_on(tables, call, left, values)
    place = tables.place[call]
    ticks = tables.change_ticks[place]
    if action >= WALK:
        walk = tables.walk_from[place] + action - WALK
        place = tables.walk_to[walk]
        ticks = tables.walk_ticks[walk]
    return values.waiting[place, left - ticks] if ticks <= left else 0.0


@inlined
def _first_to_come(
    tables: Tables, place: int, left: int, span: Span, strategy: Strategy, values: ByNode
) -> float:
    """The on-time probability of waiting at a place for the first attractive line."""
    total = 0.0
    none_yet = 1.0
    for tick in range(1, left - span.least.waiting[place] + 2):
        for entry in range(tables.boarding_from[place], tables.boarding_from[place + 1]):
            if strategy.attractive[entry]:
                call = tables.boarding_call[entry]
                total += none_yet * tables.hazard[call, tick] * values.leaving[call, left - tick]
                none_yet *= 1 - tables.hazard[call, tick]
        if none_yet == 0:
            break
    return total
