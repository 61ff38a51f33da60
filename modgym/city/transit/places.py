"""Where riders stand between vehicles, when not every line of a stop is equally within reach."""

import math
from collections import defaultdict
from typing import NamedTuple

from modgym.city.transit.network import Call, TransitNetwork


class Place(NamedTuple):
    """A stop as it is for some riders: those who came on a certain line, or who wait for certain lines."""

    stop: int
    calls: tuple[Call, ...]
    """Those that can be waited for here."""
    change_s: float
    """From getting off here until the wait can start."""
    walks: tuple[tuple[int, float], ...]
    """Each place that can be walked to, with the seconds that it takes."""


class Places:
    """The places of a network. The first are its stops, in their order, and most networks have no others.

    Riders get off at a place of their own if `transfer_s` has rules for their call. It leads, for each
    time that a change may take, to a place with all the calls that are in reach by then.
    """

    def __init__(self, network: TransitNetwork) -> None:
        self._network = network
        calls = defaultdict(list)
        for number, line in enumerate(network.lines):
            for position in line.can_board[:-1].nonzero()[0].tolist():
                calls[int(line.stops[position])].append((number, position))
        walks = defaultdict(list)
        for (origin, to), time_s in network.walk_s.items():
            walks[origin].append((to, time_s))
        self.all = [
            Place(stop, tuple(calls[stop]), network.change_s.get(stop, 0.0), tuple(walks[stop]))
            for stop in range(len(network.stops))
        ]
        self._numbers = {place: number for number, place in enumerate(self.all)}
        special = sorted({*network.transfer_s, *self._long_dwells()})
        self.on_leaving = {call: self._number(self._arrival(call)) for call in special}
        """Where riders get off, for the calls at which that may not be the stop itself."""

    def _long_dwells(self) -> list[Call]:
        """Calls at which getting off to wait for the same line would look quicker than staying on."""
        return [
            (number, position)
            for number, line in enumerate(self._network.lines)
            for position in (line.dwell_s > line.headway_s / 2).nonzero()[0].tolist()
        ]

    def _arrival(self, call: Call) -> Place:
        """The place of those who get off at `call`. They do not wait for the line that they have left."""
        ruled_s = self._network.transfer_s.get(call, {})
        here = self.all[self._network.stop_of(call)]
        usual_s = dict.fromkeys(map(self._network.stop_of, ruled_s), math.inf)
        usual_s |= {here.stop: here.change_s} | dict(here.walks)
        nearest = here._replace(calls=(), change_s=math.inf)
        walks = []
        for stop, time_s in sorted(usual_s.items()):
            needed_s = {to: ruled_s.get(to, time_s) for to in self.all[stop].calls if to != call}
            steps_s = set(needed_s.values())
            if stop != here.stop:
                steps_s.add(time_s)  # the walk may end a journey, even if no change can be made there
            for rank, step_s in enumerate(sorted(steps_s - {math.inf})):
                in_reach = tuple(to for to in needed_s if needed_s[to] <= step_s)
                if stop == here.stop and rank == 0:
                    nearest = here._replace(calls=in_reach, change_s=step_s)
                else:
                    walks.append((self._waiting_for(stop, in_reach), step_s))
        return nearest._replace(walks=tuple(walks))

    def _waiting_for(self, stop: int, calls: tuple[Call, ...]) -> int:
        if calls == self.all[stop].calls:
            return stop
        return self._number(Place(stop, calls, change_s=math.inf, walks=()))

    def _number(self, place: Place) -> int:
        if place not in self._numbers:
            self._numbers[place] = len(self.all)
            self.all.append(place)
        return self._numbers[place]
