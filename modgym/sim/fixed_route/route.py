"""A shuttle route: its stations in order, and the places from which riders walk to each.

After Zhu et al., "Pricing and operational planning of a fixed-route ride-sharing service". Distances are
Manhattan distances along the axes of `xy_m`.
"""

from dataclasses import dataclass

import numpy as np

from modgym.base.jit import Array


@dataclass(frozen=True, eq=False)
class Stations:
    ids: tuple[str, ...]
    xy_m: Array
    outer: Array
    """Whether each station lies in the outer borough (the paper's Brooklyn), and not in the centre."""
    population: Array | None = None
    income: Array | None = None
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
        return [
            points[manhattan_m(points, self.xy_m).round(6).argmin(axis=1) == station]
            for station, points in enumerate(self.xy_m[:, None] + offsets_m)
        ]


def manhattan_m(from_xy_m: Array, to_xy_m: Array) -> Array:
    return np.abs(from_xy_m[:, None] - to_xy_m).sum(axis=2)


def generated_stations(count: int) -> Stations:
    """A commuter corridor: stations about 360 m apart, from outer homes across a bridge to the centre."""
    rng, along = np.random.default_rng(0), np.linspace(0, 1, count)
    gaps_m = 20.0 * rng.integers(14, 23, count - 1)
    eastwards = np.abs(along[1:] - 0.4) < 0.15
    xy_m = np.vstack([[0, 0], np.column_stack([gaps_m * eastwards, gaps_m * ~eastwards]).cumsum(axis=0)])
    population = np.round(9000 * rng.uniform(0.6, 1.4, count) * (1.2 - 0.4 * along), -1)
    income = np.round((65_000 + 55_000 * along) * rng.uniform(0.9, 1.1, count), -2)
    return Stations(tuple(str(number + 1) for number in range(count)), xy_m, along < 0.3, population, income)
