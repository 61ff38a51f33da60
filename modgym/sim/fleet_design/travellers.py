"""Travellers who choose a mode each day by what they remember (Liu's dissertation, section 3.2)."""

import math
from typing import NamedTuple

import numpy as np

from modgym.base.draw import Draw
from modgym.base.jit import Array, Records
from modgym.city.demand import Requests
from modgym.sim.fleet_design.design import CAR_SEATS, Design
from modgym.sim.fleet_design.scenario import FleetDesignScenario
from modgym.sim.fleet_design.settings import FleetDesignConfig, Perception
from modgym.sim.road.state import NONE, fares

_PERCEPTIONS = {
    "low": (Perception(a=0.08, b=-3.0, c=12.4), Perception(a=0.2, b=-5.2, c=6.5)),
    "medium": (Perception(a=0.5, b=-4.5, c=5.5), Perception(a=0.3, b=-6.3, c=5.0)),
    "high": (Perception(a=0.4, b=-7.9, c=5.8), Perception(a=0.3, b=-10.3, c=4.9)),
}
"""Table 3.5, for cars and for vans."""


class Choices(NamedTuple):
    mode: Array
    """A service's position, or their number for transit."""
    price: Array
    """What the operator charges if it carries the traveller."""
    surplus: float
    """Σ (ln Σ_m exp U_m − U_transit) / −β: what having the services is worth to travellers, in dollars."""


class Travellers:
    """The same trips every day, with fresh random tastes. Memories are [service, pair of zones]."""

    def __init__(self, scenario: FleetDesignScenario, draw: Draw) -> None:
        self.scenario, self.draw = scenario, draw
        self.requests = requests = scenario.requests(draw)
        config, zones, ends = scenario.config, scenario.zones, (requests.destination, requests.origin)
        self.direct_s = scenario.tables.time_to[ends].astype(float)
        self.fare = fares(config.fare, self.direct_s, scenario.tables.length_to[ends].astype(float))
        self.transit_utility = transit_utility(scenario, requests)
        pairs, self.pair = np.unique(
            zones.of_node[requests.origin] * len(zones) + zones.of_node[requests.destination],
            return_inverse=True,
        )
        self.detour = np.outer([_first_detour(config, name) for name in config.fleet], np.ones(len(pairs)))
        """Time on board over the direct time."""
        self.wait_s = 0.3 * config.limits.max_wait_s * self.detour
        self.service_rate = np.ones_like(self.detour)

    def prices(self, design: Design) -> Array:
        """[service, traveller]: equation 3.9, and any tax that is passed on."""
        config = self.scenario.config
        passed_on = config.costs.tax_passed_on * np.array([[each.tax] for each in config.fleet.values()])
        return (np.outer(1 - np.array(design.discounts), self.fare) + passed_on).clip(0).round(2)

    def utilities(self, design: Design) -> Array:
        """[mode, traveller]: U = s·U′ + (1 − s)·c·U_transit for a service with service rate s, equation 3.1.

        A service is not on offer if it has no vehicles, or too few seats for the party.
        """
        config, tastes = self.scenario.config, self.scenario.config.riders
        constants = [_constant(config, *terms) for terms in zip(config.fleet, design.discounts, strict=True)]
        carried = (
            (np.array(constants)[:, None] + tastes.wait_per_min / 60 * self.wait_s)[:, self.pair]
            + tastes.ride_per_min / 60 * self.detour[:, self.pair] * self.direct_s
            + tastes.price_per_dollar * tastes.price_multiplier * self.prices(design)
        )
        refused = self.transit_utility - (tastes.refusal_factor - 1) * np.abs(self.transit_utility)
        expected = refused + self.service_rate[:, self.pair] * (carried - refused)
        seats = np.array([each.capacity for each in config.fleet.values()]) * (np.array(design.sizes) > 0)
        expected[seats[:, None] < self.requests.party] = -np.inf
        return np.vstack([expected, self.transit_utility])

    def choose(self, design: Design, day: int) -> Choices:
        """Multinomial logit. A traveller's taste for a mode on a day is the same under every design."""
        utilities, count, tastes = self.utilities(design), self.requests.size, self.scenario.config.riders
        noise = [self.draw.rng(f"day {day} taste {mode}").gumbel(size=count) for mode in self.scenario.modes]
        mode = (utilities + noise).argmax(axis=0)
        price = np.vstack([self.prices(design), np.zeros(count)])[mode, np.arange(count)]
        best = utilities.max(axis=0)
        gain = best + np.log(np.exp(utilities - best).sum(axis=0)) - self.transit_utility
        return Choices(mode, price, float(gain.sum()) / -(tastes.price_per_dollar * tastes.price_multiplier))

    def learn(self, riders: Records) -> None:
        """H ← β·H + (1 − β)·I, equation 3.2, wherever the day has brought news."""
        served, size = riders["vehicle"] != NONE, self.detour.size
        cell = riders["service"] * self.detour.shape[1] + self.pair
        kept = self.scenario.config.riders.memory

        def update(memory: Array, amounts: Array, weights: Array) -> None:
            amount, weight = (
                np.bincount(cell, column, size)[:size].reshape(memory.shape) for column in (amounts, weights)
            )
            news = weight > 0
            memory[news] = kept * memory[news] + (1 - kept) * amount[news] / weight[news]

        ride_s, wait_s = riders["dropoff_s"] - riders["pickup_s"], riders["pickup_s"] - riders["request_s"]
        update(self.service_rate, served, np.ones(len(riders)))
        update(self.wait_s, np.where(served, wait_s, 0), served)
        update(self.detour, np.where(served, ride_s, 0), served * self.direct_s)


def transit_utility(scenario: FleetDesignScenario, requests: Requests) -> Array:
    """Of walk-ride-walk or, if better, of walking all the way: as far as the shorter drive, there or back."""
    tastes, transit, length_to = scenario.config.riders, scenario.config.transit, scenario.tables.length_to
    ends = requests.origin, requests.destination
    per_outside_s, per_ride_s = -tastes.wait_per_min / 60, -tastes.ride_per_min / 60
    per_walk_m = per_outside_s * 3.6 / transit.walk_kph
    riding = scenario.access.least_cost(*ends, per_walk_m, per_outside_s, per_ride_s)
    riding -= tastes.price_per_dollar * tastes.price_multiplier * transit.fare
    walking = per_walk_m * np.minimum(length_to[ends], length_to[ends[::-1]]).astype(float)
    return tastes.transit_constant - np.minimum(riding, walking)


def _first_detour(config: FleetDesignConfig, name: str) -> float:
    """What travellers expect before they have tried a service (section 3.4)."""
    return 1.0 if not config.is_pooled(name) else 1.2 if config.fleet[name].capacity <= CAR_SEATS else 1.5


def _constant(config: FleetDesignConfig, name: str, discount: float) -> float:
    """The part of a service's utility that is the same for every trip, with equation 3.11."""
    service, tastes, pooled = config.fleet[name], config.riders, config.is_pooled(name)
    curve = service.perception
    if curve is None and pooled and tastes.perception != "none":
        curve = _PERCEPTIONS[tastes.perception][service.capacity > CAR_SEATS]
    dislike = min(0.0, curve.a + curve.b * math.exp(-curve.c * discount)) if curve else 0.0
    return (tastes.pooled_constant if pooled else tastes.private_constant) + service.utility + dislike
