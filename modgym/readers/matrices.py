"""Origin-destination tables: TNTP's trips, or CSV with a row for each pair or a row for each origin."""

import csv
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import polars as pl

from modgym.base.errors import InputError
from modgym.base.forks import uses_polars
from modgym.base.jit import Array
from modgym.base.text import decoded
from modgym.city.matrix_demand import Flows
from modgym.city.network import RoadNetwork
from modgym.readers.cells import Cells
from modgym.readers.formats.tntp_text import cells_of, read_text
from modgym.readers.network import unused_columns
from modgym.readers.other_formats import TNTP_TRIPS, format_of_file
from modgym.readers.sources import Source
from modgym.readers.table import MAX_LINE_CHARS, column_names, listed, read_table, simplified
from modgym.readers.trip_columns import SPELLINGS


def _spellings(*starts: str) -> tuple[str, ...]:
    return tuple(
        start + end
        for start in starts
        for end in ("", "_zone_id", "_zone", "_node_id", "_node", "_id", "_taz")
    )


_LONG = {
    "origin": _spellings("origin", "o", "from", "orig", "source"),
    "destination": _spellings("destination", "d", "to", "dest", "target"),
    "trips": ("trips", "flow", "demand", "volume", "count", "od_flow", "total", "value", "weight", "ton"),
}
_TNTP_PAIR = re.compile(r"(?<![^\s:;])([^\s:;]+)\s*:\s*([^\s:;]+)")
_TOTAL_TOLERANCE = 0.005
_TITLE_LINES = 5
_MOST_CELLS = 50_000_000


@dataclass(frozen=True)
class Matrix:
    """The pairs with trips, by the ids of their ends."""

    name: str
    origin: pl.Series
    destination: pl.Series
    trips: Array
    notes: tuple[str, ...] = ()

    def describe(self) -> str:
        """A line of text."""
        return f"{self.name}: an origin-destination table of {self.trips.sum():,.0f} trips on {len(self.trips):,} pairs"

    @uses_polars
    def placed(self, network: RoadNetwork, zones: Mapping[str, Array] | None) -> tuple[Flows, list[str]]:
        """On the nodes of the `zones`, or else on the nodes with those ids; and what was left out."""
        if zones is None:
            ids = [str(node) for node in network.ids]
            nodes = np.arange(len(ids))
            sizes = np.ones(len(ids), np.int64)
        else:
            ids = [zone for zone, inside in zones.items() if len(inside)]
            nodes = np.concatenate([zones[zone] for zone in ids])
            sizes = np.array([len(zones[zone]) for zone in ids])
        origin, destination = (
            end.replace_strict(ids, range(len(ids)), default=-1, return_dtype=pl.Int64).to_numpy()
            for end in (self.origin, self.destination)
        )
        outside = (origin < 0) | (destination < 0)
        in_place = ~outside & (origin == destination) & (sizes[origin] == 1)
        kept = ~outside & ~in_place
        if not kept.any():
            raise InputError(
                f"{self.name} has no trip between two {'nodes' if zones is None else 'zones'} of the network; one "
                f"is from {self.origin[0]!r} to {self.destination[0]!r}. Its ids must be those of nodes, or of the "
                "shapes of zones.path."
            )
        reasons = {
            "with an end outside the network": outside,
            "that start and end at the same node": in_place,
        }
        notes = [
            f"left out {self.trips[rows].sum():,.6g} trips {why}"
            for why, rows in reasons.items()
            if rows.any()
        ]
        flows = Flows(
            origin[kept], destination[kept], self.trips[kept], nodes, np.cumsum(sizes) - sizes, sizes
        )
        return flows, [*self.notes, *notes]


@uses_polars
def read_matrix(path: Path) -> Matrix | None:
    """The table at `path`, or None if it is no origin-destination table, as a table of single trips is not."""
    source = Source(path)
    if not path.is_file():
        return None
    if format_of_file(source) is TNTP_TRIPS:
        return _read_tntp(source)
    if _has_any(column_names(source, SPELLINGS), (*SPELLINGS["time"], "rq_time")):
        return None
    names = column_names(source, _LONG)
    if all(_has_any(names, spellings) for spellings in _LONG.values()):
        return _read_long(source)
    try:
        return _read_square(source)
    except csv.Error:
        return None


def _has_any(names: Sequence[str], spellings: Sequence[str]) -> bool:
    return not set(map(simplified, names)).isdisjoint(map(simplified, spellings))


