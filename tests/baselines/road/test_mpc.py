import copy
import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

from modgym import InputError
from modgym.base.draw import Draw
from modgym.baselines.road import Episode, Operator, named_operator
from modgym.baselines.road.forecast import Forecast
from modgym.baselines.road.horizon import Horizon, best_flow, tiers
from modgym.baselines.road.mpc import free_times, whole_moves
from modgym.city.demand import Requests
from modgym.envs.road.rebalancing import RebalancingEnv
from modgym.sim.road.results import trace
from modgym.sim.road.scenario import RoadScenario
from tests.audit import audit
from tests.roads import QUICK, random_scenario

ZONES = 3
PERIODS = 3
SLOWING = {"network.speed_profile": {"17:00": 1.5, "17:07": 2.5}}


def random_horizon(rng):
    size, chance = tiers(rng.uniform(0, 6, (PERIODS, ZONES)) * (rng.random(ZONES) < 0.8), spread=0.3)
    return Horizon(
        supply=rng.uniform(0, 2, (PERIODS, ZONES)) + np.outer([1, 0, 0], [9, 0, 0]),
        tier_size=size,
        tier_chance=chance,
        trip_share=rng.dirichlet(np.ones(ZONES), ZONES),
        trip_periods=rng.uniform(0.5, 2.5, (ZONES, ZONES)),
        can_move=np.broadcast_to(~np.eye(ZONES, dtype=bool), (PERIODS, ZONES, ZONES)),
        move_periods=rng.uniform(0.2, 1.5, (ZONES, ZONES)),
        move_cost=rng.uniform(0.01, 0.2, (ZONES, ZONES)),
    )


def plain_optimum(horizon, first_moves=None):
    """The same program, written a vehicle's choice at a time and solved by HiGHS."""
    columns, gains, bounds, leavers = [], [], [], []

    def arrival(when, zone):
        return np.outer((1 - abs(np.arange(PERIODS) - when)).clip(0), np.eye(ZONES)[zone])

    for period, zone in itertools.product(range(PERIODS), range(ZONES)):
        ends = zip(horizon.trip_share[zone], horizon.trip_periods[zone], range(ZONES), strict=True)
        hired = sum(share * arrival(period + max(takes, 1), end) for share, takes, end in ends)
        sizes = [*horizon.tier_size[period, zone], None]
        for size, chance in zip(sizes, [*horizon.tier_chance[period, zone], 0], strict=True):
            columns.append(arrival(period, zone) - chance * hired - (1 - chance) * arrival(period + 1, zone))
            gains.append(chance)
            bounds.append((0, size))
            leavers.append(np.zeros(ZONES))
        for end in set(range(ZONES)) - {zone}:
            columns.append(arrival(period, zone) - arrival(period + horizon.move_periods[zone, end], end))
            gains.append(-horizon.move_cost[zone, end])
            held = period == 0 and first_moves is not None
            bounds.append((first_moves[zone, end],) * 2 if held else (0, None))
            leavers.append(np.eye(ZONES)[zone] * (period == 0))
    balance = np.transpose([column.ravel() for column in columns])
    limits = {"A_ub": np.transpose(leavers), "b_ub": horizon.supply[0]}
    return -linprog(-np.array(gains), **limits, A_eq=balance, b_eq=horizon.supply.ravel(), bounds=bounds).fun


@pytest.mark.parametrize("seed", range(8))
def test_the_flow_and_its_first_moves_are_optimal(seed):
    horizon = random_horizon(np.random.default_rng(seed))
    flow = best_flow(horizon)
    assert flow.worth == pytest.approx(plain_optimum(horizon), abs=1e-5)
    assert flow.worth == pytest.approx(plain_optimum(horizon, flow.first_moves), abs=1e-5)


@pytest.mark.parametrize(("mean", "spread"), [(0.4, 0), (5, 0.2), (40, 1)])
def test_tiers_add_up_to_the_hires_of_sampled_demand(mean, spread):
    variance = mean + (spread * mean) ** 2
    demand = np.random.default_rng(0).gamma(mean**2 / variance, variance / mean, 200_000)
    size, chance = tiers(np.array(mean), spread)
    sampled = [np.minimum(demand, vehicles).mean() for vehicles in size.cumsum()]
    assert (size * chance).cumsum() == pytest.approx(sampled, rel=0.02)


def test_small_flows_add_up_to_whole_vehicles():
    assert whole_moves(np.array([[0, 0.4, 0.4, 0.4], [2, 0, 0.9, 0]])).tolist() == [
        [0, 0, 1, 0],
        [2, 0, 1, 0],
    ]


