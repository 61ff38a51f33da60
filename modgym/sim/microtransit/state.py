"""One day of microtransit, as plain arrays around the road simulator's `World`."""

from typing import NamedTuple

import numpy as np

from modgym.base.draw import Draw
from modgym.base.jit import Array, Records
from modgym.base.states import by_reference
from modgym.base.units import M_PER_MILE
from modgym.sim.microtransit.scenario import MicrotransitScenario
from modgym.sim.microtransit.settings import MODES, NESTS, MicrotransitConfig
from modgym.sim.road.state import INSERTION, NONE, World, fares, new_world, record

DOOR_TO_DOOR, TO_TRANSIT, TRANSIT, WALK, BIKE, CAR, TAXI = range(len(MODES))
OPTIONS = 2
"""The operator's options are the first two modes."""
ATTRIBUTES = 3
OUT_MIN, RIDE_MIN, DOLLARS = range(ATTRIBUTES)
"""What a rider weighs of each mode: minutes outside a vehicle, minutes inside, and the price."""
_SCRATCH_ROWS = 3
UTILITIES, PROBABILITIES, NEST_SHARES = range(_SCRATCH_ROWS)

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
"""A rider's whole journey. `luck` is the uniform draw that picks the `mode`, which is NONE until then."""
TRANSFER = record(node="i8", entry="i8", exit="i8", time_s="f8", ride_s="f8")
"""The best way from the kerb at an entry station to a rider's destination."""
OFFER = record(end="i8", fare="f8", cost="f8", price="f8")
"""An option's road leg goes to the node `end`. Its `fare` is the price before adjustment."""


class Logit(NamedTuple):
    """A nested logit over the modes: the riders' own, or what the operator takes it to be."""

    coefficients: Array
    """Per minute outside a vehicle, per minute inside, and per dollar."""
    scales: Array
    """[nest]"""
    nest_of: Array
    """[mode]: a position in NESTS."""


@by_reference
class Day(NamedTuple):
    """All that compiled code reads and writes. In `world`, a rider's destination is the end of the road leg."""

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
    """[option]: the vehicles and times behind the menu."""
    menu: Records
    """[option]: the offers to the rider in hand."""
    scratch: Array
    """Rows for UTILITIES, PROBABILITIES and NEST_SHARES."""


def true_logit(config: MicrotransitConfig, draw: Draw) -> Logit:
    """The tastes that riders choose by, drawn once for all the days of an episode."""
    tastes = config.riders
    means = [tastes.wait_per_min, tastes.ride_per_min, tastes.per_dollar]
    return Logit(
        coefficients=draw.rng("tastes").lognormal(sigma=tastes.spread, size=ATTRIBUTES) * means,
        scales=np.array([getattr(tastes.scales, nest) for nest in NESTS]),
        nest_of=nest_numbers(config),
    )


def nest_numbers(config: MicrotransitConfig) -> Array:
    """[mode]: the position of its nest in NESTS."""
    return np.array([NESTS.index(getattr(config.riders.nests, mode)) for mode in MODES])


def depots(scenario: MicrotransitScenario) -> Array:
    """The zones' centres, dealt out evenly to the vehicles."""
    vehicles = sum(service.size for service in scenario.config.fleet.values())
    zone = np.arange(vehicles) * len(scenario.zones) // max(vehicles, 1)
    return scenario.zones.centre[zone].astype(np.int64)


