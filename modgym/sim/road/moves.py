"""The changes that an operator's parts can make. Each is checked, and a refused one changes nothing."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from modgym.base.errors import InputError
from modgym.base.jit import Records, kernel
from modgym.sim.road.clock import wall_time
from modgym.sim.road.insertion import (
    LEAST_ADDED_TIME,
    Weights,
    book,
    splice,
)
from modgym.sim.road.market import Market, draw_up_menu, let_choose, offer_weights
from modgym.sim.road.motion import relocate_all, retime, start_of, take_off_plan
from modgym.sim.road.search import best_insertions
from modgym.sim.road.state import INSERTION, NONE, World
from modgym.sim.road.view import checked_number, checked_numbers


class MoveRefusedError(InputError):
    """A move would break a promise to a rider, or a rule of the scenario. The message says which."""


class Relocations:
    """What a rebalancer can do."""

    def __init__(self, world: World) -> None:
        self._world = world

    def relocate(self, vehicles: ArrayLike, nodes: ArrayLike) -> None:
        """Send idle vehicles to nodes. They stay available on the way, and can be sent elsewhere at any time.

        Args:
            vehicles: A vehicle's number, or several.
            nodes: A node for each, or one for all.

        Raises:
            MoveRefusedError: One of the vehicles has riders.
        """
        world = self._world
        sent = checked_numbers(vehicles, len(world.vehicles), "vehicle").ravel()
        targets = checked_numbers(nodes, len(world.roads.zone_of), "node").ravel()
        if len(targets) == 1:
            targets = targets.repeat(len(sent))
        if len(targets) != len(sent):
            raise InputError(f"{len(sent)} vehicles were sent to {len(targets)} nodes. Give a node for each.")
        if len(busy := sent[world.vehicles["stop_count"][sent] > 0]):
            raise MoveRefusedError(
                f"Vehicle {busy[0]} cannot relocate: it has still to serve request "
                f"{world.stops[busy[0], 0]['rider']}. Send only idle vehicles."
            )
        if len(busy := sent[world.vehicles["busy"][sent]]):
            raise MoveRefusedError(
                f"Vehicle {busy[0]} is still out on a ride of the warm-up. Send only idle ones."
            )
        relocate_all(world, sent, targets)


class Moves(Relocations):
    """What a dispatcher can do."""

    def __init__(self, market: Market, open_ids: set[int], price_menu: Callable[[int], None] | None) -> None:
        """Episodes make these. Requests leave `open_ids` as they are answered; all accept without `price_menu`."""
        super().__init__(market.world)
        self._market = market
        self._open_ids = open_ids
        self._price_menu = price_menu

    def assign(self, request: int, vehicle: int, positions: tuple[int, int] | None = None) -> None:
        """Promise an open request a ride at its fare, or hand a waiting one over to another vehicle.

        Args:
            request: The request's id.
            vehicle: The vehicle's number.
            positions: How many stops of the vehicle's present plan come before the pickup, and how many before
                the drop-off. Unless given, those that lengthen the plan least.

        Raises:
            MoveRefusedError: Somebody would be late or without a seat, or the request is not to be had.
        """
        world = self._world
        r = self._arrived(request)
        v = checked_number(vehicle, len(world.vehicles), "vehicle")
        rider = world.riders[r]
        is_waiting = rider["vehicle"] != NONE and np.isnan(rider["pickup_s"])
        if not is_waiting:
            self._require_open(r)
            if self._price_menu:
                raise MoveRefusedError(f"Request {r} has accepted no price, and riders choose. Use offer.")
        insertion = self._best_insertion(r, v, LEAST_ADDED_TIME)
        if positions is not None:
            i, j = (checked_number(at, world.vehicles["stop_count"][v] + 1, "position") for at in positions)
            if reason := "the drop-off would precede the pickup" if j < i else self._objection(r, v, i, j):
                raise MoveRefusedError(f"Vehicle {v} cannot take request {r} at {(i, j)}: {reason}.")
            insertion["pickup_at"] = i
            insertion["dropoff_at"] = j
        if is_waiting:
            take_off_plan(world, r)
        book(world, r, insertion[0])
        self._open_ids.discard(r)

    def offer(self, request: int, vehicles: Sequence[int]) -> bool:
        """Where riders choose: quote a ride in each vehicle, at the prices of the operator's pricing.

        Args:
            request: The id of an open request. It gets one quote, and is then closed.
            vehicles: At most one of each service.

        Returns:
            Whether the rider took one of the rides rather than a taxi.

        Raises:
            MoveRefusedError: One of the vehicles cannot take the request, or the request is not open.
        """
        market = self._market
        if self._price_menu is None:
            raise MoveRefusedError("This operator's riders all accept. Use assign, or set riders_choose.")
        r = self._arrived(request)
        self._require_open(r)
        offers = np.zeros_like(market.offers)
        offers["vehicle"] = NONE
        for v in checked_numbers(vehicles, len(self._world.vehicles), "vehicle").ravel().tolist():
            service = self._world.vehicles["service"][v]
            if (other := offers["vehicle"][service, 0]) != NONE:
                raise MoveRefusedError(
                    f"Vehicles {other} and {v} are of the same service. Offer one of each."
                )
            offers[service, 0] = self._best_insertion(r, v, offer_weights(market))[0]
        market.offers[:] = offers
        draw_up_menu(market, r)
        self._price_menu(r)
        let_choose(market, r)
        self._open_ids.discard(r)
        return bool(self._world.riders["vehicle"][r] != NONE)

    def reject(self, request: int) -> None:
        """Turn the open request with this id away. One that is left open leaves when its longest wait is over.

        Raises:
            MoveRefusedError: The request has been promised a ride, or has left.
        """
        r = self._arrived(request)
        self._require_open(r)
        self._open_ids.discard(r)

    def _arrived(self, request: int) -> int:
        return checked_number(request, int(self._market.terms["next_rider"][0]), "request")

    def _require_open(self, r: int) -> None:
        rider = self._world.riders[r]
        if r in self._open_ids:
            return
        if rider["vehicle"] == NONE:
            reason = "it has left"
        elif np.isnan(rider["pickup_s"]):
            reason = f"it has been promised a ride in vehicle {rider['vehicle']}"
        else:
            reason = f"vehicle {rider['vehicle']} has picked it up"
        raise MoveRefusedError(f"Request {r} is not open: {reason}. Choose from view.open_requests.")

    def _best_insertion(self, r: int, v: int, weights: Weights) -> Records:
        """An array of one INSERTION."""
        world = self._world
        rider = world.riders[r]
        insertion = np.zeros(1, INSERTION)
        if rider["vehicle"] == v:
            reason = "it has the request already"
        elif rider["service"] not in (NONE, world.vehicles["service"][v]):
            reason = "the rider has chosen another service"
        elif best_insertions(world, v, v + 1, r, weights, insertion):
            return insertion
        else:
            reason = (
                f"no place in its plan will do. If it went there first, {self._objection(r, v, i=0, j=0)}"
            )
        raise MoveRefusedError(f"Vehicle {v} cannot take request {r}: {reason}. See view.insertions({r}).")

    def _objection(self, r: int, v: int, i: int, j: int) -> str | None:
        """The first promise that rider r would break at positions i and j of vehicle v's plan."""
        world = self._world
        vehicle = world.vehicles[v]
        route = np.zeros(vehicle["stop_count"] + 2, world.stops.dtype)
        if len(route) > world.stops.shape[1]:
            return f"the plan would have over {world.stops.shape[1]} stops"
        if (party := world.riders["party"][r]) > vehicle["capacity"]:
            return f"a party of {party} would not fit into {vehicle['capacity']} seats"
        _try_out(world, r, v, i, j, route)
        for stop, load in zip(route, vehicle["load"] + route["boarding"].cumsum(), strict=True):
            if stop["arrival_s"] > stop["deadline_s"]:
                late_s = wall_time(world.clock, stop["arrival_s"]) - wall_time(
                    world.clock, stop["deadline_s"]
                )
                served = "picked up" if stop["boarding"] > 0 else "dropped off"
                return f"request {stop['rider']} would be {served} {late_s:g} s late"
            if load > vehicle["capacity"]:
                return f"request {stop['rider']} would find no free seat"
        return None


@kernel
def _try_out(world: World, r: int, v: int, i: int, j: int, into: Records) -> None:
    start = start_of(world, v)
    splice(world, start, world.stops[v], len(into) - 2, r, i, j, into)
    retime(world, start, into, len(into))
