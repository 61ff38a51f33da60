"""Traffic that changes within an episode."""

import gymnasium as gym
import numpy as np
import polars as pl
import pytest

from modgym import Draw, InputError, RoadScenario
from modgym.baselines.road import Episode, Operator
from modgym.baselines.road.bound import profit_bound
from modgym.city.demand import Requests
from modgym.city.generated import grid
from modgym.sim.road.clock import drive_times, least_factors, new_clock
from tests.audit import Traffic, audit
from tests.baselines.road.test_own_parts import Part
from tests.roads import random_scenario
from tests.sim.road.test_simulator import POLICIES, play

START_S = 8 * 3600


def random_profile(rng):
    """It changes about every minute and a half, from before the episode until after it."""
    times_s = START_S - 100 + rng.choice(1100, size=12, replace=False)
    return {f"{t // 3600}:{t // 60 % 60:02d}:{t % 60:02d}": round(rng.uniform(0.4, 2.5), 2) for t in times_s}


def in_traffic(seed, **settings):
    return random_scenario(
        seed, network={"speed_profile": random_profile(np.random.default_rng(seed))}, **settings
    )


@pytest.mark.parametrize("start_s", [START_S, START_S - 500, 86_000])
def test_the_clock_equals_driving_through_each_change_and_nobody_overtakes(start_s):
    rng = np.random.default_rng(start_s)
    profile = random_profile(rng) | {"23:58": 3.0, "00:01": 0.5}
    clock = new_clock(profile, start_s, 900)
    leave_s, table_s = np.sort(rng.uniform(0, 900, 200)), rng.uniform(0, 600, 200)
    expected = [
        Traffic(profile).arrival_s(start_s + t, path) for t, path in zip(leave_s, table_s, strict=True)
    ]
    taken_s = drive_times(clock, leave_s, table_s)
    assert start_s + leave_s + taken_s == pytest.approx(expected, abs=1e-6)
    assert (taken_s >= table_s * least_factors(clock, leave_s, leave_s + taken_s) - 1e-6).all()
    assert (np.diff(leave_s + drive_times(clock, leave_s, np.full(200, 300))) > 0).all()


def test_a_ride_through_a_change_by_hand():
    """The vehicle is there, and drives 300 s of road: 120 s of it in two minutes, and the rest at half the pace."""
    settings = {
        "network": {"speed_profile": {"08:00": 1, "08:03": 2}},
        "demand": {"start": "08:00", "end": "08:10"},
        "fleet": {"shared": {"size": 1}},
        "fare": {"minimum": 0, "base": 0, "per_mile": 0, "per_min": 1},
    }
    scenario = RoadScenario.on_network(grid(1, 4, 100, 500), settings)
    trip = Requests(np.array([60.0]), *np.array([[0], [3], [1]], np.int32))
    metrics = (episode := Episode(scenario, Operator("insertion"), Draw(), trip)).run().metrics()
    assert episode.world.riders[["pickup_s", "dropoff_s"]].item() == (60, 180 + 2 * 180)
    assert (metrics["mean_delay_s"], metrics["mean_price"]) == (0, 8)


@pytest.mark.parametrize("policy", POLICIES)
def test_every_policy_passes_the_audit_while_traffic_changes_during_rides(policy):
    for seed in range(3):
        scenario = in_traffic(seed, requests=80, fleet_start={"places": "history", "warm_up_s": 100 * seed})
        rides = play(scenario, policy)[0].drop_nulls()
        changes_s = START_S + scenario.clock["wall_s"]
        spanned = np.searchsorted(changes_s, rides["dropoff_s"]) - np.searchsorted(
            changes_s, rides["pickup_s"]
        )
        assert spanned.any()


@pytest.mark.parametrize(
    "operator", [Operator("sequential", "optimal"), Operator("insertion")], ids=["market", "all"]
)
def test_a_constant_factor_equals_a_slower_network(operator):
    settings = {"demand": {"end": "17:15", "start": "17:00"}, "limits": {"dwell_s": 0}}
    slower = RoadScenario.on_network(grid(8, 8, 40, 200), settings)
    scaled = RoadScenario.on_network(grid(8, 8, 20, 200), settings).changed(
        {"network.speed_profile": {"00:00": 2}}
    )
    assert play(scaled, operator)[0].equals(play(slower, operator)[0])
    assert profit_bound(scaled, Draw()) == pytest.approx(profit_bound(slower, Draw()))


def test_the_view_and_the_quotes_are_on_the_wall_clock():
    quoted = {}

    def dispatch(view, moves):
        requests = view.open_requests
        assert requests.pickup_by_s == pytest.approx(requests.request_s + 150, abs=0.04)
        for r in requests.id:
            options = view.insertions(r)
            if (idle := np.flatnonzero(view.vehicles.idle[options.vehicle])).size:
                v = options.vehicle[idle[0]]
                quoted[r] = options.pickup_s[idle[0]], options.dropoff_s[idle[0]]
                moves.assign(r, v)
                assert view.plan(v).arrival_s.tolist() == list(quoted[r])

    riders = Episode(in_traffic(1), Operator(Part(dispatch)), Draw()).run().world.riders
    assert len(quoted) > 5
    assert riders[["pickup_s", "dropoff_s"]][list(quoted)].tolist() == list(quoted.values())


@pytest.mark.parametrize(("name", "policy"), [("Microtransit", "oracle"), ("FleetDesign", "fixed")])
def test_the_other_road_problems_keep_their_promises_too(name, policy, tmp_path):
    scenario = {
        "network": {"speed_profile": random_profile(np.random.default_rng(0))},
        "demand": {"start": "08:00", "end": "08:15", "requests_per_hour": 800},
        "fleet": {"shared": {"size": 40, "capacity": 4}},
        "fleet_start": {"places": "uniform", "warm_up_s": 300},
        "days": 2,
    }
    env = gym.make(f"modgym/{name}-v0", scenario=scenario).unwrapped
    env.play(policy, Draw())
    env.save_trace(tmp_path)
    trace = pl.read_parquet(tmp_path / "requests.parquet")
    assert trace["vehicle"].count() > 20
    audit(env.scenario, trace)


def test_a_profile_is_replaced_whole_and_checked(tmp_path):
    (tmp_path / "city.yaml").write_text("extends: manhattan\nnetwork: {speed_profile: {7:00: 1.5, 17:30: 2}}")
    assert RoadScenario.load(tmp_path / "city.yaml").config.network.speed_profile == {"7:00": 1.5, "17:30": 2}
    for profile, message in [
        ({"07:00": 0}, "greater than or equal to"),
        ({"morning": 1}, "not a time of day"),
        ({"01:00": 1, "25:00": 2}, "same time of day twice"),
    ]:
        with pytest.raises(InputError, match=message):
            RoadScenario.load({"network": {"speed_profile": profile}})
