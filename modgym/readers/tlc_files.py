"""The files that New York's Taxi and Limousine Commission publishes: where they are, and what they must hold."""

import calendar
import datetime
import re
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Self

import polars as pl

from modgym.base.errors import InputError, suggest
from modgym.readers.sources import files_in

PUBLIC_URL = "https://d37ci6vzurychx.cloudfront.net"
ZONES_ADDRESS = "misc/taxi_zones.zip"
"""Below `PUBLIC_URL`."""
ZONE_COLUMNS = ("PULocationID", "DOLocationID")
_SHAPEFILE_PARTS = (".shp", ".dbf", ".prj")


class Kind(NamedTuple):
    """A series of monthly files."""

    first_month: datetime.date
    """The first that gives trips' ends as zone ids."""
    time_columns: tuple[str, ...]
    """When a trip starts. Where one is blank, the next stands in."""
    party_columns: tuple[str, ...] = ()


KINDS = {
    "yellow": Kind(
        first_month=datetime.date(year=2011, month=1, day=1),
        time_columns=("tpep_pickup_datetime",),
        party_columns=("passenger_count",),
    ),
    "fhvhv": Kind(
        first_month=datetime.date(year=2019, month=2, day=1),
        time_columns=("request_datetime", "pickup_datetime"),
    ),
}


@dataclass(frozen=True)
class Month:
    """One month's file of a `kind` in `KINDS`."""

    kind: str
    first_day: datetime.date

    @classmethod
    def parse(cls, kind: str, text: str) -> Self:
        """The month that `text` gives as YYYY-MM."""
        if kind not in KINDS:
            raise InputError(f"There is no --kind '{kind}'. {suggest(kind, KINDS)}")
        if not re.fullmatch(r"[1-9][0-9]{3}-(0[1-9]|1[0-2])", text):
            raise InputError(f"--month '{text}' is not a month. Write it as YYYY-MM, like 2025-02.")
        first_day = datetime.date.fromisoformat(f"{text}-01")
        earliest = KINDS[kind].first_month
        if first_day < earliest:
            raise InputError(
                f"The TLC's {kind} files with zone ids begin with {earliest:%Y-%m}. Choose that month or a later one."
            )
        return cls(kind, first_day)

    @property
    def name(self) -> str:
        """Such as yellow-2025-02."""
        return f"{self.kind}-{self.first_day:%Y-%m}"

    @property
    def address(self) -> str:
        """Below `PUBLIC_URL`."""
        return f"trip-data/{self.kind}_tripdata_{self.first_day:%Y-%m}.parquet"

    @property
    def dates(self) -> list[datetime.date]:
        """All its days, in order."""
        _, days = calendar.monthrange(self.first_day.year, self.first_day.month)
        return [self.first_day + datetime.timedelta(day) for day in range(days)]

    def scan(self, path: Path) -> pl.LazyFrame:
        """The columns of the file at `path` that a scenario can use, not yet read."""
        kind = KINDS[self.kind]
        return pl.scan_parquet(path, glob=False, hive_partitioning=False).select(
            pl.col(kind.time_columns).cast(pl.Datetime("us")),
            pl.col(*ZONE_COLUMNS, *kind.party_columns).cast(pl.Int16, strict=False),
        )

    def fault(self, path: Path) -> str | None:
        """What keeps the file at `path` from serving as this month's trips, or None."""
        kind = KINDS[self.kind]
        needed = (*kind.time_columns, *ZONE_COLUMNS, *kind.party_columns)
        try:
            present = pl.scan_parquet(path, glob=False).collect_schema()
            if missing := [name for name in needed if name not in present]:
                return f"lacks the columns {', '.join(missing)}"
            # A sum needs every value, so it meets damage that the file's own statistics would hide.
            self.scan(path).select(pl.all().to_physical().cast(pl.Float64).sum()).collect(engine="streaming")
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError):
            return "is not a whole Parquet file of trips"
        return None


def zones_fault(path: Path) -> str | None:
    """What keeps the file at `path` from serving as the zone shapes, or None. They may lie in a folder of the zip."""
    try:
        names = files_in(path)  # this refuses an archive that unpacks beyond the limits
        with zipfile.ZipFile(path) as archive:
            if archive.testzip():
                return "is a damaged zip archive"
    except (InputError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError):
        return "is not a whole zip archive"
    suffixes = {Path(name).suffix for name in names}
    if missing := [suffix for suffix in _SHAPEFILE_PARTS if suffix not in suffixes]:
        return f"holds no {missing[0]} file"
    return None
