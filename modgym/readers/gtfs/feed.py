"""A feed's files, and the field types of the GTFS reference."""

import codecs
import logging
import re
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

import numpy as np
import polars as pl

from modgym.base.errors import InputError
from modgym.base.jit import Array
from modgym.readers.cells import LINE, Cells
from modgym.readers.sources import Source, choose_among, folders_in
from modgym.readers.table import read_table, scan_table

UNREADABLE = -1.0
"""In place of a time or an amount that is written wrongly."""

_NO_VALUE = ["na", "n/a", "#n/a", "nan", "null", "none", "-", "\\n"]
"""What databases and spreadsheets write in an empty cell."""
_REQUIRED = ("stops.txt", "routes.txt", "trips.txt", "stop_times.txt")
_OPTIONAL = ("calendar.txt", "calendar_dates.txt", "frequencies.txt", "transfers.txt")
_PEEK_BYTES = 4096
_BLANK = codecs.BOM_UTF8 + b" \r\n"
"""A file that starts with nothing but these bytes counts as empty."""


class Feed:
    """Opens a feed's tables, and collects notes on what is left out of them."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.notes: list[str] = []
        self._warnings: list[str] = []
        self._files = self._own_files()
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

    def references(self, cells: Cells, column: str, known: Collection[str]) -> pl.Series:
        """A column of ids from another table, which has the `known` ones. Ids are text: 7, 07 and 7.0 differ.

        But where one table has only 7 and the other only 7.0, a spreadsheet has been at one of them.
        """
        ids = cells.text(column)
        written = set(ids.drop_nulls().unique())
        unknown = [name for name in written if name not in known]
        spelt = {_as_whole(name): name for name in sorted(known) if name not in written} if unknown else {}
        meant = {name: spelt[_as_whole(name)] for name in unknown if _as_whole(name) in spelt}
        if not meant:
            return ids
        note = f"Matched ids such as 7.0 and 7, which a spreadsheet changed: {column} in {Path(cells.name).name}."
        if note not in self.notes:
            self.note(note, faulty=True)
        return ids.replace(meant)

    def leave_out(self, count: int, what: str, faulty: bool = True, example: str = "") -> None:
        """Record an omission. One that comes from a fault in the feed is also a warning."""
        if count:
            self.note(f"Left out {what}: {count:,}. {example}".strip(), faulty)

    def note(self, text: str, faulty: bool = False) -> None:
        """Record a sentence for `modgym inspect`, and for `warn` if the feed is at fault."""
        self.notes.append(text)
        if faulty:
            self._warnings.append(text)

    def warn(self) -> None:
        """Log the faults that were found."""
        for text in self._warnings:
            logging.getLogger("modgym").warning("%s: %s", self.path, text[0].lower() + text[1:])

    def _own_files(self) -> dict[str, Source]:
        """The files of the one folder that holds the feed. Those of other folders never join them."""
        folders = folders_in(self.path)
        feeds = [folder for folder, files in folders.items() if files.keys() & _REQUIRED]
        whole = [folder for folder in feeds if folders[folder].keys() >= set(_REQUIRED)] or feeds
        if not whole:
            self._refuse_container(folders)
            return {}
        if len(whole) > 1 and self.path not in whole:
            raise InputError(f"{self.path} holds {len(whole)} feeds. {choose_among(whole)}")
        own = folders.pop(self.path if self.path in whole else whole[0])
        others = [str(folder) for folder, files in folders.items() if files.keys() & {*_REQUIRED, *_OPTIONAL}]
        self.leave_out(len(others), "other folders with GTFS files", example=f"They are {', '.join(others)}.")
        return own

    def _refuse_container(self, folders: dict[Path, dict[str, Source]]) -> None:
        """Name the feeds, if the path holds some but is none itself."""
        packed = [
            str(file) for files in folders.values() for name, file in files.items() if name.endswith(".zip")
        ]
        if self.path.is_dir():
            if inner := [*feeds_below(self.path), *map(Path, packed)]:
                raise InputError(f"{self.path} is not itself a feed. {choose_among(inner)}")
        elif packed:
            raise InputError(f"{self.path} holds the archives {', '.join(packed)}. Unpack it and give one.")


def feeds_below(folder: Path) -> list[Path]:
    """The folders directly inside `folder` that hold a feed."""
    return [file.parent for file in folder.glob("*/stop_times.txt")]


def _as_whole(name: str) -> str:
    """An id without the decimals that spreadsheets give to whole numbers."""
    return re.sub(r"^(\d+)[.,]0{1,2}$", r"\1", name)


def required_ids(cells: Cells, column: str) -> pl.Series:
    """A column of ids as they are written, none of which may be blank."""
    ids = cells.text(column)
    cells.require(ids.is_not_null(), column, "is not an id. Fill it in, or remove the row.")
    return ids


def where(cells: Cells, keep: Array | pl.Series) -> Cells:
    """The rows for which `keep` is true. They keep their line numbers, for messages."""
    return Cells(cells.name, cells.frame.filter(pl.Series(keep, dtype=pl.Boolean)), cells.separator)


def distinct(cells: Cells) -> Cells:
    """The table without the rows that only repeat an earlier one."""
    return where(cells, cells.frame.drop(LINE).select(pl.struct(pl.all()).is_first_distinct()).to_series())


def keyed(cells: Cells, column: str) -> Cells:
    """The table with one row for each id. A row may be repeated, but not contradicted."""
    cells = distinct(cells)
    is_first = required_ids(cells, column).is_first_distinct()
    cells.require(is_first, column, "is used twice. Give each row its own id.")
    return cells


def times_s(cells: Cells, column: str) -> Array:
    """H:MM:SS as seconds, with hours past 24 allowed: NaN for a blank, and `UNREADABLE` for anything else."""
    text = cells.text(column)
    parts = text.str.extract_groups(r"^([0-9]{1,3}):([0-5][0-9])(?::([0-5][0-9]))?$").struct.unnest()
    hours, minutes, rest_s = parts.cast(pl.Float64).get_columns()
    clock_s = (3600 * hours + 60 * minutes + rest_s.fill_null(0)).fill_null(UNREADABLE)
    return np.where(text.is_null(), np.nan, clock_s)


def amounts(cells: Cells, column: str, blank: float = np.nan) -> Array:
    """Numbers from 0 upwards: `blank` for an empty cell, and `UNREADABLE` for anything else."""
    text = cells.text(column)
    values = text.str.replace(",", ".").cast(pl.Float64, strict=False).fill_null(np.nan).to_numpy()
    is_blank = text.str.to_lowercase().is_in(_NO_VALUE).fill_null(True)
    return np.where(is_blank, blank, np.where(np.isfinite(values) & (values >= 0), values, UNREADABLE))


def days(cells: Cells, column: str) -> Array:
    """YYYYMMDD as `datetime64[D]`."""
    text = cells.text(column).str.replace(r"^(\d{4})-(\d\d)-(\d\d)$", "${1}${2}${3}")
    dates = text.str.extract(r"^([0-9]{8})(?:\.0+)?$").str.to_date("%Y%m%d", strict=False)
    cells.require(dates.is_not_null(), column, "is not a date. Write it like 20240531.")
    return dates.to_numpy()


def codes(cells: Cells, column: str, allowed: range) -> Array:
    """One of the reference's enumerations, in a column that must be filled."""
    values = cells.numbers(column)
    cells.require(np.isin(values, allowed), column, f"is not allowed. Use {allowed[0]} to {allowed[-1]}.")
    return values.astype(np.int64)


def whole_numbers(cells: Cells, column: str) -> Array:
    """As `amounts`, for what the reference gives as whole numbers, such as seconds."""
    grouped = cells.text(column).str.contains(r"^[1-9]\d{0,2}[.,]\d{3}$").fill_null(False)
    cells.require(~grouped, column, "may have a thousands mark. Write a whole number, in digits only.")
    return amounts(cells, column)
