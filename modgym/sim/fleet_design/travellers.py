"""Travellers who choose a mode each day by what they remember (Liu's dissertation, section 3.2)."""

import math
from typing import NamedTuple

import numpy as np

from modgym.base.draw import Draw
from modgym.base.jit import Array, Records
from modgym.city.demand import Requests
from modgym.sim.fleet_design.design import Design
from modgym.sim.fleet_design.scenario import FleetDesignScenario
from modgym.sim.fleet_design.settings import FleetDesignConfig, Perception
from modgym.sim.road.clock import drive_times
from modgym.sim.road.state import NONE, fares

_PERCEPTIONS = {
    "low": (Perception(a=0.08, b=-3.0, c=12.4), Perception(a=0.2, b=-5.2, c=6.5)),
    "medium": (Perception(a=0.5, b=-4.5, c=5.5), Perception(a=0.3, b=-6.3, c=5.0)),
    "high": (Perception(a=0.4, b=-7.9, c=5.8), Perception(a=0.3, b=-10.3, c=4.9)),
}
"""Table 3.5, for cars and for vans."""

# What travellers expect before they have tried a service (section 3.4). The wait is a share of the longest
# that is allowed, and grows with the detour.
_FIRST_CAR_DETOUR = 1.2
_FIRST_VAN_DETOUR = 1.5
_FIRST_WAIT_SHARE = 0.3


class Choices(NamedTuple):
    """What the travellers of one day ask for. The arrays have an entry for each."""

    mode: Array
    """A service's position, or their number for transit."""
    price: Array
    """What the operator charges if it carries the traveller, in dollars."""
    surplus: float
    """Σ (ln Σ_m exp U_m − U_transit) / −β: what having the services is worth to travellers, in dollars."""


class Travellers:
    """The people who make the trips of `draw` in `scenario`: the same every day, with fresh random tastes.

    They remember `detour`, `wait_s` and `service_rate`, each by [service, pair of zones].
    """

    def __init__(self, scenario: FleetDesignScenario, draw: Draw) -> None:
        config = scenario.config
        zones = scenario.zones
        requests = scenario.requests(draw)
        self.scenario = scenario
        self.draw = draw
        self.requests = requests
        table_s = scenario.tables.time_to[requests.destination, requests.origin]
        self.direct_s = drive_times(scenario.clock, requests.time_s, table_s)
        direct_m = scenario.tables.length_to[requests.destination, requests.origin].astype(float)
        self.fare = fares(config.fare, self.direct_s, direct_m)
        self.transit_utility = transit_utility(scenario, requests)
        zone_pair = zones.of_node[requests.origin] * len(zones) + zones.of_node[requests.destination]
        pairs, self.pair = np.unique(zone_pair, return_inverse=True)
        self.detour = np.outer([_first_detour(config, name) for name in config.fleet], np.ones(len(pairs)))
        """Time on board over the direct time."""
        self.wait_s = _FIRST_WAIT_SHARE * config.limits.max_wait_s * self.detour
        self.service_rate = np.ones_like(self.detour)

    def prices(self, design: Design) -> Array:
        """[service, traveller], in dollars: the fares of equation 3.9 under `design`, and any tax passed on."""
        config = self.scenario.config
        discounted = np.outer(1 - np.array(design.discounts), self.fare)
        taxes = np.array([service.tax for service in config.fleet.values()])
        return (discounted + config.costs.tax_passed_on * taxes[:, None]).clip(min=0).round(2)

    def utilities(self, design: Design) -> Array:
        """[mode, traveller]: U = s·U′ + (1 − s)·c·U_transit for a service with service rate s, equation 3.1.

        A service is not on offer if `design` gives it no vehicles, or it has too few seats for the party.
        """
        config = self.scenario.config
        tastes = config.riders
        constants = np.array(
            [
                _constant(config, name, discount)
                for name, discount in zip(config.fleet, design.discounts, strict=True)
            ]
        )
        carried = (
            (constants[:, None] + tastes.wait_per_min / 60 * self.wait_s)[:, self.pair]
            + tastes.ride_per_min / 60 * self.detour[:, self.pair] * self.direct_s
            + tastes.per_dollar * self.prices(design)
        )
        refused = self.transit_utility - (tastes.refusal_factor - 1) * np.abs(self.transit_utility)
        expected = refused + self.service_rate[:, self.pair] * (carried - refused)
        capacities = [service.capacity for service in config.fleet.values()]
        seats = np.where(np.array(design.sizes) > 0, capacities, 0)
        expected[seats[:, None] < self.requests.party] = -np.inf
        return np.vstack([expected, self.transit_utility])

    def choose(self, design: Design, day: int) -> Choices:
        """Everyone's mode under `design` on `day`, counting from 0, by multinomial logit.

        A traveller's taste for a mode on a day is the same under every design.
        """
        utilities = self.utilities(design)
        count = self.requests.size
        noise = [self.draw.rng(f"day {day} taste {mode}").gumbel(size=count) for mode in self.scenario.modes]
        mode = (utilities + noise).argmax(axis=0)
        prices = np.vstack([self.prices(design), np.zeros(count)])  # transit pays the operator nothing
        best = utilities.max(axis=0)
        logsum = best + np.log(np.exp(utilities - best).sum(axis=0))
        gain = float((logsum - self.transit_utility).sum())
        return Choices(
            mode=mode,
            price=prices[mode, np.arange(count)],
            surplus=gain / -self.scenario.config.riders.per_dollar,
        )

    def learn(self, riders: Records) -> None:
        """H ← β·H + (1 − β)·I, equation 3.2, wherever the day has brought news.

        `riders` are the road simulator's records of the day, one for each traveller.
        """
        served = riders["vehicle"] != NONE
        cell = riders["service"] * self.detour.shape[1] + self.pair
        kept = self.scenario.config.riders.memory

        def totals(column: Array) -> Array:
            """By [service, pair]. Those who took transit fall beyond the last cell."""
            cells = self.detour.size
            return np.bincount(cell, weights=column, minlength=cells)[:cells].reshape(self.detour.shape)

        def update(memory: Array, amounts: Array, weights: Array) -> None:
            amount = totals(amounts)
            weight = totals(weights)
            news = weight > 0
            memory[news] = kept * memory[news] + (1 - kept) * amount[news] / weight[news]

        wait_s = np.where(served, riders["pickup_s"] - riders["request_s"], 0)
        ride_s = np.where(served, riders["dropoff_s"] - riders["pickup_s"], 0)
        update(self.service_rate, amounts=served, weights=np.ones(len(riders)))
        update(self.wait_s, amounts=wait_s, weights=served)
        update(self.detour, amounts=ride_s, weights=np.where(served, self.direct_s, 0))


