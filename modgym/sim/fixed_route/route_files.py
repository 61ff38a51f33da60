"""A fixed route's table of stations, and its table of flows between them."""

from pathlib import Path

import numpy as np
import polars as pl

from modgym.base.errors import InputError, suggest
from modgym.base.forks import uses_polars
from modgym.base.jit import Array
from modgym.city.network import EARTH_RADIUS_M
from modgym.readers.cells import Cells
from modgym.readers.coordinates import is_polar
from modgym.readers.formulas import column_numbers
from modgym.readers.network import unused_columns
from modgym.readers.remarks import Remarks
from modgym.readers.table import listed, read_table
from modgym.sim.fixed_route.route import MAX_STATIONS, Stations

MAX_SPAN_M = 1e6
_MIN_SPACING_M = 30.0
_MAX_SPACING_M = 50_000.0
_MIN_KPH = 2.0
_MAX_KPH = 150.0
_MIN_INCOME = 1000.0
_ASSUMED_IF_ABSENT = ("order", "population", "income", "outer", "minutes")
_STATION = {"station": ("station", "station_id", "stop_id", "stop", "id", "name")}
_OPTIONAL = {
    "lon": ("lon", "longitude", "lng", "stop_lon"),
    "lat": ("lat", "latitude", "stop_lat"),
    "x_m": ("x_m",),
    "y_m": ("y_m",),
    "order": ("order", "sequence", "stop_sequence"),
    "population": ("population",),
    "income": ("income",),
    "outer": ("outer",),
    "minutes": ("minutes",),
}
_FLOW = {
    "origin": ("origin", "from"),
    "destination": ("destination", "to"),
    "trips": ("trips", "trips_per_day", "flow", "demand"),
}


@uses_polars
def read_stations(path: Path, grid_angle_deg: float = 0.0) -> Stations:
    """Stations in the order of the route. The street grid is turned `grid_angle_deg` clockwise from north."""
    cells = _in_order(read_table(path, _STATION, _OPTIONAL))
    if not 2 <= len(cells) <= MAX_STATIONS:
        raise InputError(f"{path} has {len(cells)} stations. A route needs 2 to {MAX_STATIONS}, a row each.")
    ids = cells.ids("station").str.normalize("NFC")
    cells.require(_folded(ids).is_first_distinct(), "station", "appears twice. Give each station one row.")
    cells.require(_folded(ids) != "total", "station", "is a sum, not a station. Remove the row.")
    xy_m = _positions_m(cells)
    _check_spacing(cells, xy_m)
    population, income, minutes = (
        cells.numbers(column) if column in cells else None for column in ("population", "income", "minutes")
    )
    if population is not None:
        cells.require(
            population >= 0, "population", "is negative. Give the people who live around the station."
        )
    if income is not None:
        cells.require(income > 0, "income", "is not positive. Give the mean income in dollars a year.")
    if minutes is not None:
        later = np.diff(minutes, prepend=-np.inf) > 0
        cells.require(
            later, "minutes", "is not later than the station before. Count from the start of a run."
        )
    remarks = Remarks(str(path))
    _check_units(cells, xy_m, remarks)
    absent = [column for column in _ASSUMED_IF_ABSENT if column not in cells]
    if absent and (unused := unused_columns(path, _STATION | _OPTIONAL)):
        remarks.warnings.append(
            f"did not use {listed(unused)}, and found no {listed(absent)}. If one is meant as such, rename it."
        )
    remarks.log()
    outer = column_numbers(cells, "outer", cells.text("outer").is_not_null().to_numpy()) > 0
    cos = np.cos(np.radians(grid_angle_deg))
    sin = np.sin(np.radians(grid_angle_deg))
    return Stations(
        ids=tuple(ids),
        xy_m=xy_m @ [[cos, sin], [-sin, cos]],
        outer=outer,
        population=population,
        income=income,
        schedule_min=minutes,
    )


