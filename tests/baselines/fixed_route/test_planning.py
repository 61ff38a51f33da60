import itertools
import math

import numpy as np
import pytest
from scipy.optimize import linprog

from modgym import InputError
from modgym.baselines.fixed_route.planning import best_plan, outcome
from modgym.baselines.fixed_route.seats import best_seating
from modgym.sim.fixed_route.market import Market, Plan
from modgym.sim.fixed_route.scenario import FixedRouteScenario


@pytest.mark.parametrize("seed", range(30))
def test_seating_equals_a_general_lp_solver(seed):
    rng = np.random.default_rng(seed)
    calls = rng.integers(2, 14)
    seats = rng.uniform(1, 20)
    board, alight = map(np.array, np.triu_indices(calls, 1))
    fares = rng.uniform(0, 9, len(board)) if seed % 3 else np.full(len(board), 5.0)
    requests = rng.exponential(2, len(board)) * (rng.random(len(board)) < 0.8)
    uses = np.array([(board <= link) & (link < alight) for link in range(calls - 1)], float)
    reference = linprog(-fares, uses, np.full(calls - 1, seats), bounds=[(0, most) for most in requests])
    seated = best_seating(board, alight, fares, requests, seats)
    assert fares @ seated == pytest.approx(-reference.fun)
    assert (uses @ seated <= seats + 1e-9).all()
    assert ((seated >= -1e-9) & (seated <= requests + 1e-9)).all()


@pytest.mark.parametrize("seed", range(4))
def test_no_point_of_a_grid_beats_the_plan(seed):
    rng = np.random.default_rng(seed)
    overrides = {
        "stations.count": 6,
        "riders.wait_share": seed % 2 / 2,
        "shuttle.seats": int(rng.integers(4, 15)),
    }
    market = Market(FixedRouteScenario.load("corridor", overrides))
    awareness = rng.uniform(0.1, 1)
    headways = [*np.geomspace(65, 420, 8), *(65 / np.arange(2, 11))]
    grid = itertools.product(np.arange(3, 10, 0.4), np.arange(0, 3.1, 0.3), headways)
    best = max(
        outcome(market, Plan(*point, math.ceil(65 / point[2] - 1e-9)), awareness).profit for point in grid
    )
    plan = best_plan(market, "joint", awareness)
    assert plan.fleet * plan.headway_min >= 65 - 1e-9
    assert best - 0.01 <= outcome(market, plan, awareness).profit <= best + 0.03 * abs(best) + 5


def test_the_papers_patterns():
    market = Market(FixedRouteScenario.load("corridor"))
    fares = []
    for awareness in (0.1, 0.5):
        policies = ("price-only", "flat-fare", "joint")
        current, flat, joint = (
            outcome(market, best_plan(market, each, awareness), awareness) for each in policies
        )
        assert current.profit < flat.profit < joint.profit < 1.1 * flat.profit
        assert current.plan.headway_min == pytest.approx(10)
        assert current.plan.fleet == 7
        assert flat.plan.fare_per_km == 0
        assert current.load < 1
        fares.append((current.plan.flat_fare, current.plan.fare_per_km))
    assert fares[0] == pytest.approx(fares[1], abs=0.002)


def test_a_current_headway_beyond_the_fleet_is_refused():
    with pytest.raises(InputError, match="max_fleet"):
        best_plan(Market(FixedRouteScenario.load("corridor", {"limits.max_fleet": 3})), "price-only", 1.0)
