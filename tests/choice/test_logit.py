import numpy as np
import pytest

from modgym import InputError
from modgym.choice import choice_probabilities, chosen_alternative, nested_logit


def textbook(utilities, nest_of, scales):
    """Train, Discrete Choice Methods with Simulation: the nested logit in one fraction."""
    powers = np.exp(utilities / scales[nest_of])
    sums = np.bincount(nest_of, powers, len(scales))
    with np.errstate(all="ignore"):
        return np.nan_to_num(powers * sums[nest_of] ** (scales[nest_of] - 1)) / (sums**scales).sum()


@pytest.mark.parametrize("seed", range(20))
def test_probabilities_follow_the_textbook_formula(seed):
    rng = np.random.default_rng(seed)
    utilities = rng.normal(size=6)
    nest_of = rng.integers(3, size=6)
    scales = rng.uniform(0.2, 3, size=3)
    utilities[1:][rng.random(5) < 0.3] = -np.inf
    expected = textbook(utilities, nest_of, scales)
    assert choice_probabilities(utilities, nest_of, scales) == pytest.approx(expected)
    assert choice_probabilities(utilities + 5000, nest_of, scales) == pytest.approx(expected)
    assert choice_probabilities(utilities) == pytest.approx(np.exp(utilities) / np.exp(utilities).sum())


def test_probabilities_are_the_slopes_of_the_expected_maximum():
    utilities = np.array([0.3, -1.0, 0.5])
    nest_of = np.array([0, 0, 1])
    scales = np.array([2.0, 1.0])
    values = [
        nested_logit(utilities + step, nest_of, scales, np.empty(3), np.empty(2))
        for step in 1e-6 * np.eye(4, 3)
    ]
    slopes = (np.array(values[:3]) - values[3]) / 1e-6
    assert slopes == pytest.approx(choice_probabilities(utilities, nest_of, scales), abs=1e-5)


def test_a_draw_never_falls_on_an_impossible_alternative():
    probabilities = np.array([0.0, 0.25, 0.0, 0.75 - 1e-12, 0.0])
    assert [chosen_alternative(probabilities, u) for u in (0.0, 0.24, 0.25, 1 - 1e-16)] == [1, 1, 3, 3]


@pytest.mark.parametrize(
    "arguments", [([-np.inf, -np.inf],), ([np.nan, 0],), ([0, 0], [0, 1], [1]), ([0, 0], [0, 0], [0])]
)
def test_bad_arguments_are_refused(arguments):
    with pytest.raises(InputError):
        choice_probabilities(*arguments)
