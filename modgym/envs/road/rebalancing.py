"""The Rebalancing environment."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from pydantic import NonNegativeFloat

from modgym.base.draw import Draw
from modgym.base.jit import Array
from modgym.baselines.road import Operator, VehicleValue
from modgym.baselines.road.policies import REBALANCING
from modgym.baselines.road.spread import idle_by_zone, spread_out
from modgym.baselines.road.spread_rules import SPREAD_RULES, wanted_spread
from modgym.envs.base import Step, unit_box
from modgym.envs.road.env import ZONE_AGENTS, days_differ
from modgym.envs.road.serving import ServingEnv, ServingOptions
from modgym.envs.tuning import Tuning, per_request

_PULL = 3.0
"""An action of 1 asks for this many times the mean zone's idle vehicles."""
_BY_SPREAD = ("even", *SPREAD_RULES)
"""The baselines that act as an agent does."""


def _episode_s(scenario: Any) -> float:
    return per_request(cost_us=550 if scenario.config.dispatch.method == "rtv" else 12)(scenario)


def weights_of(idle: Array, action: Array) -> Array:
    """[zone]: the spread that an `action` asks for, where the zones now hold `idle` vehicles."""
    wish = action.astype(np.float64)
    return idle + wish * np.where(wish < 0, idle, _PULL * idle.mean())


def action_for_spread(idle: Array, wanted: Array) -> Array:
    """The inverse of `weights_of`, for `wanted` vehicles that are as many in all as the `idle` ones."""
    if not idle.any():
        return np.zeros(len(idle), np.float32)
    most_gained = _PULL * idle.mean()
    # Only proportions count, so a spread beyond the action's range is asked for at a smaller scale.
    shortfall = wanted / max((wanted / (idle + most_gained)).max(), 1.0) - idle
    return (shortfall / np.where(shortfall < 0, idle, most_gained)).astype(np.float32)


class RebalancingOptions(ServingOptions):
    """The options of Rebalancing."""

    km_penalty: NonNegativeFloat = 0.02
    """Requests that a kilometre of relocating costs in the reward `served`."""


class RebalancingEnv(ServingEnv[RebalancingOptions]):
    """Every few minutes, say how the idle vehicles should be spread over the zones."""

    name = "Rebalancing"
    options_type = RebalancingOptions
    default_scenario = "small-ample"
    policies: ClassVar[Mapping[str, str]] = REBALANCING
    default_policies = ("none", "even", "reactive", "proactive")
    default_baseline = "none"
    tuning = Tuning(
        settings={
            "proactive": {
                "rebalancing.lookahead_s": (150.0, 600.0, 900.0),
                "rebalancing.min_probability": (0.25, 0.5, 0.9),
                "rebalancing.coverage": ("any",),
            },
            "recent": {
                "rebalancing.memory_s": (200.0, 350.0, 1000.0),
                "rebalancing.missed_weight": (1.0, 6.0, 12.0),
                "rebalancing.pull": (0.4, 0.7),
            },
            "shortfall": {
                "rebalancing.lookahead_s": (200.0, 450.0, 700.0),
                "rebalancing.max_move_s": (600.0, 1500.0),
                "rebalancing.missed_weight": (1.0, 6.0),
                "rebalancing.memory_s": (350.0, 1000.0),
            },
            "mpc": {"rebalancing.km_penalty": (0.005, 0.08), "rebalancing.horizon_s": (360.0, 1080.0)},
        },
        relative_cost={"mpc": 20, "proactive": 3},
        episode_s=_episode_s,
        levels="all",
        guide="shortfall",
        days_differ=days_differ,
    )
    headline = ("service_rate", "mean_wait_s", "relocating_km")
    training: ClassVar[Mapping[str, Any]] = {**ZONE_AGENTS, "steps": 30_000, "value": {"steps": 30}}

    def step(self, action: Any) -> Step:
        """An entry below 0 gives up that share of a zone's idle vehicles; one above asks for more."""
        if not self.episode.finished:
            self.carry_out(self._action(action))
            self.run_to_next_decision()
        info = self._closing_info(self.episode.finished)
        return self._observation(), self._reward(), self.episode.finished, False, info

    def carry_out(self, action: Array) -> None:
        """The first half of a step: send idle vehicles off, by an `action` that is checked and needs no correction."""
        weights = weights_of(idle_by_zone(self.episode.world), action)
        spread_out(self.scenario, self.episode.world, weights)

    def run_to_next_decision(self) -> None:
        """The second half of a step."""
        self.episode.skip_idle_ticks()
        self.episode.tick()
        while not self.episode.finished and not self.episode.rebalance.is_step_due():
            self.episode.tick()

    def _uncorrected_action(self) -> Array:
        """Zeros keep the spread. The other rules work on single vehicles between steps."""
        idle = idle_by_zone(self.episode.world)
        if self.baseline not in _BY_SPREAD:
            return np.zeros(len(idle), np.float32)
        if self.baseline in SPREAD_RULES and idle.any():
            return self.action_for(wanted_spread(self.baseline, self.scenario, self.episode.world))
        return self.action_for(np.full(len(idle), idle.mean()))

    def action_for(self, wanted: Array) -> Array:
        """The action that asks for `wanted` idle vehicles in each zone, of as many in all as there are."""
        return action_for_spread(idle_by_zone(self.episode.world), wanted)

    def valued_operator(self, value: VehicleValue, relocate: bool = True) -> Operator:
        """Here a value only guides idle vehicles, and leaves the dispatch alone."""
        return replace(super().valued_operator(value, relocate), charges_value=False)

    def _set_up(self) -> None:
        self.action_space = unit_box(len(self.scenario.zones))
        self.observation_space = self._observation_space()

    def _begin(self, draw: Draw, options: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
        operator = self.operator(self.baseline)
        episode = self._start(
            replace(operator, rebalancing="none") if self.baseline in _BY_SPREAD else operator, draw
        )
        episode.ticks_every_batch = True
        self.run_to_next_decision()
        self._watch(draw)
        return self._observation(), {}

    def _served(self) -> float:
        ledger = self.episode.world.ledger[0]
        return float(ledger["served"] - self.options.km_penalty * ledger["relocating_m"] / 1000)
