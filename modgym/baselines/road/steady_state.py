"""A zone's profit per vehicle in steady state: equations 6 and 7 and appendix B of Liu et al."""

from dataclasses import dataclass

import numpy as np

from modgym.base.jit import Array
from modgym.base.units import M_PER_MILE
from modgym.baselines.road.operator import Episode
from modgym.sim.road.scenario import RoadScenario

_BUSY_SHARES = np.concatenate([np.geomspace(1e-4, 0.05, 15), np.linspace(0.07, 0.99, 47)])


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
        shape = (
            int(np.ceil(scenario.duration_s / self.period_s)),
            len(scenario.config.fleet),
            len(scenario.zones),
        )
        self.length_s = np.minimum(self.period_s, scenario.duration_s - self.period_s * np.arange(shape[0]))
        self.idle, self.busy, self.looks = np.zeros(shape), np.zeros(shape), np.zeros(shape[0])
        self.riders_in_hand = np.zeros(shape[1])
        self.zone_of = scenario.zones.of_node
        self.days: list[dict[str, Array]] = []

    def run(self, episode: Episode) -> Episode:
        episode.watchers.append(self._look)
        riders = episode.run().world.riders
        day = {name: riders[name].astype(np.float32) for name in ("request_s", "direct_s", "direct_m")}
        day |= {"outside": episode.market.trips["outside"].copy(), "zone": self.zone_of[riders["origin"]]}
        self.days.append(
            day
            | {
                "wait_s": riders["pickup_s"] - riders["request_s"],
                "service": riders["service"].astype(np.int8),
            }
        )
        return episode

    def _look(self, episode: Episode) -> None:
        world, period = episode.world, min(int((episode.now_s - 1) / self.period_s), len(self.looks) - 1)
        self.idle[period] += world.supply["idle"]
        self.busy[period] += world.supply["busy"]
        self.looks[period] += 1
        busy = world.vehicles[world.vehicles["stop_count"] > 0]
        aboard = np.where(busy["pooled"], np.maximum(busy["load"], 1), 1)
        self.riders_in_hand += np.bincount(busy["service"], aboard, len(self.riders_in_hand))

    def markets(self) -> ZoneMarkets:
        riders = {name: np.concatenate([day[name] for day in self.days]) for name in self.days[0]}
        periods, services, zones = self.idle.shape
        period = (riders["request_s"] // self.period_s).astype(np.int64).clip(max=periods - 1)
        zone = riders["zone"]

        def total(weights: Array | None) -> Array:
            return np.bincount(period * zones + zone, weights, periods * zones).reshape(periods, zones)

        count, looks = total(None), np.maximum(self.looks, 1)[:, None, None]
        wait_factor_s = np.zeros(services)
        for service in range(services):  # least squares through the origin
            rode = riders["service"] == service
            x = np.maximum((self.idle / looks)[period[rode], service, zone[rode]], 1) ** -0.5
            wait_factor_s[service] = x @ riders["wait_s"][rode] / max(x @ x, 1e-9)
        return ZoneMarkets(
            count / len(self.days) / self.length_s[:, None],
            total(riders["direct_s"]) / np.maximum(count, 1),
            total(riders["direct_m"]) / np.maximum(count, 1),
            total(riders["outside"]) / np.maximum(count, 1),
            (self.idle + self.busy) / looks,
            wait_factor_s,
            np.maximum(self.riders_in_hand / np.maximum(self.busy.sum(axis=(0, 2)), 1), 1),
        )


def profit_per_vehicle_hour(scenario: RoadScenario, markets: ZoneMarkets) -> Array:
    """ε: [period, service, zone], at the numbers of open vehicles that maximise each zone's profit.

    The services take turns to try every share of busy vehicles, which converges in a few rounds.
    """
    busy = np.full(markets.vehicles.shape, _BUSY_SHARES[0])
    for _ in range(12):
        for service in range(len(markets.occupancy)):
            tried = np.repeat(busy[None], len(_BUSY_SHARES), axis=0)
            tried[:, :, service] = _BUSY_SHARES[:, None, None]
            busy[:, service] = _BUSY_SHARES[
                profit_per_s(scenario, markets, tried).sum(axis=-2).argmax(axis=0)
            ]
    return 3600 * profit_per_s(scenario, markets, busy).clip(0) / np.maximum(markets.vehicles, 1)


def profit_per_s(scenario: RoadScenario, markets: ZoneMarkets, busy: Array) -> Array:
    """With a share `busy` of vehicles not open: equation 7's throughput, at the prices that demand that much."""
    config, vehicles = scenario.config, markets.vehicles
    trip_s, trip_m, outside = markets.trip_s[:, None], markets.trip_m[:, None], markets.outside[:, None]
    wait_s = markets.wait_factor_s[:, None] / np.sqrt(np.maximum(vehicles * (1 - busy), 1e-9))
    rides_per_s = markets.occupancy[:, None] * vehicles * busy / np.maximum(wait_s + trip_s, 1)
    share = rides_per_s / np.maximum(markets.requests_per_s[:, None], 1e-12)
    taxi_share = 1 - share.sum(axis=-2, keepdims=True)
    utility = (config.riders.wait_per_min * wait_s + config.riders.ride_per_min * trip_s) / 60
    utility += np.array([service.utility for service in config.fleet.values()])[:, None]
    odds = np.maximum(share, 1e-300) / np.maximum(taxi_share, 1e-12)
    price = (np.log(odds) + outside - utility) / (
        config.riders.price_per_dollar * config.riders.price_multiplier
    )
    cost = config.costs.per_mile / M_PER_MILE * trip_m / markets.occupancy[:, None]
    return np.where(taxi_share > 0, rides_per_s * (price - cost), -np.inf)
