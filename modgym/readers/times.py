"""A column of dates or times, however it is spelled. The clock counts as written: no offset is ever applied."""

import re
from typing import NamedTuple

import numpy as np
import polars as pl

from modgym.base.errors import InputError
from modgym.base.jit import Array
from modgym.base.units import DAY_S
from modgym.readers.cells import Cells
from modgym.readers.strftime import Pattern
from modgym.readers.time_parts import MONTHS, days_since_1970, full_year, numbers, time_of_day_s

LONGEST_DAY_S = 36 * 3600
"""Times without a date that all stay below this are one day, which runs on past midnight."""

_PER_SECOND = {"seconds": 1, "milliseconds": 1e3, "microseconds": 1e6, "nanoseconds": 1e9}
_EARLIEST_EPOCH_S = 1e8
"""In 1973. Smaller numbers count from midnight, and not from 1970."""
_LATEST_EPOCH_S = 5e9
_GUESSED_EPOCHS_S = (6e8, 2e9)
"""From 1989 to 2033. Beyond lie numbers such as 2016032917, which is a date with its hour."""
_MAX_DAYS = (-350_000, 2_900_000)
"""Since 1970: about the years that have four digits."""
_MAX_DAY = 31
_MAX_DAY_NUMBER = 1000
_SPREADSHEET_DAYS = (30_000, 60_000)
"""From 1982 to 2064, as spreadsheets count days."""
_SPREADSHEET_1970 = 25_569
_ZONE = r"(?:z|utc|msk|[a-z]{1,4}t)"
_CLOCK = (
    r"(?<hour>\d{1,3})[:.](?<minute>\d\d)(?:[:.](?<second>\d\d(?:[.,]\d+)?))?"
    r" ?(?:(?<half>[ap])(?:\.? ?m)?\b\.?)?"
    rf" ?{_ZONE}? ?(?:[-+−]\d\d?(?::?\d\d){{0,2}})? ?(?:{_ZONE}|\[.*\]|\(.*\)|[a-z]+/[a-z_/]+)?"
)
_DATE = (
    r"(?:[a-z]{3,9},? )??"  # a weekday
    r"(?<first>\d{1,4}|[a-z]{3,9})[-/. ]+(?<middle>\d{1,2}|[a-z]{3,9})[-/., ]+(?<last>\d{1,4})"
)
_TIME = rf"^(?:{_DATE}[t, ]+|(?<days>\d+) days?,? )?{_CLOCK}$"
_DATE_ALONE = rf"^{_DATE}(?:\.|[t, ]+{_CLOCK}|z|[-+]\d\d:\d\d)?$"
_COMPACT_TIME = r"^(\d{4})(\d\d)(\d\d)[t ]?(\d\d):?(\d\d):?(\d\d)"
_COMPACT_DATE = r"^(\d{4})(\d\d)(\d\d)(?:\.0)?$"


class Times(NamedTuple):
    """Seconds on the local clock, with NaN where a cell cannot be read."""

    time_s: Array
    dated: bool
    """Whether they count from 1970, and not from the midnight of an unnamed day."""


