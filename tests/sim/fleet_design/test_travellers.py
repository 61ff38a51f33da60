import math

import numpy as np
import pytest

from modgym.base.draw import Draw
from modgym.base.errors import InputError
from modgym.baselines.fleet_design import Days, calibrated_constant, equilibrium, transit_share
from modgym.sim.fleet_design import Design, Travellers
from modgym.sim.fleet_design.scenario import FleetDesignScenario

SCARCE = Design((15, 10, 4), (0.0, 0.1, 0.3))


@pytest.fixture(scope="module")
def town():
    return FleetDesignScenario.load("town")


def test_a_second_days_utilities_follow_the_dissertations_equations(town):
    days = Days(town.changed({"riders.perception": "medium"}), Draw(1))
    days.run_day(SCARCE)
    riders = days.world.riders
    zone = town.zones.of_node
    utilities = days.travellers.utilities(SCARCE)
    dislikes = (0, 0.5 - 4.5 * math.exp(-5.5 * 0.1), 0.3 - 6.3 * math.exp(-5 * 0.3))
    for r in range(0, len(riders), 29):
        rider = riders[r]
        transit = utilities[3, r]
        alike = riders[
            (zone[riders["origin"]] == zone[rider["origin"]])
            & (zone[riders["destination"]] == zone[rider["destination"]])
        ]
        fare = max(8, 2.55 + 0.35 * rider["direct_s"] / 60 + 1.75 * rider["direct_m"] / 1609.344)
        for m, (constant, detour, wait_s) in enumerate(
            [(-0.821, 1, 180), (-1.266, 1.2, 216), (-1.266, 1.5, 270)]
        ):
            asked = alike[alike["service"] == m]
            rides = asked[asked["vehicle"] >= 0]
            rate = (1 + len(rides) / len(asked)) / 2 if len(asked) else 1
            if len(rides):
                wait_s = (wait_s + np.mean(rides["pickup_s"] - rides["request_s"])) / 2
                detour = (detour + sum(rides["dropoff_s"] - rides["pickup_s"]) / sum(rides["direct_s"])) / 2
            carried = constant + dislikes[m] - 0.032 * wait_s / 60 - 0.023 * detour * rider["direct_s"] / 60
            carried -= 0.074 * fare * (1 - SCARCE.discounts[m])
            assert utilities[m, r] == pytest.approx(rate * carried + (1 - rate) * 2 * transit, abs=1e-3)


def test_choices_and_surplus_are_those_of_a_logit(town):
    travellers = Travellers(town.changed({"riders.transit_constant": -1}), Draw())
    utilities = travellers.utilities(SCARCE)
    modes = np.concatenate([travellers.choose(SCARCE, day).mode for day in range(40)])
    odds = np.exp(utilities)
    assert np.bincount(modes) / len(modes) == pytest.approx((odds / odds.sum(0)).mean(1), abs=0.008)
    tasted = utilities + np.random.default_rng(0).gumbel(size=(100, *utilities.shape))
    gain = (tasted.max(axis=1) - tasted[:, -1]).mean(axis=0).sum() / 0.074
    assert travellers.choose(SCARCE, 0).surplus == pytest.approx(gain, rel=0.02)


def test_a_larger_discount_only_moves_travellers_towards_its_service(town):
    travellers = Travellers(town, Draw())
    before, after = (travellers.choose(SCARCE._replace(discounts=(0, x, 0.3)), 2).mode for x in (0.1, 0.5))
    assert set(after[before != after]) == {1}


def test_nobody_chooses_a_service_that_cannot_take_them(town):
    travellers = Travellers(town.changed({"demand.party_size": "recorded"}), Draw())
    mode = travellers.choose(SCARCE._replace(sizes=(5, 0, 5)), 0).mode
    assert set(mode) == {0, 2, 3}
    assert set(mode[travellers.requests.party > 1]) == {2, 3}


def test_being_refused_is_worse_than_transit_even_where_its_utility_is_positive(town):
    travellers = Travellers(town.changed({"riders.transit_constant": 3}), Draw())
    travellers.service_rate[:] = 0
    utilities = travellers.utilities(SCARCE)
    assert (utilities[:3] < utilities[3]).all()


def test_a_tax_falls_on_the_operator_unless_it_is_passed_on(town):
    free, absorbed, passed = (
        Days(town.changed({"fleet.hailing.tax": tax, "costs.tax_passed_on": share}), Draw()).run_day(SCARCE)
        for tax, share in ((0, 0), (2, 0), (2, 1))
    )
    assert free["profit"] - absorbed["profit"] == pytest.approx(2 * free["served_hailing"])
    assert absorbed["welfare"] == pytest.approx(free["welfare"])
    assert passed["share_hailing"] < free["share_hailing"]
    assert passed["consumer_surplus"] < free["consumer_surplus"]


def test_travellers_leave_a_service_that_refuses_them_and_the_loop_stops_once_they_settle(town):
    days = equilibrium(town, Design((5, 90, 30), (0, 0.2, 0.4)), Draw())
    shares = np.array([[day[f"share_{mode}"] for mode in town.modes] for day in days.figures])
    changes = np.abs(np.diff(shares, axis=0)).mean(axis=1)
    assert changes[-1] < 0.01 <= changes[:-1].min()
    assert shares[-1, 0] < shares[0, 0] / 3


def test_the_calibrated_constant_gives_its_share(town):
    scenario = town.changed({"days": 3})
    assert transit_share(scenario, calibrated_constant(scenario, 0.3)) == pytest.approx(0.3, abs=0.01)
    with pytest.raises(InputError, match="No constant"):
        calibrated_constant(scenario, 1.5)
