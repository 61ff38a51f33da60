"""Road networks from networkx graphs and GraphML, as OSMnx saves them."""

import io
import math
import re
from collections import Counter, defaultdict
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

import numpy as np

from modgym.base.errors import InputError, suggest
from modgym.base.jit import Array
from modgym.base.text import decoded
from modgym.city.network import RoadNetwork, great_circle_m
from modgym.readers.cells import typed_ids
from modgym.readers.sources import Source

MAX_GRAPHML_CHARS = 200_000_000
_KPH_PER_UNIT = {"mph": 1.609344, "knots": 1.852}


def read_graphml(path: Path, time_column: str | None = None, default_speed_kph: float = 30.0) -> RoadNetwork:
    import networkx as nx  # slow to import, and most runs read no GraphML

    with Source(path).open() as stream:
        text = decoded(stream, str(path)).read(MAX_GRAPHML_CHARS + 1).lstrip()
    if len(text) > MAX_GRAPHML_CHARS:
        raise InputError(
            f"{path} is over the limit of 200 MB for GraphML. Simplify it, or cut out a smaller area."
        )
    if "<!ENTITY" in text:
        raise InputError(f"{path} defines XML entities, which GraphML has no use for. Remove them.")
    try:
        graph = nx.read_graphml(
            io.BytesIO(re.sub(r"^<\?xml.*?\?>", "", text).encode()), force_multigraph=True
        )
    except (ParseError, nx.NetworkXError, ValueError, KeyError) as error:
        raise InputError(f"{path} cannot be read as GraphML ({error}). Save it again.") from None
    return from_graph(graph, time_column, default_speed_kph, str(path))


def from_graph(
    graph: Any, time_column: str | None = None, default_speed_kph: float = 30.0, name: str = "The graph"
) -> RoadNetwork:
    """Nodes need `x` and `y`, or `lon` and `lat`. The edges of an undirected graph run both ways.

    An edge's time is `time_column` if given; otherwise its travel time, or its length over its speed, its
    speed limit, the mean speed of its kind of road, or the default speed: the first that is known.
    """
    number = {node: at for at, node in enumerate(graph)}
    edges = list((graph if graph.is_directed() else graph.to_directed()).edges(data=True))
    if not edges:
        raise InputError(f"{name} has no edges. Check that it is complete.")
    lon, lat = _coordinates(graph, name)
    source, target = (np.array([number[edge[end]] for edge in edges]) for end in (0, 1))
    length_m = _attribute(edges, ("length_m", "length"), name)
    notes = Counter({"took the straight line for {:,} edges without a length": int(np.isnan(length_m).sum())})
    straight_m = great_circle_m(lon[source], lat[source], lon[target], lat[target])
    length_m = np.where(np.isnan(length_m), straight_m, length_m)
    time_s = _attribute(edges, (time_column,) if time_column else ("travel_time_s", "travel_time"), name)
    if time_column and np.isnan(time_s).any():
        start, end, data = edges[np.isnan(time_s).argmax()]
        raise InputError(
            f"{name}: the edge from {start} to {end} has no '{time_column}'. {suggest(time_column, data)}"
        )
    untimed = np.flatnonzero(np.isnan(time_s))
    time_s[untimed] = (
        3.6 * length_m[untimed] / _speeds_kph([edges[at][2] for at in untimed], default_speed_kph, notes)
    )
    return RoadNetwork.build(
        typed_ids([str(node) for node in graph]),
        lon,
        lat,
        source,
        target,
        time_s,
        length_m,
        tuple(note.format(count) for note, count in notes.items() if count),
    )


def _number(value: Any) -> float:
    try:
        return float(str(value).replace(",", "."))
    except ValueError:
        return math.nan


def _coordinates(graph: Any, name: str) -> tuple[Array, Array]:
    points = []
    for node, data in graph.nodes(data=True):
        point = [_number(data.get(key, data.get(other))) for key, other in (("lon", "x"), ("lat", "y"))]
        if not np.isfinite(point).all():
            raise InputError(f"{name}: node {node} has no coordinates. Give it x and y, or lon and lat.")
        points.append(point)
    x, y = np.array(points).T
    if np.abs(x).max() <= 180 and np.abs(y).max() <= 90:
        return x, y
    if "crs" not in graph.graph:
        raise InputError(
            f"{name} has coordinates that are not degrees. Convert them, or give the graph a 'crs'."
        )
    from modgym.readers.shapes import to_degrees

    return to_degrees(x, y, str(graph.graph["crs"]), name)


def _attribute(edges: list[Any], keys: tuple[str, ...], name: str) -> Array:
    """The first of `keys` that each edge has, or NaN."""
    values = np.full(len(edges), np.nan)
    for at, (start, end, data) in enumerate(edges):
        key = next(
            (key for key in keys if str(data.get(key)).strip().lower() not in ("none", "nan", "")), None
        )
        if key is not None:
            values[at] = _number(data[key])
            if not 0 <= values[at] < math.inf:
                raise InputError(
                    f"{name}: the edge from {start} to {end} has {key} {data[key]!r}. Give a number, 0 or more."
                )
    return values


def _stated_speed_kph(data: dict[str, Any]) -> float:
    """The mean of the speeds in a value such as 50, '25 mph' or "['30', '50']"."""
    for key in ("speed_kph", "maxspeed"):
        found = re.findall(r"(\d+(?:[.,]\d+)?)\s*(mph|knots)?", str(data.get(key, "")).lower())
        speeds = [
            _number(value) * _KPH_PER_UNIT.get(unit, 1.0) for value, unit in found if _number(value) > 0
        ]
        if speeds:
            return sum(speeds) / len(speeds)
    return math.nan


def _speeds_kph(edges: list[dict[str, Any]], default_kph: float, notes: Counter[str]) -> Array:
    speeds = np.array([_stated_speed_kph(data) for data in edges])
    kinds = [next(iter(re.findall(r"\w+", str(data.get("highway", "")))), "") for data in edges]
    stated = defaultdict(list)
    for kind, speed in zip(kinds, speeds, strict=True):
        if not math.isnan(speed):
            stated[kind].append(speed)
    typical = {kind: np.mean(values) for kind, values in stated.items()}
    for at in np.flatnonzero(np.isnan(speeds)):
        speeds[at] = typical.get(kinds[at], default_kph)
        assumed = "the mean speed of their kind of road" if kinds[at] in typical else f"{default_kph:g} km/h"
        notes[f"assumed {assumed} for {{:,}} edges without a speed"] += 1
    return speeds
