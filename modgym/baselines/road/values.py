"""The value of vehicles: where it comes from, and the small table through which compiled code reads it."""

import math
from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np

from modgym.base.jit import Array
from modgym.sim.road.state import World

TYPICAL_TRIP_S = 600.0
"""`place` is the worth of a vehicle that becomes free in a zone this far ahead."""
RELOCATION_IDLENESS = 0.5
"""A relocating vehicle can still be hailed, so it is charged this share of its time."""


class VehicleValue(Protocol):
    """A source of what vehicles are worth, which prices, dispatch and relocation then take into account."""

    @property
    def every_s(self) -> float:
        """How often `refresh` is called; the first time is at the start of the episode."""

    def refresh(self, world: World) -> None:
        """Write `world.values`, reading only what has happened so far."""


@dataclass(frozen=True, eq=False)
class Rates:
    """Equation 8: a vehicle forgoes its zone's profit rate while busy, and zones differ for `relocation_s`."""

    MOST_PER_HOUR: ClassVar[float] = 200.0

    per_hour: Array
    """Dollars an hour by [period, service, zone], or anything that broadcasts to it."""
    relocation_s: float
    """How long a zone's advantage lasts."""
    every_s: float = math.inf
    """The rates never change, so they are written once."""

    def refresh(self, world: World) -> None:
        """Write the rates, rounded to cents an hour, into `world.values`."""
        per_s = np.round(self.per_hour, 2) / 3600
        world.values["per_s"] = per_s
        world.values["per_seat_s"] = 0.0
        world.values["place"] = per_s * self.relocation_s


def present_period(world: World) -> int:
    """The index into `world.values` of the present time."""
    rules = world.rules[0]
    return min(int(rules["now_s"] / rules["period_s"]), len(world.values) - 1)


def idle_worth(world: World, service: int) -> tuple[Array, float]:
    """What an idle vehicle is worth in each zone, and what a second of relocating costs."""
    values = world.values[present_period(world), service]
    per_s = values["per_s"] + values["per_seat_s"]
    return values["place"] + per_s * TYPICAL_TRIP_S, RELOCATION_IDLENESS * float(per_s.mean())
