from dataclasses import replace

import gymnasium as gym
import numpy as np
import polars as pl
import pytest

import modgym
from modgym import Draw, InputError
from modgym.sim.road.motion import relocate_all
from tests.audit import audit
from tests.roads import QUICK, random_scenario

SHORT = {"demand.end": "17:30", "pricing.calibration_days": 2}


def play(env, seed=0):
    env.reset(seed=seed)
    while env.agents:
        env.step(env.baseline_actions())
    return env.metrics()


@pytest.mark.parametrize("seed", range(6))
def test_random_operators_keep_every_promise_and_each_ledger_is_its_own(seed, tmp_path):
    operators = [2, 3, {"pool": ["shared"], "cabs": ["exclusive"]}][seed % 3]
    rebalancing = {"step_s": 100, "targets": ["centres", "origins"][seed % 2]}
    scenario = random_scenario(seed, requests=60, rebalancing=rebalancing)
    env = modgym.parallel_env("Competition", scenario, operators=operators)
    rng = np.random.default_rng(seed)
    turn = env.reset_arrays(seed=seed)
    earned = 0.0
    while turn.active.any():
        turn = env.step_arrays(rng.uniform(-1, 0.5, (len(turn.active), 6)))
        earned += turn.rewards
    metrics = env.metrics()
    env.env.save_trace(tmp_path)
    trace = pl.read_parquet(tmp_path / "requests.parquet")
    episode = env.env.episode
    audit(episode.scenario, trace, metrics)
    assert len(episode.world.vehicles) == 5
    assert earned.sum() == pytest.approx(metrics["profit"])
    miles = np.bincount(episode.owners(), episode.world.vehicles["driven_m"]) / 1609.344
    for at, name in enumerate(env.possible_agents):
        recount = trace.filter(operator=name)["price"].sum() - 0.1458 * miles[at]
        assert earned[at] == pytest.approx(recount, abs=1e-4)
        assert metrics[f"profit_of_{name}"] == pytest.approx(earned[at])


@pytest.mark.parametrize("level", [1.0, 1.5])
def test_one_operator_alone_is_the_single_operator_market(level, tmp_path):
    alone = modgym.parallel_env("Competition", "small", overrides=QUICK, operators=1, rebalance=False)
    alone.reset(seed=4)
    while alone.agents:
        alone.step({"operator_0": np.full(16, np.log(level) / np.log(3))})
    single = gym.make(
        "modgym/SequentialPricing-v0", scenario="small", overrides=QUICK, baseline="static"
    ).unwrapped
    if level == 1:
        single.play("static", Draw(4))
    else:
        static = single.operator("static")

        class Dearer:
            def price(self, view, quote):
                sharing = static.sharing[view.zone_of[quote.origin], view.zone_of[quote.destination]]
                return level * np.array([quote.fare, quote.fare * (1.2 - 0.3 * sharing)])

        single.play(replace(static, pricing=Dearer()), Draw(4))
    assert single.metrics().items() - alone.metrics().items() <= {("return", single.metrics()["return"])}
    assert alone.metrics()["return"] == pytest.approx(single.metrics()["return"])
    for env, folder in ((alone.env, "alone"), (single, "single")):
        env.save_trace(tmp_path / folder)
    first, second = (
        pl.read_parquet(tmp_path / folder / "requests.parquet") for folder in ("alone", "single")
    )
    assert first.drop("operator").equals(second)


def test_two_operators_charge_less_than_a_monopoly_and_riders_gain():
    rivals, cartel = (
        play(modgym.parallel_env("Competition", overrides=SHORT, baseline=name))
        for name in ("equilibrium", "monopoly")
    )
    assert rivals["mean_price"] < 0.9 * cartel["mean_price"]
    assert rivals["profit"] < cartel["profit"]
    assert rivals["rider_surplus"] > cartel["rider_surplus"]
    assert (rivals["price_position"], cartel["price_position"]) == pytest.approx((0, 1), abs=1e-3)


def test_best_responses_day_by_day_reach_the_equilibrium_and_undercutting_stops_at_cost():
    for baseline, goal in (("best-response", "equilibrium"), ("undercut", "break_even")):
        env = modgym.parallel_env("Competition", overrides=SHORT, baseline=baseline, undercut_by=0.3)
        play(env)
        assert env.env.episode.levels == pytest.approx(
            getattr(env.env._market.known, goal).clip(1 / 3), abs=2e-3
        )


def test_the_surplus_is_what_riders_gain_over_the_taxi_by_their_own_tastes():
    env = modgym.parallel_env("Competition", overrides={"demand.scale": 4, "pricing.calibration_days": 1})
    expected = play(env)["rider_surplus"]
    episode = env.env.episode
    per_dollar = episode.scenario.config.riders.per_dollar
    taste = episode.market.taste
    gains = episode.quotes["appeal"] + per_dollar * episode.quotes["price"] + taste[:, :2] - taste[:, 2:]
    assert np.array_equal(gains.max(axis=1) > 0, episode.world.riders["vehicle"] >= 0)
    assert expected == pytest.approx(gains.max(axis=1).clip(min=0).sum() / -per_dollar, rel=0.06)


def test_tastes_do_not_depend_on_the_policies():
    envs = [
        modgym.parallel_env("Competition", overrides=SHORT, baseline=name) for name in ("fixed", "monopoly")
    ]
    assert play(envs[0])["served"] != play(envs[1])["served"]
    assert np.array_equal(*(env.env.episode.market.taste for env in envs))


def test_an_operator_sees_rivals_past_prices_and_not_their_vehicles():
    env = modgym.parallel_env("Competition", overrides=SHORT, operators=3, rebalance=False)
    env.reset(seed=0)
    for first in (0.1, 0.4):
        turn = env.step_arrays(np.repeat([[first], [first + 0.1], [first + 0.2]], 16, axis=1))
    seen = dict(zip(env.env.observation_names, turn.observations[1], strict=True))
    names = ("level", "rival_1_level", "rival_2_level", "rival_1_level_before", "rival_2_level_before")
    assert [seen[f"{name}[5]"] for name in names] == pytest.approx([0.5, 0.6, 0.4, 0.3, 0.1], abs=1e-3)
    episode = env.env.episode
    idle = np.flatnonzero((episode.owners() == 0) & ~episode.world.vehicles["busy"])
    relocate_all(episode.world, idle, np.zeros_like(idle))
    changed = (env.env.turn().observations != turn.observations).any(axis=1)
    assert changed.tolist() == [True, False, False]


def test_an_operator_moves_only_its_own_vehicles():
    env = modgym.parallel_env("Competition", overrides=SHORT | {"demand.scale": 0})
    env.reset(seed=0)
    _, rewards, *_ = env.step({"operator_1": np.append(np.zeros(16), np.eye(16)[0])})
    assert rewards["operator_1"] < rewards["operator_0"] == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"operators": {"a": ["exclusive"], "b": ["exclusive"]}}, "has 2 owners"),
        ({"operators": {"a": ["exclusiv"]}}, "Did you mean 'exclusive'"),
        ({"operators": 0}, "operators"),
        ({"rivals": "fixd"}, "Did you mean 'fixed'"),
        ({"overrides": {"rebalancing.method": "mpc"}}, "as one fleet"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(InputError, match=message):
        modgym.parallel_env("Competition", **options)
