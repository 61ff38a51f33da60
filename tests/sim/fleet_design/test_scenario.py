import itertools

import networkx as nx
import numpy as np
import pytest
from matplotlib.figure import Figure

from modgym.base.errors import InputError
from modgym.sim.fleet_design import transit_access
from modgym.sim.fleet_design.scenario import FleetDesignScenario
from modgym.sim.road.scenario import RoadScenario
from tests.conftest import ROOT

TINY = {"network.avenues": 5, "network.streets": 12}


def test_walk_ride_walk_equals_a_search_over_all_stations(monkeypatch):
    monkeypatch.setattr(transit_access, "_BLOCK", 20)
    scenario = FleetDesignScenario.load("town", TINY | {"transit.stations": 200})
    network = scenario.network
    access = scenario.access
    stops = scenario.transit.stops
    graph = nx.Graph()
    graph.add_weighted_edges_from(zip(network.source, network.target, network.length_m, strict=True))
    for station, xy_m in enumerate(network.project(stops.lon, stops.lat)):
        distance_m = np.linalg.norm(network.xy_m - xy_m, axis=1)
        graph.add_edge(f"station {station}", access.node[station], weight=distance_m.min())
    walk_m = dict(nx.all_pairs_dijkstra_path_length(graph))
    origin, destination = np.random.default_rng(0).integers(len(network), size=(2, 12))
    expected = [
        min(
            0.7 * (walk_m[start][f"station {on}"] + walk_m[end][f"station {off}"])
            + 2 * access.outside_s[on, off]
            + access.ride_s[on, off]
            for on, off in itertools.permutations(range(len(stops)), 2)
        )
        for start, end in zip(origin, destination, strict=True)
    ]
    costs = access.least_cost(origin, destination, per_walk_m=0.7, per_outside_s=2, per_ride_s=1)
    assert costs == pytest.approx(expected)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"fleet.transit.size": 3}, "stands for public transit"),
        ({"fleet.hailing.size": 500}, "outside size_range"),
        ({"fleet.pooling.discount_range": [0.5, 0.1]}, "outside discount_range"),
        ({"fleet.pooling.discont": 0.1}, "Did you mean 'discount'"),
        ({"riders.perception": "some"}, "riders.perception"),
    ],
)
def test_bad_settings_are_explained(overrides, message):
    with pytest.raises(InputError, match=message):
        FleetDesignScenario.load("town", overrides)


def test_the_usual_services_keep_the_keys_that_are_not_given():
    fleet = {"pooling": {"size": 7}, "shared": {"size": 3}, "hailing": None}
    services = FleetDesignScenario.load({"fleet": fleet}).config.fleet
    assert {name: (each.size, each.capacity) for name, each in services.items()} == {
        "pooling": (7, 4),
        "shared": (3, 2),
    }


def test_a_road_scenario_serves_and_draws():
    road = RoadScenario.load("small", TINY)
    built = road.network
    scenario = FleetDesignScenario.load(road)
    scenario.draw(Figure())
    assert scenario.network is built
    assert scenario.modes == ["exclusive", "shared", "transit"]
    assert scenario.config.riders.price_multiplier == 1
    assert any("generated" in line for line in scenario.describe())


def test_the_subway_takes_as_long_as_new_yorkers_know(data):
    feed = {
        "feed.path": str(data / "gtfs/nyc_subway_2018.zip"),
        "demand.start": "08:00",
        "demand.end": "09:00",
    }
    scenario = FleetDesignScenario.load(ROOT / "configs/scenarios/manhattan.yaml", feed)
    ends = scenario.network.nearest(np.array([-73.9903, -73.9511]), np.array([40.7359, 40.7857]))
    in_seconds = {"per_walk_m": 0.72, "per_outside_s": 1, "per_ride_s": 1}
    union_square_to_96th_s = scenario.access.least_cost(ends[:1], ends[1:], **in_seconds)[0]
    assert 10 * 60 < union_square_to_96th_s < 22 * 60
    assert 12 <= len(scenario.zones) <= 17  # 23 square miles, at 1.57 each
    with pytest.raises(InputError, match="feed is of this city"):
        _ = scenario.changed({"feed.path": str(data / "gtfs/cairns.zip")}).access
