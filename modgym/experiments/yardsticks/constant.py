"""The search for `constant`: the best fixed action, or the best fixed rule."""

import itertools
import math

import gymnasium as gym
import numpy as np
from scipy.optimize import Bounds, minimize
from scipy.stats import qmc

from modgym.base.errors import InputError
from modgym.base.jit import Array
from modgym.experiments.yardsticks.choice import Choice
from modgym.experiments.yardsticks.evolution import evolve, population_size
from modgym.experiments.yardsticks.trials import Trials

_LOOK_SHARE = 0.25
_LEVELS_SHARE = 0.2
_ENTRIES_SHARE = 0.35
"""Shares of the budget. The final race has the rest."""
_LEVELS_SHARE_ALONE = 0.45
"""Where the budget is too small to free the entries."""

_LADDER = (0.0, 0.15, -0.15, 0.4, -0.4, 0.8, -0.8)
"""The uniform actions that every search tries."""
_OVERSHOOT = 1.2
"""The global look reaches beyond the box and is clipped, since optima often lie on a face: no vans, no discount."""
_LOOKS_PER_LEVEL = 24
_FITS_PER_LEVEL = 12
"""With fewer points than these, a stage does not spend a second episode on each."""
_FEWEST_FITS_PER_LEVEL = 7
_MOST_EPISODES_A_POINT = 8
_MOST_STARTS = 4
_START_GAP = 0.4
"""How far apart the starts of the local searches lie, in their most different entry."""
_FIRST_RADIUS = 0.15
_LAST_RADIUS = 0.002
_FEWEST_GENERATIONS = 4
_USUAL_GENERATIONS = 40
_EPISODES_PER_ENTRY = 2
"""Freeing the entries on fewer episodes than this for each only adds noise."""
_DECIMALS = 4


def search_constant(trials: Trials, budget: int) -> Choice:
    """The fixed action or rule with the greatest mean that about `budget` training episodes can find."""
    space = trials.env.action_space
    if isinstance(space, gym.spaces.Discrete):
        return trials.race([*_rules(trials), *(Choice(action=at) for at in range(space.n))], budget)
    if isinstance(space, gym.spaces.MultiDiscrete):
        return trials.race(_rules(trials), budget)
    if not isinstance(space, gym.spaces.Box) or len(space.shape) != 1:
        raise InputError(f"No fixed action can be searched for in {space}. Leave out `constant` and `best`.")
    return _search_box(trials, budget, entries=space.shape[0])


def _rules(trials: Trials) -> list[Choice]:
    return [
        Choice(rule=name, settings=dict(zip(rule.grid, values, strict=True)))
        for name, rule in trials.tuning.rules.items()
        for values in itertools.product(*rule.grid.values())
    ]


def _search_box(trials: Trials, budget: int, entries: int) -> Choice:
    """Each stage works on episodes of its own, and hands its results to a race on yet others."""
    shapes = action_shapes(trials, entries)
    entries_budget = int(_ENTRIES_SHARE * budget)
    needed = max(_FEWEST_GENERATIONS * population_size(entries), _EPISODES_PER_ENTRY * entries)
    frees_entries = entries_budget >= needed * trials.breadth
    levels_budget = int((_LEVELS_SHARE if frees_entries else _LEVELS_SHARE_ALONE) * budget)

    seen = _look_around(trials, shapes, int(_LOOK_SHARE * budget))
    fitted = _fit_levels(trials, seen, shapes, levels_budget)
    finalists = [np.zeros(entries), *(levels @ shapes for levels in (seen[0], *fitted))]
    if frees_entries:
        finalists += _free_entries(trials, (fitted[0] @ shapes).clip(-1, 1), entries_budget)
    return trials.race(list(map(constant_choice, finalists)), budget - trials.spent)


def action_shapes(trials: Trials, entries: int) -> Array:
    """[level, entry]: what each level adds to an action. Levels fill equal blocks, and a guide adds one more."""
    blocks = 1 if trials.tuning.levels == "all" else entries
    if trials.tuning.levels == "service":
        blocks = len(trials.env.scenario.config.fleet)
    elif trials.tuning.levels == "halves":
        blocks = entries // len(trials.env.scenario.zones)
    shapes = np.eye(blocks)[:, np.arange(entries) * blocks // entries]
    mean = trials.mean_action(trials.tuning.guide) if trials.tuning.guide else None
    if mean is None or not np.ptp(mean):
        return shapes
    pattern = mean - mean.mean()
    return np.vstack([shapes, pattern / np.abs(pattern).max()])


def constant_choice(action: Array) -> Choice:
    return Choice(action=action.clip(-1, 1).round(_DECIMALS).tolist())


def _episodes_a_point(budget: int, points: int) -> int:
    return min(max(budget // points, 1), _MOST_EPISODES_A_POINT)


def _look_around(trials: Trials, shapes: Array, budget: int) -> Array:
    """Levels from all over the box, a row for each point, with the best first."""
    levels = len(shapes)
    is_block = shapes.min(axis=1) >= 0
    episodes = trials.fresh(_episodes_a_point(budget, _LOOKS_PER_LEVEL * levels))
    count = max(budget // len(episodes) - len(_LADDER), 0)
    sobol = qmc.Sobol(levels, rng=0).random_base2(math.ceil(math.log2(count + 1)))[:count]
    points = np.vstack([np.outer(_LADDER, is_block), (_OVERSHOOT * (2 * sobol - 1)).clip(-1, 1)])
    means = trials.means(list(map(constant_choice, points @ shapes)), episodes)
    return points[np.argsort(-means, kind="stable")]


def _fit_levels(trials: Trials, seen: Array, shapes: Array, budget: int) -> list[Array]:
    """Local optima near the best points `seen` that lie apart, with the best first.

    COBYQA fits quadratic models, so that it needs few episodes where the return is smooth.
    """
    fits = _FITS_PER_LEVEL * seen.shape[1]
    most_starts = _MOST_STARTS if trials.breadth == 1 else 1
    starts = _apart(seen)[: min(max(budget // (2 * fits), 1), most_starts)]
    count = _episodes_a_point(budget // len(starts), 2 * fits)
    if trials.breadth > 1:  # a few unlike days would get a level of their own
        count = max(budget // (len(starts) * _FEWEST_FITS_PER_LEVEL * seen.shape[1]), 1)
    episodes = trials.fresh(count)

    def loss(point: Array) -> float:
        return -float(trials.means([constant_choice(point @ shapes)], episodes)[0])

    options = {
        "maxfev": max(budget // (len(starts) * len(episodes)), 1),
        "initial_tr_radius": _FIRST_RADIUS,
        "final_tr_radius": _LAST_RADIUS,
    }
    found = [
        minimize(loss, start, method="COBYQA", bounds=Bounds(-1, 1), options=options) for start in starts
    ]
    return [result.x for result in sorted(found, key=lambda result: result.fun)]


def _apart(points: Array) -> list[Array]:
    kept: list[Array] = []
    for point in points:
        if all(np.abs(point - other).max() >= _START_GAP for other in kept):
            kept.append(point)
    return kept


def _free_entries(trials: Trials, start: Array, budget: int) -> list[Array]:
    """Where an evolution strategy stands half-way and at its end. Every generation meets new episodes."""
    entries = len(start)
    size = population_size(entries)
    count = _episodes_a_point(budget, _USUAL_GENERATIONS * size)

    def measure(points: Array) -> Array:
        return trials.means(list(map(constant_choice, points)), trials.fresh(count))

    centres = evolve(measure, start, generations=budget // (count * size))
    return [centres[len(centres) // 2], centres[-1]]
