"""Sequential markets that an agent prices, any number of them stepped in one compiled call."""

import math
from typing import Any, NamedTuple

import numba
import numpy as np
from numba.typed import List

from modgym.base.errors import InputError
from modgym.base.jit import Array, compiled, hybrid, inlined, kernel
from modgym.base.states import by_reference
from modgym.baselines.road.operator import Episode
from modgym.baselines.road.prices import Tariff, set_prices
from modgym.sim.road.market import (
    Market,
    present,
    recent_requests,
    reference_price,
    request_is_due,
    settle,
    to_cents,
)
from modgym.sim.road.motion import profit, wait_and_ride_s
from modgym.sim.road.state import NONE

TRIP_FEATURES = 6
SERVICE_FEATURES = 9

# A feature is one half at its typical value.
_TYPICAL_TRIP_S = 600.0
_TYPICAL_PRICE = 12.0
_TYPICAL_TAXI_DISLIKE = 2.0
_TYPICAL_DETOUR_S = 300.0
_TYPICAL_COST = 5.0
_TYPICAL_IDLE_SHARE = 0.25

_PRESENTED, _PAUSED, _BAD_ACTION = range(3)


@by_reference
class _Stall(NamedTuple):
    market: Market
    tariff: Tariff
    wait_scale_s: float
    overview: bool


class Perceptron(NamedTuple):
    """A policy that compiled code can play. Each row of weights ends in its bias, and all are float32."""

    mean: Array
    scale: Array
    """The inputs are (observation − `mean`) × `scale`."""
    hidden: Array
    """[unit, input]: units of tanh."""
    head: Array
    """[service, input or unit]"""


class Markets:
    """Holds a row per market of `actions`, `observations`, `rewards` and `done`."""

    def __init__(
        self, count: int, services: int, correction: float | None, expected: bool, overview: bool = False
    ) -> None:
        self.episodes: list[Episode] = []
        self.correction = correction or 0.0
        self.expected = expected
        self.overview = overview
        self.actions = np.zeros((count, services), np.float32)
        features = TRIP_FEATURES + SERVICE_FEATURES * services + (1 + services if overview else 0)
        self.outputs = np.zeros((count, features + services), np.float32)
        self.accounts = np.zeros((3, count))
        self.done = np.zeros(count, bool)
        self._link()

    def _link(self) -> None:
        services = self.actions.shape[1]
        self.observations = self.outputs[:, :-services]
        self._suggested = self.outputs[:, -services:]
        self.rewards, self._paid, self._status = self.accounts
        self._stalls: Any = None
        self._lent: dict[int, _Stall] = {}  # the compiled list only borrows their arrays
        for at, episode in enumerate(self.episodes):
            self._list(at, episode)

    def start(self, at: int, episode: Episode) -> None:
        """Markets must be started in order the first time."""
        self.episodes[at : at + 1] = [episode]
        self._list(at, episode)
        self._paid[at] = 0.0
        self.done[at] = False
        self._resume(at)

    def step(self) -> bool:
        """Play `actions`. Returns whether any market has ended."""
        if not self._step(
            self._stalls, self.actions, self.outputs, self.accounts, self.correction, self.expected
        ):
            return False
        if (self._status == _BAD_ACTION).any():
            raise InputError(f"The action must be finite numbers, but is {self.actions!r}.")
        for at in np.flatnonzero(self._status == _PAUSED).tolist():
            self._resume(at)
            episode = self.episodes[at]
            if episode.finished:
                self.done[at] = True
                earned = earnings(episode.market, self.expected)
                self.rewards[at] = self.rewards[at] + earned - self._paid[at]
                self._paid[at] = earned
        return bool(self.done.any())

    def finish_with(self, at: int, policy: Perceptron) -> None:
        """Let `policy` price all the remaining requests of one market."""
        while not self.episodes[at].finished:
            _run(self._stalls, at, policy, self.outputs[at], self.correction)
            self._resume(at)
        self.done[at] = True

    def baseline_actions(self) -> Array:
        """The actions that set the operator's own prices: zeros, if actions are corrections to those."""
        return np.zeros_like(self._suggested) if self.correction else self._suggested.copy()

    def _list(self, at: int, episode: Episode) -> None:
        wait_scale_s = max(episode.scenario.config.limits.max_wait_s, 1.0)
        stall = _Stall(episode.market, episode.tariff, wait_scale_s, self.overview)
        if self._stalls is None:
            self._stalls = _new_list(stall)
            arguments = (
                self._stalls,
                self.actions,
                self.outputs,
                self.accounts,
                self.correction,
                self.expected,
            )
            self._step = _step_all.compile(tuple(map(numba.typeof, arguments)))  # type: ignore[attr-defined]
        _put(self._stalls, at, stall)
        self._lent[at] = stall

    def _resume(self, at: int) -> None:
        """Let the operator do its periodic work until a request is due, or the day is over."""
        episode = self.episodes[at]
        while not episode.finished:
            episode.market.terms["pause_s"] = episode.next_tick_s
            if _present_at(self._stalls, at, self.outputs):
                return
            episode.tick()
        self.outputs[at] = 0

    def __getstate__(self) -> dict[str, Any]:
        """Without the views and the compiled list, which `_link` makes again."""
        kept = ("episodes", "correction", "expected", "overview", "actions", "outputs", "accounts", "done")
        return {name: getattr(self, name) for name in kept}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._link()


