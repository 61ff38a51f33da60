"""Who would take the shuttle: the raw adoption rates of Zhu et al., equations 3 to 5 and 11."""

from typing import NamedTuple

import numpy as np

from modgym.base.jit import Array, compiled
from modgym.sim.fixed_route.route import manhattan_m
from modgym.sim.fixed_route.scenario import FixedRouteScenario
from modgym.sim.fixed_route.settings import Segment, Traits

GROUPS = 64
"""A pair's travellers are pooled into groups of nearly equal utility, which moves a rate by under 1e-4."""


class Plan(NamedTuple):
    """What the operator decides. A ride costs flat_fare + fare_per_km · km (equation 7)."""

    flat_fare: float
    fare_per_km: float
    headway_min: float
    fleet: int


class Market:
    """A scenario's travellers, reduced to what their choice of the shuttle depends on."""

    def __init__(self, scenario: FixedRouteScenario) -> None:
        self.scenario, self.config, self.pairs = scenario, scenario.config, scenario.pairs
        groups = np.array([self._groups(pair) for pair in range(len(self.pairs.km))])
        self._shares, self._odds_against = groups[:, 0].copy(), np.exp(-groups[:, 1].clip(-500, 500))

    def __deepcopy__(self, memo: dict[int, object]) -> "Market":
        return self

    def fares(self, plan: Plan) -> Array:
        return plan.flat_fare + plan.fare_per_km * self.pairs.km

    def adoption(self, plan: Plan) -> Array:
        """For each pair of stations, the share of those who know of the shuttle who want to take it."""
        riders = self.config.riders
        utility = riders.per_dollar * self.fares(plan) + riders.per_min * riders.wait_share * plan.headway_min
        return _mean_logit(self._shares, self._odds_against, utility)

    def cost(self, plan: Plan, runs: float) -> float:
        return runs * self.config.shuttle.run_cost + plan.fleet * self.config.shuttle.vehicle_day_cost

    def _groups(self, pair: int) -> tuple[Array, Array]:
        """The shares and the mean log-odds of a pair's groups of travellers."""
        segments = self.config.riders.segments
        log_odds = np.array([self._log_odds(pair, segment).ravel() for segment in segments])
        weights = np.repeat([segment.share for segment in segments], log_odds.shape[1])
        sizes = np.histogram(log_odds.ravel(), GROUPS, weights=weights)[0]
        totals = np.histogram(log_odds.ravel(), GROUPS, weights=weights * log_odds.ravel())[0]
        return sizes / sizes.sum(), totals / np.where(sizes > 0, sizes, 1.0)

    def _log_odds(self, pair: int, segment: Segment) -> Array:
        """Of a free shuttle with no wait against all other modes, by origin point and destination point."""
        stations, riders, modes = self.scenario.stations, self.config.riders, self.config.modes
        ends = [self.pairs.origin[pair], self.pairs.destination[pair]]
        starts, finishes = (self.scenario.catchments[end] for end in ends)
        km = manhattan_m(starts, finishes) / 1000
        walk_m = manhattan_m(starts, stations.xy_m[ends[:1]]) + manhattan_m(stations.xy_m[ends[1:]], finishes)
        transit, walk = (self._traits(traits, segment, ends) for traits in (riders.transit, riders.walk))
        outer_ends = stations.outer[ends].sum()
        parking = modes.parking_centre + (modes.parking_outer - modes.parking_centre) * outer_ends / 2
        car_cost = modes.fuel_per_km * km + parking + modes.toll * (outer_ends == 1)
        others = [
            (walk, 0.0, 60 * km / modes.walk_kph),
            (transit, modes.transit_fare, 60 * km / modes.transit_kph),
            (transit, modes.rival_fare, 60 * km / modes.car_kph + modes.rival_access_min),
            (0.0, car_cost if segment.vehicles else None, 60 * km / modes.car_kph + modes.car_access_min),
        ]
        utilities = [
            traits + riders.per_dollar * cost + riders.per_min * minutes
            for traits, cost, minutes in others
            if cost is not None
        ]
        shuttle_min = 0.06 * walk_m / modes.walk_kph + self.pairs.ride_min[pair]
        return transit + riders.per_min * shuttle_min - np.logaddexp.reduce(utilities)

    def _traits(self, traits: Traits, segment: Segment, ends: list[int]) -> float:
        stations = self.scenario.stations
        local_income = self.config.riders.income if stations.income is None else stations.income[ends[0]]
        return (
            traits.constant
            + traits.age * segment.age
            + traits.gender * segment.gender
            + traits.income * (local_income if segment.income is None else segment.income)
            + traits.vehicles * segment.vehicles
            + traits.outer_origin * stations.outer[ends[0]]
            + traits.outer_destination * stations.outer[ends[1]]
        )


@compiled
def _mean_logit(shares: Array, odds_against: Array, utility: Array) -> Array:
    rates = np.zeros(len(utility))
    for pair in range(len(utility)):
        deterrence = np.exp(-utility[pair])
        for group in range(shares.shape[1]):
            rates[pair] += shares[pair, group] / (1 + odds_against[pair, group] * deterrence)
    return rates
