import numpy as np
import pytest
from scipy.stats import norm

from modgym.base.draw import Draw
from modgym.baselines.microtransit import DemandLearner, Episode
from modgym.baselines.microtransit.learning import gap
from modgym.baselines.microtransit.prices import Option, best_prices
from modgym.baselines.microtransit.relocation import relocate_idle
from modgym.choice import Choices, choice_probabilities, fit_logit
from modgym.sim.microtransit.results import Observed, observed
from modgym.sim.microtransit.scenario import MicrotransitScenario
from modgym.sim.microtransit.settings import MODES, Learning
from modgym.sim.microtransit.state import CAR, DOLLARS, Logit
from modgym.sim.road.motion import advance, relocate_all


def episode(**overrides):
    return Episode(
        MicrotransitScenario.load("region", {"region.nodes_per_side": 11, "days": 2} | overrides), Draw()
    )


def test_no_point_of_a_dense_grid_beats_the_prices():
    rng = np.random.default_rng(0)
    for case in range(300):
        nest_of = np.append(rng.integers(3, size=2), [0, 0, 1, 1, 2][: rng.integers(1, 6)])
        logit = Logit(np.array([0, 0, -rng.uniform(0.03, 0.6)]), np.exp(rng.uniform(-1.5, 1.6, 3)), nest_of)
        utilities = rng.normal(0, 2, len(nest_of))
        costs = rng.uniform(-1, 12, 2)
        utilities[case % 2] -= np.inf if case % 7 == 0 else 0
        low = rng.uniform(0, 5, 2)
        high = low + rng.choice([2, 10, 60], 2)
        prices = np.array(best_prices(*map(Option, utilities[:2], costs, low, high), utilities, logit))
        grid = np.stack(np.meshgrid(*np.linspace(low, high, 121).T), axis=2).reshape(-1, 2)
        points = np.vstack([prices, grid])
        priced = utilities + logit.coefficients[2] * np.pad(points, ((0, 0), (0, len(nest_of) - 2)))
        profits = (choice_probabilities(priced, nest_of, logit.scales)[:, :2] * (points - costs)).sum(axis=1)
        assert ((low <= prices) & (prices <= high)).all()
        assert profits[0] >= profits.max() - 1e-5, case


def test_without_nests_prices_are_the_published_closed_form():
    logit = Logit(np.array([0, 0, -0.1332]), np.ones(3), np.array([0, 1, 2]))
    options = Option(-0.34, 0.9, 0.0, 99.0), Option(-0.441, 0.4, 0.0, 99.0)
    assert best_prices(*options, np.array([0, 0, -1.9012]), logit) == pytest.approx(
        [16.36217, 15.86217], abs=2e-3
    )


@pytest.mark.parametrize(("policy", "willing"), [("chance-constrained", 0.05), ("chance-affordable", 0.95)])
def test_each_cap_is_acceptable_to_the_share_that_it_says(policy, willing):
    played = episode(**{"willingness.variance": 4, "modes.parking": 4})
    played.play(policy)
    day = played.days[0]
    above_driving = (day.attributes[:, :2, DOLLARS] - day.attributes[:, [CAR], DOLLARS])[day.available[:, :2]]
    assert norm.sf(above_driving.max(), scale=2) == pytest.approx(willing, abs=1e-3)
    assert norm.sf(above_driving.max(), scale=2) >= willing - 1e-6


def test_the_daily_refit_is_the_maximum_likelihood_estimate_and_nears_the_truth():
    played = episode(days=12)
    played.play("unconstrained")
    attributes, available, chosen = map(np.concatenate, zip(*map(observed, played.days), strict=True))
    nests = {"active": MODES[3:5], "auto": MODES[5:], "public": MODES[:3]}
    full = fit_logit(Choices(MODES, ["out", "ride", "price"], attributes, chosen, available), nests)
    first, *_, last = played.learner.estimates()
    errors = np.array(list(full.standard_errors.values()))
    assert (abs(np.append(last.coefficients, last.scales) - list(full.values.values())) < 0.3 * errors).all()
    assert (
        abs(np.append(last.coefficients, last.scales) - [-0.032, -0.023, -0.074, 1, 2, 2]) < 3.5 * errors
    ).all()
    assert gap(first, played.truth) == pytest.approx(2.271)


@pytest.mark.parametrize("count", [0, 1, 30])
def test_choices_that_identify_nothing_leave_a_usable_estimate(count):
    learner = DemandLearner(Learning(), np.array([2, 2, 2, 0, 0, 1, 1]))
    attributes = np.random.default_rng(0).uniform(0, 30, (count, 7, 3))
    learner.observe(Observed(attributes, np.ones((count, 7), bool), attributes[..., DOLLARS].argmax(axis=1)))
    estimate = learner.estimate()
    assert np.isfinite([*estimate.coefficients, *estimate.scales]).all()
    assert estimate.coefficients[DOLLARS] < 0


def test_only_the_oracle_reads_the_true_tastes():
    def first_adjustments(policy, price_per_dollar):
        begun = episode(**{"riders.price_per_dollar": price_per_dollar})
        begun.present()
        return begun.adjustments(policy).tolist()

    assert first_adjustments("unconstrained", -0.074) == first_adjustments("unconstrained", -0.3)
    assert first_adjustments("oracle", -0.074) > first_adjustments("oracle", -0.3)


def test_the_opportunity_cost_prices_as_dearer_driving_would_until_it_fades():
    def prices(policy, request_s, **overrides):
        begun = episode(**{"fare.plus_cost": False, "operation.range_m": 1e5} | overrides)
        begun.day.world.riders["request_s"][0] = request_s
        begun.present()
        return begun.adjustments(policy).tolist()

    def dearer(per_km):
        return {"costs.per_mile": 0.1458 + per_km * 1.609344}

    assert prices("opportunity-oracle", 0) > prices("oracle", 0)
    assert prices("opportunity-cost", 0) == pytest.approx(prices("unconstrained", 0, **dearer(0.75)))
    assert prices("opportunity-oracle", 6300) == pytest.approx(prices("oracle", 6300, **dearer(0.375)))


def test_idle_vehicles_follow_the_requests_and_can_be_booked_on_the_way():
    begun = episode(**{"operation.range_m": 1e5})
    world = begun.day.world
    zones = begun.scenario.zones
    relocate_idle(world, zones, np.repeat(zones.centre[[0, 15]], [30_000, 10_000]))
    assert world.supply["idle"][0, [0, 15]].tolist() == [30, 10]
    relocate_all(world, np.arange(40), (world.node + 60) % 121)
    advance(world, world.riders[0]["request_s"])
    begun.present()
    assert world.vehicles["target"][begun.day.insertions[0]["vehicle"]] >= 0
