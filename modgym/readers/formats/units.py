"""Telling the units of a file that does not have to state them."""

import re

import numpy as np

from modgym.base.jit import Array
from modgym.city.network import great_circle_m
from modgym.readers.coordinates import PLANAR, in_degrees
from modgym.readers.formats.links import Links
from modgym.readers.network_settings import M_PER_UNIT
from modgym.readers.remarks import Remarks

_WORDS = {
    "m": r"m|met(er|re)s?",
    "km": r"km|kilomet(er|re)s?",
    "mi": r"mi|miles?",
    "ft": r"ft|feet|foot",
    "s": r"s|secs?|seconds?",
    "min": r"mins?|minutes?",
    "h": r"h|hrs?|hours?",
    "km/h": r"kph|kmph|kmh|km/hr?|kilomet(er|re)s? per hour",
    "mph": r"mph|mi/hr?|miles? per hour",
    "m/s": r"m/s|mps|met(er|re)s? per second",
}
_DETOURS = (0.9, 1.44)
"""The median road's length over the straight line. The range is too narrow for both kilometres and miles."""
_USUAL_DETOUR = 1.1


def unit_named(word: str) -> str | None:
    """The unit, as the settings spell it, that a word in a file stands for."""
    return next((unit for unit, words in _WORDS.items() if re.fullmatch(words, word.strip().lower())), None)


def length_unit_by_map(links: Links, length: Array, crs: str | None) -> str | None:
    """The unit in which most roads are about as long as the straight line, if the nodes lie on a map."""
    if crs == PLANAR:
        return None
    lon, lat = in_degrees(links.x, links.y, crs, Remarks(""))
    straight_m = great_circle_m(lon[links.source], lat[links.source], lon[links.target], lat[links.target])
    per_m = _median_ratio(length, straight_m)
    return next((unit for unit, m in M_PER_UNIT.items() if _DETOURS[0] <= per_m * m <= _DETOURS[1]), None)


def scaled_to_lengths(links: Links, length_m: Array) -> Links:
    """Points on a plane, whose own unit is unknown, in the metres that fit the roads' lengths."""
    straight = np.hypot(
        links.x[links.source] - links.x[links.target], links.y[links.source] - links.y[links.target]
    )
    scale = _median_ratio(length_m, straight) / _USUAL_DETOUR or 1.0
    return links._replace(x=links.x * scale, y=links.y * scale)


def _median_ratio(length: Array, straight: Array) -> float:
    """Or 0, if no road has both."""
    known = (length > 0) & (straight > 0)
    return float(np.median(length[known] / straight[known])) if known.any() else 0.0
