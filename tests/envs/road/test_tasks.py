"""What the road tasks bring: profit as a reward and an objective, and baselines that follow the day."""

import gymnasium as gym
import numpy as np
import pytest

from modgym.base.draw import Draw
from modgym.baselines.road import Episode, Operator
from modgym.baselines.road.origins import send_to_origins
from modgym.baselines.road.scarcity import ScarcityRates
from modgym.baselines.road.spread import apportion, idle_by_zone, spread_out
from modgym.baselines.road.spread_rules import _share_out
from modgym.sim.road.results import trace
from modgym.sim.road.scenario import RoadScenario
from tests.audit import audit
from tests.envs.road.test_env import finish
from tests.roads import random_scenario

SHORT = {"demand.start": "08:00", "demand.end": "08:20", "pricing.calibration_days": 1}


def make(name, **options):
    return gym.make(f"modgym/{name}-Mini-v0", overrides=SHORT, **options).unwrapped


@pytest.mark.parametrize(
    ("name", "baseline"),
    [
        ("SequentialPricing", "spd-adaptive"),
        ("BatchedPricing", "bpd-adaptive"),
        ("Dispatch", "rtv-adaptive"),
        ("Rebalancing", "recent"),
        ("Rebalancing", "shortfall"),
    ],
)
def test_an_agent_can_take_the_actions_of_the_strongest_baselines(name, baseline):
    """The agent's own environment has another baseline, so nothing but the actions carries the policy."""
    teacher = make(name, baseline=baseline)
    teacher.reset(seed=2)
    actions = []
    finish(teacher, lambda: actions.append(teacher.baseline_action()) or actions[-1])
    assert np.any(actions)

    agent = make(name)
    agent.play(baseline, Draw(2))
    expected = trace(agent.scenario, agent.episode.world)
    agent.reset(seed=2)
    total = finish(agent, iter(actions).__next__)
    played = trace(agent.scenario, agent.episode.world)
    assert played.equals(expected)
    audit(agent.scenario, played, agent.metrics())
    assert total == pytest.approx(played["price"].sum() - agent.metrics()["cost"])


@pytest.mark.parametrize("seed", range(4))
def test_a_candidates_profit_is_what_the_ledger_gains(seed):
    settings = {"dispatch": {"objective": "profit"}, "costs": {"per_mile": 3}}
    episode = Episode(random_scenario(seed, **settings), Operator("rtv", rebalancing="none"), Draw(seed))
    world = episode.world
    gains = []

    def is_planned(rounds, column):
        plan = world.stops[column["vehicle"], : world.vehicles["stop_count"][column["vehicle"]]]
        route = rounds.stops[column["first_stop"] :][: column["stop_count"]]
        return np.array_equal(route, 2 * plan["rider"] + (plan["boarding"] < 0))

    while episode.now_s < episode.scenario.duration_s:
        episode.open_tick()
        rounds = episode.dispatcher.build()
        profits = rounds.profits()
        held = np.array([is_planned(rounds, column) for column in rounds.columns], bool)
        before = episode.metrics()["profit"]
        episode.dispatcher.decide()
        chosen = np.array([is_planned(rounds, column) for column in rounds.columns], bool)
        if np.array_equal(held, rounds.columns["is_plan"]):  # unless a better order has replaced a plan
            gains.append(episode.metrics()["profit"] - before)
            assert gains[-1] == pytest.approx(profits[chosen].sum() - profits[held].sum(), abs=1e-3)
    assert np.count_nonzero(gains) > 3


def test_seeking_profit_refuses_rides_that_lose_money():
    def profit(objective):
        settings = {"dispatch": {"objective": objective}, "costs": {"per_mile": 1e4}}
        metrics = (
            Episode(random_scenario(0, **settings), Operator("rtv", rebalancing="none"), Draw())
            .run()
            .metrics()
        )
        return metrics["profit"]

    assert profit("requests") < 0 <= profit("profit")


def test_scarcity_rates_follow_the_load_and_fade():
    scenario = RoadScenario.load({"scarcity": {"reach_s": 1e12, "per_hour": 10, "free_load": 0.5}})
    episode = Episode(scenario, Operator("insertion"), Draw())
    value = ScarcityRates.of(scenario)
    riders = episode.world.riders
    for now_s, fade in ((3000, 1.0), (6900, 0.5)):
        episode.world.rules["now_s"] = now_s
        recent = (riders["request_s"] >= now_s - 600) & (riders["request_s"] < now_s)
        load = (riders["direct_s"][recent].sum() / 151 + 30 * 0.5) / 630
        assert value.rates(episode.world) == pytest.approx(fade * 10 * np.log(load / 0.5), abs=0.006)
    episode.world.rules["now_s"] = 0
    assert not value.rates(episode.world).any()


@pytest.mark.parametrize("seed", range(4))
def test_any_spread_is_reached_at_likely_origins(seed):
    scenario = RoadScenario.load("rebalancing-mini")
    world = Episode(scenario, Operator("insertion"), Draw(seed)).world
    weights = np.random.default_rng(seed).random(24) ** 4
    spread_out(scenario, world, weights)
    assert np.array_equal(idle_by_zone(world), apportion(weights, 240))


def test_only_vehicles_that_cover_no_spot_move():
    scenario = RoadScenario.load({"zones": {"count": 1}, "fleet": {"shared": {"size": 3}}})
    world = Episode(scenario, Operator("insertion"), Draw()).world
    world.node[:] = (0, 460, 200)
    origins = np.zeros(480)
    origins[[0, 479]] = 1
    send_to_origins(world, np.arange(len(world.vehicles)), np.array([[2]]), origins, 10.0)
    assert world.vehicles["target"].tolist() == [-1, 479, -1]


def test_spare_vehicles_go_to_the_nearest_shortfall_first():
    spare = np.array([3.0, -2.0, -2.0])
    _share_out(spare, np.array([2, 1]))
    assert spare.tolist() == [0, -1, 0]


def test_the_overview_counts_the_whole_city():
    env = make("SequentialPricing")
    env.reset(seed=0)
    for _ in range(40):
        observation, *_ = env.step(env.baseline_action())
    seen = dict(zip(env.observation_names, observation, strict=True))
    world = env.episode.world
    asked = np.exp((world.riders["request_s"][:41] - world.rules["now_s"]) / 600).sum()
    idle = np.sum(~world.vehicles["busy"][:50])
    assert seen["recent_in_city"] == pytest.approx(asked / (asked + 76))
    assert seen["idle_in_city[exclusive]"] == pytest.approx(idle / (idle + 51 / 4))
