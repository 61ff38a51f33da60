import itertools
import subprocess
import sys

import numpy as np
import polars as pl
import pytest

from modgym.base.draw import Draw
from modgym.baselines.road import Episode, Operator, Rates, named_operator
from modgym.baselines.road.policies import DISPATCH, PRICING, REBALANCING
from modgym.city.demand import Requests
from modgym.city.generated import grid
from modgym.sim.road.insertion import Weights, book
from modgym.sim.road.motion import advance, relocate
from modgym.sim.road.results import trace
from modgym.sim.road.scenario import RoadScenario
from modgym.sim.road.search import best_insertions
from modgym.sim.road.state import INSERTION, new_world
from tests.audit import audit
from tests.roads import QUICK, delay_of, drive, plan_of, random_scenario

POLICIES = [*PRICING, *DISPATCH, *REBALANCING]


def play(scenario, policy):
    operator = named_operator(policy, scenario) if isinstance(policy, str) else policy
    episode = Episode(scenario, operator, Draw()).run()
    audit(scenario, table := trace(scenario, episode.world), episode.metrics())
    return table, episode.metrics()


def brute_force_scores(world, r, weights):
    rider, rules = world.riders[r], world.rules[0]
    for v, vehicle in enumerate(world.vehicles):
        old = plan_of(world, v)
        old_times, old_m = drive(world, v, old)
        values = world.values[0, vehicle["service"]]
        for i, j in itertools.combinations_with_replacement(range(len(old) + 1), 2):
            new = [*old[:i], (r, True), *old[i:j], (r, False), *old[j:]]
            if driven := drive(world, v, new):
                times, length_m = driven
                free_s = (
                    old_times[old[-1]] + rules["dwell_s"] if old else max(world.ready_s[v], rules["now_s"])
                )
                added_s = times[new[-1]] + rules["dwell_s"] - free_s
                ends = [
                    world.riders["destination"][plan[-1][0]] if plan else world.node[v] for plan in (old, new)
                ]
                before, after = values[world.roads.zone_of[ends]]
                others = {stop: time_s for stop, time_s in times.items() if stop[0] != r}
                amounts = (
                    max(length_m - old_m, 0),
                    added_s,
                    times[r, True] - rider["request_s"],
                    times[r, False] - times[r, True],
                    delay_of(world, others) - delay_of(world, old_times),
                    before["per_s"] * added_s + before["place"] - after["place"],
                )
                tour_s = free_s - rules["now_s"]
                burden_s = sum(amounts[2:5]) + weights.lookahead_per_s * ((tour_s + added_s) ** 2 - tour_s**2)
                yield np.dot(weights[:6], amounts) + weights.burden * burden_s


@pytest.mark.parametrize("seed", range(12))
def test_insertion_equals_brute_force(seed):
    scenario, rng = random_scenario(seed), np.random.default_rng(seed)
    world = new_world(scenario, scenario.requests(Draw()), Draw())
    Rates(rng.uniform(0, 200, world.supply.shape), 600).refresh(world)
    best, booked = np.zeros(1, INSERTION), 0
    for r, request_s in enumerate(world.riders["request_s"]):
        weights = Weights(*rng.uniform(0, 1, 8) * rng.integers(2, size=8) * [0.1, 1, 1, 1, 1, 20, 1, 0.01])
        advance(world, request_s)
        expected = min(brute_force_scores(world, r, weights), default=None)
        assert best_insertions(world, 0, len(world.vehicles), r, weights, best) == (expected is not None)
        if expected is not None:
            assert best["score"][0] == pytest.approx(expected)
            book(world, r, best[0])
            booked += 1
    assert booked > 10


@pytest.mark.parametrize("policy", POLICIES)
def test_every_policy_passes_the_audit_with_parties_dwell_and_zero_time_edges(policy):
    for seed in range(3):
        assert play(random_scenario(seed, requests=80), policy)[1]["served"] > 3


@pytest.mark.parametrize("policy", ["static", "spd", "bpd-myopic", "rtv-proactive"])
def test_the_default_city_passes_the_audit(policy):
    assert play(RoadScenario.load("small", QUICK), policy)[1]["served"] > 200