@uses_polars
def read_flows(path: Path, stations: Stations) -> Array:
    """Trips a day, by all modes, between all pairs of stations; NaN for pairs that have no row."""
    cells = read_table(path, _FLOW)
    if not len(cells):
        raise InputError(f"{path} has a header but no rows. Add a row for each pair of stations.")
    origin = _station_numbers(cells, "origin", stations)
    destination = _station_numbers(cells, "destination", stations)
    first = pl.Series(origin * len(stations) + destination).is_first_distinct()
    cells.require(first, "destination", "comes twice for this origin. Add the two rows up.")
    trips = cells.numbers("trips")
    cells.require(trips >= 0, "trips", "is negative. Give the trips a day.")
    flows = np.full((len(stations), len(stations)), np.nan)
    flows[origin, destination] = trips
    return flows


def _folded(names: pl.Series) -> pl.Series:
    """Names match whatever their case and their kind of space."""
    return names.str.normalize("NFKC").str.to_lowercase()


def _in_order(cells: Cells) -> Cells:
    if "order" not in cells:
        return cells
    order = pl.Series(cells.numbers("order"))
    cells.require(order.is_first_distinct(), "order", "appears twice. Number the stations along the route.")
    return Cells(cells.name, cells.frame[order.arg_sort()], cells.separator)


def _positions_m(cells: Cells) -> Array:
    if "x_m" in cells and "y_m" in cells:
        return np.column_stack([cells.numbers("x_m"), cells.numbers("y_m")])
    if "lon" not in cells or "lat" not in cells:
        raise InputError(
            f"{cells.name} does not place its stations. Add the columns lon and lat, or x_m and y_m."
        )
    lon = cells.numbers("lon")
    lat = cells.numbers("lat")
    cells.require(
        np.abs(lon) <= 180, "lon", "is not a longitude. Give degrees (WGS 84), or metres as x_m and y_m."
    )
    cells.require(
        np.abs(lat) <= 90,
        "lat",
        "is not a latitude. Give degrees, and check that lon and lat are not swapped.",
    )
    lon_gap = (lon - lon[0] + 180) % 360 - 180  # the short way round, even across the date line
    east_deg = lon_gap * np.cos(np.radians(lat.mean()))
    return EARTH_RADIUS_M * np.radians(np.column_stack([east_deg, lat - lat[0]]))


def _check_spacing(cells: Cells, xy_m: Array) -> None:
    apart = pl.DataFrame(xy_m.round(), orient="row").select(pl.struct(pl.all()).is_first_distinct())
    cells.require(
        apart.to_series(),
        "station",
        "lies where an earlier station does. Correct its position; x_m and y_m are metres.",
    )
    near = np.abs(xy_m - np.median(xy_m, axis=0)).sum(axis=1) < MAX_SPAN_M
    cells.require(near, "station", "lies over 1,000 km from the others. Correct its position.")


def _check_units(cells: Cells, xy_m: Array, remarks: Remarks) -> None:
    """Warn of positions, times and incomes that suggest other units."""
    links_m = np.linalg.norm(np.diff(xy_m, axis=0), axis=1)
    if not _MIN_SPACING_M <= np.median(links_m) <= _MAX_SPACING_M:
        remarks.warnings.append(
            f"the median gap between stations is {np.median(links_m):,.0f} m. "
            "Give x_m and y_m in metres, or lon and lat in degrees."
        )
    elif "minutes" in cells:
        speed_kph = (links_m.sum() / 1000) / (np.ptp(cells.numbers("minutes")) / 60)
        if not _MIN_KPH <= speed_kph <= _MAX_KPH:
            remarks.warnings.append(
                f"the timetable means {speed_kph:,.1f} km/h. Give 'minutes' in minutes, and positions in metres."
            )
    if "x_m" not in cells and is_polar(cells.numbers("lat")):
        remarks.warnings.append("the stations lie near a pole. Check that lon and lat are not swapped.")
    if "income" in cells and np.median(cells.numbers("income")) < _MIN_INCOME:
        remarks.warnings.append(
            f"most incomes are below {_MIN_INCOME:,.0f}. Give dollars a year, not thousands."
        )


def _station_numbers(cells: Cells, end: str, stations: Stations) -> Array:
    ids = cells.ids(end)
    known = _folded(pl.Series(stations.ids))
    numbers = _folded(ids).replace_strict(known, np.arange(len(known)), default=-1).to_numpy()
    if (numbers < 0).any():
        row = int(numbers.argmin())
        cells.fail(row, end, f"is not in the table of stations. {suggest(ids[row], stations.ids)}")
    return numbers
