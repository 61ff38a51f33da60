"""An upper bound on any pricing policy's expected profit, from a fluid relaxation of vehicle time.

docs/ceilings.md gives the argument. In short: every ride needs seat time, the fleet has only so much of it,
and charging any non-negative rent for that time and refunding the fleet's total cannot lower the optimum.
"""

import itertools
import math
from weakref import WeakKeyDictionary

import numpy as np
from scipy.optimize import minimize
from scipy.special import wrightomega

from modgym.base.draw import Draw
from modgym.base.jit import Array
from modgym.base.units import M_PER_MILE
from modgym.sim.road.clock import drive_times, least_factors
from modgym.sim.road.market import taxi_utility
from modgym.sim.road.scenario import RoadScenario

_SEARCH_REQUESTS = 8000
_SEARCH_ITERATIONS = 40
_MOST_PERIODS = 16
LEAST_EXPONENT = -700
"""Stands in for minus infinity where no service can take a request, so that its shares are 0 and not NaN."""

_known: "WeakKeyDictionary[RoadScenario, dict[Draw, float]]" = WeakKeyDictionary()


def profit_bound(scenario: RoadScenario, draw: Draw) -> float:
    """In dollars, given the draw's requests, and in expectation over their riders' tastes."""
    known = _known.setdefault(scenario, {})
    if draw not in known:
        known[draw] = _least_bound(Relaxation(scenario, draw))
    return known[draw]


def _least_bound(relaxation: "Relaxation") -> float:
    """Any rents give a bound, so they are searched for on a sample and only then applied to every request."""
    if not relaxation.capacity_s.any() or not relaxation.count:
        return 0.0
    capacity_s = relaxation.capacity_s
    every = math.ceil(relaxation.count / _SEARCH_REQUESTS)
    sample = slice(0, None, every)
    sample_use_s = relaxation.use_s(sample)
    cents_per_request = 100 / relaxation.count  # of each dollar: a scale that suits the solver's tolerances

    def bound_and_slope(rents_per_hour: Array) -> tuple[float, Array]:
        rents = rents_per_hour.reshape(capacity_s.shape) / 3600
        profit, used_s = relaxation.best_response(rents, sample, sample_use_s)
        bound = every * profit + (rents * capacity_s).sum()
        unused_s = capacity_s - every * used_s
        return cents_per_request * bound, cents_per_request * unused_s.ravel() / 3600

    best = minimize(
        bound_and_slope,
        np.zeros(capacity_s.size),
        jac=True,
        method="L-BFGS-B",
        bounds=[(0, None)] * capacity_s.size,
        options={"maxiter": _SEARCH_ITERATIONS},
    )
    rents = best.x.reshape(capacity_s.shape) / 3600
    parts = (slice(first, None, every) for first in range(every))
    profit = sum(relaxation.best_response(rents, part, relaxation.use_s(part))[0] for part in parts)
    return float(profit + (rents * capacity_s).sum())


class Relaxation:
    """Riders are offered no wait and no detour, vehicles never drive empty, and pooled ones are always full.

    Attributes:
        share: [request, service]: how much of a vehicle the ride takes.
        utility: [request, service]: of a free ride, against the taxi's.
        cost: [request, service]: the least that the ride can cost, in dollars.
        windows: [window, 2]: the start and end of every run of consecutive periods, in seconds.
        capacity_s: [window, service]: the vehicle time that the fleet has.
    """

    def __init__(self, scenario: RoadScenario, draw: Draw) -> None:
        config = scenario.config
        requests = scenario.requests(draw)
        fleet = list(config.fleet.values())
        pooled = np.array([config.is_pooled(name) for name in config.fleet])
        seats = np.array([service.capacity for service in fleet])
        sizes = np.array([service.size for service in fleet])
        table_s = scenario.tables.time_to[requests.destination, requests.origin].astype(np.float64)
        direct_s = drive_times(scenario.clock, requests.time_s, table_s)
        due_s = requests.time_s + direct_s + config.limits.max_delay_s
        least_s = table_s * least_factors(scenario.clock, requests.time_s, due_s)
        direct_m = scenario.tables.length_to[requests.destination, requests.origin].astype(np.float64)

        self.count = requests.size
        self.per_dollar = config.riders.per_dollar
        self.share = np.where(pooled, requests.party[:, None] / seats, 1.0)
        utility = config.riders.ride_per_min / 60 * least_s[:, None] + [service.utility for service in fleet]
        utility -= taxi_utility(scenario, direct_s, direct_m)[:, None]
        self.utility = np.where((requests.party[:, None] <= seats) & (sizes > 0), utility, -np.inf)
        least_m = _shortest_m(scenario, requests.origin, requests.destination)
        self.cost = config.costs.per_mile / M_PER_MILE * least_m[:, None] * self.share

        self.start_s = requests.time_s
        self.end_s = requests.time_s + least_s
        self.grace_s = config.limits.max_delay_s + (direct_s - least_s)
        periods = min(math.ceil(scenario.duration_s / config.pricing.period_s), _MOST_PERIODS)
        edges_s = np.linspace(0, scenario.duration_s, periods + 1)
        self.windows = np.array(list(itertools.combinations(edges_s, 2)))
        self.capacity_s = np.diff(self.windows) * sizes

    def use_s(self, rows: slice) -> Array:
        """[request, window]: the time aboard that falls inside the window, however late the ride is."""
        on_time_s = self._overlap_s(rows, late_s=0)
        latest_s = self._overlap_s(rows, late_s=self.grace_s[rows, None])
        return np.minimum(on_time_s, latest_s).clip(0)

    def best_response(self, rents: Array, rows: slice, use_s: Array) -> tuple[float, Array]:
        """The most that some requests can earn after paying `rents` per vehicle-second, and the time they use.

        Under a logit with price coefficient β, the best prices earn W(Σ exp(V + β·cost − 1)) / −β, where W is
        Lambert's function and the odds that the rider buys.
        """
        cost = self.cost[rows] + self.share[rows] * (use_s @ rents)
        appeal = self.utility[rows] + self.per_dollar * cost - 1
        total = np.maximum(np.logaddexp.reduce(appeal, axis=1, keepdims=True), LEAST_EXPONENT)
        odds = wrightomega(total)
        taken = np.exp(appeal - total) * odds / (1 + odds) * self.share[rows]
        return float(odds.sum() / -self.per_dollar), use_s.T @ taken

    def _overlap_s(self, rows: slice, late_s: Array | float) -> Array:
        first_s, last_s = self.windows.T
        start_s = self.start_s[rows, None] + late_s
        end_s = self.end_s[rows, None] + late_s
        return np.minimum(end_s, last_s) - np.maximum(start_s, first_s)


def _shortest_m(scenario: RoadScenario, origin: Array, destination: Array) -> Array:
    """No path is shorter than its straight line times the least ratio of an edge's length to its own."""
    network = scenario.network
    straight_m = np.linalg.norm(network.xy_m[network.source] - network.xy_m[network.target], axis=1)
    ratio = (network.length_m[straight_m > 0] / straight_m[straight_m > 0]).min(initial=1.0)
    return ratio * np.linalg.norm(network.xy_m[origin] - network.xy_m[destination], axis=1)
