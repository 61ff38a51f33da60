"""Whether a network's places, lengths and times agree with each other, and with how fast vehicles drive.

Coordinates carry their unit with them, so lengths are held against the straight line, and times against lengths.
Nothing is corrected: a finding is a warning that names the likely cause. Made-up networks often have lengths
that only loosely follow their coordinates, so a mild mismatch that no unit explains is only noted.
"""

from typing import NamedTuple

import numpy as np

from modgym.base.jit import Array
from modgym.base.units import KPH_PER_M_PER_S
from modgym.city.network import great_circle_m
from modgym.readers.coordinates import PROJECTION_CURE, could_be_degrees, is_polar
from modgym.readers.network_settings import DEFAULT_SPEED_KPH, M_PER_UNIT, S_PER_UNIT, NetworkSettings
from modgym.readers.remarks import Remarks

_UNIT_NAMES = {
    "s": "seconds",
    "min": "minutes",
    "h": "hours",
    "ms": "milliseconds",
    "m": "metres",
    "km": "kilometres",
    "mi": "miles",
    "ft": "feet",
}
_MIN_DETOUR = 0.95
"""A road's length over the straight line. It is below 1 only through rounding."""
_USUAL_DETOUR = 1.1
_MAX_DETOUR = 1.7
_MIN_MEDIAN_DETOUR = 0.85
"""Bounds on that ratio for a network's median road, with room for coordinates that are rough."""
_LOOSE_FACTOR = 2.0
_ABSURD_FACTOR = 50.0
_MIN_KPH = 0.5
_MAX_KPH = 200.0
"""Bounds on the median edge's speed, wide enough for a jam and a motorway."""
_ABSURD_KPH = 500.0
_MANY = 0.1
"""The share of edges from which a fault is more than a few stray values."""
_MIN_STRAIGHT_M = 1.0
_MAX_CITY_EDGE_M = 30_000.0
_STRAY_M = 300_000.0
_MEASURED_LENGTHS = 5
"""With fewer distinct lengths than this, they may be made up."""
_CLEAR_MISFIT = 0.02


class Measures(NamedTuple):
    """The nodes in degrees, and each edge's ends with the time and length that the input states, or NaN."""

    ids: Array
    lon: Array
    lat: Array
    source: Array
    target: Array
    time_s: Array
    length_m: Array


def check_measures(roads: Measures, settings: NetworkSettings, remarks: Remarks) -> None:
    """Add to `remarks` whatever suggests misplaced nodes, or lengths or times in another unit."""
    straight_m = _straight_m(roads, roads.lon, roads.lat)
    length_m = np.where(np.isnan(roads.length_m), straight_m, roads.length_m)
    apart = straight_m >= _MIN_STRAIGHT_M
    factor = 1.0
    if apart.any() and _check_places(roads, straight_m, settings, remarks):
        factor = _check_lengths(roads.length_m[apart] / straight_m[apart], settings, remarks)
        length_m = np.where(np.isnan(roads.length_m), straight_m, factor * roads.length_m)
    elif apart.any():
        length_m = roads.length_m
    _check_times(roads.time_s, length_m, settings, remarks, rescaled=factor != 1)


def _straight_m(roads: Measures, lon: Array, lat: Array) -> Array:
    return great_circle_m(lon[roads.source], lat[roads.source], lon[roads.target], lat[roads.target])


def _check_places(roads: Measures, straight_m: Array, settings: NetworkSettings, remarks: Remarks) -> bool:
    """Whether the coordinates can serve to judge lengths."""
    apart = straight_m >= _MIN_STRAIGHT_M
    if straight_m[apart].min() > _MAX_CITY_EDGE_M:
        return _check_far_apart(roads, straight_m, settings, remarks)
    if straight_m.max() > _STRAY_M:
        longest = straight_m.argmax()
        remarks.warnings.append(
            f"{(straight_m > _STRAY_M).sum():,} edges join nodes over {_STRAY_M / 1000:.0f} km apart, such as "
            f"{roads.ids[roads.source[longest]]} and {roads.ids[roads.target[longest]]}. Check their "
            "coordinates: some may be 0, projected, or have lon and lat swapped."
        )
        return False
    if is_polar(roads.lat):
        evidence = f"the nodes lie at latitude {np.median(roads.lat):.0f}"
    elif _fits_when_swapped(roads, straight_m):
        evidence = "the lengths fit the coordinates only with the two exchanged"
    else:
        return True
    remarks.warnings.append(f"lon and lat seem swapped: {evidence}. Give the longitude as lon or x.")
    return False


def _check_far_apart(roads: Measures, straight_m: Array, settings: NetworkSettings, remarks: Remarks) -> bool:
    """Whether nodes that are all far apart are real towns, and not a sketch's 0, 1, 2 taken for degrees."""
    apart = straight_m >= _MIN_STRAIGHT_M
    finding = f"the median edge spans {np.median(straight_m[apart]) / 1000:,.0f} km"
    if np.isnan(roads.length_m[apart]).any():
        remarks.warnings.append(
            f"{finding}, and straight lines stand in for lengths. Are the coordinates degrees? {PROJECTION_CURE}"
        )
        return False
    is_sketch = not (roads.lon % 1).any() and not (roads.lat % 1).any()
    if not is_sketch and _length_units(roads.length_m[apart] / straight_m[apart], settings):
        return True
    remarks.notes.append(f"{finding} by its coordinates, so lengths were not checked against them")
    return False


