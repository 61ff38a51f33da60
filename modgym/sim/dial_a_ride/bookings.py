"""Advance bookings: requests come one at a time, and each is rejected or given to a vehicle for good."""

import copy
from typing import Any, Self

import numpy as np

from modgym.base.jit import Array
from modgym.sim.dial_a_ride.plan import OFFER, REJECTED, Plan, collect_offers, empty_plan, insert, stops_of
from modgym.sim.dial_a_ride.problem import Problem
from modgym.sim.dial_a_ride.schedule import rules_of


class Bookings:
    """No vehicle has left yet, so a booking may move earlier riders' times, within their rules."""

    def __init__(self, problem: Problem, order: Array | None = None) -> None:
        """Without an `order`, requests come by their earliest possible pickup."""
        self.problem, self.rules = problem, rules_of(problem)
        self.plan = empty_plan(self.rules, problem.instance.vehicles)
        self.order = np.argsort(_departure_min(problem), kind="stable") if order is None else order
        self.turn = 0
        self.guide: Plan | None = None
        self.offers = np.zeros(problem.instance.vehicles, OFFER)
        self._update_offers()

    @property
    def done(self) -> bool:
        return self.turn == len(self.order)

    @property
    def request(self) -> int:
        return int(self.order[self.turn])

    def follow(self, guide: Plan) -> None:
        """Let a vehicle keep the order of stops that it has in `guide`, as long as it has no other riders."""
        self.guide = guide
        self._update_offers()

    def settle(self, plan: Plan) -> None:
        """Answer all requests at once."""
        self.plan, self.turn = plan, len(self.order)
        self._update_offers()

    def decide(self, vehicle: int) -> float:
        """Reject the request or take up a vehicle's offer, and return the change in profit."""
        gain = 0.0
        if vehicle != REJECTED:
            cost, pickup_after, dropoff_after = self.offers[vehicle].tolist()
            if cost < np.inf and insert(
                self.rules, self.plan, vehicle, self.request, pickup_after, dropoff_after
            ):
                gain = float(self.problem.revenue[self.request] - cost)
        self.turn += 1
        self._update_offers()
        return gain

    def _update_offers(self) -> None:
        if self.done or not self.rules.requests["servable"][self.request]:
            self.offers["cost"] = np.inf
            return
        collect_offers(self.rules, self.plan, self.request, self.offers)
        if self.guide is not None and (vehicle := int(self.guide.vehicle_of[self.request])) != REJECTED:
            self._offer_as_guided(vehicle, stops_of(self.guide, vehicle))

    def _offer_as_guided(self, vehicle: int, guided: Array) -> None:
        now, ends = stops_of(self.plan, vehicle), (self.request, self.request + len(self.order))
        then = guided[np.isin(guided, [*now, *ends])]
        is_new = np.isin(then, ends)
        if np.array_equal(then[~is_new], now):
            cost = self.rules.cost[then[:-1], then[1:]].sum() - self.plan.vehicles["cost"][vehicle]
            self.offers[vehicle] = (cost, *(np.flatnonzero(is_new) - (1, 2)))

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        twin = copy.copy(self)
        twin.plan, twin.offers = copy.deepcopy((self.plan, self.offers), memo)
        return twin


def _departure_min(problem: Problem) -> Array:
    """The earliest pickups that the windows and the longest ride allow."""
    instance, count = problem.instance, problem.instance.requests
    longest_min = instance.max_ride_min + instance.service_min[:count]
    return np.maximum(instance.earliest_min[:count], instance.earliest_min[count:-2] - longest_min)
