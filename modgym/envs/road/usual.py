"""How many requests each zone has on a usual day."""

import math
from typing import Any

import numpy as np

from modgym.base.draw import Draw
from modgym.base.jit import Array, hybrid
from modgym.baselines.road.forecast import Forecast
from modgym.sim.road.scenario import RoadScenario

_SLOT_S = 60


class UsualDemand:
    """The training days of a scenario, counted by minute and zone. Copies of an environment share one."""

    def __init__(self, scenario: RoadScenario) -> None:
        days = Forecast.of(scenario).days
        slots = math.ceil(scenario.duration_s / _SLOT_S)
        counts = np.zeros((len(days), slots + 1, len(scenario.zones)), np.int32)
        for own, day in zip(counts, days, strict=True):
            slot = np.minimum(day.time_s // _SLOT_S, slots - 1).astype(np.int64)
            np.add.at(own, (slot + 1, scenario.zones.of_node[day.origin]), 1)
        self._so_far = counts.cumsum(axis=1, dtype=np.int32)
        self._draws = [Draw(episode=day, split="train") for day in range(len(days))]
        self._recorded = [scenario.replayed(draw) for draw in self._draws]

    def so_far(self, scenario: RoadScenario, draw: Draw) -> Array:
        """[minute, zone]: the mean requests before each minute; zeros if there is no other day than that of `draw`.

        That day is left out, since it would tell an agent what is coming.
        """
        is_from_history = draw.split == "train" or scenario.history is scenario.demand
        replayed = scenario.replayed(draw) if is_from_history else []
        others = [
            day != draw and not (replayed and recorded == replayed)
            for day, recorded in zip(self._draws, self._recorded, strict=True)
        ]
        return self._so_far[others].sum(axis=0) / max(sum(others), 1)

    def __deepcopy__(self, memo: dict[int, Any]) -> "UsualDemand":
        return self


@hybrid
def usual_before(so_far: Array, time_s: float) -> Any:
    """The table `so_far`, or a zone's column of it, at any time. A minute's requests are spread evenly over it."""
    position = min(max(time_s / _SLOT_S, 0.0), len(so_far) - 1)
    slot = min(int(position), len(so_far) - 2)
    return so_far[slot] + (position - slot) * (so_far[slot + 1] - so_far[slot])
