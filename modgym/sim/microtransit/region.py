"""Ma and Klein's test region: open ground, uniform demand and six transit lines."""

import math
from dataclasses import dataclass

import numpy as np

from modgym.base.draw import Draw
from modgym.base.files import digest
from modgym.city.demand import Requests
from modgym.city.network import EARTH_RADIUS_M, RoadNetwork, on_ticks
from modgym.city.transit.network import Line, Stops, TransitNetwork
from modgym.city.zones import Zones
from modgym.sim.microtransit.settings import Lines, Region

_HEADINGS = [(east, north) for east in range(-2, 3) for north in range(-2, 3) if math.gcd(east, north) == 1]
_AXES = {
    "East-West": (1, 0),
    "North-South": (0, 1),
    "Northeast-Southwest": (1, 1),
    "Northwest-Southeast": (1, -1),
}


def open_ground(region: Region) -> RoadNetwork:
    """A lattice with roads in 16 directions, on which no path is over 2.8% longer than the straight line."""
    side = region.nodes_per_side
    gap_m = 1000 * region.side_km / (side - 1)
    cell = np.column_stack(np.divmod(np.arange(side**2), side))
    reached = cell[:, None] + _HEADINGS
    source, heading = np.nonzero(((reached >= 0) & (reached < side)).all(axis=2))
    length_m = gap_m * np.linalg.norm(_HEADINGS, axis=1)[heading]
    lat, lon = np.degrees(cell.T * gap_m / EARTH_RADIUS_M)
    edges = source, reached[source, heading] @ [side, 1], 3.6 * length_m / region.car_kph, length_m
    return RoadNetwork.build(np.arange(side**2), lon + 1.0, lat, *edges)


def square_zones(network: RoadNetwork, region: Region) -> Zones:
    side, count = region.nodes_per_side, region.zones_per_side
    row, column = np.array(np.divmod(np.arange(side**2), side)) * count // side
    return Zones.from_labels(network, row * count + column)


@dataclass(frozen=True)
class UniformDemand:
    """Poisson arrivals between two different nodes, all equally likely."""

    nodes: int
    duration_s: float
    per_hour: float
    days: int = 8

    def fingerprint(self) -> str:
        return digest(self.nodes, self.duration_s, self.per_hour)

    def requests(self, draw: Draw) -> Requests:
        rng = draw.rng("demand")
        count = rng.poisson(self.per_hour * self.duration_s / 3600)
        time_s = on_ticks(np.floor(np.sort(rng.uniform(0, self.duration_s, count))))
        origin = rng.integers(self.nodes, size=count, dtype=np.int32)
        destination = (origin + rng.integers(1, self.nodes, count, np.int32)) % self.nodes
        return Requests(time_s, origin, destination, np.ones(count, np.int32))


def six_lines(network: RoadNetwork, settings: Lines) -> TransitNetwork:
    """Four lines through the centre and two square rings, with stations a tenth of the network apart."""
    routes = {name: [(east * at, north * at) for at in range(-4, 5)] for name, (east, north) in _AXES.items()}
    routes |= {"Inner ring": 2 * _ring(2), "Outer ring": 2 * _ring(4)}  # two laps connect all their stations
    places = sorted({place for route in routes.values() for place in route})
    east, north = np.array(places).T / 10 + 0.5
    names = tuple(f"{place[0]:+d}{place[1]:+d}" for place in places)
    lon, lat = network.lon.min() + east * np.ptp(network.lon), network.lat.min() + north * np.ptp(network.lat)
    stops, lines = Stops(names, names, lon, lat), []
    for name, route in routes.items():
        for calls in (np.array([places.index(place) for place in way]) for way in (route, route[::-1])):
            run_s = 3.6 * stops.distance_m(calls[:-1], calls[1:]) / settings.kph
            lines.append(Line.calling_at(name, calls, run_s, settings.headway_s))
    return TransitNetwork(stops, tuple(lines))


def _ring(radius: int) -> list[tuple[int, int]]:
    side = [complex(radius, north) for north in range(-radius, radius)]
    return [
        (round(place.real), round(place.imag))
        for turn in (1, 1j, -1, -1j)
        for place in np.multiply(side, turn)
    ]
