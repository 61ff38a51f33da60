"""The simulation as an operator's parts see it: read-only, and with nothing of the future."""

import math
import operator
from collections.abc import Collection
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from modgym.base.errors import InputError
from modgym.base.jit import Array, Records, kernel
from modgym.sim.road.clock import drive_times, wall_times
from modgym.sim.road.insertion import (
    LEAST_ADDED_TIME,
    TIE_BREAK,
    improve_plan,
    measure,
    no_insertion,
    store,
)
from modgym.sim.road.nearby import shortlist
from modgym.sim.road.scenario import RoadScenario
from modgym.sim.road.state import INSERTION, NONE, World

Columns = TypeVar("Columns")

_DECIMALS = 6
"""Enough for every tick, and few enough to hide the rounding of a score."""


class Vehicles(NamedTuple):
    """Arrays with an entry for each vehicle. A vehicle's number is its position."""

    service: Array
    """Its position in `View.services`."""
    capacity: Array
    """Seats."""
    load: Array
    """Seats that are taken now. A party takes all the seats of a vehicle that is not pooled."""
    node: Array
    """Where it is, or the next node on its way: the first place at which it can turn."""
    ready_s: Array
    """When it can leave that node."""
    idle: Array
    """Whether it has no riders, aboard or waiting. An idle vehicle may be relocating."""
    target: Array
    """The node to which it is relocating, or -1."""
    end_node: Array
    """Where its plan or its relocation ends."""
    free_s: Array
    """When it has dropped off its last rider; `ready_s` if it is idle."""


class Riders(NamedTuple):
    """Arrays with an entry for each of some requests, oldest first."""

    id: Array
    """What moves call the request by, and its `request_id` in the trace."""
    origin: Array
    destination: Array
    party: Array
    """People who travel together."""
    service: Array
    """The only service that may carry them, or -1 for any."""
    vehicle: Array
    """The vehicle that they have been promised, or -1."""
    request_s: Array
    pickup_by_s: Array
    dropoff_by_s: Array
    direct_s: Array
    direct_m: Array
    price: Array
    """Dollars: what they pay if they have a vehicle, and otherwise the static fare."""


class Stops(NamedTuple):
    """Arrays with an entry for each stop of a vehicle's plan, in order."""

    request: Array
    is_pickup: Array
    node: Array
    arrival_s: Array
    deadline_s: Array


class Insertions(NamedTuple):
    """Arrays with an entry for each vehicle that can take a request, where that lengthens its plan least."""

    vehicle: Array
    pickup_s: Array
    dropoff_s: Array
    added_s: Array
    """How much later the vehicle gets free."""
    added_m: Array
    """How much longer its plan gets."""


