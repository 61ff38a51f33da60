"""Equation 5.3 of Liu's dissertation as it is written: a sum over waits, for every set of lines."""

import functools
import math
from dataclasses import replace
from itertools import accumulate, permutations

import numpy as np

from modgym.city.transit.network import Line, Stops, TransitNetwork
from modgym.sim.transit import TransitModel
from modgym.sim.transit.distributions import ride_distribution, wait_distributions

MIN_NO_REGRET = 0.75
MAX_WAIT_RATIO = 1.25
"""The dissertation's ε and β."""
PADDING_TICKS = 400
"""Zeros after each wait's distribution, so that no budget indexes past its end."""


class Direct:
    """`dominance` adds Proposition 1, and `heuristic` the three rules, for travellers who are waiting."""

    def __init__(self, network, rides, tick_s, destination, dominance=False, heuristic=False):
        self.network = network
        self.tick_s = tick_s
        self.destination = destination
        self.dominance = dominance
        self.heuristic = heuristic
        self.rides = [[ride.tolist() for ride in hops] for hops in rides]
        self.wait = {}
        self.at_least = {}
        for number, line in enumerate(network.lines):
            for at, wait in enumerate(wait_distributions(line.headway_s / tick_s, rides[number])):
                self.wait[number, at] = wait.tolist() + [0.0] * PADDING_TICKS
                self.at_least[number, at] = list(accumulate(self.wait[number, at][::-1]))[::-1]
        for name in ("line_node", "reached", "arrival_node", "station_node"):
            setattr(self, name, functools.cache(getattr(self, name)))

    @property
    def station_nodes(self):
        """How many different waits have been evaluated: the dissertation's measure of work."""
        return self.station_node.cache_info().currsize

    def value(self, stop, left):
        """The on-time probability from a stop with so many ticks left."""
        return max(self.fresh_wait(stop, left), self.walking(stop, left))

    def walking(self, stop, left):
        """The value of the best walk from a stop."""
        walks = [(to, time_s) for (origin, to), time_s in self.network.walk_s.items() if origin == stop]
        return max((self.fresh_wait(to, left - max(1, round(s / self.tick_s))) for to, s in walks), default=0)

    def fresh_wait(self, stop, left, without=None):
        """The value of starting to wait for every call at a stop but `without`."""
        if left < 0 or stop == self.destination:
            return float(left >= 0)
        lines = self.network.lines
        calls = [(n, at) for n, at in self.wait if lines[n].stops[at] == stop and lines[n].can_board[at]]
        return self.station_node(tuple(call for call in calls if call != without), left, 0, (-1, -1))

    def line_node(self, call, left):
        """The value of leaving a call, which is a line's number and a position along it."""
        number, at = call
        ride = self.rides[number][at][: left + 1]
        return sum(
            chance * self.reached((number, at + 1), left - ticks)
            for ticks, chance in enumerate(ride)
            if chance
        )

    def reached(self, call, left):
        """The value of reaching a call on board."""
        line = self.network.lines[call[0]]
        at = call[1]
        stop = line.stops[at]
        dwelt = [round(sum(line.dwell_s[:end]) / self.tick_s) for end in (at, at + 1)]
        on_leaving = left - (dwelt[1] - dwelt[0])
        best = self.line_node(call, on_leaving) if call in self.wait and on_leaving >= 0 else 0.0
        if not line.can_alight[at]:
            return best
        if stop == self.destination:
            return 1.0
        if call in self.network.transfer_s:
            return max(best, self.ruled_change(call, left))
        change = self.network.change_s.get(stop, 0) / self.tick_s
        changing = 0.0 if math.isinf(change) else self.fresh_wait(stop, left - round(change), call)
        return max(best, changing, self.walking(stop, left))

    def ruled_change(self, call, left):
        """The value of getting off under rules: go to a stop, and wait for all that is in reach by then."""
        network = self.network
        here = network.stop_of(call)
        best = 0.0
        for stop in range(len(network.stops)):
            usual_s = (
                network.change_s.get(stop, 0) if stop == here else network.walk_s.get((here, stop), math.inf)
            )
            needed_s = {
                (n, at): network.transfer_s[call].get((n, at), usual_s)
                for n, at in self.wait
                if network.stop_of((n, at)) == stop and network.lines[n].can_board[at] and (n, at) != call
            }
            for time_s in {usual_s, *needed_s.values()} - {math.inf}:
                is_walk = stop != here or time_s > min(needed_s.values(), default=0)
                there = left - max(int(is_walk), round(time_s / self.tick_s))
                calls = tuple(other for other in needed_s if needed_s[other] <= time_s)
                if there >= 0:
                    best = max(
                        best,
                        1.0 if stop == self.destination else self.station_node(calls, there, 0, (-1, -1)),
                    )
        return best

    def arrival_node(self, call, others, left, waited):
        """The value when `call` has come and `others` have not."""
        board = self.line_node(call, left)
        if self.dominance and all(board >= self.line_node(other, left) for other in others):
            return board
        if self.heuristic and board > 0 and self.first_two_rules(board, others, left, waited, call):
            return board
        wait = self.station_node(others, left, waited, call, board if self.heuristic else 0.0)
        return board if wait is None else max(board, wait)

    def station_node(self, calls, left, waited, last, hasty=0.0):
        """Lines of one tick come in their order; `last` came just now. None if rule 3 says to board."""
        given = math.prod(self.at_least[call][waited + (call <= last)] for call in calls)
        total = 0.0
        undecided = 1.0
        for more in range(left + 1 if given else 0):
            now = waited + more
            for call in calls:
                chance = self.wait[call][now] / given if more or call > last else 0.0
                others = tuple(other for other in calls if other != call)
                for other in others:
                    chance *= self.at_least[other][now + (other < call)]
                if chance:
                    total += chance * self.arrival_node(call, others, left - more, now)
                    undecided -= chance
            if hasty and MAX_WAIT_RATIO * hasty >= total + undecided * max(
                self.line_node(c, left - more) for c in calls
            ):
                return None
        return None if hasty and MAX_WAIT_RATIO * hasty >= total else total

    def first_two_rules(self, board, others, left, waited, last):
        """Whether rule 1 or 2 says to take a vehicle that is worth `board`."""
        no_regret = 1.0
        best_alone = 0.0
        for other in others:
            first = int(other <= last)
            given = self.at_least[other][waited + first]
            ways = [
                (self.wait[other][waited + more] / given, self.line_node(other, left - more))
                for more in range(first, left + 1)
            ]
            best_alone = max(best_alone, sum(chance * worth for chance, worth in ways))
            later = ways[1 - first :]  # the first rule looks from the next tick on
            if to_come := self.at_least[other][waited + 1] / given:
                no_regret *= 1 - sum(chance for chance, worth in later if worth > board) / to_come
        return no_regret >= MIN_NO_REGRET or board >= best_alone


