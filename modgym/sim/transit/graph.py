"""The traveller's moves as a graph with fixed times: the mean ones, or the least possible."""

import functools
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from modgym.base.jit import Array
from modgym.sim.transit.model import NEVER, TransitModel

_INSTANT = 1e-9
"""Added to every move, so that a sparse matrix holds those that take no time."""
_REMEMBERED_DESTINATIONS = 16


class ByNode(NamedTuple):
    """One entry for each state of the traveller."""

    waiting: Array
    """At a place, starting to wait."""
    walking: Array
    """At a place, about to walk to another."""
    leaving: Array
    """On board as the vehicle leaves a call."""
    reaching: Array
    """On board as the vehicle reaches a call."""


class MoveGraph:
    """Shortest paths between a traveller's states, given the ticks of each call's wait and ride. Read-only."""

    def __init__(self, model: TransitModel, wait_ticks: Array, ride_ticks: Array) -> None:
        self.stops = len(model.network.stops)
        self._place_stop = model.tables.place_stop
        places = len(self._place_stop)
        calls = len(model.line)
        self._bounds = np.cumsum([places, places, calls])
        self.size = 2 * (places + calls)
        self.nodes = self.split(np.arange(self.size))
        moves = _moves(model, self.nodes, wait_ticks, ride_ticks)
        tails, heads, ticks = map(np.concatenate, zip(*moves, strict=True))
        self._forward = sparse.csr_matrix((ticks + _INSTANT, (tails, heads)), shape=(self.size, self.size))
        self.backward = self._forward.T.tocsr()
        self.to = functools.lru_cache(_REMEMBERED_DESTINATIONS)(self._to)

    def __deepcopy__(self, memo: dict[int, object]) -> "MoveGraph":
        return self

    @classmethod
    def of_mean_times(cls, model: TransitModel) -> "MoveGraph":
        """The graph whose shortest paths are those of least expected time."""
        return cls(model, model.mean_wait, model.mean_ride)

    @classmethod
    def of_least_times(cls, model: TransitModel) -> "MoveGraph":
        """The graph that no journey can beat: each wait is one tick, and each ride its shortest."""
        return cls(model, np.ones(len(model.line)), model.tables.shortest_ride)

    def split(self, values: Array) -> ByNode:
        """Views of an array that has a row for each node, by kind of state."""
        return ByNode(*np.split(values, self._bounds))

    def nodes_of(self, stop: int) -> list[int]:
        """Where a journey from this stop begins."""
        return [int(self.nodes.waiting[stop]), int(self.nodes.walking[stop])]

    def ends_at(self, stop: int) -> list[int]:
        """Where a journey to this stop may end: at any of its places."""
        places = np.flatnonzero(self._place_stop == stop).tolist()
        return [node for place in places for node in self.nodes_of(place)]

    def since(self, origin: int) -> ByNode:
        """Ticks from the origin to every state."""
        return self.split(dijkstra(self._forward, indices=self.nodes_of(origin), min_only=True))

    def from_stops_to(self, destination: int) -> Array:
        """Ticks of the quickest journey from every stop."""
        to_go = self.to(destination)
        return np.minimum(to_go.waiting, to_go.walking)[: self.stops]

    def to_stops_from(self, origin: int) -> Array:
        """Ticks until a wait can start at every stop."""
        ticks = np.full(self.stops, np.inf)
        np.minimum.at(ticks, self._place_stop, self.since(origin).waiting)
        return ticks

    def _to(self, destination: int) -> ByNode:
        """Ticks from every state to the destination."""
        return self.split(dijkstra(self.backward, indices=self.ends_at(destination), min_only=True))


def _moves(
    model: TransitModel, nodes: ByNode, wait_ticks: Array, ride_ticks: Array
) -> list[tuple[Array, Array, Array]]:
    """For each kind of move: the nodes that it leaves, those that it reaches, and its ticks."""
    tables = model.tables
    boards = tables.boarding_call
    rides = np.flatnonzero(ride_ticks > 0)
    alights = np.flatnonzero(tables.can_alight)
    changes = alights[tables.change_ticks[tables.place[alights]] < NEVER]
    change_places = tables.place[changes]
    walk_starts = nodes.walking.repeat(np.diff(tables.walk_from))

    board = (nodes.waiting[model.boarding_place], nodes.leaving[boards], wait_ticks[boards])
    ride = (nodes.leaving[rides], nodes.reaching[rides + 1], ride_ticks[rides])
    stay_aboard = (nodes.reaching[rides], nodes.leaving[rides], tables.dwell_ticks[rides])
    get_off = (nodes.reaching[alights], nodes.walking[tables.place[alights]], np.zeros(len(alights)))
    change = (nodes.reaching[changes], nodes.waiting[change_places], tables.change_ticks[change_places])
    walk = (walk_starts, nodes.waiting[tables.walk_to], tables.walk_ticks)
    return [board, ride, stay_aboard, get_off, change, walk]
