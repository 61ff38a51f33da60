"""A month of the TLC's trips, cut down to Manhattan and split into days for training and for evaluation."""

import calendar
import datetime
import io
from pathlib import Path
from typing import NamedTuple

import polars as pl

from modgym.base.errors import InputError
from modgym.base.files import atomic
from modgym.readers.tlc_files import KINDS, ZONE_COLUMNS, Month

MANHATTAN_ZONES = (
    *(4, 12, 13, 24, 41, 42, 43, 45, 48, 50, 68, 74, 75, 79, 87, 88, 90, 100, 103, 104, 105, 107, 113),
    *(114, 116, 120, 125, 127, 128, 137, 140, 141, 142, 143, 144, 148, 151, 152, 153, 158, 161, 162, 163),
    *(164, 166, 170, 186, 194, 202, 209, 211, 224, 229, 230, 231, 232, 233, 234, 236, 237, 238, 239, 243),
    *(244, 246, 249, 261, 262, 263),
)
"""The ids of the borough's taxi zones."""
TRAIN = "train"
TEST = "test"
WEEKEND = "weekend"
_TEST_EVERY = 4
"""Every fourth weekday gives five test days across the month, one on each day from Monday to Friday."""
_HOURS_PER_DAY = 24


class Days(NamedTuple):
    """An account of every row of a month."""

    hourly_trips: dict[str, dict[datetime.date, list[int]]]
    """By folder and date, the trips that start in each hour of the day."""
    left_out: dict[str, int]
    """Rows by the reason why they were not kept."""

    def trips(self, folder: str, hours: range = range(_HOURS_PER_DAY)) -> int:
        """How many trips of a folder's days start in those `hours`."""
        return sum(day[hour] for day in self.hourly_trips[folder].values() for hour in hours)

    def describe(self) -> list[str]:
        """Lines on what was kept and what was left out."""
        rows = sum(map(self.trips, self.hourly_trips)) + sum(self.left_out.values())
        lines = [f"Of {rows:,} rows:"]
        for folder, days in self.hourly_trips.items():
            lines.append(f"  kept {self.trips(folder):,} on {len(days)} {folder} days")
        return lines + [f"  left out {count:,} {reason}" for reason, count in self.left_out.items()]


def split_month(month: Month, path: Path, out: Path) -> Days:
    """Write a Parquet file a day into the folders `TRAIN`, `TEST` and `WEEKEND`.

    The month is streamed, so memory holds only a few columns of the trips that are kept.

    Args:
        month: What the file holds.
        path: The file as published.
        out: Where the three folders belong.
    """
    start = pl.coalesce(KINDS[month.kind].time_columns)
    rows = month.scan(path)
    reason = _reason_to_leave_out(month, start)
    counts = rows.group_by(reason.alias("reason")).len().drop_nulls().collect(engine="streaming")
    kept = rows.filter(reason.is_null()).with_columns(date=start.dt.date()).collect(engine="streaming")
    days = Days({TRAIN: {}, TEST: {}, WEEKEND: {}}, left_out=dict(sorted(counts.rows())))
    for date, folder in _folders(month).items():
        trips = kept.filter(pl.col("date") == date).drop("date")
        file = out / folder / f"{date}.parquet"
        if trips.is_empty():
            file.unlink(missing_ok=True)  # an earlier edition of the month may have had trips then
            continue
        _write(trips, file)
        by_hour = dict(trips.group_by(start.dt.hour()).len().rows())
        days.hourly_trips[folder][date] = [by_hour.get(hour, 0) for hour in range(_HOURS_PER_DAY)]
    if not (days.trips(TRAIN) and days.trips(TEST)):
        problem = f"{path} has too few weekdays with trips in Manhattan. Choose another month."
        raise InputError("\n".join([problem, *days.describe()]))
    return days


def _reason_to_leave_out(month: Month, start: pl.Expr) -> pl.Expr:
    """Null for a row that is kept."""
    ends = pl.col(ZONE_COLUMNS)
    return (
        pl.when(start.is_null())
        .then(pl.lit("without a time"))
        .when(~start.dt.date().is_between(month.dates[0], month.dates[-1]))
        .then(pl.lit("dated outside the month"))
        .when(pl.any_horizontal(ends.is_null()))
        .then(pl.lit("without both ends"))
        .when(~pl.all_horizontal(ends.is_in(MANHATTAN_ZONES)))
        .then(pl.lit("with an end outside Manhattan, or in an unknown zone"))
    )


def _folders(month: Month) -> dict[datetime.date, str]:
    """Each date's folder. Only the calendar decides, so no second run can put a day in another."""
    weekdays = [date for date in month.dates if date.weekday() < calendar.SATURDAY]
    test_days = weekdays[_TEST_EVERY - 1 :: _TEST_EVERY]
    folders = dict.fromkeys(month.dates, WEEKEND)
    return folders | dict.fromkeys(weekdays, TRAIN) | dict.fromkeys(test_days, TEST)


def _write(trips: pl.DataFrame, path: Path) -> None:
    """Python does the writing, so that a full disk is an OSError and not an error of Polars."""
    content = io.BytesIO()
    trips.write_parquet(content)
    with atomic(path) as scratch:
        scratch.write_bytes(content.getvalue())
