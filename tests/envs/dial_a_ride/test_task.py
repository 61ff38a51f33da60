import numpy as np
import pytest

from modgym.base.draw import Draw
from modgym.envs.dial_a_ride.env import DialARideEnv
from modgym.envs.setup import Setup
from modgym.experiments.yardsticks.acting import chosen_actor, chosen_player, random_actor
from modgym.experiments.yardsticks.shipped import shipped
from modgym.sim.dial_a_ride.schedule import rules_of, schedule
from tests.sim.dial_a_ride.reference import best_outcome

TASK = "DialARide-Mini"
CROWDED = {"requests": 4, "vehicles": 1, "peaks": [{"start_min": 60, "end_min": 90, "share": 1}]}


def returns(player, episodes, split="train"):
    found = []
    for episode in range(episodes):
        player.play(Draw(0, episode, split))
        found.append(player.env.metrics()["return"])
    return np.array(found)


@pytest.mark.parametrize("episode", range(3))
def test_the_ceiling_is_the_best_of_all_plans(episode):
    env = DialARideEnv("generated-peak", overrides={f"instance.{key}": v for key, v in CROWDED.items()})
    problem = env.scenario.problem(Draw(0, episode))
    rules = rules_of(problem)
    _, profit = best_outcome(problem, lambda stops: schedule(rules, stops) is not None)
    assert profit > 0
    assert env.ceiling(Draw(0, episode)) == pytest.approx(profit, abs=2e-4)


def test_the_ceiling_counts_no_bonus_for_serving_everyone():
    env = DialARideEnv({"instance": {"requests": 4, "vehicles": 4}, "serve_everyone": True})
    env.play("milp", Draw())
    assert env.ceiling(Draw()) == pytest.approx(env.metrics()["profit"], abs=2e-4)


def test_best_beats_the_best_fixed_rule_and_both_beat_chance():
    setup = Setup.resolve(TASK)
    known = shipped(setup)
    chance = returns(random_actor(setup.make("train")).ready(), 10)
    constant = returns(chosen_player(setup, known.constant, "train"), 10)
    best = returns(chosen_player(setup, known.best, "train"), 10)
    assert best.mean() > 1.03 * constant.mean()
    assert chance.mean() < 0.9 * constant.mean()


def test_steps_give_the_episodes_of_best_below_the_shipped_ceilings():
    setup = Setup.resolve(TASK)
    known = shipped(setup)
    played = returns(chosen_player(setup, known.best, "test"), 2, "test")
    assert returns(chosen_actor(setup, known.best, "test").ready(), 2, "test") == pytest.approx(played)
    assert (played < known.ceilings[:2]).all()
