"""The trips that are left out because the feed is wrong about them."""

from collections import Counter
from collections.abc import Collection
from pathlib import Path

import numpy as np
import polars as pl

from modgym.base.jit import Array
from modgym.readers.cells import LINE, Cells
from modgym.readers.gtfs.feed import Feed

_MAX_CHARS_SHOWN = 60


class Faults:
    """Counts each faulty trip once, under the first fault that is found in it."""

    def __init__(self) -> None:
        self.trips: set[str] = set()
        self._counts: Counter[str] = Counter()
        self._examples: dict[str, str] = {}

    def add(self, trips: Collection[str], what: str, example: str = "") -> None:
        """Leave out `trips`. `what` describes them in a note, and `example` says where to look."""
        if new := set(trips) - self.trips:
            self.trips |= new
            self._counts[what] += len(new)
            self._examples.setdefault(what, example or f"One is {min(new)[:_MAX_CHARS_SHOWN]!r}.")

    def in_cells(
        self, cells: Cells, trips: pl.Series, wrong: Array | pl.Series, column: str, what: str
    ) -> None:
        """Leave out the trips that have a `wrong` cell in `column`. `trips` has the trip of each row."""
        if rows := np.flatnonzero(np.asarray(wrong)).tolist():
            value = cells.text(column)[rows[0]]
            shown = "a blank" if value is None else repr(value[:_MAX_CHARS_SHOWN])
            place = f"{Path(cells.name).name}, line {cells.frame[LINE][rows[0]]}, column '{column}'"
            self.add(trips.gather(rows).to_list(), what, f"See {place}: {shown}.")

    def report(self, feed: Feed) -> None:
        """Put the counts into the feed's notes."""
        for what, count in self._counts.items():
            feed.leave_out(count, what, example=self._examples[what])

    def summary(self) -> str:
        """The same for an error message; empty if there are no faults."""
        return " ".join(
            f"Left out {what}: {count:,}. {self._examples[what]}" for what, count in self._counts.items()
        )
