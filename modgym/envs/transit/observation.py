"""What the traveller sees: times from a timetable-and-map view, and nothing from the optimal policy."""

import numpy as np

from modgym.base.jit import Array
from modgym.envs.names import by_row, indexed
from modgym.sim.transit.graph import ByNode
from modgym.sim.transit.journey import ABOARD, AT_STOP, WALK, Journey, left_aboard, left_at_stop, place_of
from modgym.sim.transit.model import TransitModel

SHOWN_LINES = 4

_OF_TRAVELLER = (
    "starting",
    "waiting",
    "riding",
    "time_left",
    "time_waited",
    "slack_aboard",
    "slack_at_stop",
    "stop_saves",
)
_OF_LINE = ("line_present", "line_slack", "line_saves", "line_chance_in_slack", "line_chance_in_saving")

# The first entries, after one for each phase.
_CLOCKS = slice(3, 5)
_SLACKS = slice(5, 7)
_SAVING = 7
_HEAD = len(_OF_TRAVELLER)
_PER_LINE = len(_OF_LINE)

_CLOCK_S = 1800.0
_SLACK_S = 300.0
"""Times left and waited, and slacks, are divided by these before tanh squashes them."""
_FAR_TICKS = 1e9
"""Stands in for infinity where two times are subtracted."""
_TINY = 1e-12
"""Stands in for 0 in a divisor."""


def observation_size(model: TransitModel) -> int:
    """The entries on the traveller, on the lines shown, and on as many walks as any stop has."""
    return _HEAD + SHOWN_LINES * _PER_LINE + model.most_walks


def observation_names(model: TransitModel) -> tuple[str, ...]:
    """Lines count from the best, and walks from the nearest."""
    walks = indexed("walk_slack", range(model.most_walks))
    return (*_OF_TRAVELLER, *by_row(_OF_LINE, range(SHOWN_LINES)), *walks)


def observe(journey: Journey, to_go: ByNode) -> Array:
    """`to_go` has the least expected ticks to the destination. *Slack* is the time left less such a time."""
    model = journey.model
    now = journey.now
    seen = np.zeros(observation_size(model), np.float32)
    if journey.over:
        return seen
    dwell = now.left - left_aboard(model, now)
    aboard = dwell + to_go.leaving[now.call] if journey.mask[ABOARD] else np.inf
    left_there = left_at_stop(model, now)
    calls = _best_calls(journey, to_go)
    after = to_go.leaving[calls]
    rest_of_wait = np.maximum(model.mean_wait[calls] - now.waited / 2, 0)
    staying = (after + rest_of_wait).min(initial=np.inf)

    seen[now.phase] = 1
    seen[_CLOCKS] = _scaled(model, np.array([now.left, now.waited]), _CLOCK_S)
    seen[_SLACKS] = _scaled(model, np.array([now.left - aboard, left_there - staying]))
    seen[_SAVING] = _scaled(model, np.array(min(aboard, _FAR_TICKS) - min(staying, _FAR_TICKS)))

    slack = left_there - after
    saving = aboard - after
    lines = seen[_HEAD : _HEAD + len(calls) * _PER_LINE].reshape(len(calls), _PER_LINE)
    lines[:, 0] = 1
    lines[:, 1] = _scaled(model, slack)
    lines[:, 2] = _scaled(model, saving)
    lines[:, 3] = _chance_within(model, calls, now.waited, slack)
    lines[:, 4] = _chance_within(model, calls, now.waited, saving)

    walks = seen[len(seen) - model.most_walks :]
    walks[:] = -1
    if journey.mask[WALK:].any():
        stops, ticks = model.walks_at(place_of(model, now))
        walks[: len(stops)] = _scaled(model, now.left - ticks - to_go.waiting[stops])
    return seen


def _best_calls(journey: Journey, to_go: ByNode) -> Array:
    """Of the calls still to come that lead to the destination, the quickest, counting half of each wait."""
    calls = np.array(journey.now.to_come if journey.mask[AT_STOP] else (), np.int64)
    calls = calls[np.isfinite(to_go.leaving[calls])]
    ticks = to_go.leaving[calls] + journey.model.mean_wait[calls] / 2
    return calls[np.argsort(ticks, kind="stable")[:SHOWN_LINES]]


def _scaled(model: TransitModel, ticks: Array, scale_s: float = _SLACK_S) -> Array:
    return np.tanh(ticks * (model.tick_s / scale_s))


def _chance_within(model: TransitModel, calls: Array, waited: int, ticks: Array) -> Array:
    """That each line comes within so many more ticks."""
    until = np.minimum(waited + np.maximum(ticks, 0), model.horizon).astype(np.int64)
    before = model.arrived_by[calls, waited]
    return (model.arrived_by[calls, until] - before) / np.maximum(1 - before, _TINY)
