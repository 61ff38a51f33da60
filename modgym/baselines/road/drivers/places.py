"""Where a driver can head for."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from modgym.base.jit import Array
from modgym.baselines.road.forecast import Forecast
from modgym.baselines.road.origins import ANYWHERE
from modgym.sim.road.scenario import RoadScenario
from modgym.sim.road.state import NONE

NEIGHBOURS = 6
_SPOTS = 32
_STRIDE = 13
"""Has no factor in common with `_SPOTS`, so that spots which follow each other lie apart."""


@dataclass(frozen=True, eq=False)
class Places:
    """A scenario's zones as drivers know them. Copies of an episode share one."""

    neighbours: Array
    """[zone, NEIGHBOURS]: zones that a road joins to it, nearest first, and then NONE."""
    spots: Array
    """[zone, any]: nodes, spread as the origins of the training days are."""

    @classmethod
    def of(cls, scenario: RoadScenario) -> Self:
        """From the roads and the history."""
        zones = scenario.zones
        network = scenario.network
        joined = np.zeros((len(zones), len(zones)), bool)
        joined[zones.of_node[network.source], zones.of_node[network.target]] = True
        joined |= joined.T
        np.fill_diagonal(joined, False)
        time_s = np.where(joined, scenario.between_zones_s, np.inf)
        time_s = np.pad(time_s, ((0, 0), (0, NEIGHBOURS)), constant_values=np.inf)
        nearest = np.argsort(time_s, axis=1, kind="stable")[:, :NEIGHBOURS]
        neighbours = np.where(np.isfinite(np.take_along_axis(time_s, nearest, axis=1)), nearest, NONE)

        weights = Forecast.of(scenario).per_s + ANYWHERE / scenario.duration_s
        shares = (np.arange(_SPOTS) * _STRIDE % _SPOTS + 0.5) / _SPOTS
        spots = np.zeros((len(zones), _SPOTS), np.int64)
        for zone in range(len(zones)):
            nodes = np.flatnonzero(zones.of_node == zone)
            running = weights[nodes].cumsum()
            spots[zone] = nodes[np.searchsorted(running, shares * running[-1])]
        return cls(neighbours, spots)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self
