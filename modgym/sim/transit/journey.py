"""One journey, from decision to decision (Liu's dissertation, section 5.2)."""

from collections import Counter
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from modgym.base.jit import Array
from modgym.sim.transit.model import NEVER, NO_CALL, TransitModel

ABOARD = 0
"""The action that boards, or rides on."""
AT_STOP = 1
"""The action that waits, lets a vehicle go, or gets off to wait."""
WALK = 2
"""The action `WALK + k` walks to the k-th nearest stop, counting from 0."""

_TOO_LATE = -1
"""The ticks left to a traveller for whom no vehicle comes within the budget."""


class Phase(IntEnum):
    """The kind of decision that the traveller faces."""

    STARTING = 0
    """The traveller is at a stop with no vehicle: at the origin, or once the journey is over."""
    WAITING = 1
    """A vehicle has come to the stop at which the traveller waits."""
    RIDING = 2
    """The traveller's vehicle has reached a stop."""


class Trip(NamedTuple):
    """What a traveller sets out to do. Stops are positions in the network's `stops`."""

    origin: int
    destination: int
    budget: int
    """In ticks."""


class Situation(NamedTuple):
    """All that the traveller knows at a decision."""

    phase: Phase
    stop: int
    """A position in the network's `stops`."""
    left: int
    """Ticks of the budget that remain; negative if it is overrun."""
    call: int = NO_CALL
    """The call of the vehicle that has come, or that the traveller is on."""
    waited: int = 0
    """Ticks since the present wait began."""
    to_come: tuple[int, ...] = ()
    """The calls that the traveller would be waiting for after `AT_STOP`."""
    place: int | None = None
    """Where the traveller waits, if transfer rules make that only a part of the stop."""


def place_of(model: TransitModel, now: Situation) -> int:
    """The place at which the traveller is, or would be after getting off."""
    if now.phase == Phase.RIDING:
        return int(model.tables.place[now.call])
    return now.stop if now.place is None else now.place


def on_reaching(model: TransitModel, call: int, left: int) -> Situation:
    """The situation of a traveller whose vehicle reaches `call` with `left` ticks of the budget."""
    to_come = model.other_calls(int(model.tables.place[call]), without=call)
    return Situation(Phase.RIDING, int(model.tables.stop[call]), left, call, to_come=to_come)


def allowed_actions(model: TransitModel, now: Situation) -> Array:
    """A mask over all the actions of the model, true for those that can be taken now."""
    tables = model.tables
    place = place_of(model, now)
    can_leave = now.phase != Phase.RIDING or tables.can_alight[now.call]
    can_change = now.phase != Phase.RIDING or tables.change_ticks[place] < NEVER
    mask = np.zeros(WALK + model.most_walks, dtype=bool)
    mask[ABOARD] = now.phase != Phase.STARTING and tables.shortest_ride[now.call] > 0
    mask[AT_STOP] = can_leave and can_change and (bool(now.to_come) or now.phase == Phase.STARTING)
    if can_leave and now.phase != Phase.WAITING:
        walks = tables.walk_from[place + 1] - tables.walk_from[place]
        mask[WALK : WALK + walks] = True
    return mask


def left_at_stop(model: TransitModel, now: Situation) -> int:
    """The ticks left after `AT_STOP`: getting off costs the stop's time to change."""
    if now.phase == Phase.RIDING:
        return now.left - int(model.tables.change_ticks[place_of(model, now)])
    return now.left


def left_aboard(model: TransitModel, now: Situation) -> int:
    """The ticks left when the vehicle leaves, after `ABOARD`: riding on costs its dwell."""
    if now.phase == Phase.RIDING:
        return now.left - int(model.tables.dwell_ticks[now.call])
    return now.left