def new_day(scenario: MicrotransitScenario, draw: Draw, allowance: float, starts: Array | None) -> Day:
    """A day with all its riders still to come, and no price more than `allowance` above the cost of driving.

    Vehicles begin at the nodes `starts`, or else where the road simulator puts them.
    """
    world = new_world(scenario, scenario.requests(draw), draw, None if starts is None else starts.copy())
    riders = world.riders
    trips = np.zeros(len(riders), TRIP)
    trips["destination"] = riders["destination"]
    trips["transit_fare"] = scenario.config.modes.transit_fare * riders["party"]
    trips["luck"] = draw.rng("choice").random(len(riders))
    trips["mode"] = NONE
    transfers, by_transit_s = _transit_trips(scenario, riders)
    attributes = _other_modes(scenario, riders)
    attributes[:, TRANSIT] = np.column_stack([by_transit_s / 60, trips["transit_fare"]])
    available = np.isfinite(attributes[..., OUT_MIN])
    attributes[~available] = 0.0
    return Day(
        world=world,
        terms=_terms(scenario.config, allowance),
        trips=trips,
        transfers=transfers,
        attributes=attributes,
        available=available,
        insertions=np.zeros(OPTIONS, INSERTION),
        menu=np.zeros(OPTIONS, OFFER),
        scratch=np.zeros((_SCRATCH_ROWS, len(MODES))),
    )


def _terms(config: MicrotransitConfig, allowance: float) -> Records:
    fare = config.fare
    fare_per_mile = fare.per_mile + config.costs.per_mile if fare.plus_cost else fare.per_mile
    terms = np.zeros(1, TERMS)
    terms["max_delay_s"] = config.limits.max_delay_s
    terms["range_m"] = config.operation.range_m
    terms["tour_weight"] = config.operation.tour_weight
    terms["lookahead_per_s"] = config.operation.lookahead_per_min / 60
    terms["min_fare"] = fare.minimum
    terms["base_fare"] = fare.base
    terms["fare_per_s"] = fare.per_min / 60
    terms["fare_per_m"] = fare_per_mile / M_PER_MILE
    terms["min_price"] = config.pricing.min_price
    terms["max_price"] = config.pricing.max_price or np.inf
    terms["max_adjustment"] = fare.max_adjustment
    terms["allowance"] = allowance
    return terms


def _other_modes(scenario: MicrotransitScenario, riders: Records) -> Array:
    """[rider, mode, attribute], filled in for walking, cycling, driving and the taxi."""
    modes = scenario.config.modes
    taxi = scenario.config.taxi
    direct_km = riders["direct_m"] / 1000
    direct_min = riders["direct_s"] / 60
    attributes = np.zeros((len(riders), len(MODES), ATTRIBUTES))
    attributes[:, WALK, OUT_MIN] = 60 * direct_km / modes.walk_kph
    attributes[:, BIKE, RIDE_MIN] = 60 * direct_km / modes.bike_kph
    attributes[:, CAR, RIDE_MIN] = direct_min
    attributes[:, CAR, DOLLARS] = modes.car_per_km * direct_km + modes.parking
    attributes[:, TAXI, OUT_MIN] = taxi.wait_s / 60
    attributes[:, TAXI, RIDE_MIN] = direct_min
    attributes[:, TAXI, DOLLARS] = fares(taxi, riders["direct_s"], riders["direct_m"])
    return attributes


def _transit_trips(scenario: MicrotransitScenario, riders: Records) -> tuple[Records, Array]:
    """Each rider's transfers, and the seconds outside and inside vehicles of the best trip without a ride."""
    stations = scenario.stations
    rows = np.arange(len(riders))
    entries = stations.nearest[riders["origin"]]
    exits = stations.nearest[riders["destination"]]
    between_s = stations.time_s[entries[..., None], exits[:, None]]  # [rider, entry, exit]
    by_exit_s = between_s + stations.walk_s[riders["destination"], None]
    onward_s = by_exit_s.min(axis=2)

    transfers = np.zeros(entries.shape, TRANSFER)
    transfers["node"] = stations.node[entries]
    transfers["entry"] = entries
    transfers["exit"] = exits[rows[:, None], by_exit_s.argmin(axis=2)]
    transfers["time_s"] = stations.from_kerb_s[entries] + onward_s
    transfers["ride_s"] = stations.ride_s[entries, transfers["exit"]]

    on_foot_s = stations.walk_s[riders["origin"]] + onward_s
    ride_s = transfers["ride_s"][rows, on_foot_s.argmin(axis=1)]
    return transfers, np.column_stack([on_foot_s.min(axis=1) - ride_s, ride_s])
