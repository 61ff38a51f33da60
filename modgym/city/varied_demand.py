"""Days that differ in level and in place, and surges, laid over any source of demand."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from pydantic import Field

from modgym.base.draw import Draw, Split
from modgym.base.files import digest
from modgym.base.jit import Array
from modgym.base.settings import Settings
from modgym.base.units import DAY_S
from modgym.city.demand import Demand, Requests, joined, resampled

_WAVES = 32
"""A smooth random field is the sum of so many plane waves."""
_SPARE_DAYS = 6
"""So many further days of the source supply the requests that a busy place needs beyond the day's own."""
_SPARE_SEED = 2**62
_FEWEST_DAYS = 16
"""Forecasts need more days than usual to learn the mean of days that differ."""


class DayVariation(Settings):
    """How days differ, on top of what their source gives. Nothing varies by default."""

    level: float = Field(1.0, ge=1, le=10)
    """A day has between 1/`level` and `level` times the usual demand, evenly on a log scale. So the mean rises too."""
    place: float = Field(0.0, ge=0, le=2)
    """Smooth random fields weight a day's origins and destinations. This is the deviation of their logarithm."""
    reach_m: float = Field(1000.0, ge=1)
    """Places so far apart are nearly independent."""
    surges_per_hour: float = Field(0.0, ge=0, le=60)
    """Crowds that leave a venue, drawn from the usual origins, for the usual destinations."""
    surge_share: float = Field(0.5, ge=0, le=10)
    """The requests of a surge, as a share of those that the usual day has in the same time."""
    surge_s: float = Field(900.0, ge=1, le=DAY_S)
    """How long a surge takes to rise and fall."""
    surge_radius_m: float = Field(300.0, ge=1)
    """The standard deviation of a surge's origins round its venue."""

    @property
    def varies(self) -> bool:
        """Whether it changes anything."""
        return self.level > 1 or self.place > 0 or self.surges_per_hour > 0


@dataclass(frozen=True, eq=False)
class VariedDemand:
    """The days of `source`, thinned out here and added to there. Nothing announces what kind of day it is."""

    source: Demand
    variation: DayVariation
    xy_m: Array
    """Where the nodes lie."""
    duration_s: float

    @property
    def days(self) -> int:
        """How many draws a forecast should rest on."""
        return max(self.source.days, _FEWEST_DAYS)

    def fingerprint(self) -> str:
        """A hash of the source and of how it is varied."""
        return digest(self.source.fingerprint(), self.variation.plain(), self.xy_m, self.duration_s)

    def requests(self, draw: Draw) -> Requests:
        """A new day for every draw."""
        return Requests(*(column.copy() for column in _remembered_day(self, draw)))

    def _day(self, draw: Draw) -> Requests:
        rng = draw.rng("variation")
        usual = self.source.requests(draw)
        spare = self._spare(draw.split)
        if not spare.size:
            return usual
        level = self.variation.level ** rng.uniform(-1, 1)
        from_node = self._field(rng)
        to_node = self._field(rng)
        from_node *= level / np.mean(from_node[spare.origin] * to_node[spare.destination])
        kept = rng.random(usual.size) < from_node[usual.origin] * to_node[usual.destination]
        excess = (from_node[spare.origin] * to_node[spare.destination] - 1).clip(min=0)
        added = resampled(spare, excess / _SPARE_DAYS, self.duration_s, rng)
        return joined([usual.take(kept), added, *self._surges(spare, rng)]).in_order()

    def _spare(self, split: Split) -> Requests:
        if split not in self._spares:
            days = [self.source.requests(Draw(_SPARE_SEED, day, split)) for day in range(_SPARE_DAYS)]
            self._spares[split] = joined(days)
        return self._spares[split]

    @cached_property
    def _spares(self) -> dict[Split, Requests]:
        return {}

    def _field(self, rng: np.random.Generator) -> Array:
        """[node]: a log-normal factor, whose logarithm has the correlation exp(−2·(distance / reach)²)."""
        per_m = rng.normal(scale=2 / self.variation.reach_m, size=(2, _WAVES))
        waves = np.cos(self.xy_m @ per_m + rng.uniform(0, 2 * np.pi, _WAVES))
        return np.exp(self.variation.place * math.sqrt(2 / _WAVES) * waves.sum(axis=1))

    def _surges(self, spare: Requests, rng: np.random.Generator) -> list[Requests]:
        """Crowds that leave a venue for the usual destinations. The episode may begin or end in one."""
        config = self.variation
        per_s = spare.size / _SPARE_DAYS / self.duration_s
        count = rng.poisson(config.surges_per_hour * (self.duration_s + config.surge_s) / 3600)
        surges = []
        for start_s in rng.uniform(-config.surge_s, self.duration_s, count):
            venue_m = self.xy_m[rng.choice(spare.origin)]
            nearness = np.exp(-0.5 * np.square((self.xy_m - venue_m) / config.surge_radius_m).sum(axis=1))
            size = rng.poisson(config.surge_share * per_s * config.surge_s)
            crowd = spare.take(rng.integers(spare.size, size=size))._replace(
                time_s=np.floor(start_s + config.surge_s * rng.triangular(0, 0.5, 1, size)),
                origin=rng.choice(len(nearness), size, p=nearness / nearness.sum()).astype(np.int32),
            )
            in_time = (crowd.time_s >= 0) & (crowd.time_s < self.duration_s)
            surges.append(crowd.take(in_time & (crowd.origin != crowd.destination)))
        return surges


_remembered_day = lru_cache(maxsize=4)(VariedDemand._day)
"""Policies that are compared play the same draw in a row."""
