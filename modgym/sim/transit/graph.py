"""The traveller's moves as a graph with fixed times: the mean ones, or the least possible."""

import functools
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from modgym.base.jit import Array
from modgym.sim.transit.model import NEVER, Tables, TransitModel

_INSTANT = 1e-9
"""Added to every move, so that a sparse matrix holds those that take no time."""
_REMEMBERED_DESTINATIONS = 16


class ByNode(NamedTuple):
    """One entry for each state of the traveller."""

    waiting: Array
    """At a stop, starting to wait."""
    walking: Array
    """At a stop, about to walk to another."""
    leaving: Array
    """On board as the vehicle leaves a call."""
    reaching: Array
    """On board as the vehicle reaches a call."""


class MoveGraph:
    """Shortest paths between a traveller's states, given the ticks of each call's wait and ride. Read-only."""

    def __init__(self, model: TransitModel, wait_ticks: Array, ride_ticks: Array) -> None:
        stops = len(model.network.stops)
        calls = len(model.line)
        self._bounds = np.cumsum([stops, stops, calls])
        self.size = 2 * (stops + calls)
        self.nodes = self.split(np.arange(self.size))
        moves = _moves(model.tables, self.nodes, wait_ticks, ride_ticks)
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
        """Where a journey from this stop begins, and where one to it ends."""
        return [int(self.nodes.waiting[stop]), int(self.nodes.walking[stop])]

    def since(self, origin: int) -> ByNode:
        """Ticks from the origin to every state."""
        return self.split(dijkstra(self._forward, indices=self.nodes_of(origin), min_only=True))

    def from_stops_to(self, destination: int) -> Array:
        """Ticks of the quickest journey from every stop."""
        to_go = self.to(destination)
        return np.minimum(to_go.waiting, to_go.walking)

    def _to(self, destination: int) -> ByNode:
        """Ticks from every state to the destination."""
        return self.split(dijkstra(self.backward, indices=self.nodes_of(destination), min_only=True))


def _moves(
    tables: Tables, nodes: ByNode, wait_ticks: Array, ride_ticks: Array
) -> list[tuple[Array, Array, Array]]:
    """For each kind of move: the nodes that it leaves, those that it reaches, and its ticks."""
    boards = tables.boarding_call
    rides = np.flatnonzero(ride_ticks > 0)
    alights = np.flatnonzero(tables.can_alight)
    changes = alights[tables.change_ticks[tables.stop[alights]] < NEVER]
    change_stops = tables.stop[changes]
    walk_starts = nodes.walking.repeat(np.diff(tables.walk_from))

    board = (nodes.waiting[tables.stop[boards]], nodes.leaving[boards], wait_ticks[boards])
    ride = (nodes.leaving[rides], nodes.reaching[rides + 1], ride_ticks[rides])
    stay_aboard = (nodes.reaching[rides], nodes.leaving[rides], np.zeros(len(rides)))
    get_off = (nodes.reaching[alights], nodes.walking[tables.stop[alights]], np.zeros(len(alights)))
    change = (nodes.reaching[changes], nodes.waiting[change_stops], tables.change_ticks[change_stops])
    walk = (walk_starts, nodes.waiting[tables.walk_to], tables.walk_ticks)
    return [board, ride, stay_aboard, get_off, change, walk]
