import copy
import pickle
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest

from modgym import InputError
from modgym.base.draw import Draw
from modgym.baselines.road import Episode, Operator, named_operator
from modgym.baselines.road.policies import DISPATCH, PRICING, REBALANCING
from modgym.city.generated import one_way_city
from modgym.sim.road.results import trace
from modgym.sim.road.scenario import RoadScenario
from tests.audit import audit
from tests.roads import QUICK

LABELS = {"network.travel_times": "labels"}


def untied(network):
    """Lengths that differ a little, so that no two paths are equal in both time and length."""
    extra_m = np.random.default_rng(0).integers(4096, size=len(network.source)) / 16
    return replace(network, length_m=network.length_m + extra_m)


@pytest.fixture(scope="module")
def town():
    settings = {
        "demand": {"start": "17:00", "end": "17:15", "requests_per_hour": 900},
        "fleet": {"exclusive": {"size": 20}, "shared": {"size": 15}},
        "pricing": {"calibration_days": 1},
        "dispatch": {"threads": 2},
    }
    return RoadScenario.on_network(untied(one_way_city(6, 20)), settings)


def played(scenario, operator):
    return trace(scenario, Episode(scenario, operator, Draw()).run().world)


@pytest.mark.parametrize("policy", [*PRICING, *DISPATCH, *REBALANCING])
def test_every_policy_gives_the_same_trace_by_either_source(town, policy):
    operator = named_operator(policy, town)
    expected = played(town, operator)
    assert expected["vehicle"].count() > 20
    assert played(town.changed(LABELS), operator).equals(expected)


@pytest.mark.parametrize("name", ["BatchedPricing", "Rebalancing"])
def test_copies_and_pickles_go_on_as_the_original_does(name):
    env = gym.make(f"modgym/{name}-v0", overrides=QUICK | LABELS, observation="structured").unwrapped
    env.reset(seed=0)
    env.step(env.baseline_action())
    twins = [copy.deepcopy(env), pickle.loads(pickle.dumps(env)), env]
    assert all(twin.episode.world.roads.tables.source == "labels" for twin in twins)
    assert len({id(twin.episode.world.roads.time_to.rows) for twin in twins}) == 3
    rewards = [[twin.step(twin.baseline_action())[1] for _ in range(4)] for twin in twins]
    assert rewards[0] == rewards[1] == rewards[2]
    assert any(rewards[0])
    with pytest.raises(InputError, match="A ceiling needs the times between all pairs"):
        env.ceiling(Draw())


def test_manhattan_gets_the_same_service_by_either_source():
    built_in = RoadScenario.load("manhattan", {"demand.end": "18:20"})
    built_in.network = untied(built_in.network)  # it has one pair of equal paths
    assert played(built_in.changed(LABELS), Operator("insertion")).equals(
        played(built_in, Operator("insertion"))
    )


def test_sydney_passes_the_audit(data):
    settings = {
        "network": {"path": data / "large" / "Sydney_net.tntp"},
        "demand": {"start": "18:00", "end": "18:10", "requests_per_hour": 6000},
        "fleet": {"shared": {"size": 1000, "capacity": 4}},
        "zones": {"count": 4},
    }
    sydney = RoadScenario.load(settings)
    episode = Episode(sydney, Operator("insertion"), Draw()).run()
    assert sydney.tables.source == "labels"
    assert episode.metrics()["served"] > 500
    assert 4000 < episode.world.riders["direct_m"].mean() < 8000
    audit(sydney, trace(sydney, episode.world), episode.metrics(), vehicles=8)
