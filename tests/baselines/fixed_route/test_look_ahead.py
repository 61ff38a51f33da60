import itertools

import numpy as np
import pytest

from modgym.base.draw import Draw
from modgym.baselines.fixed_route import look_ahead
from modgym.baselines.fixed_route.expectations import expected_day
from modgym.sim.fixed_route.days import RouteService
from modgym.sim.fixed_route.market import Market, Plan
from modgym.sim.fixed_route.scenario import FixedRouteScenario

STEADY = {"stations.count": 6, "flows.daily_spread": 0, "days": 3}
PLANS = [Plan(fare, 0.0, 65 / fleet, fleet) for fare in (0.0, 3.0, 6.0) for fleet in (2, 5)]


def market_of(**overrides):
    return Market(FixedRouteScenario.load("corridor-growth", STEADY | overrides))


def profit_of(market, draw, plans):
    service = RouteService(market, draw)
    return sum(service.run_day(plan).profit for plan in plans)


@pytest.mark.parametrize(("awareness", "fleet"), [(0.05, 5), (0.4, 3), (1.0, 1)])
def test_an_expected_day_is_the_mean_of_simulated_days_from_empty_runs_to_full(awareness, fleet):
    market = market_of(**{"awareness.share": awareness})
    plan = Plan(flat_fare=2.0, fare_per_km=1.0, headway_min=65 / fleet, fleet=fleet)
    days = [RouteService(market, Draw(0, at)).run_day(plan) for at in range(300)]
    profit, riders = expected_day(market, plan, np.array([awareness]))
    assert riders[0] == pytest.approx(np.mean([day.served for day in days]), rel=0.03)
    assert profit[0] + days[0].cost == pytest.approx(np.mean([day.revenue for day in days]), rel=0.03)


def test_looking_ahead_finds_the_best_sequence_of_plans_which_begins_with_low_fares(monkeypatch):
    monkeypatch.setattr(look_ahead, "candidate_plans", lambda market: PLANS)
    market = market_of(**{"awareness.word_of_mouth": 6, "awareness.share": 0.05, "shuttle.seats": 30})
    planner = look_ahead.LookAhead(market)
    service = RouteService(market, Draw())
    chosen = []
    while not service.finished:
        chosen.append(planner.plan(service))
        service.run_day(chosen[-1])

    def mean_profit(plans):
        return np.mean([profit_of(market, Draw(0, at), plans) for at in range(4)])

    assert chosen[0].flat_fare < chosen[-1].flat_fare
    assert mean_profit(chosen) == max(map(mean_profit, itertools.product(PLANS, repeat=3)))


def test_hindsight_takes_each_days_best_plan_where_days_do_not_affect_each_other(monkeypatch):
    monkeypatch.setattr(look_ahead, "candidate_plans", lambda market: PLANS)
    market = market_of(**{"awareness.word_of_mouth": 0, "awareness.share": 1, "flows.daily_spread": 0.5})
    most = max(profit_of(market, Draw(), plans) for plans in itertools.product(PLANS, repeat=3))
    assert look_ahead.LookAhead(market).hindsight_profit(Draw()) == pytest.approx(most)
