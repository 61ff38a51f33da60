"""Transit lines laid over a road network, for cities without a feed."""

import numpy as np

from modgym.city.network import RoadNetwork
from modgym.city.transit.network import Line, Stops, TransitNetwork

_AXES = {
    "East-West": (1, 0),
    "North-South": (0, 1),
    "Northeast-Southwest": (1, 1),
    "Northwest-Southeast": (1, -1),
}


def six_lines(network: RoadNetwork, kph: float, headway_s: float) -> TransitNetwork:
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
            run_s = 3.6 * stops.distance_m(calls[:-1], calls[1:]) / kph
            lines.append(Line.calling_at(name, calls, run_s, headway_s))
    return TransitNetwork(stops, tuple(lines))


def _ring(radius: int) -> list[tuple[int, int]]:
    side = [complex(radius, north) for north in range(-radius, radius)]
    return [
        (round(place.real), round(place.imag))
        for turn in (1, 1j, -1, -1j)
        for place in np.multiply(side, turn)
    ]
