"""The structured observation: recounted, free of the future, and alike in cities of any size."""

import copy
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from stable_baselines3.common.env_checker import check_env as check_for_sb3

from modgym.city.demand import RecordedDemand
from tests.commands import SHORT, modgym
from tests.roads import QUICK, random_scenario

FORMS = [
    ("SequentialPricing", {}),
    ("BatchedPricing", {}),
    ("Dispatch", {}),
    ("Dispatch", {"action": "candidates", "max_candidates": 40}),
    ("Rebalancing", {"baseline": "even"}),
]
every_form = pytest.mark.parametrize(("name", "options"), FORMS, ids=str)
DURATION_S = 1200


def make(name, scenario, observation="structured", **options):
    return gym.make(f"modgym/{name}-v0", scenario=scenario, observation=observation, **options).unwrapped


def day_of(seed, requests):
    return random_scenario(seed, requests, DURATION_S).demand.recorded[0]


def city(today=None, history=None, **settings):
    scenario = random_scenario(1, duration_s=DURATION_S, **settings)
    scenario.demand = RecordedDemand([today or day_of(1, 60)], DURATION_S)
    scenario.history = RecordedDemand(history or [day_of(2, 30), day_of(3, 90)], DURATION_S)
    return scenario


def observations(env):
    observation, _ = env.reset(seed=0)
    done = False
    while not done:
        yield observation
        observation, _, done, _, _ = env.step(env.baseline_action())
        assert observation in env.observation_space


def unscaled(feature, typical):
    return pytest.approx(typical * feature / (1 - feature), abs=1e-3)


def requests_in(scenario, day, first_s, end_s):
    """[zone], with each minute's requests spread evenly over it."""
    counts = np.zeros(3)
    for time_s, origin in zip(day.time_s, day.origin, strict=True):
        minute_s = time_s // 60 * 60
        counts[scenario.zones.of_node[origin]] += (
            max(min(end_s, minute_s + 60) - max(first_s, minute_s), 0) / 60
        )
    return counts


def check_supply(seen, env, now_s):
    world = env.episode.world
    counts = {key: np.zeros((2, 3)) for key in ("idle", "relocating", "busy", "free_soon")}
    for v, vehicle in enumerate(world.vehicles):
        stops = world.stops[v, : vehicle["stop_count"]]
        relocating = not len(stops) and vehicle["target"] >= 0
        node = stops[-1]["node"] if len(stops) else vehicle["target"] if relocating else world.node[v]
        zone = env.scenario.zones.of_node[node]
        left_s = stops[-1]["arrival_s"] + env.scenario.config.limits.dwell_s - now_s if len(stops) else 0
        counts["busy" if len(stops) else "idle"][vehicle["service"], zone] += 1
        counts["relocating"][vehicle["service"], zone] += relocating
        counts["free_soon"][vehicle["service"], zone] += len(stops) and left_s <= 300
        if "vehicle_zone" in seen:
            assert seen["vehicle_zone"][v] == zone
            assert left_s == unscaled(seen["vehicle_free_in"][v], 600)
            assert len(stops) == unscaled(seen["vehicle_stops"][v], 4)
            assert vehicle["load"] == pytest.approx(seen["vehicle_load"][v] * vehicle["capacity"])
    for key, count in counts.items():
        typical = np.array([[2], [3]]) / (3 if key == "busy" else 12)
        assert count == unscaled(seen[f"zone_{key}"].reshape(2, 3), typical), key


def check_demand(seen, env, now_s, known, is_open):
    scenario = env.scenario
    riders = env.episode.world.riders
    zone = scenario.zones.of_node[riders["origin"]]
    recent = known & (riders["request_s"] >= now_s - 600)

    def count(chosen):
        return np.array([np.sum(chosen & (zone == z)) for z in range(3)])

    def usual(first_s, end_s):
        return np.mean(
            [requests_in(scenario, day, first_s, end_s) for day in scenario.history.recorded], axis=0
        )

    assert count(is_open) == unscaled(seen["zone_open"], 5 / 12)
    assert count(recent) == unscaled(seen["zone_recent"], 5 / 3)
    assert count(recent & ~is_open & (riders["vehicle"] < 0)) == unscaled(seen["zone_missed"], 5 / 3)
    fares = [env.episode.market.trips["fare"][recent & (zone == z)].sum() for z in range(3)]
    assert fares / count(recent).clip(1) == unscaled(seen["zone_fare"], 12)
    assert usual(now_s - 600, now_s) == unscaled(seen["zone_usual_recent"], 5 / 3)
    assert usual(now_s, now_s + 600) == unscaled(seen["zone_usual_next"], 5 / 3)
    assert (count(known) + 5) / (usual(0, now_s) + 5) == unscaled(seen["zone_demand_level"], 1)
    assert (known.sum() + 5) / (usual(0, now_s).sum() + 5) == unscaled(seen["demand_level"][0], 1)


@every_form
def test_the_features_equal_a_recount(name, options):
    env = make(name, city(), **options)
    for step, seen in enumerate(observations(env)):
        riders = env.episode.world.riders
        now_s = env.episode.now_s
        known = riders["request_s"] < now_s
        if name == "SequentialPricing":
            now_s = riders["request_s"][step]
            known = np.arange(len(riders)) <= step
            is_open = np.arange(len(riders)) == step
            for end in ("origin", "destination"):
                assert np.flatnonzero(seen[f"zone_is_{end}"]) == [
                    env.scenario.zones.of_node[riders[end][step]]
                ]
        elif name == "BatchedPricing":
            is_open = known & (riders["request_s"] >= now_s - 30)
        elif name == "Rebalancing":
            is_open = np.zeros_like(known)
        else:
            is_open = known & (riders["vehicle"] < 0) & (riders["request_s"] + 150 > now_s)
        assert seen["time_left"] == pytest.approx(max(1 - now_s / DURATION_S, 0))
        assert seen["time_of_day"] * 24 == pytest.approx(8 + now_s / 3600)
        check_supply(seen, env, now_s)
        check_demand(seen, env, now_s, known, is_open)


