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
from modgym.base.units import KM_PER_MILE, KPH_PER_M_PER_S
from modgym.city.network import RoadNetwork, great_circle_m
from modgym.readers.cells import typed_ids
from modgym.readers.sources import Source

MAX_GRAPHML_CHARS = 200_000_000
DEFAULT_SPEED_KPH = 30.0
_KPH_PER_UNIT = {"mph": KM_PER_MILE, "knots": 1.852}


def read_graphml(
    path: Path, time_column: str | None = None, default_speed_kph: float = DEFAULT_SPEED_KPH
) -> RoadNetwork:
    """The network in a GraphML file, which may be compressed. `from_graph` says how edges get their times."""
    import networkx as nx  # slow to import, and most runs read no GraphML

    with Source(path).open() as stream:
        text = decoded(stream, str(path)).read(MAX_GRAPHML_CHARS + 1).lstrip()
    if len(text) > MAX_GRAPHML_CHARS:
        raise InputError(
            f"{path} is over the limit of 200 MB for GraphML. Simplify it, or cut out a smaller area."
        )
    if "<!ENTITY" in text:
        raise InputError(f"{path} defines XML entities, which GraphML has no use for. Remove them.")
    undeclared = re.sub(
        r"^<\?xml.*?\?>", "", text
    )  # the declaration may name an encoding that no longer holds
    try:
        graph = nx.read_graphml(io.BytesIO(undeclared.encode()), force_multigraph=True)
    except (ParseError, nx.NetworkXError, ValueError, KeyError) as error:
        raise InputError(f"{path} cannot be read as GraphML ({error}). Save it again.") from None
    return from_graph(graph, time_column, default_speed_kph, str(path))


def from_graph(
    graph: Any,
    time_column: str | None = None,
    default_speed_kph: float = DEFAULT_SPEED_KPH,
    name: str = "The graph",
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
    source = np.array([number[start] for start, _, _ in edges])
    target = np.array([number[end] for _, end, _ in edges])
    stated_m = _attribute(edges, ("length_m", "length"), name)
    length_m, length_notes = filled_lengths_m(stated_m, lon, lat, source, target)
    time_s = _attribute(edges, (time_column,) if time_column else ("travel_time_s", "travel_time"), name)
    if time_column and np.isnan(time_s).any():
        start, end, data = edges[np.isnan(time_s).argmax()]
        raise InputError(
            f"{name}: the edge from {start} to {end} has no '{time_column}'. {suggest(time_column, data)}"
        )
    untimed = np.flatnonzero(np.isnan(time_s))
    speeds_kph, speed_notes = _speeds_kph([edges[at][2] for at in untimed], default_speed_kph)
    time_s[untimed] = KPH_PER_M_PER_S * length_m[untimed] / speeds_kph
    ids = typed_ids([str(node) for node in graph])
    return RoadNetwork.build(ids, lon, lat, source, target, time_s, length_m, length_notes + speed_notes)


def filled_lengths_m(
    stated_m: Array, lon: Array, lat: Array, source: Array, target: Array
) -> tuple[Array, tuple[str, ...]]:
    """Each edge's length, with the straight line in place of NaN, and a note if there was any."""
    unknown = np.isnan(stated_m)
    if not unknown.any():
        return stated_m, ()
    straight_m = great_circle_m(lon[source], lat[source], lon[target], lat[target])
    note = f"took the straight line for {unknown.sum():,} edges without a length"
    return np.where(unknown, straight_m, stated_m), (note,)


def _is_blank(value: Any) -> bool:
    return str(value).strip().lower() in ("none", "nan", "")


def _number(value: Any) -> float:
    try:
        return float(str(value).replace(",", "."))
    except ValueError:
        return math.nan


def _coordinates(graph: Any, name: str) -> tuple[Array, Array]:
    """Each node's longitude and latitude, converted if the graph is projected."""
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
        key = next((key for key in keys if not _is_blank(data.get(key))), None)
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


def _kind_of_road(data: dict[str, Any]) -> str:
    """OpenStreetMap's `highway`, or the first if an edge was merged from several roads."""
    word = re.search(r"\w+", str(data.get("highway", "")))
    return word[0] if word else ""


def _speeds_kph(edges: list[dict[str, Any]], default_kph: float) -> tuple[Array, tuple[str, ...]]:
    """Each edge's stated speed, the mean of its kind of road or the default, and notes on what was assumed."""
    speeds = np.array([_stated_speed_kph(data) for data in edges])
    kinds = [_kind_of_road(data) for data in edges]
    stated = defaultdict(list)
    for kind, speed in zip(kinds, speeds, strict=True):
        if not math.isnan(speed):
            stated[kind].append(speed)
    typical = {kind: np.mean(values) for kind, values in stated.items()}
    assumed: Counter[str] = Counter()
    for at in np.flatnonzero(np.isnan(speeds)):
        if kinds[at] in typical:
            speeds[at] = typical[kinds[at]]
            assumed["the mean speed of their kind of road"] += 1
        else:
            speeds[at] = default_kph
            assumed[f"{default_kph:g} km/h"] += 1
    notes = tuple(f"assumed {what} for {count:,} edges without a speed" for what, count in assumed.items())
    return speeds, notes
