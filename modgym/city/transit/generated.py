"""Transit lines laid over a road network, for cities without a feed."""

import numpy as np

from modgym.base.units import KPH_PER_M_PER_S
from modgym.city.network import RoadNetwork
from modgym.city.transit.network import Line, Stops, TransitNetwork

_AXES = {
    "East-West": (1, 0),
    "North-South": (0, 1),
    "Northeast-Southwest": (1, 1),
    "Northwest-Southeast": (1, -1),
}
"""The step east and north from one station of a straight line to the next."""
_STEPS_ACROSS = 10
"""The road network is this many steps wide, and as many high."""
_INNER_STEPS = 2
_OUTER_STEPS = 4
"""From the centre to each ring. The straight lines end on the outer one."""
_LAPS = 2
"""A ring's line goes round twice, so that it joins each of its stations to every other."""


def six_lines(network: RoadNetwork, kph: float, headway_s: float) -> TransitNetwork:
    """Four lines through the centre and two square rings, with stations a tenth of the network apart.

    Vehicles run both ways, in straight lines at `kph`, every `headway_s`.
    """
    steps = range(-_OUTER_STEPS, _OUTER_STEPS + 1)
    routes = {name: [(east * at, north * at) for at in steps] for name, (east, north) in _AXES.items()}
    routes["Inner ring"] = _LAPS * _ring(_INNER_STEPS)
    routes["Outer ring"] = _LAPS * _ring(_OUTER_STEPS)
    places = sorted({place for route in routes.values() for place in route})
    stops = _stops(network, places)
    lines = []
    for name, route in routes.items():
        for way in (route, route[::-1]):
            calls = np.array([places.index(place) for place in way])
            run_s = KPH_PER_M_PER_S * stops.hops_m(calls) / kph
            lines.append(Line.calling_at(name, calls, run_s, headway_s))
    return TransitNetwork(stops, tuple(lines))


def _stops(network: RoadNetwork, places: list[tuple[int, int]]) -> Stops:
    """Stations at so many steps east and north of the centre, which also name them."""
    names = tuple(f"{east:+d}{north:+d}" for east, north in places)
    share_east, share_north = np.array(places).T / _STEPS_ACROSS + 0.5
    lon = network.lon.min() + share_east * np.ptp(network.lon)
    lat = network.lat.min() + share_north * np.ptp(network.lat)
    return Stops(ids=names, names=names, lon=lon, lat=lat)


def _ring(radius: int) -> list[tuple[int, int]]:
    """The places round a square, anticlockwise from its south-east corner."""
    side = range(-radius, radius)
    return [
        *((radius, at) for at in side),
        *((-at, radius) for at in side),
        *((-radius, -at) for at in side),
        *((at, -radius) for at in side),
    ]
