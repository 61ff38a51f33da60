import numpy as np
import pytest

from modgym.base.draw import Draw
from modgym.envs.setup import Setup
from modgym.experiments.yardsticks.acting import chosen_player, random_actor
from modgym.experiments.yardsticks.shipped import shipped
from modgym.sim.transit.journey import WALK, Journey, Trip
from tests.baselines.transit.reference import Direct

TASK = "TransitRouting-Mini"


def mean_on_time(player, episodes=300):
    found = []
    for episode in range(episodes):
        player.play(Draw(0, episode, "train"))
        found.append(player.env.metrics()["predicted_on_time"])
    return np.mean(found)


def test_the_ceiling_is_the_optimum_of_the_direct_recursion():
    setup = Setup.resolve(TASK)
    env = setup.make()
    network = env.scenario.network
    direct = Direct(network, env.scenario.rides, env.model.tick_s, destination=network.find_stop("Centre"))
    for episode, stored in enumerate(shipped(setup).ceilings[:8]):
        trip = env.trip(Draw(0, episode))
        truth = direct.value(trip.origin, trip.budget)
        assert env.ceiling(Draw(0, episode)) == pytest.approx(truth, abs=1e-7)
        assert stored == pytest.approx(truth, abs=1e-6)


def test_the_station_is_worth_the_walk_only_when_time_is_short():
    env = Setup.resolve(TASK).make()
    origin, destination = map(env.scenario.network.find_stop, ("Oakfield", "Centre"))

    def walks(budget_min):
        trip = Trip(origin, destination, env.scenario.config.time.ticks(60 * budget_min))
        start = Journey(env.model, trip, np.random.default_rng(0)).now
        return env.planner.optimum(trip).act(start) == WALK

    assert walks(budget_min=20)
    assert not walks(budget_min=30)


def test_best_beats_the_best_fixed_rule_and_both_beat_chance():
    setup = Setup.resolve(TASK)
    known = shipped(setup)
    constant = mean_on_time(chosen_player(setup, known.constant, "train"))
    assert mean_on_time(chosen_player(setup, known.best, "train")) > 1.05 * constant
    assert mean_on_time(random_actor(setup.make("train")).ready()) < 0.8 * constant
