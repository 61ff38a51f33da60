"""A zone's profit per vehicle in steady state: equations 6 and 7 and appendix B of Liu et al."""

import math
from dataclasses import dataclass

import numpy as np

from modgym.base.jit import Array
from modgym.base.units import M_PER_MILE
from modgym.baselines.road.operator import Episode
from modgym.sim.road.scenario import RoadScenario

_BUSY_SHARES = np.concatenate([np.geomspace(1e-4, 0.05, num=15), np.linspace(0.07, 0.99, num=47)])
"""The shares of busy vehicles that are tried: finely near 0, for zones with little demand."""
_ROUNDS = 12

# Floors that keep quotients and logarithms finite in a zone without vehicles or requests.
_LEAST_WEIGHT = 1e-9
_LEAST_VEHICLES = 1e-9
_LEAST_REQUESTS_PER_S = 1e-12
_LEAST_TAXI_SHARE = 1e-12
_LEAST_SHARE = 1e-300


@dataclass(frozen=True)
class ZoneMarkets:
    """The inputs of the steady-state model. Arrays are [period, zone] unless they say otherwise."""

    requests_per_s: Array
    trip_s: Array
    trip_m: Array
    outside: Array
    """The mean utility of a taxi."""
    vehicles: Array
    """L: [period, service, zone]"""
    wait_factor_s: Array
    """[service]: k in the waiting function F(O) = k / √O."""
    occupancy: Array
    """[service]: ζ, the riders that a vehicle which is not open serves at once."""


class Survey:
    """Watches simulated training days, and sums up what the steady-state model needs."""

    def __init__(self, scenario: RoadScenario) -> None:
        self.period_s = scenario.config.pricing.period_s
        periods = math.ceil(scenario.duration_s / self.period_s)
        services = len(scenario.config.fleet)
        self.length_s = np.minimum(self.period_s, scenario.duration_s - self.period_s * np.arange(periods))
        self.looks = np.zeros(periods)
        self.idle = np.zeros(
            (periods, services, len(scenario.zones))
        )  # summed over the looks, like the next two
        self.busy = np.zeros_like(self.idle)
        self.riders_in_hand = np.zeros(services)
        self.zone_of = scenario.zones.of_node
        self.days: list[dict[str, Array]] = []

    def run(self, episode: Episode) -> Episode:
        """Play a new episode to its end, counting its vehicles at every tick and keeping its riders."""
        episode.watchers.append(self._look)
        riders = episode.run().world.riders
        self.days.append(
            {
                "request_s": riders["request_s"].astype(np.float32),
                "direct_s": riders["direct_s"].astype(np.float32),
                "direct_m": riders["direct_m"].astype(np.float32),
                "outside": episode.market.trips["outside"].copy(),
                "zone": self.zone_of[riders["origin"]],
                "wait_s": riders["pickup_s"] - riders["request_s"],
                "service": riders["service"].astype(np.int8),
            }
        )
        return episode

    def markets(self) -> ZoneMarkets:
        """The means over the days run so far."""
        riders = {name: np.concatenate([day[name] for day in self.days]) for name in self.days[0]}
        periods, services, zones = self.idle.shape
        period = (riders["request_s"] // self.period_s).astype(np.int64).clip(max=periods - 1)
        zone = riders["zone"]

        def total(weights: Array | None) -> Array:
            return np.bincount(period * zones + zone, weights, periods * zones).reshape(periods, zones)

        count = total(None)
        looks = np.maximum(self.looks, 1)[:, None, None]
        wait_factor_s = np.zeros(services)
        for service in range(services):  # least squares through the origin
            rode = riders["service"] == service
            open_vehicles = (self.idle / looks)[period[rode], service, zone[rode]]
            scarcity = np.maximum(open_vehicles, 1) ** -0.5
            wait_factor_s[service] = (
                scarcity @ riders["wait_s"][rode] / max(scarcity @ scarcity, _LEAST_WEIGHT)
            )
        return ZoneMarkets(
            requests_per_s=count / len(self.days) / self.length_s[:, None],
            trip_s=total(riders["direct_s"]) / np.maximum(count, 1),
            trip_m=total(riders["direct_m"]) / np.maximum(count, 1),
            outside=total(riders["outside"]) / np.maximum(count, 1),
            vehicles=(self.idle + self.busy) / looks,
            wait_factor_s=wait_factor_s,
            occupancy=np.maximum(self.riders_in_hand / np.maximum(self.busy.sum(axis=(0, 2)), 1), 1),
        )

    def _look(self, episode: Episode) -> None:
        world = episode.world
        period = min(int((episode.now_s - 1) / self.period_s), len(self.looks) - 1)
        self.idle[period] += world.supply["idle"]
        self.busy[period] += world.supply["busy"]
        self.looks[period] += 1
        busy = world.vehicles[world.vehicles["busy"]]
        aboard = np.where(busy["pooled"], np.maximum(busy["load"], 1), 1)
        self.riders_in_hand += np.bincount(busy["service"], aboard, len(self.riders_in_hand))


def profit_per_vehicle_hour(scenario: RoadScenario, markets: ZoneMarkets) -> Array:
    """ε in dollars: [period, service, zone], at the numbers of open vehicles that maximise each zone's profit.

    The services take turns to try every share of busy vehicles, which converges in a few rounds.
    """
    busy = np.full(markets.vehicles.shape, _BUSY_SHARES[0])
    for _ in range(_ROUNDS):
        for service in range(len(markets.occupancy)):
            tried = np.repeat(busy[None], len(_BUSY_SHARES), axis=0)
            tried[:, :, service] = _BUSY_SHARES[:, None, None]
            of_all_services = profit_per_s(scenario, markets, tried).sum(axis=-2)
            busy[:, service] = _BUSY_SHARES[of_all_services.argmax(axis=0)]
    return 3600 * profit_per_s(scenario, markets, busy).clip(0) / np.maximum(markets.vehicles, 1)


def profit_per_s(scenario: RoadScenario, markets: ZoneMarkets, busy: Array) -> Array:
    """With a share `busy` of vehicles not open: equation 7's throughput, at the prices that demand that much.

    Both `busy` and the result end in the axes [period, service, zone].
    """
    config = scenario.config
    tastes = config.riders
    trip_s = markets.trip_s[:, None]
    occupancy = markets.occupancy[:, None]
    open_vehicles = np.maximum(markets.vehicles * (1 - busy), _LEAST_VEHICLES)
    wait_s = markets.wait_factor_s[:, None] / np.sqrt(open_vehicles)
    rides_per_s = occupancy * markets.vehicles * busy / np.maximum(wait_s + trip_s, 1)

    share = rides_per_s / np.maximum(markets.requests_per_s[:, None], _LEAST_REQUESTS_PER_S)
    taxi_share = 1 - share.sum(axis=-2, keepdims=True)
    odds = np.maximum(share, _LEAST_SHARE) / np.maximum(taxi_share, _LEAST_TAXI_SHARE)
    utility = (tastes.wait_per_min * wait_s + tastes.ride_per_min * trip_s) / 60
    utility += np.array([service.utility for service in config.fleet.values()])[:, None]
    per_dollar = tastes.per_dollar
    price = (np.log(odds) + markets.outside[:, None] - utility) / per_dollar

    cost = config.costs.per_mile / M_PER_MILE * markets.trip_m[:, None] / occupancy
    return np.where(taxi_share > 0, rides_per_s * (price - cost), -np.inf)