class TimeReader:
    """Reads columns by the scenario's `demand.time_format` and `demand.time_zone`, and notes what it assumes."""

    def __init__(self, time_format: str | None = None, time_zone: str | None = None) -> None:
        named = re.fullmatch(r"\s*(day-first|month-first)?\s*(.*?)\s*", time_format or "", re.DOTALL)
        assert named
        self._order: str | None = named[1]
        self._unit = named[2] if named[2] in _PER_SECOND else None
        self.pattern = Pattern(named[2]) if named[2] and not self._unit else None
        self._zone = time_zone
        self.notes: set[str] = set()
        try:
            pl.Series([0]).cast(pl.Datetime).dt.convert_time_zone(time_zone or "UTC")
        except pl.exceptions.PolarsError:
            raise InputError(
                f"demand.time_zone {time_zone!r} is no time zone. Write it like America/New_York."
            ) from None

    def times(self, cells: Cells, column: str, beside_date: bool = False) -> Times:
        """A column's times. If it is `beside_date`, a format without a clock is meant for that other column."""
        values = cells.frame[column]
        pattern = self.pattern
        if isinstance(values.dtype, pl.Datetime):
            times = Times(self._on_local_clock(values), dated=True)
        elif isinstance(values.dtype, pl.Time | pl.Duration):
            times = Times(_in_seconds(values.cast(pl.Duration("ms")).cast(pl.Int64)), dated=False)
        elif self._unit or (pattern and pattern.text == "%s"):
            times = self._counted(cells, column, self._unit or "seconds")
        elif pattern and (pattern.has_clock or not beside_date):
            times = self._formatted(
                cells.ids_or_null(column) if values.dtype.is_float() else cells.text(column)
            )
        else:
            times = self._guessed(cells, column)
        earliest_day = _MAX_DAYS[0] if times.dated else 0
        possible = (times.time_s >= earliest_day * DAY_S) & (times.time_s < _MAX_DAYS[1] * DAY_S)
        return times._replace(time_s=np.where(possible, times.time_s, np.nan))

    def days(self, cells: Cells, column: str) -> Array:
        """A column's dates in days since 1970, or NaN. Small whole numbers are taken to count days."""
        values = cells.frame[column]
        if isinstance(values.dtype, pl.Datetime):
            if values.dtype.time_zone and self._zone:
                values = values.dt.convert_time_zone(self._zone)
            values = values.dt.replace_time_zone(None).cast(pl.Date)
        if isinstance(values.dtype, pl.Date):
            days = values.cast(pl.Float64).fill_null(np.nan).to_numpy()
            return np.where((days >= _MAX_DAYS[0]) & (days < _MAX_DAYS[1]), days, np.nan)
        text = cells.ids_or_null(column)
        if self.pattern and not self.pattern.has_clock:
            return self.pattern.seconds(cells.text(column)) // DAY_S
        counted = text.cast(pl.UInt32, strict=False)
        if counted.null_count() == text.null_count() and (counted < _MAX_DAY_NUMBER).all():
            return counted.cast(pl.Float64).fill_null(np.nan).to_numpy()
        if counted.is_between(*_SPREADSHEET_DAYS).sum() > text.count() / 2:
            self.notes.add("dates were taken for a spreadsheet's day numbers, in which 45292 is 2024-01-01")
            return counted.cast(pl.Float64).fill_null(np.nan).to_numpy() - _SPREADSHEET_1970
        tidy = _tidy(cells.text(column)).str.replace(_COMPACT_DATE, "${1}-${2}-${3}")
        return self._days(cells, column, tidy.str.extract_groups(_DATE_ALONE).struct.unnest())

    def _on_local_clock(self, values: pl.Series) -> Array:
        """The wall clock of a column's own zone, unless `time_zone` names another."""
        assert isinstance(values.dtype, pl.Datetime)
        own_zone = values.dtype.time_zone
        if own_zone and self._zone:
            values = values.dt.convert_time_zone(self._zone)
        elif own_zone == "UTC":
            self.notes.add("times are on the clock of UTC. If the city's differs, set demand.time_zone")
        return _in_seconds(values.dt.replace_time_zone(None).dt.epoch("ms"))

    def _from_epoch(self, time_s: Array) -> Times:
        time_s = np.where((time_s >= 0) & (time_s < _LATEST_EPOCH_S), time_s, np.nan)
        whole_s = np.floor(time_s)
        instants = pl.Series(whole_s * 1000).cast(pl.Int64, strict=False).cast(pl.Datetime("ms", "UTC"))
        return Times(self._on_local_clock(instants) + (time_s - whole_s), dated=True)

    def _counted(self, cells: Cells, column: str, unit: str) -> Times:
        """Numbers of a `unit` since 1970 or, if they are small, since midnight."""
        counts = cells.numbers_or_nan(column)
        usual = _median(counts)
        usual_s = usual / _PER_SECOND[unit]
        likely_unit = _epoch_unit(usual, _EARLIEST_EPOCH_S, _LATEST_EPOCH_S)
        if likely_unit not in (None, unit) and usual_s > LONGEST_DAY_S:
            problem = (
                f"looks like {likely_unit} since 1970, not {unit}. Set demand.time_format={likely_unit}."
            )
            cells.fail(int(np.argmax(counts >= usual)), column, problem)
        # A float cannot hold nanoseconds since 1970 exactly.
        time_s = counts if unit == "seconds" else np.round(counts / (_PER_SECOND[unit] / 1000)) / 1000
        if usual_s >= _EARLIEST_EPOCH_S:
            return self._from_epoch(time_s)
        return Times(np.where(time_s < _LATEST_EPOCH_S, time_s, np.nan), dated=False)

    def _formatted(self, text: pl.Series) -> Times:
        assert self.pattern
        time_s = self.pattern.seconds(text)
        if self.pattern.is_epoch and not self.pattern.has_offset:
            return self._from_epoch(time_s)
        if not self.pattern.has_clock:
            self.notes.add("demand.time_format has no hour, so every trip starts at midnight")
        return Times(time_s, self.pattern.has_date)

    def _guessed(self, cells: Cells, column: str) -> Times:
        text = cells.text(column)
        usual = text.str.to_datetime("%Y-%m-%d %H:%M:%S", strict=False)
        if usual.null_count() == text.null_count() and not (usual.dt.year() < 100).any():
            return Times(self._on_local_clock(usual), dated=True)
        plain = text.str.replace(",", ".").cast(pl.Float64, strict=False).fill_null(np.nan).to_numpy()
        is_numeric = np.isfinite(plain).sum() > (~cells.is_blank(column)).sum() / 2
        if is_numeric and (unit := _epoch_unit(_median(plain), *_GUESSED_EPOCHS_S)):
            self.notes.add(f"times were taken for {unit} since 1970")
            return self._counted(cells, column, unit)
        tidy = _tidy(text).str.replace(_COMPACT_TIME, "${1}-${2}-${3} ${4}:${5}:${6}")
        parts = tidy.str.extract_groups(_TIME).struct.unnest()
        second = np.nan_to_num(numbers(parts["second"]))
        time_s = time_of_day_s(numbers(parts["hour"]), numbers(parts["minute"]), second, parts["half"])
        if parts["first"].is_not_null().any():
            time_s = np.where(time_s < 2 * DAY_S, time_s, np.nan)  # allows the next morning
            return Times(self._days(cells, column, parts) * DAY_S + time_s, dated=True)
        if is_numeric:  # 17.05 is a time of day only if all the numbers are
            if not (time_s[np.isfinite(plain)] < LONGEST_DAY_S).all():
                return Times(np.full(len(cells), np.nan), dated=False)
            self.notes.add("times such as 17.05 were taken for hours and minutes")
        return Times(np.nan_to_num(numbers(parts["days"])) * DAY_S + time_s, dated=False)

    def _days(self, cells: Cells, column: str, parts: pl.DataFrame) -> Array:
        """Days since 1970, or NaN."""
        first, middle, last = (numbers(parts[name]) for name in ("first", "middle", "last"))
        year_first = first > _MAX_DAY
        month_first = _is_word(parts["first"])
        unclear = ~year_first & ~month_first & ~_is_word(parts["middle"]) & ~np.isnan(first)
        order = self._order
        if order is None and (unclear & (first != middle)).any():
            order = self._order_shown(cells, column, np.where(unclear, first, np.nan), middle)
            if (last[unclear] < 100).any():
                self.notes.add(
                    f"dates were read {order}, with the year last. If not so, set demand.time_format"
                )
        if order != "day-first":
            month_first = month_first | unclear
        return days_since_1970(
            year=full_year(np.where(year_first, first, last)),
            month=np.where(month_first, first, middle),
            day=np.select([year_first, month_first], [last, middle], default=first),
        )

    def _order_shown(self, cells: Cells, column: str, first: Array, middle: Array) -> str:
        """Whether the column as a whole has days or months in the lead. `first` is NaN where that is plain."""
        unclear = ~np.isnan(first)
        dotted = cells.text(column).filter(unclear).str.contains(r"^\d+\. ?\d+\.").all()
        day_first = bool(dotted or (first > len(MONTHS)).any())
        day_in_middle = (middle[unclear] > len(MONTHS)).any()
        if day_first == day_in_middle:  # signs of both orders, or of neither
            cure = "Set demand.time_format to day-first or month-first."
            row = int((unclear & (first != middle)).argmax())
            cells.fail(row, column, f"may have the day or the month first. {cure}")
        return "day-first" if day_first else "month-first"


