"""An episode in which every vehicle has a driver of its own mind. A step is one of the operator's ticks."""

import math
from typing import NamedTuple

import numpy as np

from modgym.base.draw import Draw
from modgym.base.jit import Array
from modgym.baselines.road.desk import Desk
from modgym.baselines.road.dispatchers import NOBODY, Dispatching, Missed
from modgym.baselines.road.drivers.offers import (
    ACCEPT,
    FIRST_MOVE,
    GAVE_UP,
    STAY,
    TOOK_TAXI,
    WAITING,
    carry_out,
    change_shifts,
    make_offers,
    new_roster,
)
from modgym.baselines.road.drivers.places import NEIGHBOURS, Places
from modgym.baselines.road.operator import Episode, Operator
from modgym.sim.road.clock import wall_times
from modgym.sim.road.market import DEMAND_MEMORY_S
from modgym.sim.road.results import vehicle_profits
from modgym.sim.road.scenario import RoadScenario
from modgym.sim.road.shifts import first_steps
from modgym.sim.road.state import NONE

ACTIONS = FIRST_MOVE + NEIGHBOURS
_LEAST_RIDE_S = 60.0
"""Keeps the hourly pay of a ride that takes no time finite."""


class Offered(NamedTuple):
    """The rides on offer, with an entry for each driver who has one."""

    driver: Array
    rider: Array
    price: Array
    margin: Array
    """The price, less the cost of the added driving."""
    pickup_in_s: Array
    dropoff_in_s: Array

    @property
    def per_hour(self) -> Array:
        """The margin, for the time until the drop-off."""
        return 3600 * self.margin / self.dropoff_in_s.clip(min=_LEAST_RIDE_S)


class Asked(NamedTuple):
    """By zone, over the last `DEMAND_MEMORY_S`, or scaled up to that time early in an episode."""

    requests: Array
    missed: Array
    """Those that are still without an offer, or that gave up."""
    fare: Array
    """Their mean static fare; 0 without any."""


