"""Dates with times, however they are spelled. The clock counts as written: a time zone is never applied."""

import numpy as np
import polars as pl

from modgym.base.jit import Array
from modgym.base.units import DAY_S
from modgym.readers.cells import Cells

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = (
    r"(?<hour>\d{1,2})[:.](?<minute>\d\d)(?:[:.](?<second>\d\d(?:[.,]\d+)?))?"
    r"\s*(?<half>[ap])?(?:\.?m\.?)?\s*(?:z|utc|gmt|[a-z]{1,2}[sd]?t)?\s*(?:[-+]\d\d(?::?\d\d)?)?$"
)
_WEEKDAY = r"(?:[a-z]{3,9},? )??"
_DATE = r"(?<first>\d{1,4}|[a-z]{3,9})[-/. ]+(?<middle>\d{1,2}|[a-z]{3,9})[-/., ]+(?<last>\d{1,4})[t, ]+"
_COMPACT = r"^(\d{4})(\d\d)(\d\d)[t ]?(\d\d):?(\d\d):?(\d\d)"
_MAX_DAY = 31
_CENTURY = 2000
"""Of a year that is written with two digits."""


def seconds(cells: Cells, column: str, time_format: str | None = None) -> Array:
    """Seconds since 1970 on the local clock, or NaN. Times without a date fall on the first day of 1970.

    `time_format` is a strftime format, `day-first`, `month-first`, or `seconds` for plain numbers.
    """
    values = cells.frame[column]
    if isinstance(values.dtype, pl.Datetime):
        return _from_datetimes(values)
    if time_format == "seconds":
        return cells.numbers_or_nan(column)
    text = cells.text(column)
    if time_format not in (None, "day-first", "month-first"):
        return _from_datetimes(text.str.to_datetime(time_format, strict=False))
    usual = text.str.to_datetime("%Y-%m-%d %H:%M:%S", strict=False)
    if usual.null_count() == text.null_count() and not (usual.dt.year() < 100).any():
        return _from_datetimes(usual)
    tidy = text.str.to_lowercase().str.replace_all(r"\s+", " ")
    tidy = tidy.str.replace(_COMPACT, "${1}-${2}-${3} ${4}:${5}:${6}")
    parts = tidy.str.extract_groups(f"^(?:{_WEEKDAY}{_DATE})?{_CLOCK}").struct.unnest()
    return _days(cells, column, parts, time_format) * DAY_S + _time_of_day_s(parts)


def _from_datetimes(values: pl.Series) -> Array:
    return (values.dt.replace_time_zone(None).dt.epoch("ms") / 1000).fill_null(np.nan).to_numpy()


def _numbers(text: pl.Series) -> Array:
    """Numbers, with a month's name as its number, and NaN for anything else."""
    named = text.str.slice(0, 3).replace_strict(_MONTHS, range(1, 13), default=None, return_dtype=pl.Float64)
    written = text.str.replace(",", ".").cast(pl.Float64, strict=False)
    return written.fill_null(named).fill_null(np.nan).to_numpy()


def _is_word(text: pl.Series) -> Array:
    return text.str.contains("[a-z]").fill_null(False).to_numpy()


def _time_of_day_s(parts: pl.DataFrame) -> Array:
    hour, minute, second = (_numbers(parts[name]) for name in ("hour", "minute", "second"))
    half = parts["half"].fill_null("").to_numpy()
    hour = np.select([half == "a", half == "p"], [hour % 12, hour % 12 + 12], default=hour)
    second = np.nan_to_num(second)
    valid = (hour < 48) & (minute < 60) & (second < 61)  # allows the next morning, and a leap second
    return np.where(valid, hour * 3600 + minute * 60 + second, np.nan)


def _days(cells: Cells, column: str, parts: pl.DataFrame, order: str | None) -> Array:
    """Days since 1970, or NaN. Unless `order` says so, the whole column shows whether days or months lead."""
    if parts["first"].is_null().all():
        return np.zeros(len(parts))
    first, middle, last = (_numbers(parts[name]) for name in ("first", "middle", "last"))
    year_first = first > _MAX_DAY
    month_first = _is_word(parts["first"])
    unclear = ~year_first & ~month_first & ~_is_word(parts["middle"]) & ~np.isnan(first)
    order_matters = unclear & (first != middle)
    day_first = order == "day-first"
    if order is None and order_matters.any():
        dotted = cells.text(column).filter(unclear).str.contains(r"^\d+\.\d+\.").all()
        day_first = bool(dotted or (first[unclear] > len(_MONTHS)).any())
        day_in_middle = (middle[unclear] > len(_MONTHS)).any()
        if day_first == day_in_middle:  # signs of both orders, or of neither
            cure = "Set demand.time_format to day-first or month-first."
            cells.fail(int(order_matters.argmax()), column, f"may have the day or the month first. {cure}")
    if not day_first:
        month_first = month_first | unclear
    return _days_since_1970(
        year=np.where(year_first, first, last),
        month=np.where(month_first, first, middle),
        day=np.select([year_first, month_first], [last, middle], default=first),
    )


def _days_since_1970(year: Array, month: Array, day: Array) -> Array:
    """NaN where there is no such date."""
    year = np.where(year < 100, year + _CENTURY, year)
    digits = pl.Series(year * 10_000 + month * 100 + day).cast(pl.Int64, strict=False).cast(pl.String)
    return digits.str.to_date("%Y%m%d", strict=False).cast(pl.Float64).fill_null(np.nan).to_numpy()
