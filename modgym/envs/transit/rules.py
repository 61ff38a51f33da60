"""The fixed rules among which TransitRouting's `constant` is chosen. None of them weighs probabilities."""

from typing import Any

import numpy as np

from modgym.base.jit import Array
from modgym.envs.tuning import Rule
from modgym.sim.transit.journey import ABOARD, AT_STOP, WALK, Phase

_SLACK_S = 300.0
"""A slack is observed as the tanh of its ratio to this."""
_NEARLY_ONE = 1 - 1e-7
_ACTIONS = {"ride": ABOARD, "wait": AT_STOP, "walk": WALK}


def _by_preference(env: Any, observation: Array, start: str, aboard: str) -> int:
    """Letting every vehicle go leads nowhere, so one that comes is always boarded."""
    mask = env.action_masks()
    wishes = {Phase.STARTING: start, Phase.WAITING: "ride", Phase.RIDING: aboard}
    action = _ACTIONS[wishes[env.journey.now.phase]]
    return action if action < len(mask) and mask[action] else int(mask.argmax())


def _by_mean_time(env: Any, observation: Array, ride_bonus_s: float, walk_bonus_s: float) -> int:
    mask = env.action_masks()
    slacks = ("slack_aboard", "slack_at_stop", "walk_slack")  # in the order of the actions
    seen = observation[[name.startswith(slacks) for name in env.observation_names]].astype(float)
    slack_s = _SLACK_S * np.arctanh(seen.clip(-_NEARLY_ONE, _NEARLY_ONE))
    slack_s[ABOARD] += ride_bonus_s
    slack_s[WALK:] += walk_bonus_s
    return int(np.where(mask, slack_s, -np.inf).argmax())


RULES = {
    "preference": Rule(
        _by_preference,
        text="{start} at the start, board what comes, and {aboard} at each stop",
        grid={"start": ("wait", "walk"), "aboard": ("ride", "wait", "walk")},
    ),
    "quickest": Rule(
        _by_mean_time,
        text="the least mean time, counting {ride_bonus_s} s in favour of riding and {walk_bonus_s} s of walking",
        grid={"ride_bonus_s": (0, -60, -30, 30, 60, 120, 240), "walk_bonus_s": (0, -120, -60, -30, 30)},
    ),
}
