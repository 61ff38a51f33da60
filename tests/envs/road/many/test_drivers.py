import numpy as np
import polars as pl
import pytest

import modgym
from modgym.baselines.road.drivers.offers import ACCEPT, FIRST_MOVE, STAY
from tests.audit import audit
from tests.roads import random_scenario


def random_actions(turn, rng):
    """Allowed ones, and most offers are accepted."""
    liking = rng.random(turn.action_masks.shape)
    liking[:, ACCEPT] += 0.5
    return np.where(turn.action_masks, liking, -1).argmax(axis=1)


@pytest.mark.parametrize("seed", range(8))
def test_random_drivers_keep_every_promise_and_their_rewards_are_the_ledger(seed, tmp_path):
    profile = {"network": {"speed_profile": {"08:00": 1.3, "08:04": 0.8}}} if seed % 2 else {}
    scenario = random_scenario(seed, requests=60, fleet_start={"warm_up_s": 60 * (seed % 3)}, **profile)
    env = modgym.parallel_env("Drivers", scenario, shift_s=[None, 30, 200, 500][seed % 4])
    rng = np.random.default_rng(seed)
    turn = env.reset_arrays(seed=seed)
    earned = np.zeros(5)
    worked = np.zeros(5, bool)
    left = np.zeros(5, bool)
    while turn.active.any():
        assert not (turn.active & left).any(), "a shift does not begin again"
        assert not turn.action_masks[~turn.active, 1:].any(), "off shift there is no offer and no move"
        worked |= turn.active
        turn = env.step_arrays(random_actions(turn, rng))
        left |= turn.terminations
        earned += turn.rewards
    assert worked.all()
    assert left.all()
    env.env.save_trace(tmp_path)
    trace = pl.read_parquet(tmp_path / "requests.parquet")
    audit(scenario, trace, env.metrics())
    assert earned.sum() == pytest.approx(env.metrics()["profit"])
    fares = [trace.filter(vehicle=v)["price"].sum() for v in range(5)]
    miles = env.env.episode.world.vehicles["driven_m"] / 1609.344
    assert earned == pytest.approx(fares - 0.1458 * miles, abs=1e-4)


@pytest.mark.parametrize("fleet_share", [0.3, 1.0])
def test_the_fleets_share_mixes_the_same_rewards(fleet_share):
    own, mixed = (
        modgym.parallel_env("Drivers", random_scenario(1), shift_s=400, fleet_share=share)
        for share in (0, fleet_share)
    )
    rng = np.random.default_rng(0)
    turn = own.reset_arrays(seed=0)
    mixed.reset_arrays(seed=0)
    while (active := turn.active).any():
        actions = random_actions(turn, rng)
        turn = own.step_arrays(actions)
        equal = active * turn.rewards.sum() / active.sum()
        expected = (1 - fleet_share) * turn.rewards + fleet_share * equal
        assert mixed.step_arrays(actions).rewards == pytest.approx(expected)


def test_a_declined_ride_goes_to_another_driver_and_never_to_two_at_once():
    env = modgym.parallel_env("Drivers-Mini", overrides={"demand.end": "07:40"})
    turn = env.reset_arrays(seed=0)
    offers = []
    while turn.active.any():
        offered = env.env.episode.dispatcher.offered()
        assert len(set(offered.rider)) == len(offered.rider)
        assert np.array_equal(offered.driver, np.flatnonzero(turn.action_masks[:, ACCEPT]))
        offers += zip(offered.rider, offered.driver, strict=True)
        turn = env.step_arrays(np.full(120, STAY))
    assert len(set(offers)) == len(offers) > 2 * len({rider for rider, _ in offers})
    assert (env.metrics()["served"], env.metrics()["profit"], env.metrics()["acceptance_rate"]) == (0, 0, 0)


def test_what_an_offer_shows_is_what_accepting_it_pays():
    env = modgym.parallel_env("Drivers-Mini", overrides={"demand.end": "07:40"})
    at = env.env.observation_names.index("offer_margin")
    turn = env.reset_arrays(seed=0)
    while turn.active.any():
        shown = turn.observations[:, at]
        turn = env.step_arrays(turn.action_masks[:, ACCEPT])
        assert turn.rewards == pytest.approx(10 * shown / (1 - abs(shown)), abs=1e-3)
    assert env.metrics()["served"] > 20


def test_a_move_ends_in_the_neighbour_that_was_chosen_and_a_masked_action_is_staying():
    env = modgym.parallel_env("Drivers-Mini", shift_s=None, overrides={"demand.scale": 0})
    turn = env.reset_arrays(seed=0)
    episode = env.env.episode
    zone_of = episode.scenario.zones.of_node
    network = episode.scenario.network
    roads = {frozenset(ends) for ends in zip(zone_of[network.source], zone_of[network.target], strict=True)}
    start = zone_of[episode.world.node]
    wanted = FIRST_MOVE + np.arange(120) % 6
    allowed = turn.action_masks[np.arange(120), wanted]
    assert 0 < allowed.sum() < 120
    turn = env.step_arrays(wanted)
    assert np.array_equal(turn.info["action_was_masked"], ~allowed)
    assert not turn.rewards[~allowed].any()
    for _ in range(30):
        env.step_arrays(np.full(120, STAY))
    end = zone_of[episode.world.node]
    assert np.array_equal(end[~allowed], start[~allowed])
    assert np.array_equal(
        end[allowed], episode.dispatcher.places.neighbours[start, wanted - FIRST_MOVE][allowed]
    )
    assert all(
        a != b and frozenset((a, b)) in roads for a, b in zip(start[allowed], end[allowed], strict=True)
    )


def test_as_many_are_on_shift_throughout_and_only_they_are_counted():
    env = modgym.parallel_env("Drivers-Mini", shift_s=3600, overrides={"fleet.exclusive.size": 1000})
    turn = env.reset_arrays(seed=0)
    while turn.active.any():
        world = env.env.episode.world
        assert turn.active.mean() == pytest.approx(0.5, abs=0.06)
        finishing = ~turn.active & (world.vehicles["stop_count"] > 0)
        assert (world.supply["idle"] + world.supply["busy"]).sum() == turn.active.sum() + finishing.sum()
        turn = env.step_arrays(turn.action_masks[:, ACCEPT])


def test_dearer_fares_send_riders_to_the_taxi():
    def took_taxi(minimum):
        results = modgym.evaluate(
            "Drivers", policies=["stay"], episodes=1, overrides={"fare.minimum": minimum}
        )
        return results.summary("stay", "took_taxi").mean

    assert took_taxi(20) > 2 * took_taxi(8) > 0