def random_network(seed, stops=5, lines=5, rules=False):
    """A model in one-minute ticks, and its rides: with loops, walks, changes and closed doors.

    `rules` adds dwells, and times for changes between particular calls.
    """
    rng = np.random.default_rng(seed)
    names = tuple(map(str, range(stops)))
    made = []
    rides = []
    for number in range(lines):
        calls = rng.permutation(stops)[: rng.integers(2, 5)]
        calls = np.append(calls, calls[0]) if rng.random() < 0.2 else calls
        run = rng.uniform(1, 7, len(calls) - 1)
        doors = rng.random((2, len(calls))) < 0.9
        made.append(Line(str(number), calls, 60 * run, 60 * rng.uniform(2, 14), *doors))
        rides.append([ride_distribution(ticks, ticks / 2, rng.choice([0, 0.3, 0.9])) for ticks in run])
    walk_s = {tuple(rng.permutation(stops)[:2].tolist()): rng.uniform(20, 500) for _ in range(2)}
    change_s = {int(rng.integers(stops)): rng.choice([60.0, 120.0, math.inf]) for _ in range(2)}
    places = Stops(names, names, *rng.uniform(0, 0.02, (2, stops)))
    transfer_s = {}
    if rules:
        made = [replace(line, dwell_s=rng.choice([0, 40, 100, 400], len(line.stops))) for line in made]
        calls = [(number, at) for number, line in enumerate(made) for at in range(len(line.stops))]
        for off, on in permutations(calls, 2):
            together = made[off[0]].stops[off[1]] == made[on[0]].stops[on[1]]
            if rng.random() < (0.3 if together else 0.02):
                transfer_s.setdefault(off, {})[on] = rng.choice([0.0, 60.0, 180.0, math.inf])
    network = TransitNetwork(places, tuple(made), walk_s, change_s, transfer_s=transfer_s)
    return TransitModel(network, rides, tick_s=60.0, horizon=20), rides
