"""What the training days say about the next few minutes of demand."""

import weakref
from dataclasses import dataclass
from typing import Any

import numpy as np

from modgym.base.draw import Draw
from modgym.base.jit import Array
from modgym.city.demand import Requests
from modgym.sim.road.scenario import RoadScenario

_ROUNDING = 1e-9
"""Keeps a share of days that is a whole number of them, but for rounding, from counting one fewer."""

_forecasts: "weakref.WeakKeyDictionary[RoadScenario, Forecast]" = weakref.WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Forecast:
    """The requests of the training days, and the zone of each node. Copies of an episode share one."""

    days: list[Requests]
    zone_of: Array

    @classmethod
    def of(cls, scenario: RoadScenario) -> "Forecast":
        """The forecast from a scenario's history, made once and kept as long as the scenario is."""
        if scenario not in _forecasts:
            days = [
                scenario.requests(Draw(episode=day, split="train")) for day in range(scenario.history.days)
            ]
            _forecasts[scenario] = cls(days, scenario.zones.of_node)
        return _forecasts[scenario]

    def virtual_requests(self, now_s: float, lookahead_s: float, min_probability: float) -> Array:
        """Nodes: a zone gets an i-th request if the share of days with at least i is above `min_probability`.

        A zone's virtual requests lie evenly among the origins that those days had in it.
        """
        zones = int(self.zone_of.max()) + 1
        window_s = [now_s, now_s + lookahead_s]
        origins = [day.origin[slice(*np.searchsorted(day.time_s, window_s))] for day in self.days]
        counts = np.sort([np.bincount(self.zone_of[nodes], minlength=zones) for nodes in origins], axis=0)
        days_needed = min(int(min_probability * len(self.days) + _ROUNDING) + 1, len(self.days))
        wanted = counts[-days_needed]
        seen = counts.sum(axis=0)
        pooled = np.concatenate(origins)
        pooled = pooled[np.lexsort((pooled, self.zone_of[pooled]))]
        zone = np.repeat(np.arange(zones), wanted)
        rank = np.arange(len(zone)) - (np.cumsum(wanted) - wanted)[zone]
        first_of_zone = np.cumsum(seen) - seen
        within_zone = ((rank + 0.5) * seen[zone] / wanted[zone]).astype(np.int64)
        return pooled[first_of_zone[zone] + within_zone]

    def __deepcopy__(self, memo: dict[int, Any]) -> "Forecast":
        return self
