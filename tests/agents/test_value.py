import numpy as np
import pytest
import torch

from modgym.agents.value.features import Features, vehicle_states
from modgym.agents.value.learned import LearnedValue, ValueSettings
from modgym.base.draw import Draw
from modgym.baselines.road import Episode, Operator
from modgym.sim.road.scenario import RoadScenario
from tests.roads import QUICK


@pytest.fixture
def midway():
    episode = Episode(
        RoadScenario.load("small", QUICK), Operator("sequential", "optimal", "proactive"), Draw()
    )
    for _ in range(20):
        episode.tick()
    return episode


def test_the_table_holds_the_slopes_of_the_network(midway):
    class Known(torch.nn.Module):
        def forward(self, rows):
            return -6 * rows[:, 0] - 3 * rows[:, 1] + rows[:, -16:] @ torch.arange(16.0)

    LearnedValue(Known(), midway.scenario, ValueSettings()).refresh(midway.world)
    values = midway.world.values[0]
    assert values["per_s"] == pytest.approx(np.full((2, 16), 6 / 600), abs=1e-6)
    assert values["per_seat_s"][:, 0] == pytest.approx([0, 3 / 600], abs=1e-6)
    assert np.diff(values["place"]) == pytest.approx(np.ones((2, 15)))


def test_features_do_not_peek_at_requests_to_come(midway):
    features, riders = Features(midway.scenario), midway.world.riders
    before = features.surroundings(midway.world)
    riders["origin"][riders["request_s"] >= midway.now_s] = 0
    assert np.array_equal(before, features.surroundings(midway.world))
    riders["origin"] = 0
    assert not np.array_equal(before, features.surroundings(midway.world))


def test_a_vehicles_state_is_what_it_goes_on_to_do(midway):
    world, now_s = midway.world, midway.now_s
    states = vehicle_states(world, np.arange(150))
    midway.warm_up()
    for v in range(150):
        rides = world.riders[(world.riders["vehicle"] == v) & (world.riders["dropoff_s"] > now_s)]
        assert states.busy_s[v] == rides["dropoff_s"].max(initial=now_s) - now_s
        assert states.seat_s[v] == (v >= 100) * (rides["dropoff_s"] - rides["pickup_s"].clip(now_s)).sum()
