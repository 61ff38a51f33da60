import itertools
import math
from collections import Counter

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import minimize

from modgym.base.draw import Draw
from modgym.baselines.road import Episode, Operator
from modgym.baselines.road.bound import profit_bound
from modgym.baselines.road.ceilings import fares_ceiling, pricing_ceiling, served_ceiling
from modgym.baselines.road.ceilings.cells import cells_of, new_cells
from modgym.baselines.road.ceilings.paths import best_sequels, logit_flows
from modgym.baselines.road.ceilings.riders import Accepting, Choosing
from modgym.baselines.road.ceilings.search import bound_at, least_bound
from modgym.baselines.road.ceilings.timetable import new_timetable
from modgym.sim.road.scenario import RoadScenario
from tests.roads import QUICK, random_scenario

INSERTION = Operator("insertion")
MYOPIC = Operator("sequential", pricing="optimal")


def opening(scenario, operator=INSERTION):
    return Episode(scenario, operator, Draw()).world


def timetables(world, cells, layer_s):
    cost_per_m = world.rules[0]["cost_per_m"]
    return [new_timetable(world, s, cells, layer_s, cost_per_m) for s in range(len(world.services))]


def shortest_paths(network):
    graph = nx.DiGraph()
    graph.add_weighted_edges_from(zip(network.source, network.target, network.length_m, strict=True))
    return nx.floyd_warshall_numpy(graph, range(len(network))).T


