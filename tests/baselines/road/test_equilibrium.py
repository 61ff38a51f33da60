import math

import numpy as np
import pytest
from scipy.special import lambertw

from modgym.baselines.road.competition.episode import QUOTE
from modgym.baselines.road.competition.equilibrium import Sample, best_response, equilibrium, monopoly


def one_zone(fare, cost, appeal, owner, per_dollar):
    quotes = np.zeros(np.shape(appeal), QUOTE)
    quotes["fare"], quotes["cost"], quotes["appeal"] = fare, cost, appeal
    return Sample(
        quotes, np.full(len(quotes), 600.0), np.array([0, len(quotes)]), np.array(owner), per_dollar
    )


def profits(sample, levels, per_hour=0.0):
    price = sample.quotes["fare"] * np.ravel(levels)[sample.owner]
    odds = np.exp(sample.quotes["appeal"] + sample.per_dollar * price)
    margins = odds / (1 + odds.sum(axis=1, keepdims=True)) * (price - sample.quotes["cost"] - per_hour / 6)
    return np.bincount(sample.owner, margins.sum(axis=0))


def test_a_duopoly_that_can_be_solved_on_paper():
    """A price is the cost plus 1 / (−β (1 − share)). At $10 both offers tie with the taxi: 4 + 4 / (2/3) = 10."""
    sample = one_zone(fare=8.0, cost=4.0, appeal=[[2.5, 2.5]], owner=[0, 1], per_dollar=-0.25)
    assert 8 * equilibrium(sample) == pytest.approx(np.full((2, 1), 10.0), abs=1e-3)
    together = 4 + 4 * (1 + lambertw(2 * math.exp(2.5 - 1 - 1)).real)
    assert 8 * monopoly(sample) == pytest.approx(np.full((2, 1), together), abs=1e-3)
    assert together > 12


def test_unequal_operators_that_can_be_solved_on_paper():
    """With shares of 1/2 and 1/4 the markups are 8 and 16/3, and the first offer is twice as liked as the taxi."""
    prices = np.array([2 + 8, 5 + 16 / 3])
    appeal = [0.25 * prices + [math.log(2), 0]]
    sample = one_zone(fare=8.0, cost=[2.0, 5.0], appeal=appeal, owner=[0, 1], per_dollar=-0.25)
    assert 8 * equilibrium(sample)[:, 0] == pytest.approx(prices, abs=1e-3)


def test_for_one_rider_a_best_response_is_lamberts_w():
    sample = one_zone(fare=8.0, cost=3.0, appeal=[[1.7, 2.9]], owner=[0, 1], per_dollar=-0.2)
    outside = 1 + math.exp(2.9 - 0.2 * 8 * 1.3)
    price = 3 + 5 * (1 + lambertw(math.exp(1.7 - 0.2 * 3 - 1) / outside).real)
    assert 8 * best_response(sample, np.array([[1.0], [1.3]]), 0) == pytest.approx([price], abs=1e-3)


@pytest.mark.parametrize("seed", range(10))
def test_no_level_on_a_grid_does_better_among_unlike_riders(seed):
    rng = np.random.default_rng(seed)
    fare = rng.uniform(8, 25, (40, 1))
    appeal = np.where(rng.random((40, 4)) < 0.2, -np.inf, 0.2 * fare + rng.normal(size=(40, 4)))
    sample = one_zone(
        fare, fare * rng.uniform(0.1, 0.5, (40, 4)), appeal, [0, 0, 1, 2], -rng.uniform(0.1, 0.3)
    )
    rest, cartel = equilibrium(sample), monopoly(sample)
    charged = rest.copy()
    charged[0] = best_response(sample, rest, 0, per_hour=20.0)
    assert (rest < cartel).all()
    for operator, level in np.ndindex(3, 60):
        moved = np.arange(3)[:, None] == operator
        other = 1 / 3 + level * 0.045
        assert (
            profits(sample, np.where(moved, other, rest))[operator] <= profits(sample, rest)[operator] + 1e-6
        )
        assert profits(sample, np.where(moved, other, cartel)).sum() <= profits(sample, cartel).sum() + 1e-6
        assert profits(sample, [other, *rest[1:, 0]], 20.0)[0] <= profits(sample, charged, 20.0)[0] + 1e-6
