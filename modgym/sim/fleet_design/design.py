"""What the operator decides, and the box that it decides within."""

from typing import NamedTuple

import numpy as np

from modgym.base.errors import InputError
from modgym.base.jit import Array
from modgym.sim.fleet_design.settings import FleetDesignConfig

_DISCOUNT_DIGITS = 4


class Design(NamedTuple):
    """A fleet size and a discount for each service, in the scenario's order."""

    sizes: tuple[int, ...]
    """Numbers of vehicles."""
    discounts: tuple[float, ...]
    """Shares of the fare, from 0 to 1."""

    @classmethod
    def stated(cls, config: FleetDesignConfig) -> "Design":
        """The design of a scenario's `config`: each service's own `size` and `discount`."""
        services = config.fleet.values()
        return cls(
            sizes=tuple(service.size for service in services),
            discounts=tuple(service.discount for service in services),
        )

    def check(self, config: FleetDesignConfig) -> None:
        """Raise an `InputError` unless this fits the services of `config`. It may lie outside their ranges."""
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
    """The variables that a scenario's `config` leaves to the operator, and their ranges.

    They are every service's size, and then the discounts of the pooled ones. `names`, `low`, `high` and
    `free` (whether there is a choice) follow that order.
    """

    def __init__(self, config: FleetDesignConfig) -> None:
        services = list(config.fleet.values())
        self.stated = Design.stated(config)
        self.pooled = [at for at, name in enumerate(config.fleet) if config.is_pooled(name)]
        """The positions of the pooled services in the fleet."""
        self.names = [f"size_{name}" for name in config.fleet]
        self.names += [f"discount_{name}" for name in config.fleet if config.is_pooled(name)]
        ranges = [service.sizes for service in services] + [services[at].discounts for at in self.pooled]
        self.low, self.high = np.array(ranges, float).T
        self.free = self.high > self.low

    def values(self, design: Design) -> Array:
        """The variables of `design` in the order of `names`: vehicles, then shares of the fare."""
        return np.array([*design.sizes, *(design.discounts[at] for at in self.pooled)], float)

    def design(self, values: Array) -> Design:
        """The design within the ranges that is nearest to `values`, which follow `names`."""
        allowed = np.clip(values, self.low, self.high).tolist()
        services = len(self.stated.sizes)
        sizes = [round(size) for size in allowed[:services]]
        discounts = list(self.stated.discounts)
        for at, discount in zip(self.pooled, allowed[services:], strict=True):
            discounts[at] = round(discount, _DISCOUNT_DIGITS)
        return Design(tuple(sizes), tuple(discounts))

    def point(self, design: Design) -> Array:
        """Where `design` lies in the unit cube, whose sides span the ranges."""
        widths = np.where(self.free, self.high - self.low, 1)
        return ((self.values(design) - self.low) / widths).clip(0, 1)

    def at(self, point: Array) -> Design:
        """The design nearest to a `point` of the unit cube."""
        return self.design(self.low + point * (self.high - self.low))
