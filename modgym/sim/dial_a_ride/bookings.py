"""Advance bookings: requests come one at a time, and each is rejected or given to a vehicle for good."""

import copy
from typing import Any, Self

import numpy as np

from modgym.base.jit import Array
from modgym.sim.dial_a_ride.plan import (
    OFFER,
    REJECTED,
    Offer,
    Plan,
    collect_offers,
    empty_plan,
    insert,
    stops_of,
)
from modgym.sim.dial_a_ride.problem import Problem
from modgym.sim.dial_a_ride.schedule import rules_of


class Bookings:
    """A problem, the plan booked so far, and each vehicle's offer for the request at hand.

    No vehicle has left yet, so a booking may move earlier riders' times, within their rules.
    """

    def __init__(self, problem: Problem, order: Array | None = None) -> None:
        """Without an `order`, requests come by their earliest possible pickup."""
        self.problem = problem
        self.rules = rules_of(problem)
        self.plan = empty_plan(self.rules, problem.instance.vehicles)
        self.departure_min = departure_min(problem)
        self.order = np.argsort(self.departure_min, kind="stable") if order is None else order
        self.turn = 0
        self.guide: Plan | None = None
        self.offers = np.zeros(problem.instance.vehicles, OFFER)
        self._update_offers()

    @property
    def done(self) -> bool:
        """Whether every request has its answer."""
        return self.turn == len(self.order)

    @property
    def request(self) -> int:
        """The number of the request at hand, counted from 0."""
        return int(self.order[self.turn])

    def follow(self, guide: Plan) -> None:
        """Let a vehicle keep the order of stops that it has in `guide`, as long as it has no other riders."""
        self.guide = guide
        self._update_offers()

    def settle(self, plan: Plan) -> None:
        """Answer all requests at once."""
        self.plan = plan
        self.turn = len(self.order)
        self._update_offers()

    def decide(self, vehicle: int) -> float:
        """Take up a vehicle's offer, and return the change in profit.

        `vehicle` counts from 0. `REJECTED`, or a vehicle without an offer, rejects the request.
        """
        gain = 0.0 if vehicle == REJECTED else self._book(vehicle)
        self.turn += 1
        self._update_offers()
        return gain

    def _book(self, vehicle: int) -> float:
        cost, pickup_after, dropoff_after = self.offers[vehicle].tolist()
        if cost < np.inf and insert(
            self.rules, self.plan, vehicle, self.request, pickup_after, dropoff_after
        ):
            return float(self.problem.revenue[self.request] - cost)
        return 0.0

    def _update_offers(self) -> None:
        if self.done or not self.rules.requests["servable"][self.request]:
            self.offers["cost"] = np.inf
            return
        collect_offers(self.rules, self.plan, self.request, self.offers)
        if self.guide is not None:
            self._offer_as_guided(self.guide)

    def _offer_as_guided(self, guide: Plan) -> None:
        """Have the guide's vehicle offer the guide's places, unless its route has strayed from the guide's."""
        vehicle = int(guide.vehicle_of[self.request])
        if vehicle == REJECTED:
            return
        booked = stops_of(self.plan, vehicle)
        guided = stops_of(guide, vehicle)
        new_stops = (self.request, self.request + self.problem.instance.requests)
        extended = guided[np.isin(guided, [*booked, *new_stops])]
        is_new = np.isin(extended, new_stops)
        if np.array_equal(extended[~is_new], booked):
            cost = self.rules.cost[extended[:-1], extended[1:]].sum()
            pickup_at, dropoff_at = np.flatnonzero(is_new).tolist()
            self.offers[vehicle] = Offer(
                cost=cost - self.plan.vehicles["cost"][vehicle],
                pickup_after=pickup_at - 1,
                dropoff_after=dropoff_at - 2,  # a place in `booked`, which lacks the pickup
            )

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        twin = copy.copy(self)
        twin.plan = copy.deepcopy(self.plan, memo)
        twin.offers = copy.deepcopy(self.offers, memo)
        return twin


def departure_min(problem: Problem) -> Array:
    """The earliest pickups that the windows and the longest ride allow."""
    instance = problem.instance
    earliest_min = instance.earliest_min
    longest_min = instance.max_ride_min + instance.service_min[instance.pickups]
    return np.maximum(earliest_min[instance.pickups], earliest_min[instance.dropoffs] - longest_min)
