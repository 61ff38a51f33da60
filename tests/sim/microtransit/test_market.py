import itertools

import numpy as np
import pytest

from modgym.base.draw import Draw
from modgym.baselines.microtransit import Episode
from modgym.choice import choice_probabilities
from modgym.city.transit.network import Line, Stops, TransitNetwork
from modgym.city.transit.times import times_between
from modgym.sim.microtransit.scenario import MicrotransitScenario
from modgym.sim.microtransit.state import DOLLARS, depots


def tour(world, v, plan, config):
    """Equation 2 in minutes, and the time of each stop; None if the plan breaks a limit."""
    now_s = world.rules[0]["now_s"]
    node = world.node[v]
    load = world.vehicles[v]["load"]
    time_s = max(world.ready_s[v], now_s)
    journeys = 0.0
    times_s = []
    for stop, boarding, deadline_s, request_s in plan:
        time_s = time_s + float(world.roads.time_to[stop, node])
        node = stop
        load = load + boarding
        if time_s > deadline_s or load > world.vehicles[v]["capacity"]:
            return None
        times_s.append(time_s)
        journeys += (boarding < 0) * (time_s - request_s) / 60
        time_s += config.limits.dwell_s
    minutes = (time_s - now_s) / 60
    gamma = config.operation.tour_weight
    return gamma * minutes + (1 - gamma) * (
        config.operation.lookahead_per_min * minutes**2 + journeys
    ), times_s


def brute_force(world, r, end, config):
    """The least added cost of a leg to `end`, and the drop-off times that come with it."""
    origin = world.riders[r]["origin"]
    request_s = world.riders[r]["request_s"]
    pickup = (origin, 1, request_s + config.limits.max_wait_s, request_s)
    dropoff = (end, -1, request_s + world.roads.time_to[end, origin] + config.limits.max_delay_s, request_s)
    options = []
    for v in np.flatnonzero(world.roads.length_to[origin, world.node] <= config.operation.range_m):
        stops = world.stops[v, : world.vehicles[v]["stop_count"]]
        plan = [
            (s["node"], s["boarding"], s["deadline_s"], world.riders[s["rider"]]["request_s"]) for s in stops
        ]
        for i, j in itertools.combinations_with_replacement(range(len(plan) + 1), 2):
            if new := tour(world, v, [*plan[:i], pickup, *plan[i:j], dropoff, *plan[j:]], config):
                options.append((new[0] - tour(world, v, plan, config)[0], new[1][j + 1]))
    least = min(options, default=(np.inf,))[0]
    return least, [time_s for cost, time_s in options if cost < least + 1e-7] or [np.inf]


@pytest.mark.parametrize(
    "overrides",
    [
        {},
        {"limits": {"max_wait_s": 900, "max_delay_s": 1500, "dwell_s": 30}, "fleet.shared.capacity": 2},
        {"operation.tour_weight": 0.9, "operation.lookahead_per_min": 1},
    ],
)
def test_offers_equal_brute_force(overrides):
    small = {"region.nodes_per_side": 11, "demand.requests_per_hour": 70, "fleet.shared.size": 6, "days": 1}
    episode = Episode(MicrotransitScenario.load("region", small | overrides), Draw())
    day = episode.day
    config = episode.config
    stations = episode.scenario.stations
    offered = 0
    while not episode.over:
        episode.present()
        r = day.terms[0]["next_rider"]
        world = day.world
        origin = world.riders[r]["origin"]
        destination = day.trips[r]["destination"]
        assert day.insertions[0]["score"] / 60 == pytest.approx(brute_force(world, r, destination, config)[0])
        arrivals_s = [
            np.array(brute_force(world, r, stations.node[entry], config)[1])
            + (stations.time_s[entry, stations.nearest[destination]] + stations.walk_s[destination]).min()
            + stations.from_kerb_s[entry]
            for entry in stations.nearest[origin]
            if stations.node[entry] != origin
        ]
        quoted_s = world.riders[r]["request_s"] + 60 * day.attributes[r, 1, :2].sum()
        quoted_s = quoted_s if day.available[r, 1] else np.inf
        assert min(map(min, arrivals_s)) - 1e-3 <= quoted_s <= min(map(max, arrivals_s)) + 1e-3
        before_m = world.ledger[0]["committed_m"]
        added_m = day.insertions["added_m"].copy()
        relocations = day.terms[0]["pause_s"]
        episode.answer(np.zeros(2))
        if day.trips[r]["mode"] < 2 and day.terms[0]["pause_s"] == relocations and not episode.over:
            assert world.ledger[0]["committed_m"] - before_m == pytest.approx(added_m[day.trips[r]["mode"]])
        offered += day.available[r, :2].all()
    assert offered > 20


def test_riders_follow_the_nested_logit_and_fixed_fares_equation_17():
    episode = Episode(MicrotransitScenario.load("region", {"region.nodes_per_side": 11, "days": 5}), Draw())
    episode.play("fixed-fare")
    expected = np.zeros(7)
    counts = np.zeros(7)
    for day in episode.days:
        utilities = np.where(day.available, day.attributes @ [-0.032, -0.023, -0.074], -np.inf)
        expected += choice_probabilities(utilities, [2, 2, 2, 0, 0, 1, 1], [1, 2, 2]).sum(axis=0)
        counts += np.bincount(day.trips["mode"], minlength=7)
        served = day.trips["mode"] < 2
        riders = day.world.riders
        fares = 1 + (0.1 + 0.1458 / 1.609344) * riders["direct_m"] / 1000
        assert riders["price"][served] == pytest.approx(fares[served], abs=0.0051)
        assert day.attributes[:, 6, DOLLARS] == pytest.approx(3 + 1.56 / 0.33 * day.attributes[:, 5, DOLLARS])
        assert (day.world.node == depots(episode.scenario)).all()
    assert (abs(counts - expected) < 4 * np.sqrt(expected)).all()


def test_station_times_pool_common_lines_and_count_changes():
    stops = Stops(tuple("abcde"), tuple("abcde"), np.zeros(5), np.zeros(5))
    calls = [
        ([0, 1], 300, 600),
        ([0, 1], 400, 600),
        ([0, 1], 2000, 60),
        ([1, 2], 200, 300),
        ([3, 4], 100, 100),
    ]
    lines = tuple(
        Line.calling_at("", np.array(at), np.array([run_s]), headway_s) for at, run_s, headway_s in calls
    )
    time_s, ride_s = times_between(TransitNetwork(stops, lines, {(2, 3): 70.0}, {1: 40.0}), np.arange(5))
    assert time_s[0] == pytest.approx([np.inf, 150 + 350, 500 + 40 + 150 + 200, np.inf, 890 + 70 + 50 + 100])
    assert ride_s[0] == pytest.approx([0, 350, 550, 0, 650], abs=1e-3)


def test_the_region_is_the_papers():
    region = MicrotransitScenario.load("region")
    straight_m = np.linalg.norm(region.network.xy_m - region.network.xy_m[0], axis=1)[1:]
    assert (len(region.zones), len({line.name for line in region.transit.lines})) == (16, 6)
    assert region.tables.length_to[1:, 0] / straight_m == pytest.approx(1.014, abs=0.0141)
    assert region.tables.time_to[40, 0] == pytest.approx(3600 * 20 / 25, abs=1)
    assert np.isfinite(region.stations.time_s).sum() == 65 * 64
    assert len(region.changed({"region.nodes_per_side": 5}).network) == 25