def holds_dates(cells: Cells, column: str) -> bool:
    """Whether most of a column's filled cells look like dates, with or without a time."""
    text = _tidy(cells.text(column).filter(~cells.is_blank(column)))
    is_date = text.str.contains(_DATE_ALONE) | text.str.contains(r"^(19|20)\d\d[01]\d[0-3]\d$")
    return is_date.sum() > len(text) / 2


def holds_dated_times(cells: Cells, column: str) -> bool:
    """Whether a column has dates with a time of day other than midnight."""
    text = _tidy(cells.text(column))
    parts = text.str.extract_groups(_DATE_ALONE).struct.unnest()
    clock_s = time_of_day_s(
        numbers(parts["hour"]), numbers(parts["minute"]), np.zeros(len(text)), parts["half"]
    )
    return bool((clock_s > 0).any() or text.str.contains(r"^\d{8}[t ]?\d\d").any())


def _tidy(text: pl.Series) -> pl.Series:
    return text.str.to_lowercase().str.replace_all(r"\s+", " ")


def _in_seconds(time_ms: pl.Series) -> Array:
    return time_ms.cast(pl.Float64).fill_null(np.nan).to_numpy() / 1000


def _median(values: Array) -> float:
    finite = values[np.isfinite(values)]
    return float(np.median(finite)) if finite.size else np.nan


def _epoch_unit(count: float, earliest_s: float, latest_s: float) -> str | None:
    """The unit in which `count` is a time since 1970 between these two."""
    return next((unit for unit, per_s in _PER_SECOND.items() if earliest_s <= count / per_s < latest_s), None)


def _is_word(text: pl.Series) -> Array:
    return text.str.contains("[a-z]").fill_null(False).to_numpy()
