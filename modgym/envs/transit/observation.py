"""What the traveller sees: times from a timetable-and-map view, and nothing from the optimal policy."""

import numpy as np

from modgym.base.jit import Array
from modgym.sim.transit.graph import ByNode
from modgym.sim.transit.journey import ABOARD, AT_STOP, WALK, Journey, Phase
from modgym.sim.transit.model import TransitModel

SHOWN_LINES = 4
_HEAD, _PER_LINE = 8, 5
_CLOCK_S, _SLACK_S = 1800.0, 300.0


def observation_size(model: TransitModel) -> int:
    return _HEAD + SHOWN_LINES * _PER_LINE + model.most_walks


def observe(journey: Journey, to_go: ByNode) -> Array:
    """`to_go` has the least expected times to the destination. *Slack* is the time left less such a time."""
    model, now, mask = journey.model, journey.now, journey.mask
    seen = np.zeros(observation_size(model), np.float32)
    if journey.over:
        return seen
    aboard = to_go.leaving[now.call] if mask[ABOARD] else np.inf
    left_there = now.left - (model.tables.change_ticks[now.stop] if now.phase == Phase.RIDING else 0)
    calls = np.array(now.to_come if mask[AT_STOP] else (), np.int64)
    calls = calls[np.isfinite(to_go.leaving[calls])]
    calls = calls[np.argsort(to_go.leaving[calls] + model.mean_wait[calls] / 2, kind="stable")[:SHOWN_LINES]]
    after = to_go.leaving[calls]
    staying = (after + np.maximum(model.mean_wait[calls] - now.waited / 2, 0)).min(initial=np.inf)

    seen[now.phase] = 1
    seen[3:5] = _scaled(model, np.array([now.left, now.waited]), _CLOCK_S)
    seen[5:7] = _scaled(model, np.array([now.left - aboard, left_there - staying]))
    seen[7] = _scaled(model, np.array(min(aboard, 1e9) - min(staying, 1e9)))
    lines = seen[_HEAD : _HEAD + SHOWN_LINES * _PER_LINE].reshape(SHOWN_LINES, _PER_LINE)[: len(calls)]
    lines[:, 0] = 1
    lines[:, 1] = _scaled(model, left_there - after)
    lines[:, 2] = _scaled(model, aboard - after)
    lines[:, 3] = _chance_within(model, calls, now.waited, left_there - after)
    lines[:, 4] = _chance_within(model, calls, now.waited, aboard - after)
    walks = seen[len(seen) - model.most_walks :]
    walks[:] = -1
    if mask[WALK:].any():
        stops, ticks = model.walks_at(now.stop)
        walks[: len(stops)] = _scaled(model, now.left - ticks - to_go.waiting[stops])
    return seen


def _scaled(model: TransitModel, ticks: Array, scale_s: float = _SLACK_S) -> Array:
    return np.tanh(ticks * (model.tick_s / scale_s))


def _chance_within(model: TransitModel, calls: Array, waited: int, ticks: Array) -> Array:
    """That each line comes within so many more ticks."""
    until = np.minimum(waited + np.maximum(ticks, 0), model.horizon).astype(np.int64)
    before = model.arrived_by[calls, waited]
    return (model.arrived_by[calls, until] - before) / np.maximum(1 - before, 1e-12)
