"""The policy that maximises the probability of arriving on time (Liu's dissertation, chapter 5)."""

from functools import cached_property

import numpy as np
from pydantic import Field

from modgym.base.jit import Array
from modgym.base.settings import Settings
from modgym.baselines.transit.policy import Policy
from modgym.baselines.transit.recursion import solve
from modgym.baselines.transit.stop import Rules, Wait, boards_early, solve_wait
from modgym.sim.transit.graph import ByNode, MoveGraph
from modgym.sim.transit.journey import (
    ABOARD,
    AT_STOP,
    WALK,
    Phase,
    Situation,
    Trip,
    allowed_actions,
    left_aboard,
    left_at_stop,
    place_of,
)
from modgym.sim.transit.model import TransitModel

_ROUNDING = 1e-14
"""Bounds this close differ only by rounding."""
_TOLERANCE = 1e-9
_HEURISTIC_TOLERANCE = 1e-4
"""The probability that may be given up at a stop before another line is tracked."""


class SotaSettings(Settings):
    """The `env.sota` options: how exactly a stop is solved, and how readily the heuristic boards."""

    max_tracked_lines: int = Field(4, ge=0, le=10)
    """Work at a stop doubles with each line whose passing is remembered."""
    epsilon: float = Field(0.75, gt=0, le=1)
    """The heuristic's first rule: board if, with this probability, no better vehicle will come."""
    beta: float = Field(1.25, ge=1)
    """Its third rule: board unless waiting is more than this many times as likely to be on time."""

    def rules(self, *, heuristic: bool = False, prune: bool = True) -> Rules:
        """These settings for the solver. `heuristic` boards early; without `prune` every state is solved."""
        return Rules(
            max_tracked=self.max_tracked_lines,
            tolerance=_HEURISTIC_TOLERANCE if heuristic else _TOLERANCE,
            prune=prune,
            heuristic=heuristic,
            min_no_regret=self.epsilon,
            max_wait_ratio=self.beta,
        )


class Sota(Policy):
    """Stochastic on-time arrival: solves `trip` when it is made, under the `rules` of `SotaSettings.rules`.

    `probability` is a lower bound on the optimum, and `upper_bound` an upper one. `values` has the
    probability of each state by ticks left, and `states` counts those evaluated at stops.
    """

    def __init__(self, model: TransitModel, least_times: MoveGraph, trip: Trip, rules: Rules) -> None:
        super().__init__(model, least_times, trip)
        self.rules = rules
        self.span = self._span(rules.prune)
        self.values = self._blank_values()
        self._gap, self.states = solve(
            model.tables, trip.destination, self.span, rules, upper=False, values=self.values
        )

    def by_budget(self) -> Array:
        """The on-time probability for every budget up to the trip's, in ticks: one solution holds them all."""
        return self._at_origin(self.values)

    @cached_property
    def upper_bound(self) -> float:
        """A probability that no policy exceeds. Takes a second solution if some stop was not solved exactly."""
        if self._gap <= _ROUNDING:
            return self.probability
        values = self._blank_values()
        solve(self.model.tables, self.trip.destination, self.span, self.rules, upper=True, values=values)
        return max(float(self._at_origin(values)[-1]), self.probability)

    def act(self, now: Situation) -> int:
        """The action most likely to be on time, unless the heuristic boards early. A hopeless vehicle is let go."""
        worth = self.action_values(now)
        if self.rules.heuristic and now.phase == Phase.WAITING and 0 < worth[ABOARD] < worth[AT_STOP]:
            return ABOARD if self._is_hasty(now, worth) else AT_STOP
        if now.phase == Phase.WAITING and worth[ABOARD] == 0 and now.to_come:
            return AT_STOP
        return int(worth.argmax())

    def action_values(self, now: Situation) -> Array:
        """The on-time probability after each action; minus infinity for those that are not allowed."""
        mask = allowed_actions(self.model, now)
        worth = np.zeros(len(mask))
        if (on_leaving := left_aboard(self.model, now)) >= 0:
            worth[ABOARD] = self.values.leaving[now.call, on_leaving]
        if mask[AT_STOP]:
            worth[AT_STOP] = self._staying(now)
        walks = self.model.walks_at(place_of(self.model, now))
        for walk, (end, ticks) in enumerate(zip(*walks, strict=True)):
            worth[WALK + walk] = self.values.waiting[end, now.left - ticks] if ticks <= now.left else 0.0
        return np.where(mask, worth, -np.inf)

    def _at_origin(self, values: ByNode) -> Array:
        return np.maximum(values.waiting[self.trip.origin], values.walking[self.trip.origin]).clip(0, 1)

    def _staying(self, now: Situation) -> float:
        """The on-time probability after `AT_STOP`."""
        if now.phase == Phase.STARTING:
            return float(self.values.waiting[now.stop, now.left])
        left = left_at_stop(self.model, now)
        calls = np.array([call for call in now.to_come if self.span.least.leaving[call] <= left], np.int64)
        if not len(calls):
            return 0.0
        return solve_wait(self._wait(now, calls, left), self.rules, boarded=np.zeros(len(calls), bool)).lower

    def _wait(self, now: Situation, calls: Array, left: int) -> Wait:
        """From the present tick, in which only the calls after the present one can still come."""
        chance = self.model.tables.hazard[calls, now.waited : now.waited + left + 1].T.copy()
        chance[0, calls <= now.call] = 0
        return Wait(chance, self.values.leaving[calls, left::-1].T.copy())

    def _is_hasty(self, now: Situation, worth: Array) -> bool:
        """Whether one of the three rules of section 5.4.3 says to board."""
        if self.rules.max_wait_ratio * worth[ABOARD] >= worth[AT_STOP]:
            return True
        wait = self._wait(now, np.array([now.call, *now.to_come]), now.left)
        absent = np.cumprod(1 - wait.chance, axis=0)
        comes = -np.diff(absent, axis=0, prepend=1.0)
        alone = (comes * wait.worth).sum(axis=0)
        untracked = np.zeros(len(alone), np.int64)
        return boards_early(
            wait, self.rules, tick=0, line=0, bit=untracked, passed=0, absent=absent, alone=alone
        )
