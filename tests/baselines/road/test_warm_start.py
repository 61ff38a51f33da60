"""Where and how the vehicles begin."""

import numpy as np
import pytest

from modgym import Draw, RoadScenario
from modgym.baselines.road import Episode, Operator
from modgym.city.demand import RecordedDemand, Requests
from modgym.city.generated import grid
from tests.roads import QUICK
from tests.sim.road.test_simulator import play


def trips_from(origin, destination):
    ends = np.array([[origin], [destination], [1]], np.int32)
    return RecordedDemand([Requests(np.zeros(1), *ends)], 600)


def on_a_line(size, **fleet_start):
    """Six nodes, 100 s apart. Today's trip starts at node 5, and the history's goes from 0 to 4."""
    settings = {"fleet": {"shared": {"size": size}}, "demand": {"start": "8:00", "end": "8:10"}}
    scenario = RoadScenario.on_network(grid(1, 6, 100, 500), settings | {"fleet_start": fleet_start})
    scenario.demand = trips_from(5, 3)
    scenario.history = trips_from(0, 4)
    return scenario


@pytest.mark.parametrize(
    ("places", "nodes"), [("requests", {5}), ("history", {0}), ("uniform", set(range(6)))]
)
def test_only_the_released_rule_knows_the_coming_day(places, nodes):
    assert set(Episode(on_a_line(60, places=places), Operator("insertion"), Draw()).world.node) == nodes


def test_a_vehicle_finishes_its_unscored_ride_before_it_serves_the_first_rider():
    episode = Episode(on_a_line(1, places="history", warm_up_s=250), Operator("insertion"), Draw())
    assert episode.world.supply["busy"].sum() == 1
    metrics = episode.run().metrics()
    assert (metrics["requests"], metrics["served"], metrics["mean_wait_s"]) == (1, 1, 400 - 250 + 100)
    assert metrics["vehicle_km"] == pytest.approx(1.5 * episode.world.riders["direct_m"][0] / 1000)


def test_every_policy_starts_alike_and_vehicles_come_back_from_the_warm_up():
    scenario = RoadScenario.load(
        "small-ample", QUICK | {"fleet_start": {"places": "history", "warm_up_s": 600}}
    )
    operators = [
        Operator("rtv"),
        *(Operator("insertion", rebalancing=rule) for rule in ("even", "proactive")),
    ]
    worlds = [Episode(scenario, operator, Draw(1)).world for operator in operators]
    assert all(np.array_equal(world.ready_s, worlds[0].ready_s) for world in worlds)
    assert 50 < worlds[0].supply["busy"].sum() == np.count_nonzero(worlds[0].ready_s)
    for operator in operators:
        assert play(scenario, operator)[1]["requests"] == scenario.requests(Draw()).size
    idle = Episode(
        scenario, Operator("insertion"), Draw(), scenario.requests(Draw()).take(np.arange(0))
    ).run()
    assert (idle.world.supply["idle"].sum(), idle.metrics()["vehicle_km"]) == (260, 0)
