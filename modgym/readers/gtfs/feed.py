"""A feed's files, and the field types of the GTFS reference."""

import codecs
import logging
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import polars as pl

from modgym.base.errors import InputError
from modgym.base.jit import Array
from modgym.readers.cells import LINE, Cells
from modgym.readers.sources import files_in
from modgym.readers.table import read_table, scan_table

_REQUIRED = ("stops.txt", "routes.txt", "trips.txt", "stop_times.txt")
_PEEK_BYTES = 4096
_BLANK = codecs.BOM_UTF8 + b" \r\n"
"""A file that starts with nothing but these bytes counts as empty."""


class Feed:
    """Opens a feed's tables, and collects notes on what is left out of them."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.notes: list[str] = []
        self._files = files_in(path)
        missing = [name for name in _REQUIRED if name not in self._files]
        if not {"calendar.txt", "calendar_dates.txt"} & self._files.keys():
            missing.append("calendar.txt (or calendar_dates.txt)")
        if missing:
            raise InputError(
                f"{path} lacks {', '.join(missing)}, which a GTFS feed must have. "
                "Give the zip file or folder that holds the whole feed."
            )

    def table(self, name: str, required: Sequence[str], optional: Sequence[str] = ()) -> Cells:
        """The file `name`, whole, with its `required` columns and those of `optional` that it has."""
        return read_table(self._files[name], required, optional)

    def optional_table(self, name: str, required: Sequence[str], optional: Sequence[str] = ()) -> Cells:
        """A table that has no rows if its file is absent or empty."""
        if name in self._files:
            with self._files[name].open() as stream:
                has_content = bool(stream.read(_PEEK_BYTES).strip(_BLANK))
            if has_content:
                return self.table(name, required, optional)
        return Cells(name, pl.DataFrame(schema=dict.fromkeys([LINE, *required], pl.String)), separator=",")

    def pieces(self, name: str, required: Sequence[str], optional: Sequence[str] = ()) -> Iterator[Cells]:
        """A table too large to hold as text, some rows at a time."""
        return scan_table(self._files[name], required, optional)

    def leave_out(self, count: int, what: str, faulty: bool = True) -> None:
        """Record an omission. One that comes from a fault in the feed is also a warning."""
        if count:
            self.notes.append(f"Left out {what}: {count:,}.")
            if faulty:
                logging.getLogger("modgym").warning("%s: left out %s: %d.", self.path, what, count)


def where(cells: Cells, keep: Array | pl.Series) -> Cells:
    """The rows for which `keep` is true. They keep their line numbers, for messages."""
    return Cells(cells.name, cells.frame.filter(pl.Series(keep, dtype=pl.Boolean)), cells.separator)


def keyed(cells: Cells, column: str) -> Cells:
    """The table with one row for each id. A row may be repeated, but not contradicted."""
    rows = cells.frame.drop(LINE).select(pl.struct(pl.all()).is_first_distinct()).to_series()
    cells = where(cells, rows)
    cells.require(cells.ids(column).is_first_distinct(), column, "is used twice. Give each row its own id.")
    return cells


def times_s(cells: Cells, column: str) -> Array:
    """H:MM:SS as seconds, with hours past 24 allowed, and NaN for a blank."""
    text = cells.text(column)
    parts = text.str.extract_groups(r"^([0-9]{1,3}):([0-5][0-9])(?::([0-5][0-9]))?$").struct.unnest()
    hours, minutes, rest_s = parts.cast(pl.Float64).get_columns()
    cells.require(hours.is_not_null() | text.is_null(), column, "is not a time. Write it like 17:05:00.")
    return (3600 * hours + 60 * minutes + rest_s.fill_null(0)).fill_null(np.nan).to_numpy()


def days(cells: Cells, column: str) -> Array:
    """YYYYMMDD as `datetime64[D]`."""
    text = cells.text(column).str.replace(r"^(\d{4})-(\d\d)-(\d\d)$", "${1}${2}${3}")
    dates = text.str.extract(r"^([0-9]{8})(?:\.0+)?$").str.to_date("%Y%m%d", strict=False)
    cells.require(dates.is_not_null(), column, "is not a date. Write it like 20240531.")
    return dates.to_numpy()


def codes(cells: Cells, column: str, allowed: range, blank: int | None = None) -> Array:
    """One of the reference's enumerations. An empty cell means `blank`, or else is an error."""
    values = cells.numbers(column, blank)
    cells.require(np.isin(values, allowed), column, f"is not allowed. Use {allowed[0]} to {allowed[-1]}.")
    return values.astype(np.int64)


def seconds(cells: Cells, column: str, blank: float | None = None) -> Array:
    """A length of time, which the reference gives as a whole number."""
    grouped = cells.text(column).str.contains(r"^[1-9]\d{0,2}\.\d{3}$").fill_null(False)
    cells.require(~grouped, column, "may have a thousands point. Write whole seconds, in digits only.")
    values = cells.numbers(column, blank)
    cells.require(~(values < 0), column, "is negative. Give seconds.")
    return values
