"""The whole state of the road simulator, as plain arrays.

Times count from the start of the episode. Those of vehicles, stops and insertions are road times (see `clock`), and so
are riders' deadlines and any field with `road_` in its name. The others are wall times.
"""

from typing import Any, NamedTuple

import numpy as np

from modgym.base.draw import Draw
from modgym.base.jit import Array, Record, Records, inlined, kernel
from modgym.base.states import by_reference
from modgym.base.units import M_PER_MILE
from modgym.city.demand import Requests
from modgym.city.neighbourhoods import Neighbourhoods, neighbourhoods
from modgym.city.network import RoadNetwork, on_ticks
from modgym.city.tables import Table, TimeSource, TravelTables, travel_tables
from modgym.sim.road.clock import drive_time, factor_at, road_deadline, road_time
from modgym.sim.road.scenario import RoadScenario
from modgym.sim.road.settings import Fare

NONE = -1
"""In place of the number of a vehicle, service or node."""

WORD_BITS = 64
DUE_BLOCK = 16
"""How many vehicles share an entry of `World.soonest_s`."""

_EARLIER_SEEDS = 2**62
_SPARE_RIDER_S = 30.0
_SPARE_RIDERS = (8, 200)
"""A plan has room for a waiting rider for every `_SPARE_RIDER_S` of the longest wait, within these bounds."""


def record(**fields: str) -> np.dtype[Any]:
    """The type of a structured array, from field names and NumPy type codes."""
    return np.dtype(list(fields.items()), align=True)


VEHICLE = record(
    service="i8",
    capacity="i8",
    pooled="?",
    busy="?",  # has stops to make, or is still out on a ride of the warm-up
    load="i8",  # seats taken; a party takes all the seats of a vehicle that is not pooled
    stop_count="i8",
    target="i8",  # where an empty vehicle is relocating to, or NONE
    zone="i8",  # where its plan ends
    planned_m="f8",  # still to drive
    driven_m="f8",
    credit="f8",  # what it has added to the objective so far: the experience that values are learned from
)
STOP = record(
    node="u4",
    rider="i4",
    boarding="i1",  # seats taken, or freed if negative
    dropoffs_left="u1",  # from this stop on
    arrival_s="f8",
    deadline_s="f8",
    slack_s="f8",  # how much later this stop and all that follow may be
)
OUTLOOK = record(
    next_s="f8",  # when a vehicle leaves its next stop
    end_s="f8",  # and its last
    next_slack_s="f4",  # both rounded up
    end_slack_s="f4",
    next_node="u4",
    end_node="u4",
)
"""Enough of a plan to rule most vehicles out. Without stops, the vehicle's place stands in for them."""
RIDER = record(
    origin="i8",
    destination="i8",
    party="i8",
    service="i8",  # the only service that may carry the rider, or NONE for any
    vehicle="i8",  # NONE until a ride is promised
    stranded="?",  # accepted an offer that could not be kept
    rebooked="?",  # got another vehicle than the one quoted
    opened_tour="?",  # was booked into a vehicle without other riders
    request_s="f8",
    road_request_s="f8",
    pickup_by_s="f8",
    dropoff_by_s="f8",
    direct_s="f8",  # for someone who leaves at once
    road_direct_s="f8",
    direct_m="f8",
    added_m="f8",  # to the vehicle's plan, when booked
    price="f8",
    pickup_s="f8",
    dropoff_s="f8",
)
INSERTION = record(
    score="f8",
    vehicle="i8",
    pickup_at="i8",
    dropoff_at="i8",
    pickup_s="f8",
    dropoff_s="f8",
    added_m="f8",
    retrospective="f8",
)
"""An `insertion.Insertion` that is kept in an array."""
SERVICE = record(first="i8", end="i8", pooled="?", utility="f8")
"""A service owns the vehicles from `first` up to `end`."""
SUPPLY = record(idle="i8", busy="i8")
VALUE = record(per_s="f8", per_seat_s="f8", place="f8")
"""A vehicle is worth its `place`, less `per_s` for each second that it is busy and `per_seat_s` per seat sold."""
LEDGER = record(
    served="i8",
    revenue="f8",
    penalties="f8",
    committed_m="f8",  # driven, or planned
    empty_m="f8",
    relocating_m="f8",
)
RULES = record(
    now_s="f8",
    road_now_s="f8",
    traffic="f8",  # the present factor on travel times
    dwell_s="f8",  # in road time
    cost_per_m="f8",
    period_s="f8",
    values_requests="?",  # the retrospective cost is that of a request's own trip, whatever the vehicle
)


