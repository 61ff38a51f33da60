import dataclasses
import itertools

import numpy as np
import pytest

from modgym import InputError
from modgym.base.draw import Draw
from modgym.baselines.dial_a_ride import solve_lns, solve_lsh
from modgym.baselines.dial_a_ride.lns_routes import drop_rejected, insert_nearby
from modgym.baselines.dial_a_ride.lsh import general_index, insertion_order
from modgym.baselines.dial_a_ride.milp import solve_milp
from modgym.sim.dial_a_ride.audit import audit, recount_profit
from modgym.sim.dial_a_ride.plan import REJECTED, empty_plan, insert, remove, routes_of, stops_of, worth
from modgym.sim.dial_a_ride.scenario import DialARideScenario
from modgym.sim.dial_a_ride.schedule import rules_of, schedule
from tests.sim.dial_a_ride.reference import best_outcome, insertions, random_problem, route_cost

LIMITS = {"max_nodes": 1000, "max_arcs": 100_000}


def outcome(problem, rules, plan):
    routes = routes_of(rules, plan)
    assert audit(problem, routes) == []
    served = np.sum(plan.vehicle_of != REJECTED) if problem.serve_everyone else 0
    return served, recount_profit(problem, routes)


def check_against_enumeration(problem):
    rules = rules_of(problem)
    vehicles = problem.instance.vehicles
    best = best_outcome(problem, lambda stops: schedule(rules, stops) is not None)
    exact = solve_milp(rules, vehicles, **LIMITS)
    assert outcome(problem, rules, exact.plan) == pytest.approx(best, abs=2e-4)
    assert exact.bound == pytest.approx(worth(rules, exact.plan), abs=2e-4)
    searched = solve_lns(rules, vehicles, np.random.default_rng(0), iterations_per_request=500)
    assert outcome(problem, rules, searched) == pytest.approx(best)
    by_threes = solve_lns(
        rules, vehicles, np.random.default_rng(0), iterations_per_request=500, most_removed=3
    )
    assert outcome(problem, rules, by_threes) == pytest.approx(best)
    assert outcome(problem, rules, solve_lsh(problem.instance, rules)) <= (best[0], best[1] + 1e-9)


@pytest.mark.parametrize("seed", range(36))
def test_milp_and_lns_find_the_optimum_of_all_plans(seed):
    check_against_enumeration(
        random_problem(seed, requests=4, vehicles=1 + seed % 2, serve_everyone=seed % 3 == 0)
    )


def test_stops_that_take_no_time_form_no_loop_without_a_vehicle():
    problem = random_problem(1, requests=3)
    travel_min = np.pad(np.zeros((6, 6)), (0, 2), constant_values=5.0)
    instance = dataclasses.replace(problem.instance, travel_min=travel_min, service_min=np.zeros(8))
    cost = 0.1 * travel_min
    cost[-2, -1] = 0
    check_against_enumeration(dataclasses.replace(problem, instance=instance, cost=cost))


def test_milp_cut_short_still_bounds_the_optimum():
    problem = DialARideScenario.load(
        {"instance": {"requests": 44, "vehicles": 2, "horizon_min": 150}}
    ).problem(Draw())
    rules = rules_of(problem)
    best = worth(rules, solve_lns(rules, 2, np.random.default_rng(0), iterations_per_request=300))
    out_of_nodes = solve_milp(rules, vehicles=2, max_nodes=1, max_arcs=100_000)
    satisfied = solve_milp(rules, vehicles=2, **LIMITS, enough=best / 10)
    for found in (out_of_nodes, satisfied):
        assert best / 10 <= outcome(problem, rules, found.plan)[1] < found.bound - 1
        assert found.bound >= best
    with pytest.raises(InputError, match="milp_max_arcs"):
        solve_milp(rules, vehicles=2, max_nodes=1, max_arcs=10)


