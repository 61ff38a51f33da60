import itertools

import numpy as np
import pytest

from modgym.base.draw import Draw
from modgym.baselines.transit import POLICIES, Planner, Sota, SotaSettings
from modgym.baselines.transit.stop import Wait, solve_wait
from modgym.baselines.transit.words import plan_in_words
from modgym.envs.transit.env import TransitRoutingEnv
from modgym.sim.transit import Journey, Phase, Situation
from modgym.sim.transit.distributions import hazards
from modgym.sim.transit.journey import Trip
from tests.baselines.transit.reference import Direct, random_network

EXACT = SotaSettings(max_tracked_lines=10)
EXAMPLE_1 = {
    1: {1: (0.05, 0.9), 3: (0.05, 0.8), 10: (0.9, 0.0)},
    2: {5: (0.9, 0.85), 15: (0.1, 0.0)},
    3: {2: (0.5, 0.7), 6: (0.5, 0.6)},
}


def solved(wait, rules):
    return solve_wait(wait, rules, np.zeros(wait.chance.shape[1], bool))


@pytest.mark.parametrize(
    ("lines", "after", "value"),
    [([1, 2, 3], 0, 0.801125), ([1, 2], 2, 0.766842), ([2, 3], 3, 0.825), ([2], 3, 0.765)],
)
def test_example_1(lines, after, value):
    chance, worth = np.zeros((2, 16, len(lines)))
    for column, line in enumerate(lines):
        for time, entry in EXAMPLE_1[line].items():
            chance[time, column], worth[time, column] = entry
        chance[:, column] = hazards(chance[:, column])
    outcome = solved(Wait(chance[after + 1 :], worth[after + 1 :]), EXACT.rules())
    assert outcome[:2] == pytest.approx((value, value), abs=1e-6)


def test_bounds_enclose_a_stop_and_close_as_lines_are_tracked():
    rng = np.random.default_rng(0)
    gaps = []
    for _ in range(200):
        wait = Wait(rng.uniform(0, 0.3, (12, 6)), rng.random((12, 6)))
        truth = solved(wait, EXACT.rules(prune=False)).lower
        bounds = np.array([solved(wait, SotaSettings(max_tracked_lines=k).rules())[:2] for k in (0, 2, 6)])
        assert (bounds[:, 0] <= truth + 1e-12).all()
        assert (bounds[:, 1] >= truth - 1e-12).all()
        gaps.append(bounds[:, 1] - bounds[:, 0])
    none, some, every = np.mean(gaps, axis=0)
    assert none > some > 1e-4
    assert every < 1e-9


def test_a_stop_with_eighty_useful_lines_does_bounded_work():
    rng = np.random.default_rng(1)
    worth = np.sort(rng.random((100, 80)) ** rng.uniform(1, 3, 80), axis=0)[::-1] * rng.uniform(0.5, 1, 80)
    outcome = solved(Wait(rng.uniform(0, 0.01, (100, 80)), worth), SotaSettings().rules())
    assert outcome.states <= 100 * 80 * 3 * 2**4
    assert 0.5 < outcome.lower <= outcome.upper < outcome.lower + 0.001


@pytest.mark.parametrize("rules", [False, True])
@pytest.mark.parametrize("seed", range(30))
def test_sota_equals_brute_force_with_and_without_pruning(seed, rules):
    model, rides = random_network(seed, rules=rules)
    planner = Planner(model, EXACT)
    direct = Direct(model.network, rides, tick_s=60.0, destination=0)
    for origin in range(1, 5):
        trip = Trip(origin, destination=0, budget=18)
        truth = [direct.value(origin, left) for left in range(19)]
        assert planner.plan("sota", trip).by_budget() == pytest.approx(truth, abs=1e-8)
        unpruned = Sota(model, planner.least_times, trip, EXACT.rules(prune=False))
        assert unpruned.by_budget() == pytest.approx(truth, abs=1e-9)
        for policy in POLICIES:
            assert (planner.plan(policy, trip).by_budget() <= np.add(truth, 1e-8)).all()
        assert bool(plan_in_words(planner.optimum(trip))) == (truth[-1] > 0)


def test_bounds_enclose_the_optimum_of_a_crowded_network():
    gaps = []
    for seed in range(30):
        model = random_network(seed, stops=4, lines=12)[0]
        trip = Trip(origin=1, destination=0, budget=14)
        truth = Planner(model, EXACT).optimum(trip).probability
        rough = Planner(model, SotaSettings(max_tracked_lines=0)).optimum(trip)
        assert rough.probability - 1e-8 <= truth <= rough.upper_bound + 1e-8
        gaps.append(rough.upper_bound - rough.probability)
    assert max(gaps) > 1e-6


