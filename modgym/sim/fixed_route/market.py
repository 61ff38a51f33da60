"""Who would take the route: the raw adoption rates of Zhu et al., equations 3 to 5 and 11."""

from typing import NamedTuple

import numpy as np

from modgym.base.jit import Array, compiled
from modgym.sim.fixed_route.route import manhattan_m, travel_min
from modgym.sim.fixed_route.scenario import FixedRouteScenario
from modgym.sim.fixed_route.settings import Segment, Traits

GROUPS = 64
"""A pair's travellers are pooled into groups of nearly equal utility, which moves a rate by under 1e-4."""
_MAX_LOG_ODDS = 500
"""Keeps the odds finite."""
_CAR_APPEAL = 0.0
"""The other modes' `Traits` are measured against the car."""


class Plan(NamedTuple):
    """What the operator decides. A ride costs flat_fare + fare_per_km · km dollars (equation 7)."""

    flat_fare: float
    fare_per_km: float
    headway_min: float
    """The time from one run to the next."""
    fleet: int
    """How many vehicles are paid for."""


class Market:
    """A scenario's travellers, reduced to what their choice of the route depends on."""

    def __init__(self, scenario: FixedRouteScenario) -> None:
        self.scenario = scenario
        self.config = scenario.config
        self.pairs = scenario.pairs
        shares, log_odds = zip(*map(self._groups, range(len(self.pairs.km))), strict=True)
        self._shares = np.array(shares)
        self._odds_against = np.exp(-np.array(log_odds).clip(-_MAX_LOG_ODDS, _MAX_LOG_ODDS))

    def __deepcopy__(self, memo: dict[int, object]) -> "Market":
        return self

    def fares(self, plan: Plan) -> Array:
        """The price of a ride for each pair of stations, in dollars."""
        return plan.flat_fare + plan.fare_per_km * self.pairs.km

    def adoption(self, plan: Plan) -> Array:
        """For each pair of stations, the share of those who know of the route who want to take it."""
        riders = self.config.riders
        utility = riders.per_dollar * self.fares(plan) + riders.per_min * riders.wait_share * plan.headway_min
        return _mean_logit(self._shares, self._odds_against, utility)

    def cost(self, plan: Plan, runs: float) -> float:
        """What a day of `runs` round trips costs the operator, in dollars."""
        shuttle = self.config.shuttle
        return runs * shuttle.run_cost + plan.fleet * shuttle.vehicle_day_cost

    def _groups(self, pair: int) -> tuple[Array, Array]:
        """The shares and the mean log-odds of a pair's groups of travellers."""
        segments = self.config.riders.segments
        log_odds = np.array([self._log_odds(pair, segment).ravel() for segment in segments])
        weights = np.repeat([segment.share for segment in segments], log_odds.shape[1])
        sizes = np.histogram(log_odds.ravel(), GROUPS, weights=weights)[0]
        totals = np.histogram(log_odds.ravel(), GROUPS, weights=weights * log_odds.ravel())[0]
        return sizes / sizes.sum(), totals / np.where(sizes > 0, sizes, 1.0)

    def _log_odds(self, pair: int, segment: Segment) -> Array:
        """Of a free ride with no wait against all other modes, by origin point and destination point."""
        riders = self.config.riders
        xy_m = self.scenario.stations.xy_m
        origin = self.pairs.origin[pair]
        destination = self.pairs.destination[pair]
        starts = self.scenario.catchments[origin]
        ends = self.scenario.catchments[destination]
        walk_m = manhattan_m(starts, xy_m[[origin]]) + manhattan_m(xy_m[[destination]], ends)
        route_min = travel_min(walk_m, self.config.modes.walk_kph) + self.pairs.ride_min[pair]
        route = self._appeal(riders.transit, pair, segment) + riders.per_min * route_min
        others = self._other_utilities(pair, segment, km=manhattan_m(starts, ends) / 1000)
        return route - np.logaddexp.reduce(others)

    def _other_utilities(self, pair: int, segment: Segment, km: Array) -> list[Array]:
        """Of each other mode that is open to the segment, for trips of `km` from door to door."""
        riders = self.config.riders
        modes = self.config.modes

        def utility(appeal: float, dollars: float | Array, kph: float, access_min: float = 0.0) -> Array:
            return appeal + riders.per_dollar * dollars + riders.per_min * (60 * km / kph + access_min)

        transit = self._appeal(riders.transit, pair, segment)
        utilities = [utility(self._appeal(riders.walk, pair, segment), dollars=0.0, kph=modes.walk_kph)]
        if modes.transit_fare is not None:
            utilities.append(utility(transit, modes.transit_fare, modes.transit_kph))
        if modes.rival_fare is not None:
            utilities.append(utility(transit, modes.rival_fare, modes.car_kph, modes.rival_access_min))
        if segment.vehicles:
            utilities.append(
                utility(_CAR_APPEAL, self._car_cost(pair, km), modes.car_kph, modes.car_access_min)
            )
        return utilities

    def _car_cost(self, pair: int, km: Array) -> Array:
        """Fuel, the mean of the parking fees at the two ends, and the toll between the boroughs."""
        modes = self.config.modes
        outer_ends = self.scenario.stations.outer[
            [self.pairs.origin[pair], self.pairs.destination[pair]]
        ].sum()
        parking = modes.parking_centre + (modes.parking_outer - modes.parking_centre) * outer_ends / 2
        toll = modes.toll if outer_ends == 1 else 0.0
        return modes.fuel_per_km * km + parking + toll

    def _appeal(self, traits: Traits, pair: int, segment: Segment) -> float:
        """The part of a mode's utility that depends on neither time nor money."""
        stations = self.scenario.stations
        origin = self.pairs.origin[pair]
        income = segment.income
        if income is None:
            income = self.config.riders.income if stations.income is None else stations.income[origin]
        return (
            traits.constant
            + traits.age * segment.age
            + traits.gender * segment.gender
            + traits.income * income
            + traits.vehicles * segment.vehicles
            + (traits.outer_origin if stations.outer[origin] else 0.0)
            + (traits.outer_destination if stations.outer[self.pairs.destination[pair]] else 0.0)
        )


@compiled
def _mean_logit(shares: Array, odds_against: Array, utility: Array) -> Array:
    """For each pair, the mean over its groups of the chance of riding, once fare and wait add `utility`."""
    rates = np.zeros(len(utility))
    for pair in range(len(utility)):
        deterrence = np.exp(-utility[pair])
        for group in range(shares.shape[1]):
            rates[pair] += shares[pair, group] / (1 + odds_against[pair, group] * deterrence)
    return rates