def _read_long(source: Source) -> Matrix:
    cells = read_table(source, _LONG)
    notes = []
    if blank := cells.is_blank("trips").sum():
        notes.append(f"took {blank:,} blank counts for 0")
    if unused := unused_columns(source, _LONG):
        notes.append(
            f"did not use {listed(unused)}; if the rows are single trips, name their demand.columns.time"
        )
    return _matrix(cells, tuple(notes))


def _matrix(cells: Cells, notes: tuple[str, ...] = ()) -> Matrix:
    trips = cells.numbers("trips", blank=0)
    cells.require(trips >= 0, "trips", "is negative. Give the number of trips.")
    if not trips.any():
        raise InputError(f"{cells.name} counts no trips. Check that it is complete.")
    origin, destination = (cells.ids(end).filter(trips > 0) for end in ("origin", "destination"))
    return Matrix(cells.name, origin, destination, trips[trips > 0], notes)


def _read_tntp(source: Source) -> Matrix:
    text = read_text(source)
    rows = []
    origin = None
    for line, row in text.rows.items():
        if start := re.match(r"\s*origin\s+(\S+)", row, re.IGNORECASE):
            origin = start[1]
            row = row[start.end() :]
        if _TNTP_PAIR.sub("", row).strip("; \t") or (origin is None and ":" in row):
            raise InputError(
                f"{source}, line {line}: {row.strip()[:40]!r} is not like 'Origin 1', followed by '2 : 100.0;'. "
                "Correct it."
            )
        rows += [(line, origin, *found) for found in _TNTP_PAIR.findall(row)]
    matrix = _matrix(cells_of(str(source), tuple(_LONG), rows))
    stated = re.match(r"\d+(\.\d*)?([eE][-+]?\d+)?", text.metadata.get("TOTAL OD FLOW", ""))
    if stated and abs(float(stated[0]) / matrix.trips.sum() - 1) > _TOTAL_TOLERANCE:
        note = f"it states {float(stated[0]):,.0f} trips, but has {matrix.trips.sum():,.0f}, so it may be cut short"
        return replace(matrix, notes=(note,))
    return matrix


def _read_square(source: Source) -> Matrix | None:
    """Origins down the first column, and destinations across the first full row, with mostly the same ids."""
    with source.open() as stream:
        if stream.read(4) == b"PAR1":
            return None
        stream.seek(0)
        text = decoded(stream, str(source))
        head = [text.readline(MAX_LINE_CHARS) for _ in range(_TITLE_LINES + 2)]
        separator = max(",;\t|", key="".join(head).count)
        rows: list[tuple[int, list[str]]] = []
        cells = 0
        lines = (line for part in (head, iter(lambda: text.readline(MAX_LINE_CHARS), "")) for line in part)
        for number, line in enumerate(lines, start=1):
            fields = [
                field.strip("\ufeff\x1a\0 \t") for field in next(csv.reader([line], delimiter=separator), [])
            ]
            if any(fields[1:]) or (rows and any(fields)):
                rows.append((number, fields))
                cells += len(fields)
            if cells > _MOST_CELLS or (rows and len(rows) > 2 * len(rows[0][1])):
                return None
    return _square_matrix(source, rows, separator) if len(rows) > 2 else None


def _square_matrix(source: Source, rows: list[tuple[int, list[str]]], separator: str) -> Matrix | None:
    (_, header), *body = rows
    if all(len(fields) == len(header) + 1 for _, fields in body) and header[0]:  # R leaves the corner out
        header = ["", *header]
    whole = [re.sub(r"[.,]0+$", "", name) for name in (*header, *(fields[0] for _, fields in body))]
    across, down = set(whole[1 : len(header)]) - {""}, set(whole[len(header) :]) - {""}
    if len(across & down) <= len(across | down) / 2 or len(across) < sum(map(bool, header[1:])):
        return None
    pairs = []
    for line, fields in body:
        if len(fields) < len(across) + 1 or any(fields[len(across) + 1 :]):
            raise InputError(
                f"{source}, line {line}: it does not have one value for each of {len(across)} destinations. Correct it."
            )
        pairs += [
            (line, fields[0], end, value)
            for end, value in zip(header[1:], fields[1:], strict=False)
            if value not in ("", "0")
        ]
    sums = ("total", "sum", "all")
    pairs = [pair for pair in pairs if pair[1].lower() not in sums and pair[2].lower() not in sums]
    return _matrix(replace(cells_of(str(source), tuple(_LONG), pairs), separator=separator))
