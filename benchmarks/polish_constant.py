"""A last stage for `constant` in the road tasks, which `benchmarks.tune_tasks` runs.

Their days differ so much that the general search cannot tell apart actions within a per cent or so. This one climbs
the mean return itself: each pair of opposite changes plays a day of its own, and the path is averaged.
"""

import numpy as np

from modgym.baselines.road.forecast import Forecast
from modgym.envs.setup import Setup
from modgym.experiments.yardsticks.choice import Choice
from modgym.experiments.yardsticks.constant import action_shapes, constant_choice
from modgym.experiments.yardsticks.trials import SEED, Trials

PLANS = {
    "SequentialPricing-Mini": (0.02, 800),
    "SequentialPricing-Manhattan": (0.02, 50),
    "BatchedPricing-Mini": (0.03, 400),
    "BatchedPricing-Manhattan": (0.03, 30),
    "Dispatch-Mini": (0.025, 600),
    "Dispatch-Manhattan": (0.025, 40),
    "Rebalancing-Mini": (0.15, 1200),
    "Rebalancing-Manhattan": (0.04, 60),
}
"""The size of a change, and the number of pairs."""
PAIRS_PER_ENTRY = 10
"""With fewer, entries move only together."""
PACE = 0.8
"""How many changes far the action would wander by noise alone."""
DUEL_SHARE = 0.5
PULLS = ((0.05, 0), (0.15, 0), (0.4, 0), (1, 0), (0.15, 0.05), (0.4, 0.1), (1, 0.3))


def towards_demand(trials: Trials) -> list[Choice]:
    """Actions that pull idle vehicles towards where requests usually are, which no baseline's mean action shows."""
    scenario = trials.env.scenario
    usual = np.bincount(scenario.zones.of_node, Forecast.of(scenario).per_s)
    return [constant_choice(pull * usual / usual.mean() - offset) for pull, offset in PULLS]


def polish(setup: Setup, start: Choice) -> Choice:
    """The better of `start` and the end of a climb from it."""
    size, pairs = PLANS[setup.env]
    trials = Trials(setup, seed=SEED + 2)
    if setup.env == "Rebalancing-Manhattan":  # in the Mini the general search frees every entry
        start = trials.race([start, *towards_demand(trials)], pairs)
    action = np.array(start.action)
    shapes = action_shapes(trials, len(action))
    if len(shapes) < len(action) <= pairs / PAIRS_PER_ENTRY:
        shapes = np.vstack([shapes, np.eye(len(action)) / 2])
    rng = np.random.default_rng(0)
    squares = 0.0
    path = []
    for count in range(1, pairs + 1):
        change = size * rng.standard_normal(len(shapes)) @ shapes
        added, taken = trials.means(
            [constant_choice(action + change), constant_choice(action - change)], trials.fresh(1)
        )
        squares += (added - taken) ** 2
        if squares:
            action = (action + PACE * change * (added - taken) / np.sqrt(squares / count * pairs)).clip(-1, 1)
        path.append(action)
    return trials.race([constant_choice(np.mean(path[pairs // 2 :], axis=0)), start], DUEL_SHARE * pairs)
