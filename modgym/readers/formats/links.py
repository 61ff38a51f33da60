"""What the formats share: a table of nodes and one of links, of which cars may use some."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from modgym.base.errors import InputError
from modgym.base.jit import Array
from modgym.city.network import MAX_NODES, check_size
from modgym.readers.cells import Cells, typed_ids
from modgym.readers.coordinates import PLANAR, could_be_a_city, could_be_degrees, in_degrees
from modgym.readers.directions import Runs
from modgym.readers.listing import Listing, node_numbers
from modgym.readers.network_settings import NetworkSettings
from modgym.readers.remarks import Remarks
from modgym.readers.sources import Source

Files = Mapping[str, Source]
"""A network's files, by their names in lower case. The one that showed its format comes first."""

_MOST_NODES = (0.05, 0.95)
"""Quantiles, so that a few misplaced nodes do not turn degrees into a plane."""
_SPARE_NODES = 3
"""Many of a file's nodes may be of footpaths or railways."""


class Links(NamedTuple):
    """The nodes' ids and coordinates as written, and each link's ends as positions among them."""

    ids: pl.Series
    x: Array
    y: Array
    source: Array
    target: Array
    rows: Array
    """Where each node is in its table."""


def links_of(
    nodes: Cells, links: Cells, remarks: Remarks, columns: Sequence[str] = ("id", "x", "y", "from", "to")
) -> Links:
    """With only the nodes that a link joins. `columns` are a node's id, x and y, and a link's two ends."""
    for table, what in ((nodes, "nodes"), (links, "roads for cars")):
        if not len(table):
            raise InputError(f"{table.name} has no {what}. Check that it is the whole network.")
    name, east, north, start, end = columns
    ids = nodes.ids(name)
    nodes.require(ids.is_first_distinct(), name, "appears twice. List each node once.")
    ends = [node_numbers(links, column, ids) for column in (start, end)]
    rows, numbers = np.unique(np.concatenate(ends), return_inverse=True)
    note_left_out(remarks, len(nodes) - len(rows), "nodes without a road for cars")
    source, target = np.split(numbers, 2)
    joined = replace(nodes, frame=nodes.frame[rows])
    return Links(ids[rows], joined.numbers(east), joined.numbers(north), source, target, rows)


def amounts(cells: Cells, column: str, blank: float | None = None) -> Array:
    """A column of lengths, times or speeds."""
    values = cells.numbers(column, blank)
    cells.require(~(values < 0), column, "is negative. Correct it.")
    return values


def check_count(nodes: int, settings: NetworkSettings, name: str) -> None:
    """Refuse a file early, if it lists far more nodes than a network may have."""
    if nodes > _SPARE_NODES * MAX_NODES and not settings.bbox:
        check_size(nodes, f"{name}, as far as it was read,")


def note_left_out(remarks: Remarks, count: int, what: str) -> None:
    """Account for rows that were not used."""
    if count:
        remarks.notes.append(f"left out {count:,} {what}")


def projection(links: Links, declared: str | None, settings: NetworkSettings, remarks: Remarks) -> str | None:
    """The setting, or else the file's own if it can be used, or else degrees or a plane, by the coordinates."""
    if settings.crs:
        return settings.crs
    if declared and declared != PLANAR:
        try:
            in_degrees(links.x, links.y, declared, Remarks(remarks.name))
        except InputError as error:
            remarks.notes.append(f"could not use its projection ({str(error).rstrip('.')})")
        else:
            return declared
    most = [np.quantile(axis, _MOST_NODES) for axis in (links.x, links.y)]
    are_degrees = could_be_degrees(links.x, links.y).all() and could_be_a_city(*most)
    return None if declared != PLANAR and are_degrees else PLANAR


def listing_of(
    links: Links,
    crs: str | None,
    time: Array,
    length: Array,
    remarks: Remarks,
    stop_only: Array | None = None,
) -> Listing:
    """One-way links. `stop_only` has an entry for each row of the table of nodes."""
    lon, lat = in_degrees(links.x, links.y, crs, remarks)
    return Listing(
        ids=typed_ids(links.ids.to_list()),
        lon=lon,
        lat=lat,
        source=links.source,
        target=links.target,
        runs=np.full(len(time), Runs.FORWARD),
        time=time,
        length=length,
        unused=(),
        stop_only=None if stop_only is None else stop_only[links.rows],
    )


def companion(files: Files, stem: str, format_name: str) -> Source:
    """The table that is called `stem`, with any suffix."""
    for name, source in files.items():
        if name.split(".")[0] == stem and not name.endswith(
            (".geojson", ".shp", ".dbf", ".shx", ".prj", ".cpg")
        ):
            return source
    raise InputError(
        f"{next(iter(files.values()))} is {format_name}, but has no {stem}.csv beside it. Add it."
    )
