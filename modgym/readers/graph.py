"""Road networks from networkx graphs and GraphML, as OSMnx saves them."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from modgym.base.errors import InputError, suggest
from modgym.base.forks import uses_polars
from modgym.base.jit import Array
from modgym.city.network import RoadNetwork
from modgym.readers.cells import typed_ids
from modgym.readers.coordinates import in_degrees
from modgym.readers.directions import DIRECTION_NAMES, Runs, direction_of
from modgym.readers.graphml import load_graphml
from modgym.readers.listing import Listing, network_of
from modgym.readers.network_settings import DEFAULT_SPEED_KPH, NetworkSettings
from modgym.readers.remarks import Remarks
from modgym.readers.speeds import SPEED_NAMES, speeds_kph

_COORDINATE_NAMES = (("lon", "lat"), ("x", "y"), ("lon", "y"), ("x", "lat"), ("longitude", "latitude"))

_Edges = list[tuple[Any, Any, dict[str, Any]]]
"""Each edge's start, end and attributes."""


def read_graphml(path: Path, settings: NetworkSettings) -> RoadNetwork:
    """The network in a GraphML file, which may be compressed. `from_graph` says how edges get their times."""
    remarks = Remarks(str(path))
    return network_of(_listing(load_graphml(path, remarks), settings, remarks), settings, remarks)


@uses_polars
def from_graph(
    graph: Any,
    time_column: str | None = None,
    default_speed_kph: float = DEFAULT_SPEED_KPH,
    name: str = "The graph",
    **keys: Any,
) -> RoadNetwork:
    """Nodes need `x` and `y`, or `lon` and `lat`. The edges of an undirected graph run both ways.

    An edge's time is `time_column` if given; otherwise its travel time, or its length over its speed, its
    speed limit, the mean speed of its kind of road, or the default speed: the first that is known.
    `keys` are the other keys of `NetworkSettings`, and messages call the graph `name`.
    """
    keys |= {"time_column": time_column, "default_speed_kph": default_speed_kph}
    settings = NetworkSettings.parse(keys, "network")
    remarks = Remarks(name)
    return network_of(_listing(graph, settings, remarks), settings, remarks)


def _listing(graph: Any, settings: NetworkSettings, remarks: Remarks) -> Listing:
    name = remarks.name
    defaults = graph.graph.get("edge_default", {})
    directed = graph if graph.is_directed() else graph.to_directed()
    edges = [(start, end, defaults | data) for start, end, data in directed.edges(data=True)]
    if not edges:
        raise InputError(f"{name} has no edges. Check that it is complete.")
    crs = settings.crs or graph.graph.get("crs")
    lon, lat = in_degrees(*_coordinates(graph, name), None if _is_blank(crs) else str(crs), remarks)
    attributes = list(dict.fromkeys(str(key) for _, _, data in edges for key in data))
    length = _attribute(edges, settings.length_names, name)
    if settings.length_column and np.isnan(length).all():
        column = settings.length_column
        raise InputError(f"{name}: no edge has a '{column}'. {suggest(column, attributes)}")
    time = _attribute(edges, settings.time_names, name)
    if settings.time_column and np.isnan(time).any():
        column = settings.time_column
        start, end, data = edges[np.isnan(time).argmax()]
        raise InputError(f"{name}: the edge from {start} to {end} has no '{column}'. {suggest(column, data)}")
    untimed = [edges[at][2] for at in np.flatnonzero(np.isnan(time))]
    speed_kph, assumed_speeds = speeds_kph(untimed, settings.default_speed_kph)
    used = {*settings.time_names, *settings.length_names, *SPEED_NAMES, *DIRECTION_NAMES, "highway"}
    number = {node: at for at, node in enumerate(graph)}
    return Listing(
        ids=typed_ids([str(node) for node in graph]),
        lon=lon,
        lat=lat,
        source=np.array([number[start] for start, _, _ in edges]),
        target=np.array([number[end] for _, end, _ in edges]),
        runs=_directions(graph, edges, remarks),
        time=time,
        length=length,
        unused=[key for key in attributes if key not in used],
        speed_kph=speed_kph,
        assumed_speeds=assumed_speeds,
    )


def _directions(graph: Any, edges: _Edges, remarks: Remarks) -> Array:
    runs = np.array([direction_of(data) for _, _, data in edges])
    if not graph.is_directed():
        one_way = np.isin(runs, (Runs.FORWARD, Runs.BACKWARD)).sum() // 2
        if one_way:
            remarks.warnings.append(
                f"{one_way:,} roads are marked one-way, but run both ways since the graph is undirected. "
                "Give a directed graph."
            )
        return np.full(len(edges), Runs.FORWARD)
    if str(graph.graph.get("created_with")).startswith("OSMnx"):
        runs[runs == Runs.BACKWARD] = Runs.FORWARD  # OSMnx has turned these round, and kept the tag
        if any(data.get("oneway") in ("yes", "no", "-1") for _, _, data in edges):
            # The tags are OpenStreetMap's own, in which a road without one is two-way.
            roundabout = np.array([data.get("junction") == "roundabout" for _, _, data in edges])
            runs[(runs == Runs.UNSTATED) & ~roundabout] = Runs.BOTH
    return runs


def _is_blank(value: Any) -> bool:
    return str(value).strip().lower() in ("none", "nan", "")


def _number(value: Any) -> float:
    try:
        return float(str(value).replace(",", "."))
    except ValueError:
        return math.nan


def _coordinates(graph: Any, name: str) -> tuple[Array, Array]:
    """Each node's first whole pair of coordinates, as written."""
    defaults = graph.graph.get("node_default", {})
    points = []
    for node, own in graph.nodes(data=True):
        pairs = (
            (_number(data.get(east)), _number(data.get(north)))
            for data in (own, defaults | own)
            for east, north in _COORDINATE_NAMES
        )
        point = next((pair for pair in pairs if all(map(math.isfinite, pair))), None)
        if point is None:
            raise InputError(f"{name}: node {node} has no coordinates. Give it x and y, or lon and lat.")
        points.append(point)
    x, y = np.array(points).T
    return x, y


def _attribute(edges: _Edges, keys: tuple[str, ...], name: str) -> Array:
    """The first of `keys` that each edge has, or NaN."""
    values = np.full(len(edges), np.nan)
    for at, (start, end, data) in enumerate(edges):
        key = next((key for key in keys if not _is_blank(data.get(key))), None)
        if key is not None:
            values[at] = _number(data[key])
            if not 0 <= values[at] < math.inf:
                raise InputError(
                    f"{name}: the edge from {start} to {end} has {key} {data[key]!r}. Give a number, 0 or more."
                )
    return values
