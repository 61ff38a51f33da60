import math

import numpy as np
import pytest

from modgym.base.draw import Draw
from modgym.baselines.road import Rates
from modgym.city.generated import grid, one_way_city
from modgym.city.neighbourhoods import neighbourhoods
from modgym.city.tables import travel_tables
from modgym.sim.road.insertion import LEAST_ADDED_TIME, Weights, book, improve_plan, no_insertion
from modgym.sim.road.motion import advance, hold_to_plans, relocate, send_nearest_idle
from modgym.sim.road.scenario import RoadScenario
from modgym.sim.road.search import best_insertions
from modgym.sim.road.state import INSERTION, NONE, new_world


def busy_city(seed):
    """Enough vehicles for the search to go by neighbourhoods, in services that end within a word of bits."""
    rng = np.random.default_rng(seed)
    settings = {
        "fleet": {"exclusive": {"size": 141}, "shared": {"size": 170, "capacity": 3}},
        "limits": {"max_wait_s": int(rng.choice([90, 240])), "dwell_s": int(rng.choice([0, 15]))},
        "demand": {"start": "08:00", "end": "08:10", "requests_per_hour": 5000, "party_size": "recorded"},
        "network": {"speed_profile": {"08:00": 0.8, "08:05": 1.3} if seed % 2 else None},
    }
    scenario = RoadScenario.on_network(grid(8, 50, 20, 100) if seed < 2 else one_way_city(10, 48), settings)
    return new_world(scenario, scenario.requests(Draw(seed)), Draw(seed)), rng


def by_trying_all(world, first, end, r, weights):
    options = [
        improve_plan(world, v, world.riders[r], weights, no_insertion(math.inf)) for v in range(first, end)
    ]
    return sorted((option.score, option.vehicle) for option in options if option.vehicle != NONE)


@pytest.mark.parametrize("seed", range(4))
def test_the_search_finds_what_trying_every_vehicle_finds(seed):
    world, rng = busy_city(seed)
    Rates(rng.uniform(0, 200, world.supply.shape), 600).refresh(world)
    ranking = np.zeros(3, INSERTION)
    compared = 0
    for r, request_s in enumerate(world.riders["request_s"]):
        advance(world, request_s)
        first, end = [(0, 311), (0, 141), (141, 311)][rng.integers(3)]
        weights = LEAST_ADDED_TIME
        if r % 16 == 0:
            weights = Weights(
                *rng.uniform(0, 1, 8) * rng.integers(2, size=8) * [0.1, 1, 1, 1, 1, 20, 1, 0.01]
            )
        if r % 100 in (60, 70):
            hold_to_plans(world, r % 100 == 60)
        found = best_insertions(world, first, end, r, weights, ranking)
        if r % 8 == 0:
            assert (
                ranking[["score", "vehicle"]][:found].tolist()
                == by_trying_all(world, first, end, r, weights)[:3]
            )
            compared += found
        if found:
            book(world, r, ranking[0])
        if not world.vehicles["stop_count"][v := rng.integers(311)]:
            relocate(world, v, rng.integers(400))
    assert compared > 100


@pytest.mark.parametrize("seed", [0, 3])
def test_the_nearest_parked_vehicle_is_sent_however_far_it_is(seed):
    world, _ = busy_city(seed)
    for r, rider in enumerate(world.riders[:320]):
        parked = np.flatnonzero((world.due_s == np.inf) & (world.vehicles["capacity"] >= rider["party"]))
        send_nearest_idle(world, 0, 311, r)
        sent = parked[world.due_s[parked] < np.inf]
        away_s = world.roads.time_to[rider["origin"], world.node[parked]]
        assert sent.tolist() == parked[np.argsort(away_s, kind="stable")[:1]].tolist()
    assert (world.due_s < np.inf).sum() > 300


def test_neighbours_come_in_order_of_their_least_time():
    network = one_way_city(10, 48)
    of_node, near = neighbourhoods(network)
    time_to = travel_tables(network).time_to
    for group, row in enumerate(near):
        least_s = [time_to[of_node == group][:, of_node == other].min() for other in range(len(near))]
        assert row["least_s"].tolist() == sorted(least_s) == [least_s[other] for other in row["group"]]
