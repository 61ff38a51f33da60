"""Drawing a road network, and what lies on it."""

from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from modgym.base.jit import Array
from modgym.city.demand import Requests
from modgym.city.network import RoadNetwork
from modgym.city.zones import Zones

_LONG_AND_THIN = 3
"""The ratio of the variances along and across a city from which it is turned."""
_MAX_DOT_AREA = 40.0  # in square points
_ALL_DOTS_AREA = 30_000
_COLOUR_STRIDE = 7
"""The palette pairs like colours, so zones with consecutive numbers take theirs this far apart."""
_MOST_POINTS = 2**15
_MOST_SQUARES = 1500
"""Across a coarse map."""
_BIN_S = 600


def map_km(network: RoadNetwork) -> Array:
    """Node positions, turned so that a long, thin city lies across the page."""
    xy_km = network.xy_m / 1000
    spread, axes = np.linalg.eigh(xy_km.T @ xy_km)
    if spread[1] < _LONG_AND_THIN * spread[0]:
        return xy_km
    along = axes[:, 1] if axes[1, 1] >= 0 else -axes[:, 1]
    across = [-along[1], along[0]]
    return xy_km @ np.array([along, across]).T


class CoarseMap(NamedTuple):
    """Points that stand for nodes, and the roads between them."""

    xy_km: Array
    nodes: Array
    """[point]: the node whose place it has."""
    point_of: Array
    """[node]"""
    source: Array
    target: Array


def coarse_map(network: RoadNetwork) -> CoarseMap:
    """A network as it is or, if it is large, with one point for all the nodes in each small square."""
    xy_km = map_km(network)
    nodes = point_of = np.arange(len(network))
    if len(nodes) <= _MOST_POINTS:
        return CoarseMap(xy_km, nodes, point_of, network.source, network.target)
    squares = _MOST_SQUARES
    while len(nodes) > _MOST_POINTS:
        column, row = ((xy_km - xy_km.min(axis=0)) / (np.ptp(xy_km) or 1.0) * squares).astype(np.int64).T
        _, nodes, point_of = np.unique(column * (squares + 1) + row, return_index=True, return_inverse=True)
        squares = int(0.8 * squares)
    low, high = np.sort([point_of[network.source], point_of[network.target]], axis=0)
    source, target = np.divmod(np.unique((low * len(nodes) + high)[low != high]), len(nodes))
    return CoarseMap(xy_km[nodes], nodes, point_of, source, target)


def draw_roads(axes: Axes, network: RoadNetwork, colours: Array | str = "#d5d9de") -> Array:
    """Draw the edges, in one colour or in their first nodes' own. Returns the node positions, to draw on top."""
    drawn = coarse_map(network)
    segments = np.stack([drawn.xy_km[drawn.source], drawn.xy_km[drawn.target]], axis=1)
    of_edges = colours if isinstance(colours, str) else colours[drawn.nodes[drawn.source]]
    axes.add_collection(LineCollection(list(segments), colors=of_edges, linewidths=0.7, zorder=0))
    axes.autoscale()
    axes.set_aspect("equal")
    axes.set_axis_off()
    return map_km(network)


def draw_by_node(
    axes: Axes, network: RoadNetwork, values: Array, title: str, colours: str = "viridis"
) -> None:
    """Colour each node by its value; nodes whose value is NaN stay bare."""
    x_km, y_km = draw_roads(axes, network).T
    dot_area = min(_MAX_DOT_AREA, _ALL_DOTS_AREA / len(network))
    dots = axes.scatter(x_km, y_km, c=values, s=dot_area, cmap=colours, linewidths=0)
    axes.figure.colorbar(dots, ax=axes, shrink=0.7, pad=0.01)
    axes.set_title(title, fontsize=10, parse_math=False)


def draw_city(
    figure: Figure, network: RoadNetwork, zones: Zones, requests: Requests, start_s: float, duration_s: float
) -> None:
    """Zones, where trips start and end, and when they are requested."""
    (zoning, timing), (origins, destinations) = figure.subplots(2, 2)
    palette = colormaps["tab20"]
    draw_roads(zoning, network, palette(zones.of_node * _COLOUR_STRIDE % palette.N))
    zoning.set_title(f"{len(network):,} nodes in {len(zones)} zones", fontsize=10)
    for axes, nodes, name in (
        (origins, requests.origin, "Origins"),
        (destinations, requests.destination, "Destinations"),
    ):
        counts = np.bincount(zones.of_node[nodes], minlength=len(zones))
        draw_by_node(axes, network, counts[zones.of_node], f"{name} per zone, first episode")
    edges_h = (start_s + np.arange(0, duration_s + _BIN_S, _BIN_S)) / 3600
    timing.hist((start_s + requests.time_s) / 3600, edges_h, color="#4477aa")
    timing.set(xlabel="Hour of the day", ylabel=f"Requests per {_BIN_S // 60} minutes")