@pytest.mark.parametrize("policy", POLICIES)
def test_an_empty_fleet_no_demand_and_parties_too_large_serve_nobody(policy):
    for scenario in (random_scenario(0, fleet={"shared": {"size": 0}}), random_scenario(0, requests=0)):
        assert play(scenario, policy)[1]["served"] == 0
    table, _ = play(random_scenario(0, party=7), policy)
    assert (table["party"] > 4).any()
    assert table.filter(pl.col("party") > 4)["vehicle"].is_null().all()


def line_world(requests):
    scenario = RoadScenario.on_network(grid(10, 1, 20, 100), {"fleet": {"shared": {"size": 1}}})
    time_s, origin, destination = np.array(requests, np.int32).T
    return scenario, Requests(time_s * 1.0, origin, destination, np.ones_like(origin))


@pytest.mark.parametrize("dispatch", ["insertion", "rtv"])
def test_a_trip_that_ends_where_it_starts_takes_no_time(dispatch):
    scenario, requests = line_world([(5, 3, 3)])
    episode = Episode(scenario, Operator(dispatch), Draw(), requests).run()
    assert (
        episode.world.riders["pickup_s"]
        == episode.world.riders["dropoff_s"]
        == (5 if dispatch == "insertion" else 30)
    )
    assert episode.metrics()["vehicle_km"] == 0


def test_a_moving_vehicle_turns_at_the_next_node():
    scenario, requests = line_world([(30, 0, 1)])
    world, best = new_world(scenario, requests, Draw()), np.zeros(1, INSERTION)
    relocate(world, 0, 9)
    advance(world, 30.0)
    best_insertions(world, 0, 1, 0, Weights(added_s=1.0), best)
    book(world, 0, best[0])
    advance(world, 1000.0)
    assert (world.riders["pickup_s"], world.riders["dropoff_s"]) == (80, 100)
    assert world.vehicles["driven_m"] == world.ledger["committed_m"] == 500


@pytest.mark.parametrize("policy", ["spd", "bpd", "rtv-proactive"])
def test_a_shift_of_the_clock_changes_nothing(policy):
    early, _ = play(random_scenario(1), policy)
    late, _ = play(random_scenario(1, demand={"start": "23:55", "end": "00:05"}), policy)
    assert late.with_columns(pl.col("^.*_s$") - (15 * 3600 + 55 * 60)).equals(early)


def test_another_process_gives_the_same_trace(tmp_path):
    sets = [part for key, value in QUICK.items() for part in ("--set", f"{key}={value}")]
    policies = ["--policy", "spd", "--policy", "bpd-myopic"]
    command = [sys.executable, "-m", "modgym", "evaluate", *policies, "--episodes", "1", "--trace", *sets]
    subprocess.run([*command, "--out", tmp_path], check=True)
    for policy in policies[1::2]:
        table, _ = play(RoadScenario.load("small", QUICK), policy)
        assert pl.read_parquet(tmp_path / "trace" / policy / "0" / "requests.parquet").equals(table)


def test_riders_choose_with_the_logit_probabilities():
    """So realised profit scatters around expected profit."""
    scenario, operator = RoadScenario.load("small"), Operator("sequential", "optimal")
    episodes = [Episode(scenario, operator, Draw(seed)).run() for seed in range(12)]
    luck = np.array([episode.market.terms["bad_luck"][0] for episode in episodes])
    assert abs(luck.mean()) < 3 * luck.std(ddof=1) / 12**0.5 < 0.03 * episodes[0].metrics()["profit"]


def test_the_audit_notices_a_broken_promise():
    scenario = random_scenario(0)
    table, metrics = play(scenario, "insertion")
    for fault in (
        pl.col("pickup_s") + 151,
        pl.col("dropoff_s") - 5,
        pl.col("party") + 2,
        pl.col("price") + 1,
        pl.col("vehicle") * 0,
    ):
        with pytest.raises((AssertionError, ValueError)):
            audit(scenario, table.with_columns(fault), metrics)


def test_a_manhattan_half_hour_passes_the_audit(data):
    scenario = RoadScenario.load("configs/scenarios/manhattan-scarce.yaml", {"demand.end": "17:30"})
    episode = Episode(scenario, Operator("sequential", "optimal"), Draw()).run()
    audit(
        scenario,
        trace(scenario, episode.world).sort("vehicle", descending=True),
        episode.metrics(),
        vehicles=25,
    )
