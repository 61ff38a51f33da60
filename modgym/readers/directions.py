"""Which ways a listed edge runs."""

import math
from collections import defaultdict
from collections.abc import Mapping
from enum import IntEnum
from typing import Any

import numpy as np

from modgym.base.jit import Array
from modgym.readers.remarks import Remarks


class Runs(IntEnum):
    """What an input says of an edge's direction."""

    UNSTATED = 0
    FORWARD = 1
    BACKWARD = 2
    BOTH = 3
    UNCLEAR = 4


YES = ("true", "yes", "1", "t", "y")
NO = ("false", "no", "0", "f", "n")
_BLANK = ("", "none", "nan", "na", "n/a", "null")
_ONE_WAY = (
    dict.fromkeys(YES, Runs.FORWARD)
    | dict.fromkeys(NO, Runs.BOTH)
    | dict.fromkeys(("-1", "reverse"), Runs.BACKWARD)
)
_TWO_WAY = dict.fromkeys(YES, Runs.BOTH) | dict.fromkeys(NO, Runs.FORWARD)
_MEANINGS = {
    "oneway": _ONE_WAY,
    "one_way": _ONE_WAY,
    "directed": _ONE_WAY,
    "two_way": _TWO_WAY,
    "twoway": _TWO_WAY,
    "bidirectional": _TWO_WAY,
}
DIRECTION_NAMES = tuple(_MEANINGS)
_SAME_LENGTH = 0.05
"""The two listings of one road differ in length by less than this share."""


def direction_of(edge: Mapping[str, Any]) -> Runs:
    """What the first of an edge's attributes among `DIRECTION_NAMES` says."""
    for name, meanings in _MEANINGS.items():
        word = str(edge.get(name)).strip().lower().removesuffix(".0")
        if word not in _BLANK:
            return meanings.get(word, Runs.UNCLEAR)
    return Runs.UNSTATED


def one_way_edges(
    source: Array, target: Array, runs: Array, length_m: Array, remarks: Remarks
) -> tuple[Array, Array, Array]:
    """The source, the target and the position in the input of every direction that can be driven."""
    backward = runs == Runs.BACKWARD
    start = np.where(backward, target, source)
    end = np.where(backward, source, target)
    once = _listed_once(start, end, runs, length_m)
    counts = {
        "added the way back to {:,} two-way roads that were listed once": len(once),
        "turned {:,} edges round whose oneway is -1": backward.sum(),
        "took {:,} edges whose oneway is neither yes, no nor -1 to be one-way": (runs == Runs.UNCLEAR).sum(),
    }
    remarks.notes += [note.format(count) for note, count in counts.items() if count]
    return np.r_[start, end[once]], np.r_[end, start[once]], np.r_[np.arange(len(start)), once]


def _listed_once(start: Array, end: Array, runs: Array, length_m: Array) -> Array:
    """The two-way edges whose way back has no entry of its own. A one-way road is nobody's way back."""
    two_way = np.flatnonzero((runs == Runs.BOTH) & (start != end))
    if not len(two_way):
        return two_way
    listed_m = defaultdict(list)
    for at in np.flatnonzero((runs != Runs.FORWARD) & (runs != Runs.BACKWARD)):
        listed_m[start[at], end[at]].append(length_m[at])
    alone = [at for at in two_way if (end[at], start[at]) not in listed_m]
    if len(alone) > len(two_way) / 2:
        # Where roads are listed once as a rule, an opposite edge of another length is another road.
        alone = [
            at
            for at in two_way
            if not any(
                math.isclose(back_m, length_m[at], rel_tol=_SAME_LENGTH)
                for back_m in listed_m.get((end[at], start[at]), ())
            )
        ]
    return np.array(alone, np.int64)
