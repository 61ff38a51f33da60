"""A fixed route: its stations in order, and the places from which riders walk to each.

After Zhu et al., "Pricing and operational planning of a fixed-route ride-sharing service". Distances are
Manhattan distances along the axes of `xy_m`.
"""

from dataclasses import dataclass

import numpy as np

from modgym.base.jit import Array

MAX_STATIONS = 100

# The generated corridor, in shares of the way along it.
_OUTER_END = 0.3
_BRIDGE_MIDDLE = 0.4
_BRIDGE_HALF_SPAN = 0.15


@dataclass(frozen=True, eq=False)
class Stations:
    """What is known of each station, in the order of the route."""

    ids: tuple[str, ...]
    xy_m: Array
    outer: Array
    """Whether each station lies in the outer borough (the paper's Brooklyn), and not in the centre."""
    population: Array | None = None
    """The people in each catchment."""
    income: Array | None = None
    """Their mean, in dollars a year."""
    schedule_min: Array | None = None
    """When a run reaches each station, if there is a timetable."""

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def distance_m(self) -> Array:
        """Between all pairs of stations."""
        return manhattan_m(self.xy_m, self.xy_m)

    def catchments(self, radius_m: float, rings: int) -> list[Array]:
        """Each station's evenly spaced points within `radius_m`; three rings give the paper's 25.

        A point that is nearer to another station is left to that station's own points, so that no ground
        counts twice. A tie goes to the earlier station.
        """
        steps = np.mgrid[-rings : rings + 1, -rings : rings + 1].reshape(2, -1).T
        offsets_m = steps[np.abs(steps).sum(axis=1) <= rings] * radius_m / max(rings, 1)
        catchments = []
        for station, centre_m in enumerate(self.xy_m):
            points = centre_m + offsets_m
            nearest = (
                manhattan_m(points, self.xy_m).round(6).argmin(axis=1)
            )  # rounded, so that ties are exact
            catchments.append(points[nearest == station])
        return catchments


def manhattan_m(from_xy_m: Array, to_xy_m: Array) -> Array:
    """[from, to]: the distance along the street grid between all pairs of points."""
    return np.abs(from_xy_m[:, None] - to_xy_m).sum(axis=2)


def travel_min(length_m: Array, kph: float) -> Array:
    """How long each length takes at a steady speed."""
    return length_m * (60 / 1000) / kph


def generated_stations(count: int) -> Stations:
    """A commuter corridor: stations about 360 m apart, from outer homes across a bridge to the centre.

    Along the way, populations fall and incomes rise.
    """
    rng = np.random.default_rng(0)
    along = np.linspace(0, 1, count)
    gaps_m = 20.0 * rng.integers(14, 23, count - 1)
    on_bridge = np.abs(along[1:] - _BRIDGE_MIDDLE) < _BRIDGE_HALF_SPAN
    east_m = np.where(on_bridge, gaps_m, 0.0).cumsum()
    north_m = np.where(on_bridge, 0.0, gaps_m).cumsum()
    population = 9000 * rng.uniform(0.6, 1.4, count) * (1.2 - 0.4 * along)
    income = (65_000 + 55_000 * along) * rng.uniform(0.9, 1.1, count)
    return Stations(
        ids=tuple(str(number + 1) for number in range(count)),
        xy_m=np.vstack([[0, 0], np.column_stack([east_m, north_m])]),
        outer=along < _OUTER_END,
        population=np.round(population, -1),
        income=np.round(income, -2),
    )
