"""One day of microtransit, as plain arrays around the road simulator's `World`."""

from typing import NamedTuple

import numpy as np

from modgym.base.draw import Draw
from modgym.base.jit import Array, Records
from modgym.base.units import M_PER_MILE
from modgym.sim.microtransit.scenario import MicrotransitScenario
from modgym.sim.microtransit.settings import MODES, NESTS, MicrotransitConfig
from modgym.sim.road.motion import relocate_all
from modgym.sim.road.state import INSERTION, World, fares, new_world, record

DOOR_TO_DOOR, TO_TRANSIT, TRANSIT, WALK, BIKE, CAR, TAXI = range(len(MODES))
OPTIONS = 2
"""The operator's options are the first two modes."""
OUT_MIN, RIDE_MIN, DOLLARS = range(3)

TERMS = record(
    max_delay_s="f8",
    range_m="f8",
    tour_weight="f8",
    lookahead_per_s="f8",
    min_fare="f8",
    base_fare="f8",
    fare_per_s="f8",
    fare_per_m="f8",
    min_price="f8",
    max_price="f8",
    max_adjustment="f8",
    allowance="f8",  # how far above the cost of driving a price may be, whoever sets it
    next_rider="i8",
    pause_s="f8",  # requests from this time on wait until Python has had its turn
)
TRIP = record(destination="i8", transit_fare="f8", luck="f8", mode="i8", entry="i8", exit="i8")
TRANSFER = record(node="i8", entry="i8", exit="i8", time_s="f8", ride_s="f8")
"""The best way from the kerb at an entry station to a rider's destination."""
OFFER = record(end="i8", fare="f8", cost="f8", price="f8")
"""An option's road leg goes to the node `end`. Its `fare` is the price before adjustment."""


class Logit(NamedTuple):
    """A nested logit over the modes: the riders' own, or what the operator takes it to be."""

    coefficients: Array
    """Per minute outside a vehicle, per minute inside, and per dollar."""
    scales: Array
    nest_of: Array


class Day(NamedTuple):
    world: World
    terms: Records
    trips: Records
    transfers: Records
    """[rider, rank of the entry station]"""
    attributes: Array
    """[rider, mode, attribute]"""
    available: Array
    """[rider, mode]"""
    insertions: Records
    menu: Records
    """[option]: the offers to the rider in hand."""
    scratch: Array
    """[3, mode]"""


def true_logit(config: MicrotransitConfig, draw: Draw) -> Logit:
    tastes = config.riders
    means = [tastes.wait_per_min, tastes.ride_per_min, tastes.price_per_dollar * tastes.price_multiplier]
    scales = np.array([getattr(tastes.scales, nest) for nest in NESTS])
    return Logit(draw.rng("tastes").lognormal(0, tastes.spread, 3) * means, scales, nest_numbers(config))


def nest_numbers(config: MicrotransitConfig) -> Array:
    return np.array([NESTS.index(getattr(config.riders.nests, mode)) for mode in MODES])


def depots(scenario: MicrotransitScenario) -> Array:
    """The zones' centres, dealt out evenly to the vehicles."""
    vehicles = sum(service.size for service in scenario.config.fleet.values())
    return scenario.zones.centre[np.arange(vehicles) * len(scenario.zones) // max(vehicles, 1)].astype(
        np.int64
    )


def new_day(scenario: MicrotransitScenario, draw: Draw, allowance: float, starts: Array | None) -> Day:
    """Vehicles begin at the nodes `starts`, or else where the road simulator puts them."""
    world = new_world(scenario, scenario.requests(draw), draw)
    riders = world.riders
    if starts is not None:
        world.node[:] = starts
        relocate_all(world, np.arange(len(starts)), starts)  # counts them in their new zones
    trips = np.zeros(len(riders), TRIP)
    trips["destination"], trips["luck"] = riders["destination"], draw.rng("choice").random(len(riders))
    trips["transit_fare"], trips["mode"] = scenario.config.modes.transit_fare * riders["party"], -1
    transfers, by_transit = _transit_trips(scenario, riders)
    attributes = _other_modes(scenario, riders)
    attributes[:, TRANSIT] = np.column_stack([by_transit / 60, trips["transit_fare"]])
    available = np.isfinite(attributes[..., OUT_MIN])
    attributes[~available] = 0.0
    in_hand = np.zeros(OPTIONS, INSERTION), np.zeros(OPTIONS, OFFER), np.zeros((3, len(MODES)))
    return Day(world, _terms(scenario.config, allowance), trips, transfers, attributes, available, *in_hand)


def _terms(config: MicrotransitConfig, allowance: float) -> Records:
    fare, operation, terms = config.fare, config.operation, np.zeros(1, TERMS)
    terms["max_delay_s"], terms["range_m"] = config.limits.max_delay_s, operation.range_m
    terms["tour_weight"], terms["lookahead_per_s"] = operation.tour_weight, operation.lookahead_per_min / 60
    terms["min_fare"], terms["base_fare"], terms["fare_per_s"] = fare.minimum, fare.base, fare.per_min / 60
    terms["fare_per_m"] = (fare.per_mile + fare.plus_cost * config.costs.per_mile) / M_PER_MILE
    terms["min_price"], terms["max_price"] = config.pricing.min_price, config.pricing.max_price or np.inf
    terms["max_adjustment"], terms["allowance"] = fare.max_adjustment, allowance
    return terms


def _other_modes(scenario: MicrotransitScenario, riders: Records) -> Array:
    modes, taxi = scenario.config.modes, scenario.config.taxi
    km, attributes = riders["direct_m"] / 1000, np.zeros((len(riders), len(MODES), 3))
    attributes[:, WALK, OUT_MIN] = 60 * km / modes.walk_kph
    attributes[:, BIKE, RIDE_MIN] = 60 * km / modes.bike_kph
    attributes[:, CAR, RIDE_MIN] = attributes[:, TAXI, RIDE_MIN] = riders["direct_s"] / 60
    attributes[:, CAR, DOLLARS] = modes.car_per_km * km + modes.parking
    attributes[:, TAXI, OUT_MIN] = taxi.wait_s / 60
    attributes[:, TAXI, DOLLARS] = fares(taxi, riders["direct_s"], riders["direct_m"])
    return attributes


def _transit_trips(scenario: MicrotransitScenario, riders: Records) -> tuple[Records, Array]:
    """Each rider's transfers, and the seconds outside and inside vehicles of the best trip without a ride."""
    stations, rows = scenario.stations, np.arange(len(riders))
    entries, exits = stations.nearest[riders["origin"]], stations.nearest[riders["destination"]]
    onward_s = (
        stations.time_s[entries[..., None], exits[:, None]] + stations.walk_s[riders["destination"], None]
    )
    transfers, onward_s, best_exit = (
        np.zeros(entries.shape, TRANSFER),
        onward_s.min(axis=2),
        onward_s.argmin(axis=2),
    )
    transfers["node"], transfers["entry"] = stations.node[entries], entries
    transfers["exit"] = exits[rows[:, None], best_exit]
    transfers["time_s"] = stations.from_kerb_s[entries] + onward_s
    transfers["ride_s"] = stations.ride_s[entries, transfers["exit"]]
    on_foot_s = stations.walk_s[riders["origin"]] + onward_s
    ride_s = transfers["ride_s"][rows, on_foot_s.argmin(axis=1)]
    return transfers, np.column_stack([on_foot_s.min(axis=1) - ride_s, ride_s])
