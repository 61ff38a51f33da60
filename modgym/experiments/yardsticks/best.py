"""The search for `best`: which online baseline, with which settings, unless `constant` beats them all."""

import fnmatch
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from modgym.envs.tuning import Grid
from modgym.experiments.yardsticks.acting import Env
from modgym.experiments.yardsticks.choice import Choice
from modgym.experiments.yardsticks.trials import Trials

_TUNING_SHARE = 0.5
_RACE_SHARE = 0.25
_DUEL_SHARE = 0.25
_MOST_TUNING_EPISODES = 16
_PASSES = 2
"""A key's best value may change once the later keys have moved."""


def contenders(env: Env | type[Env]) -> list[str]:
    """The baselines that may be `best`."""
    excluded = env.tuning.excluded
    return [name for name in env.policies if not any(fnmatch.fnmatchcase(name, text) for text in excluded)]


def open_grid(env: Env, policy: str) -> Grid:
    """The values that are left to try for `policy`. A key that has been moved from its default stays there."""
    now = env.scenario.config.plain() | {"env": env.options.plain()}
    usual = env.scenario_type.config_type().plain() | {"env": env.options_type().plain()}
    return {
        key: [value for value in values if value != _at(now, key)]
        for key, values in env.tuning.settings.get(policy, {}).items()
        if _at(now, key) == _at(usual, key)
    }


def search_best(trials: Trials, constant: Choice, budget: int) -> Choice:
    """Tune the contenders, race them, and set the winner against `constant`, in about `budget` episodes.

    The stronger contenders are tuned first, so that a small budget goes to them.
    """
    untuned = [Choice(policy=name) for name in contenders(trials.env)]
    if not untuned:
        return constant
    grids = [open_grid(trials.env, str(choice.policy)) for choice in untuned]
    one_pass = sum(
        trials.cost(choice) * (1 + sum(map(len, grid.values())))
        for choice, grid in zip(untuned, grids, strict=True)
    )
    limit = _TUNING_SHARE * budget
    affordable = min(max(int(limit / (_PASSES * one_pass)), 1), _MOST_TUNING_EPISODES)
    episodes = trials.fresh(affordable * trials.breadth)
    ranking = np.argsort(-trials.means(untuned, episodes), kind="stable")
    limit += trials.spent  # so that many contenders leave something to tune with
    tuned = [_tune(trials, untuned[at], grids[at], episodes, limit) for at in ranking]

    # Untuned ones run too, in case a setting was only lucky. A small budget goes to the leaders.
    entrants = list({choice.model_dump_json(): choice for choice in [*untuned, *tuned]}.values())
    order = np.argsort(-trials.means(entrants, episodes), kind="stable")
    leaders = [entrants[at] for at in order[: max(int(_RACE_SHARE * budget / 2), 2)]]
    winner = trials.race(leaders, _RACE_SHARE * budget)
    return trials.race([winner, constant], _DUEL_SHARE * budget)


def _tune(trials: Trials, choice: Choice, grid: Grid, episodes: Sequence[int], limit: float) -> Choice:
    """Coordinate ascent, which stops once `limit` episodes have been spent."""
    for key in [*grid] * _PASSES:
        others = {name: value for name, value in choice.settings.items() if name != key}
        for settings in [others, *(others | {key: value} for value in grid[key])]:
            rival = Choice(policy=choice.policy, settings=dict(sorted(settings.items())))
            if trials.spent >= limit:
                return choice
            held, challenged = trials.means([choice, rival], episodes)
            if challenged > held:
                choice = rival
    return choice


def _at(settings: Mapping[str, Any], key: str) -> Any:
    value: Any = settings
    for part in key.split("."):
        value = value[part]
    return value