class View:
    """The present state of a road episode. Times are seconds from its start; nodes and zones count from 0.

    Arrays are read-only. Each reading of an attribute shows the moves that have been made until then.
    """

    def __init__(
        self,
        scenario: RoadScenario,
        world: World,
        arrived: int,
        open_ids: Collection[int],
        rng: np.random.Generator,
    ) -> None:
        """Episodes make views. The first `arrived` riders have asked, and `open_ids` still await an answer."""
        self._scenario = scenario
        self._world = world
        self._riders = world.riders[:arrived]
        self._open_ids = open_ids
        self._rng = rng

    @property
    def now_s(self) -> float:
        """The present time."""
        return float(self._world.rules["now_s"][0])

    @property
    def start_s(self) -> float:
        """When the episode began, in seconds after midnight."""
        return float(self._scenario.start_s)

    @property
    def duration_s(self) -> float:
        """When requests stop coming."""
        return float(self._scenario.duration_s)

    @property
    def rng(self) -> np.random.Generator:
        """Random numbers that depend on the episode's seed, and that leave the riders' own alone."""
        return self._rng

    @property
    def services(self) -> tuple[str, ...]:
        """The names of the scenario's `fleet`."""
        return tuple(self._scenario.config.fleet)

    @property
    def zone_of(self) -> Array:
        """Each node's zone."""
        return _read_only(self._scenario.zones.of_node)

    @property
    def zone_centres(self) -> Array:
        """Each zone's most central node."""
        return _read_only(self._scenario.zones.centre)

    @property
    def xy_m(self) -> Array:
        """[node, 2]: metres east and north of the network's centre."""
        return _read_only(self._scenario.network.xy_m)

    @property
    def vehicles(self) -> Vehicles:
        """The whole fleet."""
        world = self._world
        vehicles = world.vehicles
        no_stops = vehicles["stop_count"] == 0
        ready_s = np.maximum(self._wall_s(world.ready_s), self.now_s)
        last = world.stops[np.arange(len(vehicles)), vehicles["stop_count"] - 1]
        rests_at = np.where(vehicles["target"] == NONE, world.node, vehicles["target"])
        return snapshot(
            Vehicles,
            service=vehicles["service"],
            capacity=vehicles["capacity"],
            load=vehicles["load"],
            node=world.node,
            ready_s=ready_s,
            idle=~vehicles["busy"],
            target=vehicles["target"],
            end_node=np.where(no_stops, rests_at, last["node"]),
            free_s=np.where(no_stops, ready_s, self._wall_s(last["arrival_s"] + world.rules["dwell_s"])),
        )

    @property
    def open_requests(self) -> Riders:
        """Those that have no vehicle yet, and can still be given one."""
        return self._requests(np.array(sorted(self._open_ids), np.int64))

    @property
    def waiting_requests(self) -> Riders:
        """Those that have been promised a vehicle, and have not been picked up."""
        riders = self._riders
        return self._requests(np.flatnonzero((riders["vehicle"] != NONE) & np.isnan(riders["pickup_s"])))

    def recent_requests(self, within_s: float) -> Riders:
        """All that were made in the last `within_s` seconds, served or not."""
        return self._requests(np.flatnonzero(self._riders["request_s"] >= self.now_s - within_s))

    def plan(self, vehicle: int) -> Stops:
        """The stops that the vehicle with this number has still to make."""
        v = checked_number(vehicle, len(self._world.vehicles), "vehicle")
        stops = self._world.stops[v, : self._world.vehicles["stop_count"][v]]
        return snapshot(
            Stops,
            request=stops["rider"],
            is_pickup=stops["boarding"] > 0,
            node=stops["node"].astype(np.int64),
            arrival_s=self._wall_s(stops["arrival_s"]),
            deadline_s=self._wall_s(stops["deadline_s"]),
        )

    def time_s(self, origins: ArrayLike, destinations: ArrayLike) -> Array:
        """Seconds along the fastest paths between nodes, leaving now. The two arguments broadcast."""
        table_s = self._look_up(self._world.roads.time_to, origins, destinations)
        return drive_times(self._world.clock, self.now_s, table_s)[()]

    def length_m(self, origins: ArrayLike, destinations: ArrayLike) -> Array:
        """Metres along the fastest paths between nodes. The two arguments broadcast."""
        return self._look_up(self._world.roads.length_to, origins, destinations)

    def insertions(self, request: int) -> Insertions:
        """The other vehicles that can take the open or waiting request with this id, and keep every promise."""
        r = checked_number(request, len(self._riders), "request")
        rider = self._riders[r]
        found = np.zeros(len(self._world.vehicles), INSERTION)
        is_waiting = rider["vehicle"] != NONE and np.isnan(rider["pickup_s"])
        count = _list_insertions(self._world, r, found) if is_waiting or r in self._open_ids else 0
        found = found[:count]
        added_s = found["score"] - TIE_BREAK * (found["pickup_s"] - rider["road_request_s"])
        free_s = self.vehicles.free_s[found["vehicle"]]
        return snapshot(
            Insertions,
            vehicle=found["vehicle"],
            pickup_s=self._wall_s(found["pickup_s"]),
            dropoff_s=self._wall_s(found["dropoff_s"]),
            added_s=drive_times(self._world.clock, free_s, added_s).round(_DECIMALS),
            added_m=found["added_m"],
        )

    def _requests(self, ids: Array) -> Riders:
        riders = self._riders[ids]
        columns = {name: riders[name] for name in Riders._fields[1:]}
        deadlines = {name: self._wall_s(riders[name]) for name in ("pickup_by_s", "dropoff_by_s")}
        return snapshot(Riders, id=ids, **columns | deadlines)

    def _wall_s(self, road_s: Array) -> Array:
        return wall_times(self._world.clock, road_s)

    def _look_up(self, table: Array, origins: ArrayLike, destinations: ArrayLike) -> Array:
        sources = checked_numbers(origins, len(self._world.roads.zone_of), "node")
        targets = checked_numbers(destinations, len(self._world.roads.zone_of), "node")
        return table[targets, sources].astype(np.float64)


def snapshot(kind: type[Columns], **columns: Any) -> Columns:
    """A named tuple of read-only copies, which the simulation neither changes nor is changed by."""
    return kind(**{name: _read_only(np.array(column)) for name, column in columns.items()})


def checked_number(number: Any, count: int, what: str) -> int:
    """One of the `count` vehicles, requests or nodes. Compiled code checks no bounds, so this must."""
    try:
        return int(checked_numbers(operator.index(number), count, what))
    except TypeError:
        raise InputError(f"{number!r} cannot name a {what}. Give one whole number.") from None


def checked_numbers(numbers: ArrayLike, count: int, what: str) -> Array:
    """`checked_number` for an array."""
    array = np.asarray(numbers)
    if array.size and array.dtype.kind not in "iu":
        raise InputError(f"Values of type {array.dtype} cannot name {what}s. Give whole numbers.")
    if (wrong := array[(array < 0) | (array >= count)]).size:
        raise InputError(f"There is no {what} {wrong[0]}. Give a number from 0 to {count - 1}.")
    return array.astype(np.int64)


def _read_only(array: Array) -> Array:
    view = array.view()
    view.flags.writeable = False
    return view


@kernel
def _list_insertions(world: World, r: int, into: Records) -> int:
    rider = world.riders[r]
    count = 0
    for place in range(shortlist(world, 0, len(world.vehicles), rider)):
        v = int(np.int64(world.shortlist[place]))
        if v != rider.vehicle and rider.service in (NONE, world.vehicles[v].service):
            best = improve_plan(world, v, rider, LEAST_ADDED_TIME, no_insertion(math.inf))
            if best.vehicle != NONE:
                store(into[count], best)
                measure(world, rider, into[count])
                count += 1
    return count
