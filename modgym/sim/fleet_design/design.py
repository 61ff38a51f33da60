"""What the operator decides, and the box that it decides within."""

from typing import NamedTuple

import numpy as np

from modgym.base.errors import InputError
from modgym.base.jit import Array
from modgym.sim.fleet_design.settings import FleetDesignConfig

CAR_SEATS = 4
"""A vehicle with more seats is a van: dearer to lease, and expected to make longer detours."""
_DISCOUNT_DIGITS = 4


class Design(NamedTuple):
    """A fleet size and a discount for each service, in the scenario's order."""

    sizes: tuple[int, ...]
    discounts: tuple[float, ...]

    @classmethod
    def stated(cls, config: FleetDesignConfig) -> "Design":
        services = config.fleet.values()
        return cls(tuple(each.size for each in services), tuple(each.discount for each in services))

    def check(self, config: FleetDesignConfig) -> None:
        if not (
            len(self.sizes) == len(self.discounts) == len(config.fleet)
            and all(isinstance(size, int | np.integer) and size >= 0 for size in self.sizes)
            and all(0 <= discount <= 1 for discount in self.discounts)
        ):
            raise InputError(
                f"{self} does not fit. Give each of {', '.join(config.fleet)} a whole number of vehicles "
                "and a discount from 0 to 1."
            )


class DesignSpace:
    """The variables: every service's size, and then the discounts of the pooled ones."""

    def __init__(self, config: FleetDesignConfig) -> None:
        services = list(config.fleet.values())
        self.stated = Design.stated(config)
        self.pooled = [at for at, name in enumerate(config.fleet) if config.is_pooled(name)]
        self.names = [f"size_{name}" for name in config.fleet]
        self.names += [f"discount_{name}" for name in config.fleet if config.is_pooled(name)]
        ranges = [service.sizes for service in services] + [services[at].discounts for at in self.pooled]
        self.low, self.high = np.array(ranges, float).T
        self.free = self.high > self.low

    def values(self, design: Design) -> Array:
        return np.array([*design.sizes, *(design.discounts[at] for at in self.pooled)], float)

    def design(self, values: Array) -> Design:
        """The nearest design within the ranges."""
        values, count = np.clip(values, self.low, self.high).tolist(), len(self.stated.sizes)
        discounts = list(self.stated.discounts)
        for at, discount in zip(self.pooled, values[count:], strict=True):
            discounts[at] = round(discount, _DISCOUNT_DIGITS)
        return Design(tuple(round(size) for size in values[:count]), tuple(discounts))

    def point(self, design: Design) -> Array:
        """Where a design lies in the unit cube."""
        return ((self.values(design) - self.low) / np.where(self.free, self.high - self.low, 1)).clip(0, 1)

    def at(self, point: Array) -> Design:
        return self.design(self.low + point * (self.high - self.low))
