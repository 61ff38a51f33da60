"""A table's cells as text, ids and numbers, with errors that name the line."""

from dataclasses import dataclass
from functools import cached_property
from typing import NoReturn

import numpy as np
import polars as pl

from modgym.base.errors import InputError
from modgym.base.jit import Array

LINE = "_line"
"""The column that holds each row's line number in its file."""
NOT_A_NUMBER = "is not a number. Correct it, or remove the row."

_MAX_CHARS_SHOWN = 60
_BLANKS = ["na", "n/a", "#n/a", "nan", "nat", "null", "none", "-", "\\n"]
_COMMA_NUMBER = r"^[-+−]?[\d. \u00a0\u202f]*,\d+([eE][-+]?\d+)?$"
_COMMA_THOUSANDS = r"^[-+−]?[1-9]\d{0,2}(,\d{3})+(\.\d+)?$"
_POINT_THOUSANDS = r"^[-+−]?[1-9]\d{0,2}(\.\d{3})+(,\d+)?$"


@dataclass(frozen=True)
class Cells:
    """The wanted columns of a table, under the names that the caller asked for."""

    name: str
    frame: pl.DataFrame
    separator: str | None
    """None for Parquet, whose columns have types of their own."""
    cut_short: bool = False
    """Whether the file ends in the middle of its last row."""

    def __len__(self) -> int:
        return self.frame.height

    def __contains__(self, column: str) -> bool:
        return column in self.frame.columns

    def fail(self, row: int, column: str, problem: str) -> NoReturn:
        """Raise an error about one cell. `problem` continues the sentence, and ends with the cure."""
        value = self.frame[column][int(row)]
        shown = "the blank" if value is None else repr(str(value)[:_MAX_CHARS_SHOWN])
        place = f"{'line' if self.separator else 'row'} {self.frame[LINE][int(row)]}"
        raise InputError(f"{self.name}, {place}, column '{column}': {shown} {problem}")

    def require(self, valid: Array | pl.Series, column: str, problem: str) -> None:
        """Fail at the first row that is not `valid`."""
        wrong = np.flatnonzero(~np.asarray(valid, dtype=bool))
        if wrong.size:
            self.fail(wrong[0], column, problem)

    def text(self, column: str) -> pl.Series:
        """Trimmed text; null where the cell is blank or the column is absent."""
        if column not in self:
            return pl.repeat(None, len(self), dtype=pl.String, eager=True).alias(column)
        values = self.frame[column]
        return values.dt.to_string() if isinstance(values.dtype, pl.Duration) else values.cast(pl.String)

    def is_blank(self, column: str) -> Array:
        """Whether each cell is empty, or says so with a word such as NA."""
        if column in self and self.frame[column].dtype.is_temporal():
            return self.frame[column].is_null().to_numpy()
        return self.text(column).str.to_lowercase().is_in(_BLANKS).fill_null(True).to_numpy()

    def ids_or_null(self, column: str) -> pl.Series:
        """Text in which 12.0, as spreadsheets write it, is 12."""
        return self.text(column).str.replace(r"^(\d+)[.,]0{1,2}$", "${1}")

    def ids(self, column: str) -> pl.Series:
        """As `ids_or_null`, but a blank is an error."""
        ids = self.ids_or_null(column)
        self.require(ids.is_not_null(), column, "is not an id. Fill it in, or remove the row.")
        return ids

    def numbers(self, column: str, blank: float | None = None) -> Array:
        """Finite numbers. Blank cells, or an absent column, give `blank`; without one they are errors."""
        values = self.numbers_or_nan(column)
        valid = np.isfinite(values)
        if blank is not None and not valid.all():
            is_blank = self.is_blank(column)
            values = np.where(is_blank, blank, values)
            valid |= is_blank
        self.require(valid, column, NOT_A_NUMBER)
        return values

    def numbers_or_nan(self, column: str) -> Array:
        """Numbers with a decimal point or comma, and NaN for anything else."""
        if column in self and self.frame[column].dtype.is_numeric():
            return self.frame[column].cast(pl.Float64).fill_null(np.nan).to_numpy(writable=True)
        text = self.text(column)
        values = text.cast(pl.Float64, strict=False)
        if self.separator not in (",", None) and self._decimal_mark is None:
            grouped = text.str.contains(_POINT_THOUSANDS).fill_null(False)
            self.require(
                ~grouped,
                column,
                "may have a decimal point or a thousands point. Write decimals with a comma, and thousands plain.",
            )
        some_unread = values.null_count() > text.null_count()
        if some_unread or (self.separator != "," and self._decimal_mark == ","):
            values = self._without_local_marks(column, text).cast(pl.Float64, strict=False)
        return values.fill_null(np.nan).to_numpy(writable=True)

    def _without_local_marks(self, column: str, text: pl.Series) -> pl.Series:
        """Numbers as Python writes them: no thousands marks, a decimal point and a plain minus."""
        text = text.str.replace_all(r"[ \u00a0\u202f'’]", "").str.replace("−", "-", literal=True)
        if self._decimal_mark == ",":
            grouped = text.str.contains(_POINT_THOUSANDS).fill_null(False)
            has_decimal_point = text.str.contains(r"^[-+]?\d*\.\d+$").fill_null(False) & ~grouped
            if has_decimal_point.any():  # then in this column, a point groups only beside a comma
                grouped &= text.str.contains(",").fill_null(False)
            ungrouped = text.str.replace_all(".", "", literal=True).zip_with(grouped, text)
            return ungrouped.str.replace(",", ".")
        grouped = text.str.contains(_COMMA_THOUSANDS).fill_null(False)
        if self._decimal_mark is None:
            self.require(
                ~grouped, column, "may have a decimal comma or a thousands comma. Write it without one."
            )
        return text.str.replace_all(",", "").zip_with(grouped, text)

    @cached_property
    def _decimal_mark(self) -> str | None:
        """What the table as a whole shows its decimal mark to be, if it shows."""
        columns = [column for column in self.frame.iter_columns() if column.dtype == pl.String]
        commas = [column.filter(column.str.contains(_COMMA_NUMBER)) for column in columns]
        if any(not column.str.contains(_COMMA_THOUSANDS).all() for column in commas):
            return ","
        points = [column.filter(column.str.contains(r"^[-+]?[\d,]*\.\d+$")) for column in columns]
        if any(
            len(column) and (self.separator != ";" or not column.str.contains(_POINT_THOUSANDS).all())
            for column in points
        ):
            return "."
        return "," if self.separator == ";" and any(len(column) for column in commas) else None


def typed_ids(ids: list[str]) -> Array:
    """Whole numbers if that loses nothing, otherwise the text."""
    numbers = pl.Series(ids).cast(pl.Int64, strict=False)
    return numbers.to_numpy() if numbers.cast(pl.String).to_list() == ids else np.array(ids)