def test_the_heuristic_equals_its_direct_implementation():
    env = TransitRoutingEnv("three-line", overrides={"time.tick_s": 60})
    direct = Direct(env.scenario.network, env.scenario.rides, tick_s=60.0, destination=2, heuristic=True)
    trip = Trip(origin=0, destination=2, budget=25)
    heuristic = env.planner.plan("sota-heuristic", trip).by_budget()
    exact = env.planner.plan("sota", trip).by_budget()
    assert heuristic == pytest.approx([direct.value(0, left) for left in range(26)], abs=2e-4)
    assert (exact - heuristic).max() > 2e-3


def test_sota_beats_let_by_the_published_23_points():
    planner = TransitRoutingEnv("three-line").planner
    trip = Trip(origin=0, destination=2, budget=180)
    sota = planner.plan("sota", trip).by_budget()
    let = planner.plan("let", trip).by_budget()
    assert round(100 * (sota - let).max()) == 23


def test_let_is_the_convolution_of_one_wait_and_its_rides():
    env = TransitRoutingEnv("three-line")
    total = np.convolve(
        np.convolve(np.append(0, np.full(40, 1 / 40)), env.scenario.rides[0][0]), env.scenario.rides[0][1]
    )
    let = env.planner.plan("let", Trip(origin=0, destination=2, budget=100))
    assert let.by_budget() == pytest.approx(total.cumsum()[:101])


@pytest.mark.parametrize("seed", range(12))
def test_the_attractive_set_is_the_best_of_all_sets(seed):
    model, _ = random_network(seed, stops=2, lines=6)
    planner = Planner(model)
    calls = [call for call in model.calls_at(0) if model.tables.can_alight[call + 1]]
    strategy = planner.plan("first-arrival", Trip(origin=0, destination=1, budget=10)).strategy

    def expected(chosen):
        return (1 + sum(model.mean_ride[chosen] / model.mean_wait[chosen])) / sum(1 / model.mean_wait[chosen])

    sets = [list(chosen) for size in range(1, 7) for chosen in itertools.combinations(calls, size)]
    attractive = model.tables.boarding_call[strategy.attractive]
    assert [call for call in calls if call in attractive] == min(sets, key=expected, default=[])


def assert_simulation_agrees(planner, policy, trips, runs):
    rng = np.random.default_rng(0)
    excess = 0.0
    variance = 0.0
    for trip in trips:
        plan = planner.plan(policy, trip)
        for _ in range(runs):
            journey = Journey(planner.model, trip, rng)
            while not journey.over:
                action = plan.act(journey.now)
                assert journey.mask[action]
                journey.act(action)
            excess += journey.on_time - plan.probability
        variance += runs * plan.probability * (1 - plan.probability)
    assert abs(excess) <= 3.5 * np.sqrt(variance) + 1e-4
    return variance


@pytest.mark.parametrize("rules", [False, True])
@pytest.mark.parametrize("policy", POLICIES)
def test_simulated_rates_match_predicted_ones(policy, rules):
    trips = [Trip(origin, destination=0, budget=12) for origin in range(1, 5)]
    variances = [
        assert_simulation_agrees(
            Planner(random_network(seed, lines=7, rules=rules)[0]), policy, trips, runs=150
        )
        for seed in range(8)
    ]
    assert sum(variances) > 300


@pytest.mark.parametrize("policy", ["sota", "let"])
def test_simulated_rates_match_predicted_ones_in_kuopio(data, policy):
    env = TransitRoutingEnv({"feed": {"path": data / "gtfs/kuopio.zip"}, "trips": {"budget_ratio": [0.9, 1]}})
    trips = [env.trip(Draw(0, episode)) for episode in range(3)]
    assert assert_simulation_agrees(env.planner, policy, trips, runs=100) > 30


def test_with_time_to_spare_the_policy_does_not_dawdle():
    env = TransitRoutingEnv("city")
    origin, destination = map(env.scenario.network.find_stop, ("A1", "C1"))
    plan = env.planner.optimum(Trip(origin, destination, budget=360))
    assert plan.probability == pytest.approx(1)
    assert len(plan_in_words(plan)) <= 2
    assert plan.action_values(Situation(Phase.STARTING, origin, 360))[0] == -np.inf
