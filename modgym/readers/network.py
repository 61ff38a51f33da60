"""Road networks from nodes.csv and edges.csv, from GraphML, or from another tool's files."""

import importlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from modgym.base.errors import InputError
from modgym.base.forks import uses_polars
from modgym.base.jit import Array
from modgym.city.network import RoadNetwork
from modgym.readers.cells import Cells, typed_ids
from modgym.readers.coordinates import PROJECTION_CURE, in_degrees
from modgym.readers.directions import DIRECTION_NAMES, Runs, direction_of
from modgym.readers.graph import read_graphml
from modgym.readers.listing import Listing, network_of, node_numbers
from modgym.readers.network_settings import DEFAULT_SPEED_KPH, NetworkSettings
from modgym.readers.other_formats import format_of_file, network_files, other_format
from modgym.readers.remarks import Remarks
from modgym.readers.sources import Source, files_in
from modgym.readers.table import column_names, read_table, simplified

_TABLE_SUFFIXES = (".csv", ".csv.gz", ".parquet", ".tsv", ".txt")
_NODE_COLUMNS = {
    "node_id": ("node_id", "id", "osmid", "node"),
    "lon": ("lon", "longitude", "lng", "x"),
    "lat": ("lat", "latitude", "y"),
}
_END_COLUMNS = {
    "source": ("source", "from", "u", "from_node_id"),
    "target": ("target", "to", "v", "to_node_id"),
}


@uses_polars
def read_network(
    path: Path, time_column: str | None = None, default_speed_kph: float = DEFAULT_SPEED_KPH, **keys: Any
) -> RoadNetwork:
    """Read a user's road network, and log what was assumed and what looks wrong.

    Args:
        path: A GraphML file; a folder or zip archive with nodes.csv and edges.csv; or a file or folder of
            OpenStreetMap, TNTP, GMNS, MATSim, SUMO or FleetPy.
        time_column: The column or edge attribute with the travel time, if not `travel_time_s`.
        default_speed_kph: For GraphML roads of a kind whose speed is nowhere given.
        keys: The other keys of `NetworkSettings`, such as `time_unit="min"`.
    """
    keys |= {"time_column": time_column, "default_speed_kph": default_speed_kph}
    settings = NetworkSettings.parse(keys, "network")
    if path.is_file() and path.suffix.lower() != ".zip":
        if other_format(path):
            return _read_other(path, settings)
        if path.name.lower().endswith((".csv", ".csv.gz", ".parquet", ".tsv")):
            raise InputError(
                f"{path} is one table, but a network is two. Give the folder with nodes.csv and edges.csv."
            )
        return read_graphml(path, settings)
    files = files_in(path)
    try:
        nodes = _find(files, "nodes", path)
        edges = _find(files, "edges", path)
        node_cells = read_table(nodes, _NODE_COLUMNS, optional=("x", "y"))
    except InputError:
        has_tables = all(
            any(table + suffix in files for suffix in _TABLE_SUFFIXES) for table in ("nodes", "edges")
        )
        if format_of_file(nodes) if has_tables else other_format(path):
            return _read_other(path, settings)
        raise
    remarks = Remarks(str(path))
    return network_of(_listing(node_cells, edges, settings, remarks), settings, remarks)


def _read_other(path: Path, settings: NetworkSettings) -> RoadNetwork:
    kind, files = network_files(path)
    remarks = Remarks(str(path), notes=[f"read as {kind.name}"])
    reader = importlib.import_module(f"modgym.readers.formats.{kind.reader}")
    roads = reader.read(files, settings, remarks)
    if not roads.units and (settings.time_unit, settings.length_unit) != ("s", "m"):
        remarks.warnings.append(
            "its format fixes the units. Leave out network.time_unit and network.length_unit."
        )
    try:
        return network_of(replace(roads, format=str(kind.reader)), settings, remarks)
    except InputError:
        remarks.log()  # what was left out may be the cause
        raise


def unused_columns(source: Path | Source, columns: Mapping[str, Sequence[str]]) -> list[str]:
    """A table's columns that are not read, given the spellings of those that are."""
    names = column_names(source, columns)
    present = {simplified(name) for name in names}
    used = {
        next((simplified(name) for name in spellings if simplified(name) in present), "")
        for spellings in columns.values()
    }
    return [name for name in names if name and simplified(name) not in used]


def _find(files: dict[str, Source], table: str, folder: Path) -> Source:
    for suffix in _TABLE_SUFFIXES:
        if table + suffix in files:
            return files[table + suffix]
    raise InputError(
        f"{folder} has no {table}.csv. A network needs nodes.csv and edges.csv, GraphML, or another tool's files."
    )


def _listing(nodes: Cells, edge_file: Source, settings: NetworkSettings, remarks: Remarks) -> Listing:
    time_column = settings.time_names[0]
    length_column = settings.length_names[0]
    required = _END_COLUMNS | {time_column: settings.time_names}
    optional: dict[str, tuple[str, ...]] = {name: (name,) for name in DIRECTION_NAMES}
    (required if settings.length_column else optional)[length_column] = settings.length_names
    edges = read_table(edge_file, required, optional)
    for table in (nodes, edges):
        if not len(table):
            raise InputError(f"{table.name} has a header but no rows. Check that the file is complete.")
    ids = nodes.ids("node_id")
    nodes.require(ids.is_first_distinct(), "node_id", "appears twice. Give each node one row.")
    lon, lat = _places(nodes, settings.crs, remarks)
    source = node_numbers(edges, "source", ids)
    target = node_numbers(edges, "target", ids)
    time = edges.numbers(time_column)
    length = edges.numbers(length_column, blank=np.nan)
    edges.require(time >= 0, time_column, "is negative. Give the travel time.")
    edges.require(np.isnan(length) | (length >= 0), length_column, "is negative. Give the length.")
    return Listing(
        ids=typed_ids(ids.to_list()),
        lon=lon,
        lat=lat,
        source=source,
        target=target,
        runs=_directions(edges),
        time=time,
        length=length,
        unused=unused_columns(edge_file, required | optional),
    )


def _places(nodes: Cells, crs: str | None, remarks: Remarks) -> tuple[Array, Array]:
    """Each node's lon and lat or, where those are blank, its x and y; in degrees."""
    has_both = "x" in nodes and "y" in nodes
    x = nodes.numbers("lon", blank=np.nan if has_both else None)
    y = nodes.numbers("lat", blank=np.nan if has_both else None)
    blank = np.isnan(x) | np.isnan(y)
    if blank.any():
        x = np.where(blank, nodes.numbers_or_nan("x"), x)
        y = np.where(blank, nodes.numbers_or_nan("y"), y)
        nodes.require(np.isfinite(x), "lon", "is not a number. Give the node lon and lat, or x and y.")
        nodes.require(np.isfinite(y), "lat", "is not a number. Give the node lon and lat, or x and y.")
    if crs is None:
        nodes.require(np.abs(x) <= 180, "lon", f"is not a longitude. {PROJECTION_CURE}")
        nodes.require(
            np.abs(y) <= 90,
            "lat",
            f"is not a latitude. Check that lon and lat are not swapped. {PROJECTION_CURE}",
        )
    return in_degrees(x, y, crs, remarks)


def _directions(edges: Cells) -> Array:
    stated = [edges.ids_or_null(name) for name in DIRECTION_NAMES if name in edges]
    if not stated:
        return np.full(len(edges), Runs.UNSTATED)
    return np.array([direction_of(row) for row in pl.DataFrame(stated).iter_rows(named=True)])
