from collections import Counter

import numpy as np
import pytest

from modgym.sim.dial_a_ride.audit import audit
from modgym.sim.dial_a_ride.plan import OFFER, collect_offers, empty_plan, insert, remove, stops_of, worth
from modgym.sim.dial_a_ride.problem import Problem, Route, planar_instance
from modgym.sim.dial_a_ride.schedule import rules_of, schedule
from tests.sim.dial_a_ride.reference import alike, has_schedule, insertions, random_problem, route_cost


def test_the_check_agrees_with_a_linear_program():
    """Routes grow by random insertions, so that they stay near the edge of what is feasible."""
    verdicts = Counter()
    for seed in range(100):
        problem = random_problem(seed, requests=7, spread_min=50)
        rng = np.random.default_rng(seed)
        rules = rules_of(problem)
        route = (14, 15)
        for request in range(7):
            candidates = list(insertions(route, request, 7))
            for stops in (candidates[at] for at in rng.permutation(len(candidates))[:5]):
                times = schedule(rules, stops)
                assert (times is not None) == has_schedule(problem, stops), (seed, stops)
                verdicts[times is not None] += 1
                if times is not None:
                    assert audit(problem, [Route(np.array(stops), times)]) == []
                    route = stops
    assert min(verdicts[True], verdicts[False]) > 400


def test_an_outbound_rider_needs_a_late_schedule():
    instance = planar_instance(
        np.array([[0.0, 0], [10, 0], [0, 0], [0, 0]]),
        service_min=np.zeros(4),
        earliest_min=np.array([0.0, 40, 0, 0]),
        latest_min=np.array([100.0, 60, 100, 100]),
        party=np.ones(1, int),
        vehicles=1,
        capacity=1,
        max_ride_min=30,
        max_route_min=100,
    )
    riders = alike(
        1,
        fare=5,
        private_cost=9,
        ride_value_per_min=1,
        delay_value_per_min=2,
        fare_weight=1,
        scale=1,
        confidence=0.5,
    )
    problem = Problem(instance, riders, instance.travel_min)
    stops = (2, 0, 1, 3)
    assert not has_schedule(problem, stops, held={1: 40})
    assert 58 <= schedule(rules_of(problem), stops)[2] <= 60  # 4 to spare, at 2 a minute early


@pytest.mark.parametrize("seed", range(30))
def test_offers_are_the_cheapest_of_all_insertions(seed):
    problem = random_problem(seed, requests=8, vehicles=1, serve_everyone=seed % 2 == 0, spread_min=80)
    rules = rules_of(problem)
    offers = np.zeros(1, OFFER)
    plan = empty_plan(rules, 1)
    for request in range(8):
        before = tuple(stops_of(plan, 0))
        feasible = [stops for stops in insertions(before, request, 8) if schedule(rules, stops) is not None]
        least = min((route_cost(problem, stops) for stops in feasible), default=np.inf)
        collect_offers(rules, plan, request, offers)
        cost, *places = offers[0].tolist()
        assert cost == pytest.approx(least - route_cost(problem, before))
        if feasible:
            assert insert(rules, plan, 0, request, *places)
            assert plan.vehicles["cost"][0] == pytest.approx(least)
    for request in np.flatnonzero(plan.vehicle_of == 0):
        assert remove(rules, plan, request)
    assert (worth(rules, plan), stops_of(plan, 0).tolist()) == (0, [16, 17])
