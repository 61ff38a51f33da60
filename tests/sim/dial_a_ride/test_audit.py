import dataclasses

import numpy as np
import pytest

from modgym.sim.dial_a_ride.audit import audit, preference, recount_profit
from modgym.sim.dial_a_ride.problem import Problem, Route, planar_instance
from tests.sim.dial_a_ride.reference import alike

STOPS = [4, 0, 1, 2, 3, 5]
TIMES = [9, 10, 12, 14, 16, 21]


def on_a_line(**changes):
    """Two overlapping rides from x = 1 to 3 and from 2 to 4; the first is inbound, the second outbound."""
    instance = planar_instance(
        np.array([[1.0, 0], [2, 0], [3, 0], [4, 0], [0, 0], [0, 0]]),
        service_min=np.array([1.0, 1, 1, 1, 0, 0]),
        earliest_min=np.array([10.0, 0, 0, 10, 0, 0]),
        latest_min=np.array([20.0, 50, 50, 18, 50, 50]),
        party=np.array([1, 2]),
        vehicles=2,
        capacity=3,
        max_ride_min=10,
        max_route_min=30,
    )
    riders = alike(
        2,
        fare=5,
        private_cost=8,
        ride_value_per_min=1,
        delay_value_per_min=2,
        fare_weight=2,
        scale=1,
        confidence=0.7,
    )
    return Problem(dataclasses.replace(instance, **changes), riders, instance.travel_min / 2)


def test_a_valid_plan_and_its_figures():
    problem = on_a_line()
    routes = [Route(np.array(STOPS), np.array(TIMES))]
    assert audit(problem, routes) == []
    assert recount_profit(problem, routes) == 15 - 4
    assert preference(problem, 0, pickup_min=10, dropoff_min=14) == pytest.approx(1 / (1 + np.exp(-(6 - 1))))
    assert preference(problem, 1, pickup_min=12, dropoff_min=16) == pytest.approx(
        1 / (1 + np.exp(-(6 - 1 - 4)))
    )


@pytest.mark.parametrize(
    ("changes", "stops", "times", "fault"),
    [
        ({"capacity": 2}, STOPS, TIMES, "too few seats"),
        ({"max_ride_min": 2.9}, STOPS, TIMES, "the ride to stop 2 lasts too long"),
        ({"max_route_min": 11}, STOPS, TIMES, "the route lasts too long"),
        ({"vehicles": 0}, STOPS, TIMES, "1 routes for 0 vehicles"),
        ({}, STOPS, [8, 9, 12, 14, 16, 21], "outside its window"),
        ({}, STOPS, [9, 10, 12, 13, 16, 21], "cannot be reached"),
        ({}, STOPS, [9, 13, 15, 17, 18, 23], "probability 0.2689"),
        ({}, [4, 0, 5], [9, 10, 20], "never dropped off"),
        ({}, [4, 2, 0, 5], [0, 5, 10, 20], "not on board"),
        ({}, [4, 0, 2, 0, 2, 5], [9, 10, 13, 16, 19, 30], "visited 2 times"),
        ({}, [0, 2, 5], [10, 13, 20], "depot to depot"),
    ],
)
def test_each_broken_rule_is_named(changes, stops, times, fault):
    assert fault in " ".join(audit(on_a_line(**changes), [Route(np.array(stops), np.array(times))]))