def varied_scenario(seed):
    """Traffic that changes, a warm-up, parties, dwells, costly driving, and from few vehicles to enough."""
    return random_scenario(
        seed,
        requests=(20, 90)[seed % 2],
        network={"speed_profile": {"08:00": 1.5, "08:04": 0.6, "08:08": 1.2} if seed % 3 else None},
        fleet_start={"places": "uniform", "warm_up_s": 200 * (seed // 2 % 2)},
        costs={"per_mile": 2.0},
    )


def least_driving(world, v, length_to):
    """By the set of requests, over every order of stops that vehicle v can keep, if it may wait for riders."""
    riders, vehicle = world.riders, world.vehicles[v]
    least_m = {}

    def extend(node, time_s, length_m, aboard, taken):
        if not aboard:
            least_m[taken] = min(length_m, least_m.get(taken, math.inf))
        for r in aboard | (set(range(len(riders))) - taken):
            rider, boards = riders[r], r not in aboard
            stop = rider["origin" if boards else "destination"]
            at_s = max(time_s + world.roads.time_to[stop, node], rider["road_request_s"])
            then = aboard ^ {r}
            fits = riders["party"][list(then)].sum() <= vehicle["capacity"]
            if fits and at_s <= rider["pickup_by_s" if boards else "dropoff_by_s"]:
                lengths = length_to if boards else world.roads.length_to
                leave_s = at_s + world.rules[0]["dwell_s"]
                extend(stop, leave_s, length_m + lengths[stop, node], then, taken | {r})

    extend(world.node[v], world.ready_s[v], 0.0, frozenset(), frozenset())
    return least_m


def optimum(world, worth, cost_per_m, length_to):
    first, second = (least_driving(world, v, length_to) for v in range(2))
    return max(
        worth[list(one | other)].sum() - cost_per_m * (first[one] + second[other])
        for one, other in itertools.product(first, second)
        if not one & other
    )


def tiny_scenario(seed, capacity, requests=8):
    return random_scenario(
        seed,
        requests=requests,
        duration_s=300,
        party=capacity,
        fleet={"exclusive": None, "shared": {"size": 2, "capacity": capacity}},
        limits={"max_wait_s": 100, "max_delay_s": 90 + 30 * (seed % 2), "dwell_s": 5},
        costs={"per_mile": 2.0},
    )


@pytest.mark.parametrize("capacity", [1, 3])
@pytest.mark.parametrize("seed", range(4))
def test_no_plan_with_hindsight_passes_the_ceilings(seed, capacity):
    scenario = tiny_scenario(seed, capacity)
    world = opening(scenario)
    fares, length_to = world.riders["price"], world.roads.length_to
    best = optimum(world, fares, world.rules[0]["cost_per_m"], length_to)
    assert 0 < best <= fares_ceiling(scenario, Draw()) + 1e-9 < fares.sum()
    assert optimum(world, np.ones(8), 0.0, length_to) <= served_ceiling(scenario, Draw()) + 1e-9 < 8.001


def test_single_seats_in_fine_layers_come_close_to_the_optimum():
    ratios = []
    for seed in range(6):
        scenario = tiny_scenario(seed, capacity=1)
        world = opening(scenario)
        fares = world.riders["price"]
        best = optimum(world, fares, world.rules[0]["cost_per_m"], shortest_paths(scenario.network))
        ratios.append(least_bound(timetables(world, cells_of(scenario), 1.0), Accepting(fares)) / best)
    assert min(ratios) >= 1 - 1e-9
    assert np.median(ratios) < 1.02


@pytest.mark.parametrize("seed", range(6))
def test_no_policy_passes_the_ceilings(seed):
    scenario = varied_scenario(seed)
    most_dollars, most_served = fares_ceiling(scenario, Draw()), served_ceiling(scenario, Draw())
    for operator in (INSERTION, Operator("insertion", rebalancing="proactive"), Operator("rtv")):
        metrics = Episode(scenario, operator, Draw()).run().metrics()
        assert 0 < metrics["profit"] <= most_dollars
        assert metrics["served"] <= most_served + 1e-9


@pytest.mark.parametrize("operator", [INSERTION, Operator("rtv"), MYOPIC, Operator("esv", pricing="optimal")])
@pytest.mark.parametrize("seed", range(6))
def test_the_seats_can_repeat_any_played_day_at_no_greater_cost(seed, operator):
    scenario = varied_scenario(seed)
    cells = new_cells(scenario.network, scenario.tables.time_to, *[(14, 14), (9, 4)][seed % 2])
    tables = timetables(opening(scenario, operator), cells, layer_s=(2.0, 7.0, 40.0)[seed % 3])
    episode = Episode(scenario, operator, Draw()).run()
    vehicle = episode.world.riders["vehicle"]
    rode = (vehicle >= 0) & (episode.world.vehicles["service"][vehicle] == np.arange(2)[:, None])
    prices = np.where(rode, 100.0, -1000.0) * [table.is_listed for table in tables]
    worthless = Accepting(np.full(len(vehicle), -np.inf))
    assert rode.any()
    assert bound_at(tables, worthless, prices) >= prices[rode].sum() - episode.metrics()["cost"]


def test_the_passes_agree_with_a_list_of_all_days():
    scenario = tiny_scenario(1, capacity=2, requests=5)
    cells = new_cells(scenario.network, scenario.tables.time_to, most_places=8, in_view=4)
    (table,) = timetables(opening(scenario), cells, layer_s=50.0)
    gain = np.append(np.random.default_rng(0).normal(1, 2, 5), [0, 0])
    places = [{place} for place in range(8)]
    for left, right in table.halves:
        places.append(places[left] | places[right])
    layer_of = np.arange(len(table.first_slot) - 1).repeat(np.diff(table.first_slot))

    def days(slot):
        leg = table.leg_of[slot]
        yield gain[leg], [leg]
        for rank, later in itertools.product(range(1, 5), range(2, len(layer_of))):
            move = table.end[leg], rank
            in_time = layer_of[later] >= layer_of[slot] + table.layers[leg, rank]
            if in_time and table.place[table.leg_of[later]] in places[table.cell[move]]:
                for made, legs in days(later):
                    yield gain[leg] - table.move_cost[move] + made, [leg, *legs]

    flows = Counter()
    for start in range(2):
        made, legs = zip(*days(start), strict=True)
        assert max(map(len, legs)) > 2
        assert best_sequels(table, gain)[start] == pytest.approx(max(made))
        for weight, day in zip(np.exp(made) / np.exp(made).sum(), legs, strict=True):
            for leg in day:
                flows[leg] += 2 * weight
    assert logit_flows(table, gain, np.exp(-table.move_cost)) == pytest.approx(
        [flows[leg] for leg in range(7)]
    )


def test_the_cells_in_view_hold_each_node_once_and_are_no_farther_than_it():
    scenario = random_scenario(2)
    time_to = scenario.tables.time_to
    cells = new_cells(scenario.network, time_to, most_places=9, in_view=5)
    shortest_m = shortest_paths(scenario.network)
    nodes = [list(np.flatnonzero(cells.place_of == place)) for place in range(9)]
    for left, right in cells.halves:
        nodes.append(nodes[left] + nodes[right])
    assert cells.shortest_m == pytest.approx(shortest_m)
    for node, view in enumerate(cells.in_view):
        assert sorted(other for cell in view for other in nodes[cell]) == list(range(14))
        assert list(cells.least_s[node]) == [time_to[nodes[cell], node].min() for cell in view]
        assert list(cells.least_m[node]) == [shortest_m[nodes[cell], node].min() for cell in view]


def test_a_choosing_rider_yields_what_the_best_fares_do():
    utility, prices = np.array([[1.5], [0.7]]), np.array([[4.0], [1.0]])

    def loss(fares):
        odds = np.exp(utility[:, 0] - 0.13 * fares)
        return -odds @ (fares - prices[:, 0]) / (1 + odds.sum())

    assert Choosing(utility, -0.13).surplus(prices) == pytest.approx(-minimize(loss, [10, 10]).fun)


def test_the_pricing_ceiling_lies_between_a_policy_and_the_pooled_bound():
    scarce = {"fleet.exclusive.size": 15, "fleet.shared.size": 0, "demand.scale": 0.3, "costs.per_mile": 0.8}
    scenario = RoadScenario.load("small", QUICK | scarce | {"limits.max_wait_s": 120})
    episode = Episode(scenario, MYOPIC, Draw()).run()
    expected = episode.metrics()["profit"] + episode.market.terms["bad_luck"][0]
    assert expected < pricing_ceiling(scenario, Draw()) < 0.85 * profit_bound(scenario, Draw())


@pytest.mark.parametrize("ceiling", [fares_ceiling, served_ceiling, pricing_ceiling])
def test_nothing_is_made_without_requests_or_without_vehicles(ceiling):
    no_fleet = {"exclusive": {"size": 0}, "shared": {"size": 0}}
    assert ceiling(random_scenario(0, requests=0), Draw()) == 0
    assert ceiling(random_scenario(0, fleet=no_fleet), Draw()) == 0
