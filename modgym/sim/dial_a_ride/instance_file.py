"""Cordeau's dial-a-ride files, whose first line counts either the requests or their stops."""

import logging
import re
from pathlib import Path

import numpy as np
import polars as pl

from modgym.base.errors import InputError
from modgym.base.forks import uses_polars
from modgym.base.jit import Array
from modgym.base.text import read_text
from modgym.readers.cells import LINE, Cells
from modgym.sim.dial_a_ride.problem import MAX_REQUESTS, MAX_VEHICLES, Instance, planar_instance

MAX_BYTES = 2_000_000
MAX_VALUE = 1e7
_MIN_TRIP_MIN = 0.5
_TWO_DAYS_MIN = 2880
_MAX_RIDE_FACTOR = 100
"""A limit on rides of this many direct trips, in a plan of several days, suggests seconds."""
_HEADER = ("vehicles", "requests", "route duration", "capacity", "ride time")
_COLUMNS = ("id", "x", "y", "service time", "load", "earliest", "latest")

Line = tuple[int, list[str]]
"""A line's number in the file, and its fields."""


@uses_polars
def read_cordeau(path: Path) -> Instance:
    """The instance in a file of Cordeau's format, whose times are minutes.

    Without a row of its own, the end depot repeats the start depot.
    """
    lines = _lines(path)
    header = _cells(path, lines[:1], _HEADER)
    rows = _cells(path, lines[1:], _COLUMNS)
    vehicles = int(_whole(header, "vehicles")[0])
    announced = int(_whole(header, "requests")[0])
    capacity = int(_whole(header, "capacity")[0])
    for name in _HEADER:
        header.require(_numbers(header, name) > 0, name, "is not positive. Correct the first line.")
    header.require(np.array([vehicles <= MAX_VEHICLES]), "vehicles", f"is over {MAX_VEHICLES}. Use fewer.")
    requests = _request_count(path, announced, len(rows))
    _check_rows(rows, requests)
    _check_units(header, rows, requests)
    last_dropoff = 2 * requests
    end_depot = last_dropoff + 1 if len(rows) > last_dropoff + 1 else 0
    order = np.r_[1 : last_dropoff + 1, 0, end_depot]  # the file's first row is the start depot
    return planar_instance(
        np.column_stack([_numbers(rows, "x"), _numbers(rows, "y")])[order],
        service_min=_numbers(rows, "service time")[order],
        earliest_min=_numbers(rows, "earliest")[order],
        latest_min=_numbers(rows, "latest")[order],
        party=_whole(rows, "load")[1 : requests + 1],
        vehicles=vehicles,
        capacity=capacity,
        max_ride_min=float(_numbers(header, "ride time")[0]),
        max_route_min=float(_numbers(header, "route duration")[0]),
    )


def _lines(path: Path) -> list[Line]:
    """The fields of each line that has any, with its number. A # starts a comment."""
    text = read_text(path, MAX_BYTES)
    lines = [(number, _fields(line.partition("#")[0])) for number, line in enumerate(text.split("\n"), 1)]
    lines = [(number, fields) for number, fields in lines if fields]
    if len(lines) < 2:
        raise InputError(
            f"{path} has no stops. It needs a line with {', '.join(_HEADER)}, then a line a stop."
        )
    return lines


def _fields(line: str) -> list[str]:
    """Split at blanks or, as a spreadsheet saves the file, at semicolons or commas."""
    fields = re.findall(r'[^\s;"]+', line)
    if len(fields) == 1:
        fields = fields[0].split(",")
    return [field.strip(",") for field in fields if field.strip(",")]


def _cells(path: Path, lines: list[Line], columns: tuple[str, ...]) -> Cells:
    for number, fields in lines:
        if len(fields) != len(columns):
            raise InputError(
                f"{path}, line {number}: {len(fields)} values where Cordeau's format has {len(columns)} "
                f"({', '.join(columns)}). Correct the line, or start it with # if it is a remark."
            )
    frame = pl.DataFrame([[number, *fields] for number, fields in lines], [LINE, *columns], orient="row")
    return Cells(str(path), frame, separator=";")  # which makes a comma in a number its decimal mark


def _numbers(cells: Cells, column: str) -> Array:
    values = cells.numbers(column)
    cells.require(np.abs(values) <= MAX_VALUE, column, f"is beyond {MAX_VALUE:,.0f}. Use larger units.")
    return values


def _whole(cells: Cells, column: str) -> Array:
    values = _numbers(cells, column)
    cells.require(values == np.round(values), column, "is not a whole number. Correct it.")
    return values.astype(np.int64)


def _request_count(path: Path, announced: int, rows: int) -> int:
    requests = (rows - 1) // 2
    if announced not in (requests, 2 * requests):
        raise InputError(
            f"{path} announces {announced} requests or stops, but has {rows} rows for a depot and two stops "
            "a request. Fetch the whole file, or correct its first line."
        )
    if requests > MAX_REQUESTS:
        raise InputError(f"{path} has {requests} requests, over the limit of {MAX_REQUESTS}. Split it.")
    return requests


def _check_units(header: Cells, rows: Cells, requests: int) -> None:
    """The format has no units but minutes: the distance between two points is the time to drive it."""
    xy = np.column_stack([_numbers(rows, "x"), _numbers(rows, "y")])
    pickups, dropoffs = np.split(xy[1 : 2 * requests + 1], 2)
    trip_min = np.median(np.linalg.norm(dropoffs - pickups, axis=1))
    ride_min = _numbers(header, "ride time")[0]
    takes_days = _numbers(rows, "latest").max() > _TWO_DAYS_MIN
    if not _MIN_TRIP_MIN <= trip_min <= ride_min or (takes_days and ride_min > _MAX_RIDE_FACTOR * trip_min):
        logging.getLogger("modgym").warning(
            "%s: the median trip takes %.3g minutes, and a ride may take %g. Give times in minutes, and x and y "
            "in minutes of driving, not in degrees or metres.",
            rows.name,
            trip_min,
            ride_min,
        )


def _check_rows(rows: Cells, requests: int) -> None:
    row = np.arange(len(rows))
    load = _whole(rows, "load")
    rows.require(_whole(rows, "id") == row, "id", "is out of turn. Number the rows 0, 1, 2 and so on.")
    is_pickup = (row >= 1) & (row <= requests)
    rows.require(~is_pickup | (load > 0), "load", "is a pickup's, so it must be positive. Correct it.")
    expected = np.r_[0, load[is_pickup], -load[is_pickup], 0][: len(rows)]
    rows.require(
        load == expected,
        "load",
        f"should be 0 at a depot, and at a drop-off minus the load {requests} rows above. "
        "Correct it, or fetch the whole file if it is cut short.",
    )
    rows.require(_numbers(rows, "service time") >= 0, "service time", "is negative. Correct it.")
    in_order = _numbers(rows, "earliest") <= _numbers(rows, "latest")
    rows.require(in_order, "latest", "is before the earliest time. Exchange or correct the two.")