@by_reference
class Roads(NamedTuple):
    """What never changes. Copies of a world share it, but for the scratch space of labels."""

    time_to: Table
    length_to: Table
    next_hop: Table
    time_from: Table
    first_edge: Array
    edge_target: Array
    edge_s: Array
    edge_m: Array
    zone_of: Array
    neighbourhoods: Neighbourhoods

    @property
    def tables(self) -> TravelTables:
        """The first four fields."""
        return TravelTables(self.time_to, self.length_to, self.next_hop, self.time_from)

    def for_one_thread(self) -> "Roads":
        """What compiled code may read while other threads do."""
        return (
            self if self.tables.source == "table" else self._replace(**self.tables.for_one_thread()._asdict())
        )

    def __deepcopy__(self, memo: dict[int, Any]) -> "Roads":
        return self.for_one_thread()

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle holds the edges alone. The tables are far larger, and come from the cache again."""
        edges = (self.first_edge, self.edge_target, self.edge_s, self.edge_m)
        return _roads, (*edges, self.zone_of, self.tables.source)


def _roads(
    first_edge: Array,
    target: Array,
    time_s: Array,
    length_m: Array,
    zone_of: Array,
    times: TimeSource = "auto",
) -> Roads:
    nodes = np.arange(len(first_edge), dtype=target.dtype)
    source = nodes.repeat(np.diff(first_edge, append=len(target)))
    nowhere = np.zeros(len(nodes))
    network = RoadNetwork(nodes, nowhere, nowhere, source, target, time_s, length_m)
    return Roads(
        *travel_tables(network, times), first_edge, target, time_s, length_m, zone_of, neighbourhoods(network)
    )


@by_reference
class World(NamedTuple):
    """Vehicles, riders and the ledger at one moment. Arrays are indexed by vehicle or by rider."""

    roads: Roads
    node: Array
    """Where each vehicle is, or the next node that it reaches: the first place where it can be diverted."""
    ready_s: Array
    """When it can leave that node."""
    due_s: Array
    """When it next has to be moved on: about `ready_s`, or infinity if it has nothing to do."""
    soonest_s: Array
    """[block of vehicles]: none of them is due before this."""
    open_node: Array
    open_s: Array
    """Where and when it first has a free seat."""
    outlooks: Records
    present: Array
    """[neighbourhood, word]: a bit for each vehicle whose `node` lies there."""
    vehicles: Records
    stops: Records
    """[vehicle, position in its plan]"""
    ways: Array
    """[vehicle]: what `next_edge` keeps of the path that it is on."""
    riders: Records
    services: Records
    supply: Records
    """[service, zone]: vehicles by the zone in which their plans end."""
    values: Records
    """[period, service, zone]"""
    ledger: Records
    rules: Records
    clock: Records
    shortlist: Array
    shortlist_s: Array
    gathered: Array
    """Scratch space: for vehicle numbers, a time for each, and a row of `present`."""


def new_world(scenario: RoadScenario, requests: Requests, draw: Draw, starts: Array | None = None) -> World:
    """Idle vehicles, at the nodes `starts` or where `fleet_start.places` puts them, and all the riders to come."""
    config = scenario.config
    network = scenario.network
    zones = scenario.zones
    first_edge = np.searchsorted(network.source, np.arange(len(network)))
    roads = Roads(
        *scenario.tables.for_one_thread(),
        first_edge=first_edge,
        edge_target=network.target,
        edge_s=network.time_s,
        edge_m=network.length_m,
        zone_of=zones.of_node,
        neighbourhoods=scenario.neighbourhoods,
    )
    services, vehicles = _fleet(scenario)
    node = _starting_nodes(scenario, requests, draw) if starts is None else starts
    vehicles["zone"] = zones.of_node[node]
    supply = np.zeros((len(services), len(zones)), SUPPLY)
    np.add.at(supply["idle"], (vehicles["service"], vehicles["zone"]), 1)
    rules = np.zeros(1, RULES)
    rules["traffic"] = factor_at(scenario.clock, 0.0)
    rules["dwell_s"] = on_ticks(config.limits.dwell_s)
    rules["cost_per_m"] = config.costs.per_mile / M_PER_MILE
    rules["values_requests"] = config.pricing.retrospective == "request"
    rules["period_s"] = config.pricing.period_s
    periods = int(np.ceil(scenario.duration_s / config.pricing.period_s))
    outlooks, present = _parked_at(node, roads.neighbourhoods)
    return World(
        roads=roads,
        node=node,
        ready_s=np.zeros(len(node)),
        due_s=np.full(len(node), np.inf),
        soonest_s=np.full(-(-len(node) // DUE_BLOCK), np.inf),
        open_node=node.astype(np.uint32),
        open_s=np.zeros(len(node)),
        outlooks=outlooks,
        present=present,
        vehicles=vehicles,
        stops=np.zeros((len(node), max_stops(scenario)), STOP),
        ways=np.zeros((len(node), scenario.tables.way_size), np.int32),
        riders=_riders(scenario, requests),
        services=services,
        supply=supply,
        values=np.zeros((periods, *supply.shape), VALUE),
        ledger=np.zeros(1, LEDGER),
        rules=rules,
        clock=scenario.clock,
        shortlist=np.zeros(len(node) + 1, np.uint32),
        shortlist_s=np.zeros(len(node) + 1),
        gathered=np.zeros(present.shape[1], np.uint64),
    )


def _parked_at(node: Array, groups: Neighbourhoods) -> tuple[Records, Array]:
    """`World.outlooks` and `World.present`, for vehicles without plans."""
    outlooks = np.zeros(len(node), OUTLOOK)
    outlooks["next_node"] = outlooks["end_node"] = node
    outlooks["next_slack_s"] = outlooks["end_slack_s"] = -np.inf
    word, bit = np.divmod(np.arange(len(node), dtype=np.uint64), np.uint64(WORD_BITS))
    present = np.zeros((len(groups.near), len(node) // WORD_BITS + 1), np.uint64)
    np.add.at(present, (groups.of_node[node], word), np.uint64(1) << bit)
    return outlooks, present


def max_stops(scenario: RoadScenario) -> int:
    """The longest plan: a full vehicle's drop-offs, and both stops of another load and of some spare riders."""
    seats = max(service.capacity for service in scenario.config.fleet.values())
    spare_riders = int(np.clip(scenario.config.limits.max_wait_s / _SPARE_RIDER_S, *_SPARE_RIDERS))
    return seats + 2 * (seats + spare_riders)


