"""The platform: it quotes each rider a price, and offers the ride that they choose to its driver."""

import math
from typing import NamedTuple

import numpy as np

from modgym.base.jit import Array, Records, inlined, kernel
from modgym.base.states import by_reference
from modgym.baselines.road.prices import Tariff, set_prices
from modgym.sim.road.insertion import book
from modgym.sim.road.market import Market, best_offers, choose, draw_up_menu
from modgym.sim.road.motion import relocate
from modgym.sim.road.nearby import note_plan
from modgym.sim.road.shifts import sign_off, sign_on
from modgym.sim.road.state import INSERTION, NONE, World, record

STAY, ACCEPT, FIRST_MOVE = range(3)
"""A driver's actions. All but ACCEPT decline an offer, and FIRST_MOVE + k heads for the k-th neighbouring zone."""
WAITING, BOOKED, TOOK_TAXI, GAVE_UP = range(4)
"""What has become of a request."""

DRIVER = record(
    first_step="i8",
    end_step="i8",
    on_shift="?",
    rider="i8",  # whose ride is on offer, or NONE
    price="f8",
    parked_since_s="f8",
    moves="i8",
    offered="i8",
    accepted="i8",
)


@by_reference
class Roster(NamedTuple):
    """The drivers, and the platform's dealings with them."""

    drivers: Records
    offers: Records
    """[driver]: the insertion on offer."""
    fate: Array
    """[rider]"""
    declined_by: Array
    """[rider, any]: drivers who are not asked again, and then NONE."""


def new_roster(world: World, first_step: Array, shift_steps: int, most_offers: int) -> Roster:
    """Nobody is on shift yet. A request can be offered up to `most_offers` times."""
    drivers = np.zeros(len(world.vehicles), DRIVER)
    drivers["first_step"] = first_step
    drivers["end_step"] = first_step + shift_steps
    drivers["rider"] = NONE
    return Roster(
        drivers,
        offers=np.zeros(len(drivers), INSERTION),
        fate=np.full(len(world.riders), WAITING, np.int8),
        declined_by=np.full((len(world.riders), most_offers), NONE, np.int32),
    )


@kernel
def change_shifts(world: World, roster: Roster, step: int) -> None:
    """Begin and end the shifts of a step. Whoever still has riders signs off once they are home."""
    for v in range(len(roster.drivers)):
        driver = roster.drivers[v]
        vehicle = world.vehicles[v]
        driver.on_shift = driver.first_step <= step < driver.end_step
        is_off = world.ready_s[v] == math.inf
        if vehicle.busy or vehicle.target != NONE:
            driver.parked_since_s = world.rules[0].now_s
        if driver.on_shift and is_off:
            sign_on(world, v)
        elif not (driver.on_shift or is_off or vehicle.stop_count):
            sign_off(world, v)


@kernel
def make_offers(market: Market, tariff: Tariff, roster: Roster, first: int, end: int) -> None:
    """Quote the waiting ones of the riders `first` to `end` in turn. A driver gets at most one offer.

    A search passes over a vehicle whose `open_s` is infinite, and `note_plan` undoes that.
    """
    world = market.world
    for v in range(len(roster.drivers)):
        if not roster.drivers[v].on_shift:
            world.open_s[v] = math.inf
    for r in range(first, end):
        if roster.fate[r] == WAITING and world.riders[r].pickup_by_s < world.rules[0].road_now_s:
            roster.fate[r] = GAVE_UP
        elif roster.fate[r] == WAITING and _find_drivers(market, roster, r):
            draw_up_menu(market, r)
            set_prices(market, tariff, r, market.menu)
            choice = choose(market, r, market.menu)
            if choice == NONE:
                roster.fate[r] = TOOK_TAXI
            else:
                v = market.offers[choice, 0].vehicle
                roster.offers[v] = market.offers[choice, 0]
                roster.drivers[v].rider = r
                roster.drivers[v].price = market.menu[choice].price
                world.open_s[v] = math.inf
    for v in range(len(roster.drivers)):
        if roster.drivers[v].rider != NONE:
            note_plan(world, v)


@inlined
def _find_drivers(market: Market, roster: Roster, r: int) -> bool:
    """Fill `market.offers` from among those who have not declined rider r. Returns whether there is any."""
    world = market.world
    for v in roster.declined_by[r]:
        if v != NONE:
            world.open_s[v] = math.inf
    best_offers(market, r, market.offers)
    for v in roster.declined_by[r]:
        if v != NONE and roster.drivers[v].on_shift and roster.drivers[v].rider == NONE:
            note_plan(world, int(np.int64(v)))
    found = False
    for s in range(len(market.offers)):
        found |= market.offers[s, 0].vehicle != NONE
    return found


@kernel
def carry_out(world: World, roster: Roster, actions: Array, neighbours: Array, spots: Array) -> None:
    """Apply the drivers' allowed `actions`. A move leads to the next of the `spots` of one of the `neighbours`."""
    for v in range(len(actions)):
        driver = roster.drivers[v]
        vehicle = world.vehicles[v]
        r = driver.rider
        driver.rider = NONE
        if r != NONE:
            driver.offered += 1
        if actions[v] == ACCEPT:
            driver.accepted += 1
            vehicle.credit += driver.price
            roster.fate[r] = BOOKED
            world.riders[r].service = vehicle.service
            world.riders[r].price = driver.price
            book(world, r, roster.offers[v])
        elif r != NONE:
            declined_by = roster.declined_by[r]
            for at in range(len(declined_by) - 1, 0, -1):
                declined_by[at] = declined_by[at - 1]
            declined_by[0] = v
        if actions[v] >= FIRST_MOVE:
            zone = neighbours[vehicle.zone, actions[v] - FIRST_MOVE]
            relocate(world, v, spots[zone, (v + driver.moves) % spots.shape[1]])
            driver.moves += 1
