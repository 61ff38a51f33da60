import itertools

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from modgym.base.draw import Draw
from modgym.baselines.road import Episode, Operator
from modgym.baselines.road.dispatchers import Missed
from modgym.baselines.road.forecast import Forecast
from modgym.baselines.road.spread import apportion, cheapest_flows, idle_by_zone, move_to_spread
from modgym.city.demand import Requests
from modgym.sim.road.scenario import RoadScenario
from tests.roads import random_scenario


@pytest.mark.parametrize("seed", range(4))
def test_reactive_rebalancing_is_the_cheapest_matching(seed):
    episode = Episode(random_scenario(seed), Operator("rtv"), Draw(seed))
    world, targets = episode.world, np.array([1, 5, 9])
    episode.rebalance(Missed(targets, np.full(3, -1)))
    sent = world.vehicles["target"] >= 0
    least_s = min(
        world.roads.time_to[targets, world.node[list(some)]].sum()
        for some in itertools.permutations(range(5), 3)
    )
    assert sorted(world.vehicles["target"][sent]) == [1, 5, 9]
    assert world.roads.time_to[world.vehicles["target"][sent], world.node[sent]].sum() == least_s


@pytest.mark.parametrize(("min_probability", "count"), [(0.0, 5), (0.49, 3), (0.5, 2), (0.75, 1)])
def test_a_virtual_request_needs_more_than_the_least_probability(min_probability, count):
    days = [Requests(np.append(np.zeros(n), 900), *np.ones((3, n + 1), np.int32)) for n in (1, 2, 3, 5)]
    assert Forecast(days, np.array([0, 1])).virtual_requests(0, 300, min_probability).tolist() == [1] * count


@pytest.mark.parametrize("seed", range(4))
def test_flows_cost_what_the_best_assignment_does(seed):
    rng = np.random.default_rng(seed)
    idle, time_s = rng.integers(8, size=6), rng.integers(1, 99, (6, 6))
    surplus = idle - apportion(rng.random(6), idle.sum())
    flows = cheapest_flows(surplus, time_s)
    each = time_s[np.ix_(np.repeat(range(6), surplus.clip(0)), np.repeat(range(6), (-surplus).clip(0)))]
    assert np.array_equal(flows.sum(axis=1) - flows.sum(axis=0), surplus)
    assert (flows * time_s).sum() == each[linear_sum_assignment(each)].sum()


def test_a_wanted_spread_is_reached_and_rebalancing_serves_more():
    scenario = RoadScenario.load("small-ample")
    world = Episode(scenario, Operator("insertion"), Draw()).world
    move_to_spread(world, scenario.zones, np.arange(16.0))
    assert np.abs(idle_by_zone(world) - 260 * np.arange(16) / 120).max() < 1
    served = {
        rule: Episode(scenario, Operator("insertion", rebalancing=rule), Draw()).run().metrics()["served"]
        for rule in ("none", "even", "reactive", "proactive")
    }
    assert 1.05 * served.pop("none") < min(served.values())