def fares(fare: Fare, time_s: Array, length_m: Array) -> Array:
    """Dollars for trips of the given durations and lengths."""
    return np.maximum(
        fare.minimum, fare.base + fare.per_min * time_s / 60 + fare.per_mile * length_m / M_PER_MILE
    )


def earlier_draw(draw: Draw) -> Draw:
    """A day of the history that prepares the episode `draw`, and that tells nothing of it."""
    return Draw(seed=int(draw.rng("earlier day").integers(_EARLIER_SEEDS)), split="train")


@inlined
def set_trip(rider: Record, clock: Records, table_s: float, max_delay_s: float) -> None:
    """Give a rider the direct time and the deadline of a trip whose fastest path is `table_s` in the table."""
    rider.road_direct_s = table_s
    rider.direct_s = drive_time(clock, rider.request_s, table_s)
    rider.dropoff_by_s = road_deadline(clock, rider.request_s + rider.direct_s + max_delay_s)


@kernel
def _set_times(
    riders: Records, clock: Records, table_s: Array, max_wait_s: float, max_delay_s: float
) -> None:
    for r in range(len(riders)):
        rider = riders[r]
        rider.road_request_s = road_time(clock, rider.request_s)
        rider.pickup_by_s = road_deadline(clock, rider.request_s + max_wait_s)
        set_trip(rider, clock, table_s[r], max_delay_s)


def _starting_nodes(scenario: RoadScenario, requests: Requests, draw: Draw) -> Array:
    rule = scenario.config.fleet_start.places
    if rule == "history":
        requests = scenario.requests(earlier_draw(draw))
    places = requests.origin if requests.size and rule != "uniform" else np.arange(len(scenario.network))
    by_service = [
        places[draw.rng(f"start {name}").integers(len(places), size=service.size)]
        for name, service in scenario.config.fleet.items()
    ]
    return np.concatenate(by_service).astype(np.int64)


def _fleet(scenario: RoadScenario) -> tuple[Records, Records]:
    fleet = scenario.config.fleet
    sizes = np.array([service.size for service in fleet.values()])
    services = np.zeros(len(fleet), SERVICE)
    services["first"] = np.cumsum(sizes) - sizes
    services["end"] = np.cumsum(sizes)
    services["pooled"] = [scenario.config.is_pooled(name) for name in fleet]
    services["utility"] = [service.utility for service in fleet.values()]
    vehicles = np.zeros(sizes.sum(), VEHICLE)
    vehicles["service"] = np.repeat(np.arange(len(fleet)), sizes)
    vehicles["capacity"] = np.repeat([service.capacity for service in fleet.values()], sizes)
    vehicles["pooled"] = services["pooled"][vehicles["service"]]
    vehicles["target"] = NONE
    return services, vehicles


def _riders(scenario: RoadScenario, requests: Requests) -> Records:
    limits = scenario.config.limits
    tables = scenario.tables
    riders = np.zeros(requests.size, RIDER)
    riders["request_s"] = requests.time_s
    riders["origin"] = requests.origin
    riders["destination"] = requests.destination
    riders["party"] = requests.party
    riders["direct_m"] = tables.length_to[requests.destination, requests.origin]
    table_s = tables.time_to[requests.destination, requests.origin].astype(np.float64)
    _set_times(riders, scenario.clock, table_s, limits.max_wait_s, limits.max_delay_s)
    riders["price"] = fares(scenario.config.fare, riders["direct_s"], riders["direct_m"]).round(2)
    riders["service"] = NONE
    riders["vehicle"] = NONE
    riders["pickup_s"] = np.nan
    riders["dropoff_s"] = np.nan
    return riders
