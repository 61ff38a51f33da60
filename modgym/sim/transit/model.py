"""A network in ticks, as the flat arrays that the simulator and the solvers share.

A *call* is one line at one of its stops. Calls are numbered along each line, so call c leads to c + 1.
A *place* is a stop, under the same number, or a part of one that transfer rules set apart (see `Places`).
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from modgym.base.jit import Array
from modgym.base.states import by_reference
from modgym.city.transit.network import Line, TransitNetwork
from modgym.city.transit.places import Places
from modgym.sim.transit.distributions import hazards, wait_distributions

NEVER = 1 << 30
"""The ticks of what cannot be done, such as a forbidden change."""
NO_CALL = -1
"""In place of a call, where there is no vehicle."""


@by_reference
class Tables(NamedTuple):
    """Each `*_from` array gives where the entries of a call or a place begin in the arrays below it."""

    stop: Array
    can_alight: Array
    """Both by call."""
    hazard: Array
    """[call, k]: the chance of coming in the k-th tick of a wait, if not before."""
    longest_wait: Array
    shortest_ride: Array
    """Both by call, in ticks. The ride is 0 at the last call of a line."""
    ride_from: Array
    ride_chance: Array
    """From the shortest ride upwards. The last call of a line has no entries."""
    boarding_from: Array
    boarding_call: Array
    """The calls that can be boarded, place after place."""
    walk_from: Array
    walk_to: Array
    walk_ticks: Array
    """The walks from each place to others, nearest first."""
    change_ticks: Array
    """By place: from getting off until one can start to wait."""
    place: Array
    dwell_ticks: Array
    """Both by call: where riders get off, and how long those who stay on stand there."""
    place_stop: Array
    """By place: the stop that it belongs to."""


class TransitModel:
    """`network` with its random waits and rides, counted in ticks of `tick_s` seconds. Read-only.

    `rides` has, for each line and each hop, the chance of every number of ticks. `horizon` is the
    largest budget, in ticks.
    """

    def __init__(
        self, network: TransitNetwork, rides: Sequence[Sequence[Array]], tick_s: float, horizon: int
    ) -> None:
        self.network = network
        self.tick_s = tick_s
        self.horizon = horizon
        lines = network.lines
        self.line = np.repeat(np.arange(len(lines)), [len(line.stops) for line in lines])
        """By call: the position of its line in the network."""
        self.can_board = np.concatenate([np.append(line.can_board[:-1], False) for line in lines])

        by_call = [ride for hops in rides for ride in (*hops, np.zeros(0))]
        chances = [np.trim_zeros(ride, "f") for ride in by_call]
        shortest_ride = [len(ride) - len(kept) for ride, kept in zip(by_call, chances, strict=True)]
        self.mean_ride = np.array([_mean_ticks(ride) for ride in by_call])
        hazard, longest_wait, self.mean_wait = self._waits(rides)

        stop = np.concatenate([line.stops for line in lines]).astype(np.int64)
        places = Places(network)
        first_call = np.searchsorted(self.line, np.arange(len(lines)))
        place = stop.copy()
        for (line, position), number in places.on_leaving.items():
            place[first_call[line] + position] = number
        boarding = [first_call[line] + position for at in places.all for line, position in at.calls]
        walks = sorted(
            (origin, self._ticks(time_s), to)
            for origin, at in enumerate(places.all)
            for to, time_s in at.walks
        )
        walk_origin, walk_ticks, walk_to = np.array(walks, dtype=np.int64).reshape(-1, 3).T.copy()
        self.tables = Tables(
            stop=stop,
            can_alight=np.concatenate([line.can_alight for line in lines]),
            hazard=hazard,
            longest_wait=longest_wait,
            shortest_ride=np.array(shortest_ride),
            ride_from=np.cumsum([0, *map(len, chances)]),
            ride_chance=np.concatenate(chances),
            boarding_from=np.cumsum([0, *(len(at.calls) for at in places.all)]),
            boarding_call=np.array(boarding, dtype=np.int64),
            walk_from=np.searchsorted(walk_origin, np.arange(len(places.all) + 1)),
            walk_to=walk_to,
            walk_ticks=np.maximum(walk_ticks, 1),
            change_ticks=np.array([self._ticks(at.change_s) for at in places.all]),
            place=place,
            dwell_ticks=np.concatenate([self._dwell_ticks(line) for line in lines]),
            place_stop=np.array([at.stop for at in places.all]),
        )

    def __deepcopy__(self, memo: dict[int, object]) -> "TransitModel":
        return self

    @cached_property
    def most_walks(self) -> int:
        """The largest number of walks from one stop, which sets the number of actions."""
        return int(np.diff(self.tables.walk_from).max())

    @cached_property
    def boarding_place(self) -> Array:
        """The place of each entry of `tables.boarding_call`."""
        return np.arange(len(self.tables.place_stop)).repeat(np.diff(self.tables.boarding_from))

    @cached_property
    def arrived_by(self) -> Array:
        """[call, k]: the chance that a wait is over after k ticks."""
        return 1 - np.cumprod(1 - self.tables.hazard, axis=1)

    def calls_at(self, stop: int) -> Array:
        """The calls that can be boarded at a stop or other place, in the order in which they come within one tick."""
        calls = slice(*self.tables.boarding_from[stop : stop + 2])
        return self.tables.boarding_call[calls]

    def other_calls(self, stop: int, without: int = NO_CALL) -> tuple[int, ...]:
        """The calls to wait for at a stop or other place, after getting off the call `without`."""
        return tuple(call for call in self.calls_at(stop).tolist() if call != without)

    def walks_at(self, stop: int) -> tuple[Array, Array]:
        """The places that one can walk to from a stop or other place, nearest first, and in how many ticks."""
        walks = slice(*self.tables.walk_from[stop : stop + 2])
        return self.tables.walk_to[walks], self.tables.walk_ticks[walks]

    def walk(self, stop: int, rank: int) -> tuple[int, int]:
        """The end and the ticks of one walk from a stop or other place. `rank` is 0 for the nearest."""
        walk = self.tables.walk_from[stop] + rank
        return int(self.tables.walk_to[walk]), int(self.tables.walk_ticks[walk])

    def ride_at(self, call: int) -> Array:
        """The chance that the ride from a call takes 0, 1, ... ticks more than its shortest."""
        return self.tables.ride_chance[self.tables.ride_from[call] : self.tables.ride_from[call + 1]]

    def line_label(self, call: int) -> str:
        """A call's line as a rider knows it, such as "4 towards Harbour"."""
        line = self.network.lines[self.line[call]]
        return f"{line.name} towards {self.network.stops.names[line.stops[-1]]}"

    def _ticks(self, seconds: float) -> int:
        return round(min(seconds / self.tick_s, NEVER))

    def _dwell_ticks(self, line: Line) -> Array:
        """Rounded as a running total, so that many short dwells neither vanish nor grow."""
        return np.diff(np.round(np.cumsum(line.dwell_s) / self.tick_s), prepend=0).astype(np.int64)

    def _waits(self, rides: Sequence[Sequence[Array]]) -> tuple[Array, Array, Array]:
        """By call: the wait's hazards, and its longest and mean ticks."""
        hazard = np.zeros((len(self.line), self.horizon + 1))
        longest = np.zeros(len(self.line), np.int64)
        mean = np.zeros(len(self.line))
        firsts = np.flatnonzero(np.diff(self.line, prepend=-1)).tolist()
        for first, line, hops in zip(firsts, self.network.lines, rides, strict=True):
            for call, wait in enumerate(wait_distributions(line.headway_s / self.tick_s, hops), first):
                hazard[call, : len(wait)] = hazards(wait)[: self.horizon + 1]
                longest[call] = len(wait) - 1
                mean[call] = _mean_ticks(wait)
        return hazard, longest, mean


def _mean_ticks(distribution: Array) -> float:
    return float(distribution @ np.arange(len(distribution)))
