"""A value of vehicles that follows the day: the more work is asked for per vehicle, the more its time is worth."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from modgym.base.jit import Array
from modgym.baselines.road.values import TYPICAL_TRIP_S, Rates
from modgym.sim.road.market import DEMAND_MEMORY_S
from modgym.sim.road.results import requested_between
from modgym.sim.road.scenario import RoadScenario
from modgym.sim.road.state import World

_PRIOR_S = 30.0
"""Before any request has come, the day counts as having had so many seconds at the load `free_load`."""


@dataclass(frozen=True, eq=False)
class ScarcityRates:
    """A zone's rate is `per_hour` × ln(load / `free_load`), or 0 below that load.

    Its load is the trip time that was recently requested near it, per second and per vehicle near it. Under a logit,
    demand falls about exponentially with the price, so the price that clears a market grows with that logarithm.
    Rates fade over the last trip's length of an episode, after which a vehicle earns nothing.
    """

    nearness: Array
    """[zone, zone]"""
    per_hour: float
    free_load: float
    duration_s: float
    relocation_s: float
    unit_dollars: float
    every_s: float = 1.0
    """They are written at every batch."""

    @classmethod
    def of(cls, scenario: RoadScenario, unit_dollars: float = 1.0) -> Self:
        """By the scenario's section `scarcity`, with rates in units of `unit_dollars`."""
        config = scenario.config
        return cls(
            nearness=np.exp(-scenario.between_zones_s / config.scarcity.reach_s),
            per_hour=config.scarcity.per_hour,
            unit_dollars=unit_dollars,
            free_load=config.scarcity.free_load,
            duration_s=scenario.duration_s,
            relocation_s=config.pricing.relocation_s,
        )

    def rates(self, world: World) -> Array:
        """[zone]: the present rates for an hour."""
        now_s = float(world.rules["now_s"][0])
        recent = requested_between(world, now_s - DEMAND_MEMORY_S, now_s)
        zones = len(self.nearness)
        asked_s = np.bincount(world.roads.zone_of[recent["origin"]], recent["direct_s"], minlength=zones)
        vehicles = self.nearness @ (world.supply["idle"] + world.supply["busy"]).sum(axis=0) + 1
        load_s = self.nearness @ asked_s / vehicles + _PRIOR_S * self.free_load
        load = load_s / (min(now_s, DEMAND_MEMORY_S) + _PRIOR_S)
        fade = min(max(self.duration_s - now_s, 0.0) / TYPICAL_TRIP_S, 1.0)
        dollars = fade * self.per_hour * np.log(load / self.free_load)
        return (dollars.clip(0, Rates.MOST_PER_HOUR) / self.unit_dollars).round(2)

    def refresh(self, world: World) -> None:
        """Write the present rates into `world.values`."""
        Rates(self.rates(world), self.relocation_s).refresh(world)
