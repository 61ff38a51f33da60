"""An upper bound on any pricing policy's expected profit, from a fluid relaxation of vehicle time.

docs/values.md gives the argument. In short: every ride needs seat time, the fleet has only so much of it,
and charging any non-negative rent for that time and refunding the fleet's total cannot lower the optimum.
"""

from weakref import WeakKeyDictionary

import numpy as np
from scipy.optimize import minimize
from scipy.special import wrightomega

from modgym.base.draw import Draw
from modgym.base.jit import Array
from modgym.base.units import M_PER_MILE
from modgym.sim.road.market import taxi_utility
from modgym.sim.road.scenario import RoadScenario

_SEARCH_REQUESTS = 8000
_MOST_PERIODS = 16


_known: "WeakKeyDictionary[RoadScenario, dict[Draw, float]]" = WeakKeyDictionary()


def profit_bound(scenario: RoadScenario, draw: Draw) -> float:
    """Given the draw's requests, and in expectation over their riders' tastes."""
    known = _known.setdefault(scenario, {})
    if draw not in known:
        known[draw] = _least_bound(Relaxation(scenario, draw))
    return known[draw]


def _least_bound(relaxation: "Relaxation") -> float:
    """Any rents give a bound, so they are searched for on a sample and only then applied to every request."""
    if not relaxation.capacity_s.any() or not relaxation.count:
        return 0.0
    every = -(-relaxation.count // _SEARCH_REQUESTS)
    capacity_s, sample = relaxation.capacity_s, slice(0, None, every)
    size, sample_use_s, scale = capacity_s.size, relaxation.use_s(sample), 100 / relaxation.count

    def objective(rents_per_hour: Array) -> tuple[float, Array]:
        rents = rents_per_hour.reshape(capacity_s.shape) / 3600
        profit, used_s = relaxation.best_response(rents, sample, sample_use_s)
        return scale * (every * profit + (rents * capacity_s).sum()), scale * (
            capacity_s - every * used_s
        ).ravel() / 3600

    best = minimize(
        objective,
        np.zeros(size),
        jac=True,
        method="L-BFGS-B",
        bounds=[(0, None)] * size,
        options={"maxiter": 40},
    )
    rents = best.x.reshape(capacity_s.shape) / 3600
    parts = (slice(first, None, every) for first in range(every))
    profit = sum(relaxation.best_response(rents, part, relaxation.use_s(part))[0] for part in parts)
    return float(profit + (rents * capacity_s).sum())


class Relaxation:
    """Riders are offered no wait and no detour, vehicles never drive empty, and pooled ones are always full."""

    def __init__(self, scenario: RoadScenario, draw: Draw) -> None:
        config, requests = scenario.config, scenario.requests(draw)
        fleet = list(config.fleet.values())
        pooled = np.array([config.is_pooled(name) for name in config.fleet])
        seats, sizes = np.array([[service.capacity, service.size] for service in fleet]).T
        direct_s = scenario.tables.time_to[requests.destination, requests.origin].astype(np.float64)
        direct_m = scenario.tables.length_to[requests.destination, requests.origin].astype(np.float64)
        self.count, self.per_dollar = (
            requests.size,
            config.riders.price_per_dollar * config.riders.price_multiplier,
        )
        self.share = np.where(pooled, requests.party[:, None] / seats, 1.0)
        """[request, service]: how much of a vehicle the ride takes."""
        utility = config.riders.ride_per_min / 60 * direct_s[:, None] + [service.utility for service in fleet]
        utility -= taxi_utility(scenario, direct_s, direct_m)[:, None]
        self.utility = np.where((requests.party[:, None] <= seats) & (sizes > 0), utility, -np.inf)
        least_m = _shortest_m(scenario, requests.origin, requests.destination)
        self.cost = config.costs.per_mile / M_PER_MILE * least_m[:, None] * self.share
        self.start_s, self.end_s = requests.time_s, requests.time_s + direct_s
        self.grace_s = config.limits.max_delay_s
        periods = min(int(np.ceil(scenario.duration_s / config.pricing.period_s)), _MOST_PERIODS)
        edges_s = np.linspace(0, scenario.duration_s, periods + 1)
        self.windows = np.array([(a, b) for a in edges_s for b in edges_s if a < b])
        self.capacity_s = (self.windows[:, 1] - self.windows[:, 0])[:, None] * sizes

    def use_s(self, rows: slice) -> Array:
        """[request, window]: the time aboard that falls inside the window, however late the ride is."""
        start_s, end_s, (first_s, last_s) = self.start_s[rows, None], self.end_s[rows, None], self.windows.T
        on_time, latest = (
            np.minimum(end_s + late_s, last_s) - np.maximum(start_s + late_s, first_s)
            for late_s in (0, self.grace_s)
        )
        return np.minimum(on_time, latest).clip(0)

    def best_response(self, rents: Array, rows: slice, use_s: Array) -> tuple[float, Array]:
        """The most that some requests can earn after paying `rents` per vehicle-second, and the time they use."""
        cost = self.cost[rows] + self.share[rows] * (use_s @ rents)
        appeal = self.utility[rows] + self.per_dollar * cost - 1
        total = np.maximum(np.logaddexp.reduce(appeal, axis=1, keepdims=True), -700)
        w = wrightomega(total)
        taken = np.exp(appeal - total) * w / (1 + w) * self.share[rows]
        return float(w.sum() / -self.per_dollar), use_s.T @ taken


def _shortest_m(scenario: RoadScenario, origin: Array, destination: Array) -> Array:
    """No path is shorter than its straight line times the least ratio of an edge's length to its own."""
    network = scenario.network
    straight_m = np.linalg.norm(network.xy_m[network.source] - network.xy_m[network.target], axis=1)
    ratio = (network.length_m[straight_m > 0] / straight_m[straight_m > 0]).min(initial=1.0)
    return ratio * np.linalg.norm(network.xy_m[origin] - network.xy_m[destination], axis=1)