def _fits_when_swapped(roads: Measures, straight_m: Array) -> bool:
    """A degree of longitude shrinks with the latitude, so exchanging the two distorts edges by their bearing."""
    if not could_be_degrees(roads.lat, roads.lon).all():
        return False
    swapped_m = _straight_m(roads, lon=roads.lat, lat=roads.lon)
    known = (roads.length_m > 0) & (np.minimum(straight_m, swapped_m) >= _MIN_STRAIGHT_M)
    if not known.any():
        return False
    length_m = roads.length_m[known]
    given = length_m / straight_m[known]
    swapped = length_m / swapped_m[known]
    if np.mean(swapped < _MIN_DETOUR) > _MANY or np.median(swapped) > _MAX_DETOUR:
        return False
    if np.mean(given < _MIN_DETOUR) <= _MANY and len(np.unique(length_m)) < _MEASURED_LENGTHS:
        return False
    varies_less = (
        _misfit(given / np.median(given)) > 2 * _misfit(swapped / np.median(swapped)) + _CLEAR_MISFIT
    )
    return varies_less or _misfit(swapped) < _CLEAR_MISFIT < _misfit(given) / 2


def _misfit(ratios: Array) -> float:
    """How far from 1 the typical ratio is. The worst tenth, which holds the winding roads, does not count."""
    errors = np.abs(np.log(ratios))
    return float(errors[errors <= np.quantile(errors, 1 - _MANY)].mean())


def _length_units(detours: Array, settings: NetworkSettings) -> list[str]:
    """The units in which the typical road would be about as long as the straight line, the likeliest first."""
    as_written = np.median(detours) / M_PER_UNIT[settings.length_unit]
    fitting = [unit for unit, m in M_PER_UNIT.items() if _MIN_MEDIAN_DETOUR <= as_written * m <= _MAX_DETOUR]
    return sorted(fitting, key=lambda unit: abs(as_written * M_PER_UNIT[unit] - _USUAL_DETOUR))


def _check_lengths(detours: Array, settings: NetworkSettings, remarks: Remarks) -> float:
    """The factor that lengths seem to lack, given each one's ratio to the straight line, or NaN."""
    detours = detours[~np.isnan(detours)]
    if not len(detours):
        return 1.0
    median = float(np.median(detours))
    finding = f"the median edge is {_figure(median)} times as long as the straight line between its ends"
    units = _length_units(detours, settings)
    if units and settings.length_unit not in units:
        names = " or ".join(_UNIT_NAMES[unit] for unit in units)
        remarks.warnings.append(
            f"{finding}, so lengths seem to be in {names}, not {_UNIT_NAMES[settings.length_unit]}. "
            f"If so, set network.length_unit={' or '.join(units)}."
        )
        return M_PER_UNIT[units[0]] / M_PER_UNIT[settings.length_unit]
    cure = f"Check the coordinates, and network.length_unit ({', '.join(M_PER_UNIT)})."
    if not 1 / _ABSURD_FACTOR < median < _ABSURD_FACTOR:
        remarks.warnings.append(f"{finding}. {cure}")
        return 1 / median if median else np.nan
    absurd = (detours < 1 / _ABSURD_FACTOR) | (detours > _ABSURD_FACTOR)
    if absurd.mean() > _MANY:
        remarks.warnings.append(
            f"{absurd.sum():,} edges are over {_ABSURD_FACTOR:.0f} times shorter or longer than the straight line "
            "between their ends. Give all lengths in one unit, and leave unknown ones blank."
        )
    elif not 1 / _LOOSE_FACTOR < median < _LOOSE_FACTOR:
        remarks.notes.append(finding)
    return 1.0


def _check_times(
    time_s: Array, length_m: Array, settings: NetworkSettings, remarks: Remarks, rescaled: bool
) -> None:
    """`rescaled` says that `length_m` is what the lengths seem to mean, and not what was read."""
    known = ~np.isnan(time_s) & (length_m > 0)
    timed = known & (time_s > 0)
    if timed.sum() < known.sum() / 2:
        remarks.warnings.append(
            f"{known.sum() - timed.sum():,} of {known.sum():,} edges take no time. "
            "Check network.time_column, and that the times were not rounded to whole minutes or hours."
        )
    if not timed.any():
        return
    speeds_kph = KPH_PER_M_PER_S * length_m[timed] / time_s[timed]
    median_kph = float(np.median(speeds_kph))
    if _MIN_KPH <= median_kph <= _MAX_KPH:
        absurd = speeds_kph > _ABSURD_KPH
        if absurd.mean() > _MANY:
            remarks.warnings.append(
                f"{absurd.sum():,} edges are driven at over {_ABSURD_KPH:.0f} km/h. Give all times in one unit."
            )
        return
    finding = f"the median edge is driven at {_figure(median_kph)} km/h"
    if rescaled:
        finding = f"with the lengths put right, {finding}"
    kph_in = {unit: median_kph * S_PER_UNIT[settings.time_unit] / s for unit, s in S_PER_UNIT.items()}
    unit = min(kph_in, key=lambda unit: abs(np.log(kph_in[unit] / DEFAULT_SPEED_KPH)))
    if _MIN_KPH <= kph_in[unit] <= _MAX_KPH:
        remarks.warnings.append(
            f"{finding}, so times seem to be in {_UNIT_NAMES[unit]}, not {_UNIT_NAMES[settings.time_unit]}. "
            f"If so, set network.time_unit={unit}, which gives {_figure(kph_in[unit])} km/h."
        )
    else:
        remarks.warnings.append(
            f"{finding}. Check network.time_column, and network.time_unit ({', '.join(S_PER_UNIT)})."
        )


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
