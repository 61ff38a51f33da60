import itertools

import numpy as np
import pytest

from modgym.base.draw import Draw
from modgym.baselines.road import Episode, Operator, calibration, named_operator
from modgym.baselines.road.bound import Relaxation, profit_bound
from modgym.baselines.road.sharing import had_company, realised_savings
from modgym.baselines.road.steady_state import Survey, profit_per_s, profit_per_vehicle_hour
from modgym.sim.road.scenario import RoadScenario
from tests.roads import QUICK, random_scenario

MYOPIC = Operator("sequential", "optimal")


def test_calibrations_are_reused_and_never_see_the_evaluation_days(tmp_path, monkeypatch):
    monkeypatch.setenv("MODGYM_CACHE", str(tmp_path))
    first = random_scenario(0, 200)
    second = random_scenario(0, 50)
    first.history = second.history = first.demand
    first.demand = None
    learned = named_operator("spd", first)
    monkeypatch.setattr(calibration, "Episode", None)
    assert np.array_equal(named_operator("spd", second).value.per_hour, learned.value.per_hour)
    with pytest.raises(TypeError):  # other fares need a calibration of their own
        named_operator("spd", second.changed({"taxi.base": 9}))


def test_static_fares_follow_the_papers_formulas():
    scenario = RoadScenario.load("small", QUICK)
    operator = named_operator("static", scenario)
    riders = Episode(scenario, operator, Draw()).run().world.riders
    riders = riders[riders["vehicle"] >= 0]
    zone = scenario.zones.of_node
    fare = np.maximum(8, 2.55 + 0.35 * riders["direct_s"] / 60 + 1.75 * riders["direct_m"] / 1609.344)
    shared = (1.2 - 0.3 * operator.sharing[zone[riders["origin"]], zone[riders["destination"]]]) * fare
    assert riders["price"] == pytest.approx(np.where(riders["service"] == 1, shared, fare), abs=0.0051)


def test_company_and_savings_equal_a_recount():
    world = Episode(RoadScenario.load("small", QUICK), MYOPIC, Draw()).run().world
    riders, company = had_company(world)
    for rider, had in zip(riders, company, strict=True):
        overlap = (riders["pickup_s"] < rider["dropoff_s"]) & (riders["dropoff_s"] > rider["pickup_s"])
        assert had == ((overlap & (riders["vehicle"] == rider["vehicle"])).sum() > 1)
    for opener, saving in zip(*realised_savings(world, "net"), strict=True):
        mates = world.riders[world.riders["vehicle"] == opener["vehicle"]]
        joiner = mates[np.flatnonzero(mates == opener)[0] + 1 :][:1]
        joiner = joiner[~joiner["opened_tour"]]
        assert saving == pytest.approx(
            (joiner["price"] - world.rules["cost_per_m"] * joiner["added_m"]).sum()
        )


def test_the_steady_state_equals_enumeration_of_both_fleets():
    scenario = RoadScenario.load("small", QUICK)
    survey = Survey(scenario)
    survey.run(Episode(scenario, MYOPIC, Draw()))
    markets = survey.markets()
    busy = np.array(list(itertools.product(np.linspace(0.001, 0.99, 120), repeat=2)))[:, None, :, None]
    best = profit_per_s(scenario, markets, busy).sum(axis=-2).max(axis=0).clip(0)
    found = (profit_per_vehicle_hour(scenario, markets) * np.maximum(markets.vehicles, 1)).sum(axis=1) / 3600
    assert found == pytest.approx(best, rel=0.02)


def test_the_retrospective_cost_pays_where_vehicles_are_scarce_and_nobody_passes_the_bound():
    scenario = RoadScenario.load("small")
    static, myopic, spd = (
        Episode(scenario, named_operator(name, scenario), Draw()).run().metrics()["profit"]
        for name in ("static", "spd-myopic", "spd")
    )
    assert static < myopic < spd < profit_bound(scenario, Draw())
    tiny = scenario.changed({"fleet.exclusive.size": 20, "fleet.shared.size": 10})
    best = Episode(tiny, named_operator("spd", tiny), Draw()).run().metrics()["profit"]
    assert best < profit_bound(tiny, Draw()) < 0.7 * profit_bound(scenario, Draw())


def test_the_bound_is_nearly_reached_by_a_boundless_fleet_that_drives_for_free():
    scenario = RoadScenario.load(
        "small", QUICK | {"fleet.exclusive.size": 9000, "fleet.shared.size": 9000, "costs.per_mile": 0}
    )
    episode = Episode(scenario, MYOPIC, Draw()).run()
    expected = episode.metrics()["profit"] + episode.market.terms["bad_luck"][0]
    assert 0.98 < expected / profit_bound(scenario, Draw()) <= 1.0001


@pytest.mark.parametrize("seed", range(4))
def test_real_rides_use_at_least_the_vehicle_time_that_the_bound_charges(seed):
    scenario = random_scenario(
        seed, 200, pricing={"period_s": 120}, limits={"max_wait_s": 60, "max_delay_s": 90}
    )
    world = Episode(scenario, Operator("insertion"), Draw()).run().world
    relaxation = Relaxation(scenario, Draw())
    served = world.riders["vehicle"] >= 0
    riders = world.riders[served]
    first_s, last_s = relaxation.windows.T
    aboard_s = (
        np.minimum(riders["dropoff_s"][:, None], last_s) - np.maximum(riders["pickup_s"][:, None], first_s)
    ).clip(0)
    taken = relaxation.share[served] * np.eye(2)[world.vehicles["service"][riders["vehicle"]]]
    assert np.all(aboard_s >= relaxation.use_s(slice(None))[served])
    assert np.all(aboard_s.T @ taken <= relaxation.capacity_s + 1e-6)