def transit_utility(scenario: FleetDesignScenario, requests: Requests) -> Array:
    """Of walk-ride-walk or, if better, of walking all the way: as far as the shorter drive, there or back."""
    tastes = scenario.config.riders
    transit = scenario.config.transit
    origin = requests.origin
    destination = requests.destination
    per_outside_s = -tastes.wait_per_min / 60
    per_ride_s = -tastes.ride_per_min / 60
    per_walk_m = per_outside_s * (3600 / 1000) / transit.walk_kph
    riding = scenario.access.least_cost(origin, destination, per_walk_m, per_outside_s, per_ride_s)
    riding -= tastes.per_dollar * transit.fare
    length_to = scenario.tables.length_to
    walk_m = np.minimum(length_to[origin, destination], length_to[destination, origin]).astype(float)
    return tastes.transit_constant - np.minimum(riding, per_walk_m * walk_m)


def _first_detour(config: FleetDesignConfig, name: str) -> float:
    if not config.is_pooled(name):
        return 1.0
    return _FIRST_VAN_DETOUR if config.fleet[name].has_vans else _FIRST_CAR_DETOUR


def _constant(config: FleetDesignConfig, name: str, discount: float) -> float:
    """The part of a service's utility that is the same for every trip, with equation 3.11."""
    service = config.fleet[name]
    tastes = config.riders
    pooled = config.is_pooled(name)
    curve = service.perception
    if curve is None and pooled and tastes.perception != "none":
        for_cars, for_vans = _PERCEPTIONS[tastes.perception]
        curve = for_vans if service.has_vans else for_cars
    dislike = min(0.0, curve.a + curve.b * math.exp(-curve.c * discount)) if curve else 0.0
    return (tastes.pooled_constant if pooled else tastes.private_constant) + service.utility + dislike
