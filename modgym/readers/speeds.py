"""Speeds from OpenStreetMap's tags."""

import math
import re
from collections import Counter, defaultdict
from typing import Any

import numpy as np

from modgym.base.jit import Array
from modgym.base.units import KM_PER_MILE

SPEED_NAMES = ("speed_kph", "maxspeed")
_KPH_PER_UNIT = {"mph": KM_PER_MILE, "knots": 1.852}


def _stated_speed_kph(data: dict[str, Any]) -> float:
    """The mean of the speeds in a value such as 50, '25 mph' or "['30', '50']"."""
    for key in SPEED_NAMES:
        found = re.findall(r"(\d+(?:[.,]\d+)?)\s*(mph|knots)?", str(data.get(key, "")).lower())
        written = [float(value.replace(",", ".")) * _KPH_PER_UNIT.get(unit, 1.0) for value, unit in found]
        if speeds := [speed for speed in written if speed > 0]:
            return sum(speeds) / len(speeds)
    return math.nan


def kind_of_road(data: dict[str, Any]) -> str:
    """OpenStreetMap's `highway`, or the first if an edge was merged from several roads."""
    word = re.search(r"\w+", str(data.get("highway", "")))
    return word[0] if word else ""


def speeds_kph(
    edges: list[dict[str, Any]], default_kph: float, called: str = "edges"
) -> tuple[Array, tuple[str, ...]]:
    """Each edge's stated speed, the mean of its kind of road or the default, and notes on what was assumed."""
    speeds = np.array([_stated_speed_kph(data) for data in edges])
    kinds = [kind_of_road(data) for data in edges]
    stated = defaultdict(list)
    for kind, speed in zip(kinds, speeds, strict=True):
        if not math.isnan(speed):
            stated[kind].append(speed)
    typical = {kind: np.mean(values) for kind, values in stated.items()}
    assumed: Counter[str] = Counter()
    for at in np.flatnonzero(np.isnan(speeds)):
        if kinds[at] in typical:
            speeds[at] = typical[kinds[at]]
            assumed["the mean speed of their kind of road"] += 1
        else:
            speeds[at] = default_kph
            assumed[f"{default_kph:g} km/h"] += 1
    notes = tuple(f"assumed {what} for {count:,} {called} without a speed" for what, count in assumed.items())
    return speeds, notes
