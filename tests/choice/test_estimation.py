import pickle

import numpy as np
import pytest

from modgym import InputError
from modgym.choice import Choices, NotIdentifiedError, choice_probabilities, fit_logit
from modgym.choice.likelihood import log_likelihoods
from modgym.readers.choices import read_choices
from tests.conftest import ROOT

MODES = list("abcde")
NEST_OF = np.array([0, 0, 1, 1, 2])
NESTS = {"first": ["a", "b"], "second": ["c", "d"]}


def simulated(seed, count, scales=(1.0, 1.0)):
    """Choices with the coefficients -0.05 and -0.0008, whose attributes differ a hundredfold in size."""
    rng = np.random.default_rng(seed)
    attributes = rng.uniform(0, 1, (count, 5, 2)) * [60, 4000]
    available = rng.random((count, 5)) < [0.8, 0.8, 0.8, 0.8, 1]
    utilities = np.where(available, attributes @ [-0.05, -0.0008], -np.inf)
    cumulative = choice_probabilities(utilities, NEST_OF, [*scales, 1]).cumsum(axis=1)
    return Choices(
        MODES, ["time", "cost"], attributes, (cumulative < rng.random((count, 1))).sum(1), available
    )


def with_terms(choices, **terms):
    extra = np.stack([np.broadcast_to(term, choices.available.shape) for term in terms.values()], axis=-1)
    attributes = np.concatenate([choices.attributes, extra], axis=-1)
    return Choices(MODES, [*choices.coefficients, *terms], attributes, choices.chosen, choices.available)


@pytest.mark.parametrize(
    ("nests", "log_likelihood", "published"),
    [
        ({}, -5331.252, [-0.7012, -1.2779, -1.0838, -0.1546]),
        ({"existing": ["train", "car"]}, -5236.900, [-0.5120, -0.8987, -0.8567, -0.1671, 1 / 2.054]),
    ],
)
def test_swissmetro_matches_biogeme(data, nests, log_likelihood, published):
    choices = read_choices(data / "mode_choice/swissmetro.dat", ROOT / "configs/choice/swissmetro.yaml")
    estimates = fit_logit(choices, nests)
    assert estimates.observations == 6768
    assert estimates.log_likelihood == pytest.approx(log_likelihood, abs=0.001)
    assert list(estimates.values.values()) == pytest.approx(published, abs=2e-4)
    predicted = estimates.probabilities(choices)[np.arange(6768), choices.chosen]
    assert np.log(predicted).sum() == pytest.approx(log_likelihood, abs=0.001)


def test_the_gradient_equals_finite_differences():
    choices = simulated(0, 50)

    def at(point):
        arrays = (choices.attributes, choices.available, choices.chosen, NEST_OF)
        return log_likelihoods(*arrays, point[:2], np.exp(point[2:]))

    point = np.array([-0.03, -0.001, 0.7, -0.6, 0.0])
    slopes = [(at(point + step)[0] - at(point - step)[0]) / 2e-8 for step in 1e-8 * np.eye(5)]
    assert at(point)[1] == pytest.approx(np.transpose(slopes), rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("scales", [(0.4, 0.8), (2.0, 2.0)])
def test_known_parameters_are_recovered_and_errors_match_their_scatter(scales):
    fits = [fit_logit(simulated(seed, 2000, scales), NESTS) for seed in range(40)]
    values = np.array([list(fit.values.values()) for fit in fits])
    scatter = values.std(axis=0, ddof=1)
    assert (abs(values.mean(axis=0) - [-0.05, -0.0008, *scales]) < 3.5 * scatter / 40**0.5).all()
    assert list(fits[0].standard_errors.values()) == pytest.approx(scatter, rel=0.35)
    assert list(fits[0].robust_errors.values()) == pytest.approx(scatter, rel=0.35)


def test_a_weighted_constant_has_its_closed_form():
    fit = fit_logit(Choices("ab", ["constant"], [[[0], [1]]] * 2, [0, 1], weights=[30, 70]))
    assert fit.values["constant"] == pytest.approx(np.log(70 / 30))
    assert fit.standard_errors["constant"] == pytest.approx((1 / 30 + 1 / 70) ** 0.5)
    assert fit.robust_errors["constant"] == pytest.approx((1 / 30 + 1 / 70) ** 0.5)


def test_scales_fixed_at_one_give_the_multinomial_logit():
    choices = simulated(1, 500)
    fit = fit_logit(choices, NESTS, fixed={"scale_first": 1, "scale_second": 1}, start={"time": 1.0})
    assert fit.log_likelihood == pytest.approx(fit_logit(choices).log_likelihood)
    assert list(fit.standard_errors) == ["time", "cost"]


def test_unidentified_parameters_are_named():
    choices = simulated(2, 500)
    taken = np.eye(5)[choices.chosen]
    cases = [
        (with_terms(choices, income=np.arange(500.0)[:, None] / 7), {}, ["income"]),
        (with_terms(choices, hours=choices.attributes[..., 0] / 60), {}, ["time", "hours"]),
        (with_terms(choices, **dict(zip(MODES, np.eye(5), strict=True))), {}, MODES),
        (with_terms(choices, giveaway=taken * (np.arange(500) < 20)[:, None]), {}, ["giveaway"]),
        (choices, {"alone": ["e"]}, ["scale_alone"]),
        (choices, {"all": MODES}, ["time", "cost", "scale_all"]),
    ]
    for unidentified, nests, names in cases:
        with pytest.raises(NotIdentifiedError, match="not identified") as raised:
            fit_logit(unidentified, nests)
        assert list(pickle.loads(pickle.dumps(raised.value)).parameters) == names


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"nests": {"x": ["a", "f"]}}, "no alternative"),
        ({"nests": {"x": ["a", "b"], "y": ["b", "c"]}}, "twice"),
        ({"fixed": {"tine": 0}}, "Did you mean 'time'"),
        ({"fixed": {"time": 0, "cost": 0}}, "nothing to estimate"),
        ({"nests": NESTS, "start": {"scale_first": 0}}, "above 0"),
    ],
)
def test_bad_models_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        fit_logit(simulated(0, 50), **options)
