"""From the written parts of dates and times to days and seconds. Whatever is not valid is NaN."""

import numpy as np
import polars as pl

from modgym.base.jit import Array

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_FIRST_SHORT_YEAR = 1969
"""A year of two digits lies in the century that starts here, as in POSIX."""
_MAX_DAY = 31


def numbers(text: pl.Series, names: tuple[str, ...] = MONTHS) -> Array:
    """Numbers, in which a word that starts like one of `names` is its position, counted from 1."""
    positions = range(1, len(names) + 1)
    named = text.str.slice(0, 3).replace_strict(names, positions, default=None, return_dtype=pl.Float64)
    written = text.str.strip_chars().str.replace(",", ".").cast(pl.Float64, strict=False)
    return written.fill_null(named).fill_null(np.nan).to_numpy()


def full_year(year: Array) -> Array:
    """Years with their century."""
    return np.where(year < 100, _FIRST_SHORT_YEAR + (year - _FIRST_SHORT_YEAR) % 100, year)


def days_since_1970(year: Array, month: Array | int, day: Array | int) -> Array:
    """Of years that are written in full."""
    packed = np.where((month <= len(MONTHS)) & (day <= _MAX_DAY), year * 10_000 + month * 100 + day, np.nan)
    digits = pl.Series(np.where(year >= 1000, packed, np.nan)).cast(pl.Int64, strict=False).cast(pl.String)
    return digits.str.to_date("%Y%m%d", strict=False).cast(pl.Float64).fill_null(np.nan).to_numpy()


def time_of_day_s(hour: Array, minute: Array, second: Array, half: pl.Series) -> Array:
    """Seconds after midnight. `half` is a or p on a 12-hour clock, and otherwise the hours may pass 24."""
    is_am = half.eq_missing("a").to_numpy()
    is_pm = half.eq_missing("p").to_numpy()
    valid = (minute < 60) & (second < 61)  # allows a leap second
    valid &= ~(is_am & (hour > 12)) & ~(is_pm & (hour > 23))
    hour = np.select([is_am, is_pm], [hour % 12, hour % 12 + 12], default=hour)
    return np.where(valid, hour * 3600 + minute * 60 + second, np.nan)
