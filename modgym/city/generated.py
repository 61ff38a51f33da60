"""Synthetic street networks that need no files."""

import numpy as np

from modgym.base.jit import Array
from modgym.city.network import EARTH_RADIUS_M, RoadNetwork

_AVENUE_GAP_M = 200.0
_STREET_GAP_M = 100.0
_AVENUE_M_PER_S = 7.0
_STREET_M_PER_S = 4.5
_MIDTOWN_CENTRE = 0.42  # as a share of the way from south to north
_MIDTOWN_WIDTH = 0.15
_MIDTOWN_SLOWDOWN = 0.3
_TIME_FACTORS = (0.85, 1.15)  # each edge draws one from this range, the same in every run
_WEST_EDGE_LON = 1.0


def one_way_city(avenues: int, streets: int) -> RoadNetwork:
    """Like Manhattan: alternating one-way roads inside a two-way rim, fast avenues and a slow midtown."""
    avenue, street, source, target = _lattice(avenues, streets)
    on_avenue = avenue[source] == avenue[target]
    road = np.where(on_avenue, avenue[source], street[source])
    on_rim = (road == 0) | (road == np.where(on_avenue, avenues, streets) - 1)
    with_the_flow = (target > source) == (road % 2 == 0)  # even roads run north or east
    is_open = on_rim | with_the_flow
    length_m = np.where(on_avenue, _STREET_GAP_M, _AVENUE_GAP_M)
    midtown = np.exp(-np.square((street[source] / streets - _MIDTOWN_CENTRE) / _MIDTOWN_WIDTH))
    m_per_s = np.where(on_avenue, _AVENUE_M_PER_S, _STREET_M_PER_S) * (1 - _MIDTOWN_SLOWDOWN * midtown)
    factor = np.random.default_rng(0).uniform(*_TIME_FACTORS, size=len(source))
    time_s = np.round(length_m / m_per_s * factor)
    edges = (column[is_open] for column in (source, target, time_s, length_m))
    return _placed(avenue * _AVENUE_GAP_M, street * _STREET_GAP_M, *edges)


def grid(columns: int, rows: int, edge_s: float, edge_m: float) -> RoadNetwork:
    """Two-way roads, all alike. The node in column c and row r has the id r * columns + c."""
    column, row, source, target = _lattice(columns, rows)
    ones = np.ones(len(source))
    return _placed(column * edge_m, row * edge_m, source, target, ones * edge_s, ones * edge_m)


def _lattice(columns: int, rows: int) -> tuple[Array, Array, Array, Array]:
    """Each node's column and row, and the ends of the edges between neighbours in both directions."""
    node = np.arange(columns * rows).reshape(rows, columns)
    low = np.concatenate([node[:, :-1].ravel(), node[:-1].ravel()])
    high = np.concatenate([node[:, 1:].ravel(), node[1:].ravel()])
    return node.ravel() % columns, node.ravel() // columns, np.append(low, high), np.append(high, low)


def _placed(east_m: Array, north_m: Array, *edges: Array) -> RoadNetwork:
    """A network out at sea on the equator, where it cannot be mistaken for a real one."""
    source, target, time_s, length_m = edges
    lon = np.degrees(east_m / EARTH_RADIUS_M) + _WEST_EDGE_LON
    lat = np.degrees(north_m / EARTH_RADIUS_M)
    return RoadNetwork.build(np.arange(len(lon)), lon, lat, source, target, time_s, length_m)
