"""Transit networks that need no files."""

import string
from typing import NamedTuple

import numpy as np

from modgym.base.jit import Array
from modgym.base.units import KPH_PER_M_PER_S
from modgym.city.transit.network import EARTH_RADIUS_M, Line, Stops, TransitNetwork, walks_within

_SPACING_M = 450.0
_JITTER = 0.15
"""A stop lies up to this share of the spacing away from its place on the grid."""
_DWELL_S = 25.0
_MAX_WALK_M = 1.1 * _SPACING_M
_RING_RADIUS = 2
"""In cells from the middle."""

_SUBURBS_M = {
    "Oakfield": (-9000, 3000),
    "Oakfield Station": (-9000, 3180),
    "Millbrook": (-6000, 2000),
    "Millbrook Station": (-6000, 2120),
    "Heath": (-8000, -3000),
    "Heath Station": (-8000, -3240),
    "Hospital": (-5500, -1500),
    "Lakeside": (-4000, 6000),
    "Lakeside Parkway": (-3880, 6000),
    "College": (-2500, 3500),
    "Junction": (-3500, 0),
    "Junction Station": (-3500, 120),
    "Market": (-1700, -600),
    "Centre": (0, 0),
}
"""The stops of the commuters' network, east and north of its centre."""
_STATION_WALK_M = 300.0


class _Route(NamedTuple):
    cells: Array
    speed_kmh: float
    headways_min: list[int]
    """Those from which the route's headway is drawn."""


def three_line_network() -> TransitNetwork:
    """Table 5.2 of Liu's dissertation: three lines from A through B to C. The places are arbitrary."""
    names = ("A", "B", "C")
    stops = Stops(ids=names, names=names, lon=np.array([0.0, 0.015, 0.03]), lat=np.array([0.0, 0.006, 0.0]))

    def line(name: str, headway_min: float, runs_min: list[float]) -> Line:
        return Line.calling_at(name, np.arange(len(stops)), 60.0 * np.array(runs_min), 60.0 * headway_min)

    lines = (
        line("1", headway_min=10, runs_min=[4, 5]),
        line("2", headway_min=15, runs_min=[4, 3]),
        line("3", headway_min=12, runs_min=[7, 4]),
    )
    return TransitNetwork(stops, lines)


def commuter_network() -> TransitNetwork:
    """Three suburbs' ways into the centre: slow lines that come often, and fast ones that come seldom.

    The fast lines mostly leave from stops of their own, so a traveller cannot wait for both kinds at once.
    """
    names = tuple(_SUBURBS_M)
    lon, lat = np.degrees(np.array(list(_SUBURBS_M.values())).T / EARTH_RADIUS_M)
    stops = Stops(ids=names, names=names, lon=lon, lat=lat)

    def line(name: str, headway_min: float, start: str, runs_min: dict[str, float]) -> Line:
        calls = np.array([names.index(stop) for stop in (start, *runs_min)])
        return Line.calling_at(name, calls, 60.0 * np.array(list(runs_min.values())), 60.0 * headway_min)

    west_rail_min = {"Millbrook Station": 3.0, "Junction Station": 3.0, "Centre": 3.0}
    lines = (
        line("1", headway_min=4, start="Oakfield", runs_min={"Millbrook": 6, "Junction": 6}),
        line("2", headway_min=5, start="Heath", runs_min={"Hospital": 5, "Junction": 5}),
        line("3", headway_min=6, start="Lakeside", runs_min={"College": 8, "Centre": 13}),
        line("4", headway_min=20, start="College", runs_min={"Junction": 4}),
        line("Tram", headway_min=3, start="Junction", runs_min={"Market": 5, "Centre": 4}),
        line("X1", headway_min=30, start="Hospital", runs_min={"Centre": 8}),
        line("X2", headway_min=30, start="Lakeside Parkway", runs_min={"Centre": 10}),
        line("R1", headway_min=40, start="Oakfield Station", runs_min=west_rail_min),
        line("R2", headway_min=30, start="Heath Station", runs_min={"Centre": 7}),
    )
    return TransitNetwork(stops, lines, walks_within(stops, _STATION_WALK_M, speed_m_s=1.0))


def generated_network(side: int = 13, seed: int = 0) -> TransitNetwork:
    """A square city with stops A1, A2, ...: local buses on a grid, expresses, two diagonals and a ring.

    The grid has `side` cells each way, and `seed` fixes the stops' exact places and the headways.
    """
    rng = np.random.default_rng(seed)
    routes = _routes(np.arange(side * side).reshape(side, side))
    served = np.unique(np.concatenate([route.cells for route in routes.values()]))
    row, column = np.divmod(served, side)
    jitter = rng.uniform(-_JITTER, _JITTER, size=(2, len(served)))
    place_m = _SPACING_M * (np.stack([column, row]) + jitter)
    lon, lat = np.degrees(place_m / EARTH_RADIUS_M)
    names = tuple(f"{string.ascii_uppercase[x]}{y + 1}" for x, y in zip(column, row, strict=True))
    stops = Stops(ids=names, names=names, lon=lon, lat=lat)
    lines = []
    for name, route in routes.items():
        headway_s = 60.0 * rng.choice(route.headways_min)
        outward = np.searchsorted(served, route.cells)
        for calls in (outward, outward[::-1]):
            run_s = _DWELL_S + stops.hops_m(calls) * KPH_PER_M_PER_S / route.speed_kmh
            lines.append(Line.calling_at(name, calls, run_s, headway_s))
    return TransitNetwork(stops, tuple(lines), walks_within(stops, _MAX_WALK_M, speed_m_s=1.0))


def _routes(grid: Array) -> dict[str, _Route]:
    """Local buses serve every second street, and expresses stop only where two of those cross."""
    middle = len(grid) // 2
    every_second = slice(middle % 2, None, 2)
    routes = {}
    for number, cells in enumerate([*grid[every_second], *grid.T[every_second]], start=1):
        routes[str(number)] = _Route(cells, speed_kmh=20.0, headways_min=[8, 10, 12, 15, 20])
    axes = [grid[middle], grid[:, middle], grid.diagonal(), np.fliplr(grid).diagonal()]
    for number, cells in enumerate(axes, start=1):
        routes[f"X{number}"] = _Route(cells[every_second], speed_kmh=40.0, headways_min=[10, 12, 15])
    central = slice(middle - _RING_RADIUS, middle + _RING_RADIUS + 1)
    inner = grid[central, central]
    ring = np.concatenate([inner[0, :-1], inner[:-1, -1], inner[-1, :0:-1], inner[::-1, 0]])
    routes["Ring"] = _Route(ring, speed_kmh=22.0, headways_min=[6])
    return routes
