"""Ma and Klein's test region: open ground and uniform demand."""

import math
from dataclasses import dataclass

import numpy as np

from modgym.base.draw import Draw
from modgym.base.files import digest
from modgym.base.jit import Array
from modgym.base.units import KPH_PER_M_PER_S
from modgym.city.demand import Requests
from modgym.city.network import EARTH_RADIUS_M, RoadNetwork, on_ticks
from modgym.city.zones import Zones
from modgym.sim.microtransit.settings import Region

_HEADINGS = [(north, east) for north in range(-2, 3) for east in range(-2, 3) if math.gcd(north, east) == 1]
_WEST_EDGE_LON = 1.0
"""The region's south-west corner lies on the equator, at this longitude."""


def open_ground(region: Region) -> RoadNetwork:
    """A lattice with roads in 16 directions, on which no path is over 2.8% longer than the straight line."""
    side = region.nodes_per_side
    gap_m = 1000 * region.side_km / (side - 1)
    cell = _cells(side)
    reached = cell[:, None] + _HEADINGS
    source, heading = np.nonzero(((reached >= 0) & (reached < side)).all(axis=2))
    length_m = gap_m * np.linalg.norm(_HEADINGS, axis=1)[heading]
    lat, lon = np.degrees(cell.T * gap_m / EARTH_RADIUS_M)
    return RoadNetwork.build(
        ids=np.arange(side**2),
        lon=lon + _WEST_EDGE_LON,
        lat=lat,
        source=source,
        target=reached[source, heading] @ [side, 1],
        time_s=KPH_PER_M_PER_S * length_m / region.car_kph,
        length_m=length_m,
    )


def square_zones(network: RoadNetwork, region: Region) -> Zones:
    """Cut the lattice of `open_ground` into equal squares, numbered row by row."""
    row, column = _cells(region.nodes_per_side).T * region.zones_per_side // region.nodes_per_side
    return Zones.from_labels(network, row * region.zones_per_side + column)


def _cells(side: int) -> Array:
    """[node, 2]: each node's row and column."""
    return np.column_stack(np.divmod(np.arange(side**2), side))


@dataclass(frozen=True)
class UniformDemand:
    """Poisson arrivals between two different nodes, all equally likely."""

    nodes: int
    duration_s: float
    per_hour: float
    days: int = 8
    """How many days a forecast draws on. Every draw gives a new one."""

    def fingerprint(self) -> str:
        """Equal for demands that give the same requests."""
        return digest(self.nodes, self.duration_s, self.per_hour)

    def requests(self, draw: Draw) -> Requests:
        """One day's riders, each travelling alone and calling on a whole second."""
        rng = draw.rng("demand")
        count = rng.poisson(self.per_hour * self.duration_s / 3600)
        time_s = on_ticks(np.floor(np.sort(rng.uniform(0, self.duration_s, count))))
        origin = rng.integers(self.nodes, size=count, dtype=np.int32)
        offset = rng.integers(1, self.nodes, size=count, dtype=np.int32)
        return Requests(time_s, origin, (origin + offset) % self.nodes, party=np.ones(count, np.int32))
