"""The settings that make the published baselines stronger, or truer to their papers."""

import numpy as np
import pytest

from modgym import Draw, InputError, RoadScenario
from modgym.baselines.road import Episode, Operator, Rates
from tests.baselines.road.test_own_parts import Part, audited
from tests.roads import QUICK, random_scenario


@pytest.mark.parametrize("dispatch", ["sequential", "esv"])
def test_the_literal_retrospective_cost_is_equation_8(dispatch):
    scenario = random_scenario(0, costs={"per_mile": 0}, pricing={"retrospective": "request"})
    per_hour = np.random.default_rng(0).integers(1, 99, (2, 3))
    checked = []

    def compare(view, quote):
        origin, destination = per_hour.T[view.zone_of[[quote.origin, quote.destination]]] / 3600
        expected = origin * quote.direct_s + (origin - destination) * 450
        offered = quote.vehicle >= 0
        assert quote.cost[offered] == pytest.approx(expected[offered])
        checked.append(offered.any())
        return quote.fare

    audited(scenario, Operator(dispatch, Part(compare), value=Rates(per_hour, relocation_s=450)))
    assert sum(checked) > 10


def test_a_batch_can_promise_the_scenarios_limits_in_place_of_its_quotes():
    waits_s, stranded = {}, {}
    for promise in ("quote", "limits"):
        episode = audited(RoadScenario.load("small", QUICK | {"pricing.promise": promise}), Operator("esv"))
        rode = episode.world.riders[episode.world.riders["vehicle"] >= 0]
        waits_s[promise] = rode["pickup_by_s"] - rode["request_s"]
        stranded[promise] = episode.metrics()["stranded"]
    assert (waits_s["limits"] == 300).all()
    assert waits_s["quote"].mean() < 250
    assert stranded["limits"] < stranded["quote"]


@pytest.mark.parametrize("dispatch", ["sequential", "esv"])
def test_reassigned_riders_keep_their_service_price_and_limits(dispatch):
    def note(episode):
        for r, rider in enumerate(episode.world.riders):
            if rider["vehicle"] >= 0:
                first.setdefault(r, rider[["vehicle", "service", "price"]].item())

    moved = 0
    for seed in range(4):
        settings = {"pricing": {"reassign": True, "promise": "limits"}, "dispatch": {"driving_weight": 2}}
        scenario = random_scenario(seed, requests=80, **settings)
        audited(scenario, Operator(dispatch))
        first, episode = {}, Episode(scenario, Operator(dispatch), Draw())
        episode.watchers.append(note)
        world = episode.run().world
        for r, (vehicle, service, price) in first.items():
            rider = world.riders[r]
            assert (world.vehicles["service"][rider["vehicle"]], rider["price"]) == (service, price)
            moved += rider["vehicle"] != vehicle
    assert moved


def test_a_weight_on_driving_saves_distance_and_costs_delay():
    plain, weighted = (
        audited(
            RoadScenario.load("small-ample", QUICK | {"dispatch.driving_weight": weight}), Operator("rtv")
        ).metrics()
        for weight in (0, 4)
    )
    assert weighted["vehicle_km"] / weighted["served"] < 0.95 * plain["vehicle_km"] / plain["served"]
    assert weighted["mean_delay_s"] > plain["mean_delay_s"]


def test_the_two_kinds_of_reassignment_exclude_each_other():
    with pytest.raises(InputError, match="Keep one"):
        RoadScenario.load({"pricing": {"reoptimize": True, "reassign": True}})
