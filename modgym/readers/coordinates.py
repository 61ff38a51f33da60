"""Nodes' places in degrees, from coordinates that may be projected, exchanged or a mix."""

import re

import numpy as np

from modgym.base.errors import InputError
from modgym.base.jit import Array
from modgym.city.network import EARTH_RADIUS_M
from modgym.readers.remarks import Remarks

PLANAR = "planar"
"""In place of a projection: metres that lie nowhere in particular."""
PROJECTION_CURE = (
    "Give degrees (WGS 84), or set network.crs to the projection, such as EPSG:32632, "
    "or to planar for mere metres."
)
_CITY_SPAN_DEG = 5.0
"""No city spans more degrees than this, and none spans fewer metres or feet."""
_INHABITED_LAT = (-60.0, 80.0)


def could_be_degrees(x: Array, y: Array) -> Array:
    """For each point, whether x is in the range of longitudes and y in that of latitudes."""
    return (np.abs(x) <= 180) & (np.abs(y) <= 90)


def could_be_a_city(x: Array, y: Array) -> bool:
    """Whether points would lie within one region if their coordinates were degrees."""
    return bool(could_be_degrees(x, y).all() and max(np.ptp(x), np.ptp(y)) < _CITY_SPAN_DEG)


def is_polar(lat: Array) -> bool:
    """Whether most points lie nearer to a pole than any town does, as exchanged coordinates may."""
    south, north = _INHABITED_LAT
    return not south < np.median(lat) < north


def in_degrees(x: Array, y: Array, crs: str | None, remarks: Remarks) -> tuple[Array, Array]:
    """Longitudes and latitudes of points in the projection `crs`. Any that are in degrees already stay so."""
    if crs == PLANAR:
        remarks.notes.append(
            "took the coordinates for a plane, so trips and zones cannot be placed by degrees"
        )
        return np.degrees((x - x.mean()) / EARTH_RADIUS_M), np.degrees((y - y.mean()) / EARTH_RADIUS_M)
    in_range = could_be_degrees(x, y)
    is_projected = crs is not None and not re.search(r"\b4326\b|longlat|CRS84", crs, re.IGNORECASE)
    if crs is not None and is_projected:
        if could_be_a_city(x, y):
            return x, y
        return _unprojected(x, y, crs, remarks)
    if in_range.all():
        return x, y
    if crs is not None and (np.abs(x) <= 360).all() and (np.abs(y) <= 90).all():
        return (x + 180) % 360 - 180, y
    if not (in_range | could_be_degrees(y, x)).all():
        raise InputError(f"{remarks.name} has coordinates that are not degrees. {PROJECTION_CURE}")
    if crs is None:
        raise InputError(
            f"{remarks.name} has latitudes beyond 90. Check that lon and lat are not swapped. {PROJECTION_CURE}"
        )
    remarks.warnings.append(
        f"{(~in_range).sum():,} nodes have a latitude beyond 90, so their lon and lat were taken to be swapped. "
        "Give the longitude as x or lon."
    )
    return np.where(in_range, x, y), np.where(in_range, y, x)


def _unprojected(x: Array, y: Array, crs: str, remarks: Remarks) -> tuple[Array, Array]:
    from modgym.readers.shapes import to_degrees  # needs the geo extra

    lon, lat = to_degrees(x, y, crs, remarks.name)
    in_range = could_be_degrees(x, y)
    if in_range.any() and not in_range.all():
        # Small numbers may also be metres near the projection's origin: the reading nearer to the rest wins.
        centre_lon = np.median(lon[~in_range])
        centre_lat = np.median(lat[~in_range])
        off_as_degrees = np.hypot(x - centre_lon, y - centre_lat)
        off_as_projected = np.hypot(lon - centre_lon, lat - centre_lat)
        already = in_range & (off_as_degrees < np.minimum(off_as_projected, _CITY_SPAN_DEG))
        if already.any():
            remarks.notes.append(f"took {already.sum():,} nodes to be in degrees, and projected the others")
        lon = np.where(already, x, lon)
        lat = np.where(already, y, lat)
    if not could_be_degrees(lon, lat).all():
        raise InputError(
            f"{remarks.name} has coordinates outside its projection, {crs:.60}. {PROJECTION_CURE}"
        )
    return lon, lat
