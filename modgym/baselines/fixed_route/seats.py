"""Which requests to seat on one run: the linear program 8 to 10 of Zhu et al., as a minimum-cost flow.

Each seat is a unit of flow from the first call to the last. It passes a link empty, or carries a rider from
one call to another and earns the fare. The best paths are filled one after another.
"""

import numpy as np

from modgym.base.jit import Array, compiled, kernel

_TINY = 1e-11


@compiled
def best_seating(board: Array, alight: Array, fares: Array, requests: Array, seats: float) -> Array:
    """The riders y ≤ requests that maximise Σ fare · y with at most `seats` on every link."""
    links, pairs = alight.max(), len(fares)
    loads = np.zeros(links)
    for pair in range(pairs):
        for link in range(board[pair], alight[pair]):
            loads[link] += requests[pair]
    if loads.max() <= seats:
        return requests.copy()
    arcs = pairs + links  # the rides, then the empty links; arc + arcs undoes an arc
    tail, head, gain, room = (
        np.empty(2 * arcs, np.int64),
        np.empty(2 * arcs, np.int64),
        np.zeros(2 * arcs),
        np.zeros(2 * arcs),
    )
    for arc in range(arcs):
        if arc < pairs:
            tail[arc], head[arc], gain[arc], room[arc] = board[arc], alight[arc], fares[arc], requests[arc]
        else:
            tail[arc], head[arc], room[arc] = arc - pairs, arc - pairs + 1, np.inf
        tail[arc + arcs], head[arc + arcs], gain[arc + arcs] = head[arc], tail[arc], -gain[arc]
    earned, arrival = np.empty(links + 1), np.empty(links + 1, np.int64)
    while seats > _TINY:
        _best_paths(tail, head, gain, room, earned, arrival)
        seats -= _fill(tail, room, arrival, seats)
    return room[arcs : arcs + pairs].copy()


@kernel
def _best_paths(tail: Array, head: Array, gain: Array, room: Array, earned: Array, arrival: Array) -> None:
    """Bellman–Ford: the most that one more seat can have `earned` by each call, and the arc it arrives by."""
    for call in range(len(earned)):
        earned[call] = -np.inf if call else 0.0
    improved = True
    while improved:
        improved = False
        for arc in range(len(tail)):
            if room[arc] > _TINY and earned[tail[arc]] + gain[arc] > earned[head[arc]] + 1e-9:
                earned[head[arc]], arrival[head[arc]], improved = earned[tail[arc]] + gain[arc], arc, True


@kernel
def _fill(tail: Array, room: Array, arrival: Array, seats: float) -> float:
    """Send as many seats as fit along the best path to the last call."""
    call = len(arrival) - 1
    while call:
        seats, call = min(seats, room[arrival[call]]), tail[arrival[call]]
    call = len(arrival) - 1
    while call:
        room[arrival[call]] -= seats
        room[(arrival[call] + len(room) // 2) % len(room)] += seats
        call = tail[arrival[call]]
    return seats
