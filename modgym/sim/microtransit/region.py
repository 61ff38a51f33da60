"""Ma and Klein's test region: open ground and uniform demand."""

import math
from dataclasses import dataclass

import numpy as np

from modgym.base.draw import Draw
from modgym.base.files import digest
from modgym.city.demand import Requests
from modgym.city.network import EARTH_RADIUS_M, RoadNetwork, on_ticks
from modgym.city.zones import Zones
from modgym.sim.microtransit.settings import Region

_HEADINGS = [(east, north) for east in range(-2, 3) for north in range(-2, 3) if math.gcd(east, north) == 1]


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
