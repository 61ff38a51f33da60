"""When each trip starts: from its time column, the date beside it, or another column where it is blank."""

import contextlib
import dataclasses
import re
from typing import NamedTuple

import numpy as np
import polars as pl

from modgym.base.errors import InputError
from modgym.base.jit import Array
from modgym.base.units import DAY_S
from modgym.readers.cells import Cells
from modgym.readers.sources import Source
from modgym.readers.table import listed, sample_table
from modgym.readers.times import TimeReader, Times, holds_dates
from modgym.readers.trip_columns import Layout, TimeColumns

_NO_DATES = np.array(["1899-12-30", "1899-12-31", "1900-01-01", "1970-01-01"], "datetime64[D]").astype(int)
"""The days on which spreadsheets and libraries put a time that has no date."""
_DATE_LIKE = r"(?i)(?<![a-z])(date|datum|fecha|day|weekday|month|year)(?![a-z])|[a-z](?-i:Date|Day)$"


class Starts(NamedTuple):
    """The times of a piece of a trip table."""

    time_s: Array
    """Since 1970 if `dated`, otherwise since midnight; NaN where there is none."""
    dated: bool
    remarks: dict[str, Array]
    """The rows of which each remark is true."""


def read_starts(cells: Cells, layout: Layout, reader: TimeReader) -> Starts:
    """Each row's time. It is an error if most rows have none."""
    preferred, *fallbacks = layout.times
    time_s, dated, remarks = _read(cells, layout, preferred, reader)
    blank = cells.is_blank(preferred.time)
    for fallback in fallbacks:
        if not blank.any():
            break
        other = _read(cells, layout, fallback, reader)
        if np.isnan(time_s).all():
            dated = other.dated
        filled = blank & ~np.isnan(other.time_s) & (other.dated == dated)
        time_s = np.where(filled, other.time_s, time_s)
        remarks[f"timed by '{layout.name(fallback.time)}', as '{layout.name('time')}' is blank"] = filled
        blank = blank & ~filled
    unread = np.isnan(time_s)
    if unread.sum() > max(len(cells) / 2, cells.cut_short):
        if reader.pattern:
            problem = f"is not a time in the format {reader.pattern.text!r}. Correct demand.time_format."
        else:
            problem = (
                "is not a date and time. Write times like 2016-03-29 17:05:00, name their column in "
                "demand.columns.time, or set demand.time_format to a strftime format, seconds or milliseconds."
            )
        cells.fail(int(unread.argmax()), "time", problem)
    return Starts(time_s, dated, remarks)


def note_unused_dates(source: Source, layout: Layout, reader: TimeReader) -> None:
    """For times without a date: note the columns that, by name or content, may hold one."""
    used = {layout.name(key) for key in ("time", *layout.end_columns)}
    unused = [name for name in layout.header if name and name not in used]
    likely = {name for name in unused if re.search(_DATE_LIKE, name)}
    with contextlib.suppress(InputError):  # faults in unused columns are no reason to refuse a table
        sample = sample_table(source, [layout.name("time"), *unused])
        likely |= {name for name in unused if name in sample and holds_dates(sample, name)}
    if likely:
        reader.notes.add(
            f"the times have no date, so rows of different days may be piled into one. Not used: "
            f"{listed(sorted(likely))}. Name a column of dates like this: demand.columns.date=NAME"
        )


def _read(cells: Cells, layout: Layout, columns: TimeColumns, reader: TimeReader) -> Starts:
    """The times of one column, with the date beside it if they have none of their own."""
    time_s, dated = reader.times(cells, columns.time, beside_date=columns.date is not None)
    if columns.date is None:
        return Starts(time_s, dated, {})
    readable = ~np.isnan(time_s)
    remark = f"dated by '{layout.name(columns.date)}'"
    if dated and not readable.any():
        joined_s = _joined(cells, columns, reader).time_s
        return Starts(joined_s, dated, {remark: ~np.isnan(joined_s)})
    if dated and not np.isin(time_s[readable] // DAY_S, _NO_DATES).all():
        if layout.date_is_named:
            reader.notes.add(
                f"'{layout.name(columns.date)}' was not used, as the times have dates of their own"
            )
        return Starts(time_s, dated, {})
    days = reader.days(cells, columns.date)
    if np.isnan(days).all() and not layout.date_is_named:
        return Starts(time_s, dated, {})
    undated = readable & np.isnan(days)
    if undated.sum() > max(len(cells) / 2, cells.cut_short):
        cure = "Write dates like 2016-03-29, or set demand.time_format."
        cells.fail(int(undated.argmax()), columns.date, f"is not a date. {cure}")
    if dated:
        time_s = time_s % DAY_S
    if (time_s >= DAY_S).any():
        reader.notes.add(
            "times past 24:00 fall on the next date. To keep them with their evening, set demand.start and "
            "demand.end to a window that passes midnight"
        )
    return Starts(days * DAY_S + time_s, True, {remark: readable & ~undated})


def _joined(cells: Cells, columns: TimeColumns, reader: TimeReader) -> Times:
    """The times of two columns that one format describes together."""
    assert columns.date
    date = cells.text(columns.date)
    time = cells.text(columns.time)
    for text in (date + " " + time, date + "T" + time, date + time, time + " " + date):
        together = dataclasses.replace(cells, frame=cells.frame.with_columns(pl.Series(columns.time, text)))
        times = reader.times(together, columns.time)
        if not np.isnan(times.time_s).all():
            break
    return times