@pytest.mark.parametrize("seed", range(8))
def test_lsh_ends_where_no_addition_removal_or_swap_gains(seed):
    problem = random_problem(seed, requests=10, spread_min=60)
    rules = rules_of(problem)
    plan = solve_lsh(problem.instance, rules)
    profit = outcome(problem, rules, plan)[1]
    for removed in [None, *np.flatnonzero(plan.vehicle_of != REJECTED)]:
        routes = [tuple(s for s in stops_of(plan, v) if s >= 20 or s % 10 != removed) for v in range(2)]
        rest = sum(problem.revenue[[s for s in r if s < 10]].sum() - route_cost(problem, r) for r in routes)
        assert rest <= profit + 1e-6
        for added in np.flatnonzero(plan.vehicle_of == REJECTED):
            for old, new in ((route, new) for route in routes for new in insertions(route, added, 10)):
                gain = problem.revenue[added] - route_cost(problem, new) + route_cost(problem, old)
                assert rest + gain <= profit + 1e-6 or schedule(rules, new) is None


def test_lsh_starts_with_the_seeds_of_equation_21():
    instance = random_problem(0, requests=6).instance
    far = np.zeros(6)
    for request in range(6):
        ends = [request, 6 + request]
        far[request] = np.delete(instance.travel_min[ends], ends, axis=1).sum()
    index = 0.1 * (1 - far / far.sum()) + 0.9 * instance.direct_min / instance.direct_min.sum()
    order = insertion_order(instance)
    assert general_index(instance) == pytest.approx(index)
    assert (order[:2], sorted(order)) == (np.argsort(index)[:2].tolist(), list(range(6)))


@pytest.mark.parametrize(
    ("name", "settings", "published"),
    [
        ("a2-16", {"fare": {"flat": 20}, "chance": {"confidence": 0.95, "scale": 10}}, 100.95),
        ("a3-24", {"fare": {"flat": 10}, "chance": {"scale": 1}}, 109.64),
        ("a4-40", {"chance": {"confidence": 0.8}}, 325.68),
        ("a2-20", {"fare": {"flat": 0}, "routing_cost": {"per_min": 1}, "serve_everyone": True}, -344.83),
    ],
)
def test_published_optima(data, name, settings, published):
    problem = DialARideScenario.load(
        {"instance": {"path": data / "darp" / f"{name}.txt"}, **settings}
    ).problem(Draw())
    rules = rules_of(problem)
    vehicles = problem.instance.vehicles
    for plan in (
        solve_milp(rules, vehicles, **LIMITS).plan,
        solve_lns(rules, vehicles, np.random.default_rng(0), iterations_per_request=500),
    ):
        assert round(outcome(problem, rules, plan)[1], 2) == published


@pytest.mark.parametrize("seed", range(4))
def test_the_searchs_own_insertion_agrees_with_the_full_check(seed):
    problem = DialARideScenario.load({}).problem(Draw(seed))
    rules, rng = rules_of(problem), np.random.default_rng(seed)
    plan, expected = (empty_plan(rules, 2) for _ in range(2))
    place_of = np.zeros(len(rules.stops), np.int64)
    outcomes = []
    for request in rng.integers(len(rules.requests), size=400):
        if (vehicle := plan.vehicle_of[request]) != REJECTED:
            plan.vehicle_of[request] = REJECTED
            drop_rejected(rules, plan, vehicle)
            assert remove(rules, expected, request)
            continue
        vehicle = rng.integers(2)
        for places in itertools.combinations_with_replacement(range(plan.vehicles["size"][vehicle] - 1), 2):
            outcomes.append(insert(rules, expected, vehicle, request, *places))
            assert insert_nearby(rules, plan, place_of, vehicle, request, *places) == outcomes[-1]
            if outcomes[-1]:
                break
        for field in plan.visits.dtype.names:
            assert np.allclose(plan.visits[field], expected.visits[field], atol=1e-4, rtol=0)
    assert 30 < sum(outcomes) < len(outcomes) / 2