@pytest.mark.parametrize(("name", "options"), [FORMS[0], FORMS[3]], ids=str)
def test_offers_and_candidates_are_the_flat_entries_of_the_same_name(name, options):
    env, flat = (make(name, city(), form, **options) for form in ("structured", "flat"))
    for seen, plain in zip(observations(env), observations(flat), strict=True):
        names = flat.observation_names
        if isinstance(plain, dict):
            trips = flat.episode.dispatcher.rounds.columns
            assert seen["candidate_vehicle"].tolist() == [*trips["vehicle"], *[-1] * (40 - len(trips))]
            assert np.array_equal(
                seen["candidate_end_zone"][: len(trips)], env.scenario.zones.of_node[trips["end_node"]]
            )
            names = [f"candidate_{entry}" for entry in (*names["candidates"], *names["mask"])]
            plain = np.append(plain["candidates"], plain["mask"])
        expected = dict(zip(names, plain, strict=True))
        for key in seen.keys() - {"candidate_vehicle", "candidate_end_zone"}:
            assert len(env.observation_names[key]) == len(seen[key])
            if key.startswith(("offer", "request", "candidate")):
                assert seen[key].tolist() == [expected[entry] for entry in env.observation_names[key]]
    assert env.metrics()["return"] == flat.metrics()["return"]


def test_neighbours_and_travel_times_follow_the_roads_and_the_traffic():
    scenario = city(zones={"count": 6}, network={"speed_profile": {"00:00": 2.0}})
    seen, _ = make("Rebalancing", scenario).reset(seed=0)
    zones = scenario.zones
    edges = zip(scenario.network.source, scenario.network.target, strict=True)
    joined = {(zones.of_node[a], zones.of_node[b]) for a, b in edges if zones.of_node[a] != zones.of_node[b]}
    assert {tuple(pair) for pair in np.argwhere(seen["pair_neighbours"].reshape(6, 6))} == joined
    times_s = [2 * float(scenario.tables.time_to[b, a]) for a in zones.centre for b in zones.centre]
    assert times_s == unscaled(seen["pair_travel_time"], 600)
    assert unscaled(seen["traffic"][0], 1) == 2


@every_form
def test_nothing_depends_on_the_requests_to_come(name, options):
    day = day_of(1, 60)
    early = day.take(np.flatnonzero(day.time_s < 600))
    envs = [make(name, city(today, fleet_start={"places": "uniform"}), **options) for today in (day, early)]
    pairs = [pair for pair in zip(*map(observations, envs), strict=False) if pair[0]["time_left"] > 0.5]
    assert len(pairs) > 2
    assert all(data_equivalence(*pair, exact=True) for pair in pairs)


def test_a_training_day_is_left_out_of_its_own_usual_demand():
    days = [day_of(2, 30), day_of(3, 90)]
    env = make("BatchedPricing", city(history=days), split="train")
    for seed, other in enumerate(reversed(days)):
        seen, _ = env.reset(seed=seed)
        assert requests_in(env.scenario, other, 30, 630) == unscaled(seen["zone_usual_next"], 5 / 3)
    only_day = make("BatchedPricing", random_scenario(0))
    assert not only_day.reset(seed=0)[0]["zone_usual_next"].any()


def test_features_are_alike_with_four_times_the_zones_vehicles_and_requests():
    def means(size):
        overrides = {"zones.count": 4 * size, "fleet.shared.size": 60 * size, "demand.scale": 0.3 * size}
        seen = list(observations(make("Rebalancing", "small-ample", overrides=QUICK | overrides)))[-1]
        return [seen[key].mean() for key in ("zone_busy", "zone_recent", "zone_usual_recent", "demand_level")]

    assert means(1) == pytest.approx(means(4), abs=0.1)


@every_form
def test_the_checkers_pass_and_copies_go_on_alike(name, options):
    env = make(name, city(), **options)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(env, skip_render_check=True)
        check_for_sb3(env)
    env.reset(seed=0)
    action = env.baseline_action()
    twins = [copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    step = env.step(action)
    assert all(data_equivalence(twin.step(action), step, exact=True) for twin in twins)


@every_form
def test_no_demand_or_no_fleet_stays_within_the_space(name, options):
    for scenario in (random_scenario(0, requests=0), random_scenario(0, fleet={"shared": {"size": 0}})):
        env = make(name, scenario, **options)
        assert all(seen in env.observation_space for seen in list(observations(env)))


@pytest.mark.parametrize("name", ["SequentialPricing", "Rebalancing"])
def test_an_agent_trains_on_it(name, tmp_path):
    settings = ["env.observation=structured", "demand.scale=0.1", "agent.n_envs=2", "agent.n_steps=8"]
    settings += ["agent.batch_size=16", "agent.checkpoints=1"]
    sets = [part for setting in settings for part in ("--set", setting)]
    assert modgym("train", "--env", name, "--steps", 16, *SHORT, *sets, "--out", tmp_path) == 0
    assert (
        "observation zone_usual_next" in next(tmp_path.glob("checkpoints/*/normalization.json")).read_text()
    )