class Platform(Dispatching):
    """Offers rides when time has passed, and carries out the drivers' `actions` when it is to decide."""

    def __init__(self, desk: Desk, places: Places, shift_s: float | None, draw: Draw) -> None:
        super().__init__(desk)
        batch_s = self.config.dispatch.batch_s
        drivers = len(self.world.vehicles)
        steps = math.ceil(desk.scenario.duration_s / batch_s)
        shift_steps = math.ceil(shift_s / batch_s) if shift_s else steps
        first = first_steps(draw, drivers, steps, shift_steps) if shift_s else np.zeros(drivers, np.int64)
        most_offers = int(min(self.config.limits.max_wait_s // batch_s + 2, steps))
        self.roster = new_roster(self.world, first, shift_steps, most_offers)
        self.places = places
        self.actions = np.full(drivers, STAY)
        self.step = -1
        self._oldest = 0
        """No rider before this one is waiting."""
        self._worked_s = 0.0

    def gather(self, until_s: float) -> None:
        passing_s = until_s - self.world.rules["now_s"][0]
        super().gather(until_s)
        self.step += 1
        change_shifts(self.world, self.roster, self.step)
        self._worked_s += passing_s * np.count_nonzero(self.roster.drivers["on_shift"])
        _, end = self._arrivals()
        make_offers(self.market, self.desk.tariff, self.roster, self._oldest, end)
        self._oldest += int(np.append(self.roster.fate[self._oldest : end] == WAITING, True).argmax())
        self.actions = np.full(len(self.actions), STAY)

    def decide(self) -> Missed:
        carry_out(self.world, self.roster, self.actions, self.places.neighbours, self.places.spots)
        return NOBODY

    def metrics(self) -> dict[str, float]:
        drivers = self.roster.drivers
        profits = vehicle_profits(self.world)
        offered = drivers["offered"].sum()
        return {
            "acceptance_rate": drivers["accepted"].sum() / offered if offered else math.nan,
            "took_taxi": float(np.sum(self.roster.fate == TOOK_TAXI)),
            "profit_per_driver_hour": 3600 * profits.sum() / self._worked_s if self._worked_s else math.nan,
        }

    def asked(self) -> Asked:
        """What has lately been requested."""
        now_s = float(self.world.rules["now_s"][0])
        recent = slice(*np.searchsorted(self.request_s, [now_s - DEMAND_MEMORY_S, now_s]))
        zone = self.world.roads.zone_of[self.world.riders["origin"][recent]]
        fate = self.roster.fate.copy()
        on_offer = self.roster.drivers["rider"]
        fate[on_offer[on_offer != NONE]] = NONE
        is_missed = (fate[recent] == WAITING) | (fate[recent] == GAVE_UP)
        count, missed, fares = (
            np.bincount(zone, weights, minlength=len(self.places.spots))
            for weights in (None, is_missed, self.market.trips["fare"][recent])
        )
        scale = DEMAND_MEMORY_S / min(now_s, DEMAND_MEMORY_S)
        return Asked(count * scale, missed * scale, fares / count.clip(min=1))

    def offered(self) -> Offered:
        """The rides that wait for an answer."""
        rules = self.world.rules[0]
        driver = np.flatnonzero(self.roster.drivers["rider"] != NONE)
        offers = self.roster.offers[driver]
        price = self.roster.drivers["price"][driver]
        return Offered(
            driver,
            rider=self.roster.drivers["rider"][driver],
            price=price,
            margin=price - rules["cost_per_m"] * offers["added_m"],
            pickup_in_s=wall_times(self.world.clock, offers["pickup_s"]) - rules["now_s"],
            dropoff_in_s=wall_times(self.world.clock, offers["dropoff_s"]) - rules["now_s"],
        )

    def parked(self) -> Array:
        """[driver]: whether they are on shift, with neither a ride nor a move in hand."""
        vehicles = self.world.vehicles
        return ~vehicles["busy"] & (vehicles["target"] == NONE)

    def masks(self) -> Array:
        """[driver, action]: what is allowed."""
        masks = np.empty((len(self.actions), ACTIONS), bool)
        masks[:, STAY] = True
        masks[:, ACCEPT] = self.roster.drivers["rider"] != NONE
        masks[:, FIRST_MOVE:] = (self.places.neighbours != NONE)[self.world.vehicles["zone"]]
        masks[:, FIRST_MOVE:] &= self.parked()[:, None]
        return masks


class DriversEpisode(Episode):
    """Always stands at a step at which some driver is on shift, or else is finished.

    Args:
        scenario: The city, the fleet and the rules.
        operator: The platform's pricing, and any central rule that moves idle drivers.
        draw: Which requests, starting places, tastes and shifts.
        places: Those of the scenario.
        shift_s: The length of a shift; None if all work throughout.
    """

    dispatcher: Platform

    def __init__(
        self, scenario: RoadScenario, operator: Operator, draw: Draw, places: Places, shift_s: float | None
    ) -> None:
        self.draw = draw
        self._places = places
        self._shift_s = shift_s
        super().__init__(scenario, operator, draw)

    @property
    def on_shift(self) -> Array:
        """[driver]; nobody is once the episode is finished."""
        return self.dispatcher.roster.drivers["on_shift"] & (not self.finished)

    def go_to_next_step(self) -> None:
        """Let time pass until there is someone to decide."""
        while not self.finished:
            self.open_tick()
            if self.on_shift.any():
                return
            self.close_tick()

    def answer(self, actions: Array) -> None:
        """Carry out an allowed action for each driver, and go on to the next step."""
        self.dispatcher.actions = actions
        self.close_tick()
        self.go_to_next_step()

    def _new_dispatcher(self) -> Platform:
        return Platform(self._desk, self._places, self._shift_s, self.draw)
