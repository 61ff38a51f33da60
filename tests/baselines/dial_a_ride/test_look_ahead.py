import dataclasses

import numpy as np
import pytest

from modgym.base.draw import Draw
from modgym.baselines.dial_a_ride import greedy_choice
from modgym.baselines.dial_a_ride.futures import imagined_requests, joint_rules, joint_stops
from modgym.baselines.dial_a_ride.look_ahead import LookAhead
from modgym.baselines.dial_a_ride.rollouts import mean_earnings
from modgym.envs.dial_a_ride.env import DialARideEnv
from modgym.sim.dial_a_ride.audit import audit
from modgym.sim.dial_a_ride.bookings import Bookings
from modgym.sim.dial_a_ride.plan import empty_plan
from modgym.sim.dial_a_ride.scenario import DialARideScenario

ROAD = {"instance": {"road": "small", "requests": 50}, "fare": {"flat": 4}, "routing_cost": {"depot_leg": 2}}


def test_a_rollout_earns_what_greedy_bookings_do():
    problem = DialARideScenario.load("generated").problem(Draw())
    start = Bookings(problem)
    comes = np.random.default_rng(0).random((5, len(start.order))) < 0.7
    profits = []
    for future in comes:
        bookings = Bookings(problem, start.order[future])
        profits.append(sum(bookings.decide(greedy_choice(bookings)) for _ in bookings.order))
    scratch = empty_plan(start.rules, problem.instance.vehicles)
    assert mean_earnings(start.rules, start.plan, start.order, comes, scratch) == pytest.approx(
        np.mean(profits)
    )


@pytest.mark.parametrize("source", ["generated", ROAD])
def test_imagined_stops_lie_in_the_same_world_as_the_episodes(source):
    scenario = DialARideScenario.load(source)
    bookings = Bookings(scenario.problem(Draw()))
    instance = bookings.problem.instance
    assert scenario.travel_min(instance.points) == pytest.approx(instance.travel_min)
    pool = imagined_requests(scenario, bookings, Draw()).take(np.arange(20))
    rules = joint_rules(scenario, bookings, pool)
    own = joint_stops(instance.requests, len(rules.requests))
    assert np.array_equal(rules.stops[own], bookings.rules.stops)
    direct_min = rules.leg_min.diagonal(len(rules.requests))[instance.requests : len(rules.requests)]
    each_min = [scenario.travel_min(np.r_[ends, instance.points[-2:]])[0, 1] for ends in pool.points]
    assert direct_min == pytest.approx(each_min + pool.service_min[:, 0])


def write_cordeau(path, instance):
    stops = [-2, *range(2 * instance.requests), -1]
    columns = (instance.service_min, instance.boarding, instance.earliest_min, instance.latest_min)
    rows = np.column_stack([instance.points, *columns])[stops]
    lines = [f"{at} " + " ".join(f"{value:g}" for value in row) for at, row in enumerate(rows)]
    path.write_text("\n".join([f"3 {instance.requests} 240 3 30", *lines]))
    return {"instance": {"path": str(path)}}


@pytest.mark.parametrize("in_time_order", [True, False])
@pytest.mark.parametrize("from_file", [True, False])
def test_later_requests_change_no_answer(from_file, in_time_order, tmp_path):
    scenario = DialARideScenario.load("generated")
    problem = scenario.problem(Draw())
    requests = problem.instance.requests
    order = Bookings(problem).order if in_time_order else np.random.default_rng(0).permutation(requests)
    later = order[requests // 2 :]
    points = problem.instance.points.copy()
    points[later] *= -1
    answers = []
    for places in (problem.instance.points, points):
        instance = dataclasses.replace(problem.instance, points=places)
        file = DialARideScenario.load(write_cordeau(tmp_path / f"{len(answers)}.txt", instance))
        bookings = Bookings(file.problem(Draw()), order)
        rule = LookAhead(file if from_file else scenario, bookings, Draw(), in_time_order, futures=4)
        answers.append([])
        for _ in range(requests // 2):
            answers[-1].append(rule.choice(bookings))
            bookings.decide(answers[-1][-1])
    assert answers[0] == answers[1]
    assert len(set(answers[0])) == 4


def test_a_training_episode_is_not_among_its_own_futures():
    scenario = DialARideScenario.load("generated")
    draw = Draw(split="train")
    bookings = Bookings(scenario.problem(draw))
    imagined = imagined_requests(scenario, bookings, draw).points
    assert not np.isin(imagined, bookings.problem.instance.points).any()


def test_looking_ahead_earns_more_than_greed():
    env = DialARideEnv(look_ahead_futures=32)
    profit = dict.fromkeys(["greedy", "look-ahead"], 0)
    for policy in profit:
        for episode in range(30):
            env.play(policy, Draw(1, episode, "train"))
            assert audit(env.bookings.problem, env.routes()) == []
            profit[policy] += env.metrics()["profit"]
    assert profit["look-ahead"] > 1.01 * profit["greedy"]


def test_nobody_is_rejected_who_must_and_can_be_served():
    overrides = {"serve_everyone": True, "fare.flat": 0}
    env = DialARideEnv("generated-small", baseline="look-ahead", order="random", overrides=overrides)
    _, info = env.reset(seed=0)
    while not env.bookings.done:
        action = env.baseline_action()
        assert (action > 0) == info["action_mask"][1:].any() != info["action_mask"][0]
        *_, info = env.step(action)


def test_too_many_requests_get_a_warning_and_the_greedy_answers():
    env = DialARideEnv(overrides={"instance.requests": 401})
    with pytest.warns(UserWarning, match="answers as greedy"):
        env.play("look-ahead", Draw())
    played = env.metrics()
    env.play("greedy", Draw())
    assert played == env.metrics()