def steady(per_zone, end_s):
    """Each zone, which is one node, sends so many requests a second to zone 0."""
    origin = np.tile(np.repeat(range(len(per_zone)), per_zone), end_s)
    return Requests(np.repeat(np.arange(end_s), sum(per_zone)), origin, 0 * origin, 1 + 0 * origin)


@pytest.mark.parametrize("today", [(2, 1, 0), (6, 3, 0), (1, 0, 2)])
def test_the_forecast_follows_the_level_and_the_places_of_today(today):
    forecast = Forecast([steady((1, 1, 0), 1200), steady((3, 1, 0), 1200)], np.arange(3))
    outlook = forecast.outlook(steady(today, 1000), since_s=0, edges_s=np.array([1000, 1100, 1150]))
    assert outlook.requests == pytest.approx(np.outer([100, 50], today), rel=0.03, abs=3)
    assert outlook.destinations[:2].tolist() == [[1, 0, 0]] * 2


def test_later_requests_change_nothing():
    scenario = RoadScenario.load("small-ample", QUICK)
    requests = scenario.requests(Draw())
    scenario = scenario.changed({"fleet_start.places": "uniform"})
    operator = named_operator("mpc", scenario)
    whole = Episode(scenario, operator, Draw(), requests)
    cut = Episode(scenario, operator, Draw(), requests.take(requests.time_s <= 600))
    while whole.now_s < 600:
        whole.tick()
        cut.tick()
        assert np.array_equal(whole.world.vehicles["target"], cut.world.vehicles["target"])
    assert whole.metrics()["relocating_km"] > 0


def test_vehicles_come_free_at_their_last_dropoff_by_the_wall_clock():
    scenario = RoadScenario.load("small", QUICK | SLOWING)
    requests = scenario.requests(Draw())
    episode = Episode(
        scenario, Operator("insertion", rebalancing="mpc"), Draw(), requests.take(np.arange(60))
    )
    while episode.now_s <= requests.time_s[60]:
        episode.tick()
    busy = np.flatnonzero(episode.world.vehicles["stop_count"])
    expected_s = free_times(episode.world)[busy]
    riders = episode.run().world.riders
    assert len(busy) > 10
    assert expected_s == pytest.approx([riders["dropoff_s"][riders["vehicle"] == v].max() for v in busy])


@pytest.mark.parametrize(
    "overrides", [{}, SLOWING | {"dispatch.method": "rtv", "dispatch.batch_s": 47, "rebalancing.step_s": 100}]
)
def test_stepping_gives_the_episode_of_play_and_so_does_a_copy(overrides):
    env = RebalancingEnv("small", baseline="mpc", overrides=QUICK | {"demand.scale": 0.4} | overrides)
    env.play("mpc", Draw(2))
    played = env.metrics()
    env.reset(seed=2)
    env.step(env.baseline_action())
    for each in (copy.deepcopy(env), env):
        while not each.step(each.baseline_action())[2]:
            pass
        for name in ("return", "relocating_km", "mean_wait_s"):
            assert each.metrics()[name] == played[name] > 0


@pytest.mark.parametrize("policy", ["static", "rtv"])
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"zones": {"count": 1}},
        {"requests": 0},
        {"fleet": {"exclusive": {"size": 0}, "shared": {"size": 0}}},
    ],
)
def test_any_operator_can_rebalance_by_mpc(policy, settings):
    rebalancing = {"method": "mpc", "step_s": 150, "km_penalty": 0, "horizon_s": 5000}
    scenario = random_scenario(1, rebalancing=rebalancing, **settings)
    operator = named_operator(policy, scenario)
    episode = Episode(scenario, operator, Draw()).run()
    assert operator.rebalancing == "mpc"
    audit(scenario, trace(scenario, episode.world), episode.metrics())


def test_mpc_earns_more_than_an_even_spread_and_drives_less_when_that_is_dear():
    def play(policy, km_penalty=0.02):
        env = RebalancingEnv(overrides={"demand.end": "17:45", "rebalancing.km_penalty": km_penalty})
        env.play(policy, Draw(1, split="train"))
        return env.metrics()

    planned = play("mpc")
    assert planned["return"] > play("even")["return"]
    assert play("mpc", km_penalty=5)["relocating_km"] < planned["relocating_km"] / 2


def test_a_horizon_must_be_positive():
    with pytest.raises(InputError, match="horizon_s"):
        RoadScenario.load("small", {"rebalancing.horizon_s": 0})
