import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import wrightomega

from modgym.choice.pricing import OPTION, Buyer, lambert_w_of_exp, optimal_prices, set_best_pair_prices

BETA = -0.1332


def shares(prices, utilities, outside):
    weights = np.exp(utilities + BETA * prices)
    return weights / (weights.sum(axis=-1, keepdims=True) + np.exp(outside))


def pair_prices(costs, utilities, outside, saving):
    menus = np.zeros((2, 2), OPTION)
    menus["cost"] = costs
    menus["utility"] = utilities
    profit = set_best_pair_prices(*menus, Buyer(BETA, outside[0]), Buyer(BETA, outside[1]), 1, saving)
    return menus["price"], profit


def test_the_checked_single_prices():
    prices, profit = optimal_prices([0.9, 0.4], [-0.34, -0.441], Buyer(BETA, -1.9012))
    assert [*prices, profit] == pytest.approx([16.36217, 15.86217, 7.95466], abs=1e-5)


def test_the_checked_pair_prices():
    prices, profit = pair_prices([[3, 2.5], [4, 3.5]], [[-0.34, -0.441], [-0.5, -0.6]], [-1.9012, -2.5], 2.0)
    assert [*prices.ravel(), profit] == pytest.approx([17.546, 16.516, 19.692, 18.700, 15.0927], abs=1e-3)


@pytest.mark.parametrize("x", [-800, -40, -5, 0, 0.99, 1.01, 30, 1e6])
def test_lambert_w_does_not_overflow(x):
    assert lambert_w_of_exp(float(x)) == pytest.approx(wrightomega(x), rel=1e-12)


@pytest.mark.parametrize("seed", range(10))
def test_bounded_prices_beat_a_grid(seed):
    rng = np.random.default_rng(seed)
    costs = rng.uniform(-3, 15, size=2)
    utilities = rng.uniform(-2, 0, size=2)
    outside = rng.uniform(-4, 0)
    low, high = np.sort(rng.uniform(5, 30, size=2))
    prices, profit = optimal_prices(costs, utilities, Buyer(BETA, outside, low, high))
    grid = np.stack(np.meshgrid(*[np.linspace(low, high, 200)] * 2), axis=-1)
    best = (shares(grid, utilities, outside) * (grid - costs)).sum(axis=-1).max()
    assert np.all((low <= prices) & (prices <= high))
    assert best - 1e-9 <= profit <= best + 1e-3


@pytest.mark.parametrize("seed", range(24))
def test_pair_prices_equal_a_polished_grid_search_whether_concave_or_not(seed):
    rng = np.random.default_rng(seed)
    saving = rng.uniform(-2, 7) if seed % 2 else rng.uniform(30, 70)
    costs = rng.uniform(0, 6, (2, 2)) + np.array([0, max(saving, 0) * rng.uniform(0.5, 1)])
    utilities = rng.uniform(-1.5, 0, (2, 2))
    outside = rng.uniform(-4, -1, size=2)

    def profit_at(prices):
        first, second = (shares(prices[..., i, :], utilities[i], outside[i]) for i in range(2))
        margins = (np.stack([first, second], axis=-2) * (prices - costs)).sum(axis=(-1, -2))
        return margins + first[..., 1] * second[..., 1] * saving

    grid = np.stack(np.meshgrid(*[np.linspace(0, 90, 19)] * 4), axis=-1).reshape(-1, 2, 2)
    best = -minimize(lambda x: -profit_at(x.reshape(2, 2)), grid[profit_at(grid).argmax()].ravel()).fun
    prices, profit = pair_prices(costs, utilities, outside, saving)
    assert profit == pytest.approx(profit_at(prices))
    assert profit >= best - 1e-5
