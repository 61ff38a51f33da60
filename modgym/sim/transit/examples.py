"""Transit networks that need no files."""

import string

import numpy as np

from modgym.base.jit import Array
from modgym.city.transit.network import EARTH_RADIUS_M, Line, Stops, TransitNetwork, walks_within

_SPACING_M = 450.0
_DWELL_S = 25.0


def three_line_network() -> TransitNetwork:
    """Table 5.2 of Liu's dissertation: three lines from A through B to C. The places are arbitrary."""
    stops = Stops(("A", "B", "C"), ("A", "B", "C"), np.array([0.0, 0.015, 0.03]), np.array([0.0, 0.006, 0.0]))
    minutes = {"1": (10, [4, 5]), "2": (15, [4, 3]), "3": (12, [7, 4])}
    lines = (
        Line.calling_at(name, np.arange(3), 60.0 * np.array(runs), 60.0 * headway)
        for name, (headway, runs) in minutes.items()
    )
    return TransitNetwork(stops, tuple(lines))


def generated_network(side: int = 13, seed: int = 0) -> TransitNetwork:
    """A square city with stops A1, A2, ...: local buses on a grid, expresses, two diagonals and a ring."""
    rng = np.random.default_rng(seed)
    grid = np.arange(side * side).reshape(side, side)
    routes = _routes(grid)
    served = np.unique(np.concatenate([stops for stops, _, _ in routes.values()]))
    row, column = np.divmod(served, side)
    place_m = _SPACING_M * (np.stack([column, row]) + rng.uniform(-0.15, 0.15, (2, len(served))))
    lon, lat = np.degrees(place_m / EARTH_RADIUS_M)
    names = tuple(f"{string.ascii_uppercase[x]}{y + 1}" for x, y in zip(column, row, strict=True))
    stops = Stops(names, names, lon, lat)
    lines = []
    for name, (cells, speed_kmh, headways_min) in routes.items():
        headway_s = 60.0 * rng.choice(headways_min)
        outward = np.searchsorted(served, cells)
        for calls in (outward, outward[::-1]):
            run_s = _DWELL_S + stops.distance_m(calls[:-1], calls[1:]) * 3.6 / speed_kmh
            lines.append(Line.calling_at(name, calls, run_s, headway_s))
    return TransitNetwork(stops, tuple(lines), walks_within(stops, 1.1 * _SPACING_M, 1.0))


def _routes(grid: Array) -> dict[str, tuple[Array, float, list[int]]]:
    """Each route's cells, its speed in km/h, and the headways in minutes that it may have."""
    side, middle = len(grid), len(grid) // 2
    streets = range(middle % 2, side, 2)
    local = [grid[at] for at in streets] + [grid[:, at] for at in streets]
    routes = {str(number): (cells, 20.0, [8, 10, 12, 15, 20]) for number, cells in enumerate(local, 1)}
    express = [grid[middle], grid[:, middle], grid.diagonal(), np.fliplr(grid).diagonal()]
    routes |= {
        f"X{number}": (cells[middle % 2 :: 2], 40.0, [10, 12, 15]) for number, cells in enumerate(express, 1)
    }
    inner = grid[middle - 2 : middle + 3, middle - 2 : middle + 3]
    ring = np.concatenate([inner[0, :-1], inner[:-1, -1], inner[-1, :0:-1], inner[::-1, 0]])
    return routes | {"Ring": (ring, 22.0, [6])}