@compiled
def _new_list(stall: _Stall) -> Any:
    stalls: Any = List()
    stalls.append(stall)
    return stalls


@compiled
def _put(stalls: Any, at: int, stall: _Stall) -> None:
    if at == len(stalls):
        stalls.append(stall)
    stalls[at] = stall


@compiled
def _present_at(stalls: Any, at: int, outputs: Array) -> bool:
    return _present(stalls[at], outputs[at])


@compiled
def _step_all(
    stalls: Any, actions: Array, outputs: Array, accounts: Array, correction: float, expected: bool
) -> int:
    """Returns how many markets need Python's attention."""
    rewards = accounts[0]
    paid = accounts[1]
    status = accounts[2]
    for value in actions.flat:
        if not math.isfinite(value):
            status[0] = _BAD_ACTION
            return 1
    paused = 0
    for at in range(len(actions)):
        stall = stalls[at]
        _answer(stall.market, actions[at], outputs[at], correction)
        earned = earnings(stall.market, expected)
        rewards[at] = earned - paid[at]
        paid[at] = earned
        status[at] = _PRESENTED if _present(stall, outputs[at]) else _PAUSED
        if status[at] == _PAUSED:
            paused += 1
    return paused


@compiled
def _run(stalls: Any, at: int, policy: Perceptron, output: Array, correction: float) -> None:
    """Price the request in hand, and all up to the market's pause."""
    stall = stalls[at]
    inputs = len(policy.mean)
    layer = np.zeros(inputs + len(policy.hidden), np.float32)
    action = np.zeros(len(policy.head), np.float32)
    while request_is_due(stall.market):
        for entry in range(inputs):
            layer[entry] = (output[entry] - policy.mean[entry]) * policy.scale[entry]
        for unit in range(len(policy.hidden)):
            layer[inputs + unit] = math.tanh(_affine(policy.hidden[unit], layer))
        for s in range(len(action)):
            action[s] = _affine(policy.head[s], layer)
        _answer(stall.market, action, output, correction)
        _present(stall, output)


@inlined
def _affine(weights: Array, values: Array) -> float:
    total = weights[-1]
    for at in range(len(weights) - 1):
        total += weights[at] * values[at]
    return total


@hybrid
def earnings(market: Market, expected: bool) -> float:
    """The profit so far in dollars; if `expected`, averaged over each rider's choice."""
    made = profit(market.world)
    return made + float(market.terms[0]["bad_luck"]) if expected else made