class Journey:
    """A traveller who makes `trip` on `model`. Read `now` and `mask`, and call `act` until it is `over`.

    Only the first vehicle of each line counts, and those of one tick come in the order of their calls.
    The n-th wait for a call, and the n-th ride from it, depend on `rng` and never on the decisions.
    """

    def __init__(self, model: TransitModel, trip: Trip, rng: np.random.Generator) -> None:
        self.model = model
        self.trip = trip
        self.now = Situation(Phase.STARTING, trip.origin, trip.budget, to_come=model.other_calls(trip.origin))
        self.mask = allowed_actions(model, self.now)
        self.over = False
        self.on_time = False
        self.history: list[tuple[Situation, int]] = []
        """Every situation so far with the action taken in it, forced ones included."""
        self._rng = rng
        self._luck: list[Array] = []
        self._uses: Counter[tuple[int, int]] = Counter()
        self._arrivals: list[tuple[int, int]] = []
        """The ticks of waiting and the call of each vehicle still to come, earliest first."""

    @property
    def boardings(self) -> int:
        """How many vehicles the traveller has got on so far."""
        return sum(now.phase == Phase.WAITING and action == ABOARD for now, action in self.history)

    def act(self, action: int) -> None:
        """Take an action that `mask` allows, and go on until there is a choice again or the journey is over."""
        self._move(action)
        while not self.over and self.mask.sum() == 1:
            self._move(int(self.mask.argmax()))

    def _move(self, action: int) -> None:
        now = self.now
        self.history.append((now, action))
        place = place_of(self.model, now)
        if action == ABOARD:
            self._ride(now.call, left_aboard(self.model, now))
        elif action >= WALK:
            end, ticks = self.model.walk(place, action - WALK)
            self._start_waiting(end, now.left - ticks)
        elif now.phase == Phase.WAITING:
            self._wait(place, now.left + now.waited)
        else:
            self._start_waiting(place, left_at_stop(self.model, now), just_left=now.call)
        self.mask = allowed_actions(self.model, self.now)
        if self.now.left < 0 or not self.mask.any():
            self.over = True

    def _ride(self, call: int, left: int) -> None:
        tables = self.model.tables
        delay = self._draw(ABOARD, call, self.model.ride_at(call)[:-1].cumsum())
        left -= int(tables.shortest_ride[call]) + delay
        self.now = on_reaching(self.model, call + 1, left)
        if self.now.stop == self.trip.destination and tables.can_alight[self.now.call]:
            self._arrive()

    def _start_waiting(self, place: int, left: int, just_left: int = NO_CALL) -> None:
        stop = int(self.model.tables.place_stop[place])
        if stop == self.trip.destination:
            self.now = Situation(Phase.STARTING, stop, left)
            self._arrive()
            return
        self._arrivals = sorted(
            (self._draw(AT_STOP, call, self.model.arrived_by[call]), call)
            for call in self.model.other_calls(place, just_left)
        )
        self._wait(place, left)

    def _wait(self, place: int, left_on_arrival: int) -> None:
        stop = int(self.model.tables.place_stop[place])
        if not self._arrivals or self._arrivals[0][0] > left_on_arrival:
            self.now = Situation(Phase.STARTING, stop, _TOO_LATE)
            return
        waited, call = self._arrivals.pop(0)
        to_come = tuple(sorted(other for _, other in self._arrivals))
        part = None if place == stop else place
        self.now = Situation(Phase.WAITING, stop, left_on_arrival - waited, call, waited, to_come, part)

    def _arrive(self) -> None:
        self.over = True
        self.on_time = self.now.left >= 0

    def _draw(self, kind: int, call: int, at_most: Array) -> int:
        """Ticks from a cumulative distribution, for a call's next ride (`ABOARD`) or wait (`AT_STOP`)."""
        use = self._uses[kind, call]
        self._uses[kind, call] += 1
        if use == len(self._luck):
            self._luck.append(self._rng.random((2, len(self.model.line))))
        return int(np.searchsorted(at_most, self._luck[use][kind, call], side="right"))
