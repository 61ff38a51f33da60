import itertools
import math

import numpy as np
import pytest

from modgym.base.draw import Draw
from modgym.baselines.fixed_route.planning import outcome
from modgym.sim.fixed_route.days import RouteService
from modgym.sim.fixed_route.market import Market, Plan
from modgym.sim.fixed_route.route import Stations
from modgym.sim.fixed_route.scenario import FixedRouteScenario

PLAN = Plan(flat_fare=4.0, fare_per_km=0.5, headway_min=20.0, fleet=4)


def market(**overrides):
    return Market(FixedRouteScenario.load("corridor-waiting", overrides))


def test_catchments_have_25_points_and_share_no_ground():
    stations = Stations(("a", "b", "c"), np.array([[0.0, 0], [200, 0], [5000, 0]]), np.zeros(3, bool))
    first, second, alone = ({tuple(point) for point in points} for points in stations.catchments(300, 3))
    assert len(alone) == 25
    assert not first & second
    assert max(x for x, _ in first) == 100 < min(x for x, _ in second)


@pytest.mark.parametrize(("origin", "destination"), [(0, 3), (2, 15), (9, 10)])
def test_adoption_equals_the_papers_sum_in_its_own_units(origin, destination):
    def miles(a, b):
        return np.abs(a - b).sum() / 1609.344

    corridor = market()
    stations = corridor.scenario.stations
    catchments = corridor.scenario.catchments
    board = stations.xy_m[origin]
    alight = stations.xy_m[destination]
    income = stations.income[origin]
    home = int(stations.outer[origin])
    work = int(stations.outer[destination])
    rates = []
    for start, end in itertools.product(catchments[origin], catchments[destination]):
        trip = miles(start, end)
        ride = miles(board, alight)
        rate = 0.0
        for share, cars in ((0.77, 0), (0.23, 1)):
            bus = 0.2715 + 0.08 + 0.0545 + 4.0281e-6 * income - 0.552 * home - 0.7327 * work - 1.0943 * cars
            foot = (
                0.7844 - 0.32 + 0.00945 + 9.0963e-7 * income - 0.5593 * home - 0.5328 * work - 0.7809 * cars
            )
            walked = miles(start, board) + miles(alight, end)
            modes = [
                (bus, 4 + 0.5 * 1.609344 * ride, walked / 0.0325 + ride / 0.117 + 10),
                (bus, 2.75, trip / 0.098),
                (bus, 5, trip / 0.117 + 5),
                (foot, 0, trip / 0.0325),
                (0, 0.15 * trip + [10, 9.5 + 5.76, 9][home + work] if cars else 1e4, trip / 0.117 + 5),
            ]
            weights = [math.exp(base - 0.2148 * cost - 0.0371 * minutes) for base, cost, minutes in modes]
            rate += share * weights[0] / sum(weights)
        rates.append(rate)
    pair = (corridor.pairs.origin == origin) & (corridor.pairs.destination == destination)
    assert corridor.adoption(PLAN)[pair] == pytest.approx(np.mean(rates), abs=1e-5)


@pytest.mark.parametrize("both_ways", [False, True])
def test_with_spare_seats_random_days_average_the_steady_flow(both_ways):
    roomy = market(
        **{"shuttle.seats": 99, "shuttle.both_ways": both_ways, "flows.daily_spread": 0, "days": 200}
    )
    service = RouteService(roomy, Draw())
    profits = [service.run_day(PLAN).profit for _ in range(200)]
    assert np.mean(profits) == pytest.approx(
        outcome(roomy, PLAN, 0.5).profit, abs=4 * np.std(profits) / 200**0.5
    )


def test_seats_limit_riders_but_not_who_travels():
    tight = market(**{"shuttle.seats": 3})
    full = RouteService(tight, Draw())
    dear = RouteService(tight, Draw())
    sparse = Plan(flat_fare=12.0, fare_per_km=0.0, headway_min=65.0, fleet=1)
    for _ in range(3):
        day = full.run_day(PLAN)
        assert full.loads.max() == 3
        assert 0 < day.served < day.requests
        assert day.travellers == dear.run_day(sparse).travellers


def test_riders_spread_the_word():
    launch = Market(FixedRouteScenario.load("corridor-launch"))
    cheap = RouteService(launch, Draw())
    dear = RouteService(launch, Draw())
    while not cheap.finished:
        cheap.run_day(PLAN)
        dear.run_day(PLAN._replace(flat_fare=12.0))
    assert 0.1 < dear.awareness < cheap.awareness < 1