@kernel
def _answer(market: Market, action: Array, output: Array, correction: float) -> None:
    """An action a sets the price to (1 + a)³ times the trip's reference price."""
    if request_is_due(market):
        reference = reference_price(market, market.terms[0].next_rider)
        for s in range(len(action)):
            level = min(max(action[s], -1.0), 1.0)
            if correction:
                level = min(max(output[s - len(action)] + correction * level, -1.0), 1.0)
            market.menu[s].price = reference * (1 + level) ** 3
        settle(market)


@inlined
def action_for_price(market: Market, r: int, service: int) -> float:
    """The action that sets the price which is on rider r's menu."""
    return min((to_cents(market.menu[service].price) / reference_price(market, r)) ** (1 / 3) - 1, 1.0)


@kernel
def _present(stall: _Stall, output: Array) -> bool:
    """If a request is due, find its offers, and write the observation followed by the operator's action."""
    market = stall.market
    world = stall.market.world
    if not request_is_due(market):
        return False
    present(market)
    r = market.terms[0].next_rider
    services = len(market.menu)
    rider = world.riders[r]
    ends = (world.roads.zone_of[rider.origin], world.roads.zone_of[rider.destination])
    _observe_trip(market, r, ends, output)
    set_prices(market, stall.tariff, r, market.menu)
    for s in range(services):
        _observe_service(stall, r, s, ends, output[TRIP_FEATURES + SERVICE_FEATURES * s :])
        output[s - services] = action_for_price(market, r, s)
    if stall.overview:
        _observe_city(market, output[TRIP_FEATURES + SERVICE_FEATURES * services :])
    return True


@inlined
def _observe_city(market: Market, row: Array) -> None:
    world = market.world
    asked = 0.0
    for recent in market.recent:
        asked += recent_requests(recent, world.rules[0].now_s)
    row[0] = _squash(asked, 1 + len(world.vehicles))
    for s in range(len(world.services)):
        idle = 0
        for count in world.supply[s]:
            idle += count.idle
        size = world.services[s].end - world.services[s].first
        row[1 + s] = _squash(idle, (1 + size) * _TYPICAL_IDLE_SHARE)


@inlined
def _observe_trip(market: Market, r: int, ends: tuple[int, int], row: Array) -> None:
    world = market.world
    now_s = world.rules[0].now_s
    row[0] = 1 - now_s / market.terms[0].duration_s
    row[1] = _squash(world.riders[r].direct_s, _TYPICAL_TRIP_S)
    row[2] = _squash(reference_price(market, r), _TYPICAL_PRICE)
    row[3] = _squash(abs(market.trips[r].outside), _TYPICAL_TAXI_DISLIKE)
    per_zone = 1 + len(world.vehicles) / len(market.recent)
    for side in range(2):
        row[4 + side] = _squash(recent_requests(market.recent[ends[side]], now_s), per_zone)


@inlined
def _observe_service(stall: _Stall, r: int, s: int, ends: tuple[int, int], row: Array) -> None:
    market = stall.market
    world = market.world
    offer = market.offers[s, 0]
    row[:5] = 0.0
    if offer.vehicle != NONE:
        row[0] = 1.0
        wait_s, ride_s = wait_and_ride_s(world, r, offer.pickup_s, offer.dropoff_s)
        row[1] = min(wait_s / stall.wait_scale_s, 1.0)
        row[2] = _squash(ride_s - world.riders[r].direct_s, _TYPICAL_DETOUR_S)
        row[3] = _squash(market.menu[s].cost, _TYPICAL_COST)
        row[4] = world.vehicles[offer.vehicle].busy
    per_zone = 1 + (world.services[s].end - world.services[s].first) / len(market.recent)
    for side in range(2):
        row[5 + side] = _squash(world.supply[s, ends[side]].idle, per_zone * _TYPICAL_IDLE_SHARE)
        row[7 + side] = _squash(world.supply[s, ends[side]].busy, per_zone)


@inlined
def _squash(value: float, typical: float) -> float:
    return value / (abs(value) + typical)
