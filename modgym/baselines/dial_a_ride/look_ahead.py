"""The online baseline that tries each answer to a request on sampled futures."""

from typing import Any, Self

import numpy as np

from modgym.base.draw import Draw
from modgym.base.jit import Array
from modgym.baselines.dial_a_ride.futures import imagined_requests, joint_rules, joint_stops
from modgym.baselines.dial_a_ride.rollouts import mean_earnings
from modgym.sim.dial_a_ride.bookings import Bookings
from modgym.sim.dial_a_ride.plan import REJECTED, Plan, empty_plan, insert
from modgym.sim.dial_a_ride.scenario import DialARideScenario

FUTURES = 128
_VEHICLES_TRIED = 4
_HORIZON_RIDES = 1.5
"""Where requests come in order of time, a future lasts so many times the longest ride."""


class LookAhead:
    """Chooses the answer with the most profit now plus mean profit of the greedy rule afterwards.

    It knows how many requests are left, and nothing else of them. Its choice depends only on the draw and on
    what has been asked and booked, so copies of an episode share one.

    Args:
        scenario: Gives the training episodes that futures are sampled from.
        bookings: The episode.
        draw: Seeds the samples.
        in_time_order: Whether requests come by their earliest pickup.
        futures: How many are sampled for each request.
    """

    def __init__(
        self, scenario: DialARideScenario, bookings: Bookings, draw: Draw, in_time_order: bool, futures: int
    ) -> None:
        pool = imagined_requests(scenario, bookings, draw)
        self._pool = pool.take(np.argsort(pool.departure_min, kind="stable"))
        servable = self._pool.requests["servable"]
        self._rules = joint_rules(scenario, bookings, self._pool.take(servable))
        self._number = len(bookings.order) + np.cumsum(servable) - 1
        """Of each servable request of the pool, in the joint rules."""
        self._draw = draw
        self._in_time_order = in_time_order
        self._futures = futures

    def choice(self, bookings: Bookings) -> int:
        """The vehicle for the request at hand, counted from 0, or −1 to reject it."""
        cost = bookings.offers["cost"]
        cheapest = np.argsort(cost, kind="stable")[:_VEHICLES_TRIED]
        answers = cheapest[cost[cheapest] < np.inf].tolist()
        if not (answers and bookings.problem.serve_everyone):
            answers.append(REJECTED)
        if len(answers) == 1:
            return answers[0]
        requests, comes = self._sample(bookings)
        scratch = empty_plan(self._rules, len(cost))
        worths = []
        for vehicle in answers:
            plan = self._joint_plan(bookings)
            gain = 0.0
            if vehicle != REJECTED:
                added, pickup_after, dropoff_after = bookings.offers[vehicle].tolist()
                insert(self._rules, plan, vehicle, bookings.request, pickup_after, dropoff_after)
                gain = bookings.problem.revenue[bookings.request] - added
            worths.append(gain + mean_earnings(self._rules, plan, requests, comes, scratch))
        return answers[int(np.argmax(worths))]

    def _sample(self, bookings: Bookings) -> tuple[Array, Array]:
        """Requests in the order in which they would come, and [future, request]: whether they do."""
        pool = self._pool
        rng = self._draw.rng(f"dial-a-ride futures at turn {bookings.turn}")
        possible = pool.known_from <= bookings.turn
        matters = pool.requests["servable"]
        if self._in_time_order:
            ahead_min = pool.departure_min - bookings.departure_min[bookings.request]
            possible &= ahead_min >= 0
            matters = matters & (ahead_min <= _HORIZON_RIDES * bookings.problem.instance.max_ride_min)
        requests = self._number[possible & matters]
        if not self._in_time_order:
            requests = rng.permutation(requests)
        left = len(bookings.order) - bookings.turn - 1
        return requests, rng.random((self._futures, len(requests))) < left / max(possible.sum(), 1)

    def _joint_plan(self, bookings: Bookings) -> Plan:
        """A copy of the booked routes, with the stops' numbers of the joint rules."""
        booked = bookings.plan
        plan = empty_plan(self._rules, len(booked.vehicles))
        visits = plan.visits[:, : booked.visits.shape[1]]
        visits[:] = booked.visits
        visits["stop"] = joint_stops(len(bookings.order), len(self._rules.requests))[visits["stop"]]
        plan.vehicles[:] = booked.vehicles
        plan.vehicle_of[: len(booked.vehicle_of)] = booked.vehicle_of
        return plan

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self
