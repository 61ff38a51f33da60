"""Road networks from nodes.csv and edges.csv, or from GraphML."""

from pathlib import Path

import numpy as np
import polars as pl

from modgym.base.errors import InputError
from modgym.base.jit import Array
from modgym.city.network import RoadNetwork
from modgym.readers.cells import Cells, typed_ids
from modgym.readers.graph import DEFAULT_SPEED_KPH, filled_lengths_m, read_graphml
from modgym.readers.sources import Source, files_in
from modgym.readers.table import read_table

_NODE_COLUMNS = {
    "node_id": ("node_id", "id", "osmid", "node"),
    "lon": ("lon", "longitude", "lng", "x"),
    "lat": ("lat", "latitude", "y"),
}
_END_COLUMNS = {
    "source": ("source", "from", "u", "from_node_id"),
    "target": ("target", "to", "v", "to_node_id"),
}
_LENGTH_COLUMN = {"length_m": ("length_m", "length")}


def read_network(
    path: Path, time_column: str | None = None, default_speed_kph: float = DEFAULT_SPEED_KPH
) -> RoadNetwork:
    """Read a user's road network.

    Args:
        path: A GraphML file, or a folder or zip archive with nodes.csv and edges.csv.
        time_column: The column or edge attribute with the travel time in seconds, if not `travel_time_s`.
        default_speed_kph: For GraphML roads of a kind whose speed is nowhere given.
    """
    if path.is_file() and path.suffix.lower() == ".csv":
        raise InputError(
            f"{path} is one table, but a network is two. Give the folder with nodes.csv and edges.csv."
        )
    if path.is_file() and path.suffix.lower() != ".zip":
        return read_graphml(path, time_column, default_speed_kph)
    files = files_in(path)
    nodes = read_table(_find(files, "nodes", path), _NODE_COLUMNS)
    time_column = time_column or "travel_time_s"
    spellings = (time_column, "travel_time") if time_column == "travel_time_s" else (time_column,)
    edges = read_table(_find(files, "edges", path), _END_COLUMNS | {time_column: spellings}, _LENGTH_COLUMN)
    for table in (nodes, edges):
        if not len(table):
            raise InputError(f"{table.name} has a header but no rows. Check that the file is complete.")
    return _assemble(nodes, edges, time_column)


def _find(files: dict[str, Source], table: str, folder: Path) -> Source:
    for suffix in (".csv", ".csv.gz", ".parquet", ".tsv", ".txt"):
        if table + suffix in files:
            return files[table + suffix]
    raise InputError(
        f"{folder} has no {table}.csv. A network needs nodes.csv and edges.csv, or a GraphML file."
    )


def _assemble(nodes: Cells, edges: Cells, time_column: str) -> RoadNetwork:
    ids = nodes.ids("node_id")
    nodes.require(ids.is_first_distinct(), "node_id", "appears twice. Give each node one row.")
    lon = nodes.numbers("lon")
    lat = nodes.numbers("lat")
    nodes.require(np.abs(lon) <= 180, "lon", "is not a longitude. Give degrees (WGS 84).")
    nodes.require(
        np.abs(lat) <= 90,
        "lat",
        "is not a latitude. Give degrees, and check that lon and lat are not swapped.",
    )
    source = _node_numbers(edges, "source", ids)
    target = _node_numbers(edges, "target", ids)
    time_s = edges.numbers(time_column)
    stated_m = edges.numbers("length_m", blank=np.nan)
    edges.require(time_s >= 0, time_column, "is negative. Give the travel time in seconds.")
    edges.require(np.isnan(stated_m) | (stated_m >= 0), "length_m", "is negative. Give the length in metres.")
    length_m, notes = filled_lengths_m(stated_m, lon, lat, source, target)
    return RoadNetwork.build(typed_ids(ids.to_list()), lon, lat, source, target, time_s, length_m, notes)


def _node_numbers(edges: Cells, end: str, ids: pl.Series) -> Array:
    numbers = edges.ids(end).replace_strict(ids, np.arange(len(ids)), default=-1).to_numpy()
    edges.require(numbers >= 0, end, "is not in the table of nodes. Add the node, or remove the edge.")
    return numbers
