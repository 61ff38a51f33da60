"""The search for `constant` in Microtransit-Mini, which `benchmarks.tune_tasks` runs.

A few episodes, whose riders hardly mind prices, bring much of the mean return. The general search compares actions
on a handful of episodes at a time, and so settles on fares that are too low. This one fits a quadratic to the means
of hundreds, which it can afford because it does not step.
"""

import itertools

import numba
import numpy as np

from modgym.base.draw import Draw
from modgym.base.jit import Array
from modgym.baselines.microtransit import Episode
from modgym.envs.setup import Setup
from modgym.experiments.yardsticks.choice import Choice
from modgym.experiments.yardsticks.trials import SEED
from modgym.sim.microtransit.market import present, settle
from modgym.sim.microtransit.scenario import MicrotransitScenario
from modgym.sim.microtransit.state import Day, Logit

EPISODES = 500
ADJUSTMENTS = (12.0, 15.0, 18.0)
"""In dollars. Every pair of them is tried on the two fares."""


@numba.njit
def _run(day: Day, riders: Logit, adjustments: Array) -> None:
    terms = day.terms[0]
    while terms.next_rider < len(day.trips) and day.world.riders[terms.next_rider].request_s < terms.pause_s:
        present(day)
        for option in range(len(adjustments)):
            day.menu[option].price = day.menu[option].fare + adjustments[option]
        settle(day, riders)


def mean_profit(scenario: MicrotransitScenario, adjustments: Array) -> float:
    """Over the training episodes, if `adjustments` dollars are added to the fares of every request."""
    total = 0.0
    for at in range(EPISODES):
        episode = Episode(scenario, Draw(SEED, at, "train"))
        while not episode.over:
            _run(episode.day, episode.truth, adjustments)
            episode._reach_request()
        total += episode.profit
    return total / EPISODES


def peak(points: Array, values: list[float]) -> Array:
    """Of the quadratic in two variables that fits the `values` best."""
    x, y = points.T
    terms = np.column_stack([np.ones(len(x)), x, y, x * x / 2, x * y, y * y / 2])
    _, slope_x, slope_y, curve_x, cross, curve_y = np.linalg.lstsq(terms, values)[0]
    return np.linalg.solve([[curve_x, cross], [cross, curve_y]], [-slope_x, -slope_y])


def search(setup: Setup) -> Choice:
    """The best pair of adjustments."""
    env = setup.make()
    points = np.array(list(itertools.product(ADJUSTMENTS, repeat=2)))
    adjustments = peak(points, [mean_profit(env.scenario, point) for point in points])
    action = (adjustments / env.scenario.config.fare.max_adjustment).round(4)
    return Choice(action=action.tolist())
