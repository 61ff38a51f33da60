"""What the formats share: a table of nodes and one of links, of which cars may use some."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from modgym.base.errors import InputError
from modgym.base.jit import Array
from modgym.city.network import MAX_NODES, check_size
from modgym.readers.cells import Cells, typed_ids
from modgym.readers.coordinates import PLANAR, could_be_a_city, in_degrees
from modgym.readers.directions import Runs
from modgym.readers.listing import Listing, node_numbers
from modgym.readers.network_settings import NetworkSettings
from modgym.readers.remarks import Remarks
from modgym.readers.sources import Source

Files = Mapping[str, Source]
"""A network's files, by their names in lower case. The one that showed its format comes first."""

_SPARE_NODES = 3
"""Many of a file's nodes may be of footpaths or railways."""


class Links(NamedTuple):
    """The nodes' ids and coordinates as written, and each link's ends as positions among them."""

    ids: pl.Series
    x: Array
    y: Array
    source: Array
    target: Array


def links_of(nodes: Cells, links: Cells) -> Links:
    """From the columns id, x and y, and from and to."""
    for table, what in ((nodes, "nodes"), (links, "roads for cars")):
        if not len(table):
            raise InputError(f"{table.name} has no {what}. Check that it is the whole network.")
    ids = nodes.ids("id")
    nodes.require(ids.is_first_distinct(), "id", "appears twice. List each node once.")
    ends = (node_numbers(links, end, ids) for end in ("from", "to"))
    return Links(ids, nodes.numbers("x"), nodes.numbers("y"), *ends)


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
    return None if declared != PLANAR and could_be_a_city(links.x, links.y) else PLANAR


def listing_of(
    links: Links,
    crs: str | None,
    time: Array,
    length: Array,
    remarks: Remarks,
    stop_only: Array | None = None,
) -> Listing:
    """One-way links, with only the nodes that they join."""
    lon, lat = in_degrees(links.x, links.y, crs, remarks)
    whole = Listing(
        ids=typed_ids(links.ids.to_list()),
        lon=lon,
        lat=lat,
        source=links.source,
        target=links.target,
        runs=np.full(len(time), Runs.FORWARD),
        time=time,
        length=length,
        unused=(),
    )
    is_joined = np.bincount(np.append(links.source, links.target), minlength=len(lon)) > 0
    note_left_out(remarks, int((~is_joined).sum()), "nodes without a road for cars")
    return replace(whole, stop_only=stop_only).among(is_joined)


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
