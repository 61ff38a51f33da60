"""Which requests to seat on one run: the linear program 8 to 10 of Zhu et al., as a minimum-cost flow.

Each seat is a unit of flow from the first call to the last. It passes a link empty, or carries a rider from
one call to another and earns the fare. The best paths are filled one after another.
"""

import numpy as np

from modgym.base.jit import Array, compiled, kernel

_MIN_SEATS = 1e-11
"""Less room than this is rounding."""
_MIN_GAIN = 1e-9
"""In dollars. A path must be better by this much, so that rounding cannot make a cycle look profitable."""


@compiled
def best_seating(board: Array, alight: Array, fares: Array, requests: Array, seats: float) -> Array:
    """The riders y ≤ requests that maximise Σ fare · y with at most `seats` on every link.

    The arrays run over the pairs of stations, and `board` and `alight` are numbers of calls.
    """
    links = alight.max()
    pairs = len(fares)
    loads = np.zeros(links)
    for pair in range(pairs):
        for link in range(board[pair], alight[pair]):
            loads[link] += requests[pair]
    if loads.max() <= seats:
        return requests.copy()

    arcs = pairs + links  # the rides, then the empty links; arc + arcs undoes an arc
    tail = np.empty(2 * arcs, np.int64)
    head = np.empty(2 * arcs, np.int64)
    gain = np.zeros(2 * arcs)
    room = np.zeros(2 * arcs)
    for pair in range(pairs):
        tail[pair] = board[pair]
        head[pair] = alight[pair]
        gain[pair] = fares[pair]
        room[pair] = requests[pair]
    for link in range(links):
        tail[pairs + link] = link
        head[pairs + link] = link + 1
        room[pairs + link] = np.inf
    for arc in range(arcs):
        tail[arc + arcs] = head[arc]
        head[arc + arcs] = tail[arc]
        gain[arc + arcs] = -gain[arc]

    earned = np.empty(links + 1)
    arrival = np.empty(links + 1, np.int64)
    while seats > _MIN_SEATS:
        _best_paths(tail, head, gain, room, earned, arrival)
        seats -= _fill(tail, room, arrival, seats)
    return room[arcs : arcs + pairs].copy()  # as much can be undone as was sent


@kernel
def _best_paths(tail: Array, head: Array, gain: Array, room: Array, earned: Array, arrival: Array) -> None:
    """Bellman–Ford: the most that one more seat can have `earned` by each call, and the arc it arrives by."""
    earned[0] = 0.0
    for call in range(1, len(earned)):
        earned[call] = -np.inf
    improved = True
    while improved:
        improved = False
        for arc in range(len(tail)):
            if room[arc] > _MIN_SEATS and earned[tail[arc]] + gain[arc] > earned[head[arc]] + _MIN_GAIN:
                earned[head[arc]] = earned[tail[arc]] + gain[arc]
                arrival[head[arc]] = arc
                improved = True


@kernel
def _fill(tail: Array, room: Array, arrival: Array, seats: float) -> float:
    """Send as many of `seats` as fit along the best path to the last call, and return how many."""
    last_call = len(arrival) - 1
    call = last_call
    while call != 0:
        seats = min(seats, room[arrival[call]])
        call = tail[arrival[call]]
    call = last_call
    while call != 0:
        arc = arrival[call]
        opposite = (arc + len(room) // 2) % len(room)
        room[arc] -= seats
        room[opposite] += seats
        call = tail[arc]
    return seats
