"""The BatchedPricing environment."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from modgym.base.draw import Draw
from modgym.base.jit import Array
from modgym.baselines.road import Rates
from modgym.baselines.road.scarcity import ScarcityRates
from modgym.baselines.road.values import present_period
from modgym.envs.base import Step, unit_box
from modgym.envs.road.env import SCARCITY_GRID, ZONE_AGENTS, RoadOptions, days_differ
from modgym.envs.road.pricing import PricingEnv
from modgym.envs.tuning import Tuning, per_request


class BatchedPricingEnv(PricingEnv[RoadOptions]):
    """Say what a vehicle's time is worth in each zone; each batch's prices and matchings follow."""

    name = "BatchedPricing"
    default_policies = ("batched-static", "bpd-myopic", "bpd")
    default_baseline = "bpd-myopic"
    tuning = Tuning(
        settings={
            "bpd-myopic": {"rebalancing.method": ("proactive",)},
            "bpd": {
                "pricing.retrospective": ("request",),
                "rebalancing.method": ("proactive",),
                "pricing.relocation_s": (0.0,),
            },
            "bpd-adaptive": SCARCITY_GRID | {"rebalancing.method": ("proactive",)},
        },
        excluded=("static*", "surge*", "spd*"),  # their riders are answered at once, and promised other times
        episode_s=per_request(cost_us=200),
        levels="service",
        guide="bpd-adaptive",
        days_differ=days_differ,
    )
    training: ClassVar[Mapping[str, Any]] = {
        **ZONE_AGENTS,
        "steps": 20_000,
        "value": {"steps": 10, "updates": 300, "memory_episodes": 3},
    }

    def step(self, action: Any) -> Step:
        """`action` is a vehicle's worth for each service and zone, in units of $200 an hour."""
        episode = self.episode
        world = self.episode.world
        if not episode.finished:
            levels = self._action(action).astype(np.float64).reshape(world.supply.shape)
            per_hour = Rates.MOST_PER_HOUR * levels
            Rates(per_hour, self.scenario.config.pricing.relocation_s).refresh(world)
            episode.close_tick()
        if not episode.finished:
            episode.open_tick()
        info = self._closing_info(episode.finished)
        return self._observation(), self._reward(), episode.finished, False, info

    def _uncorrected_action(self) -> Array:
        """The baseline's rates for the present period: zeros, unless it charges a retrospective cost."""
        value = self.operator(self.baseline).value
        world = self.episode.world
        per_hour = np.zeros(world.supply.shape)
        if isinstance(value, Rates):
            per_hour += value.per_hour[present_period(world)]
        elif isinstance(value, ScarcityRates):
            per_hour += value.rates(world)
        return (per_hour.round(2) / Rates.MOST_PER_HOUR).astype(np.float32).ravel()

    def _set_up(self) -> None:
        self._require_baseline(*self.default_policies, "bpd-adaptive")
        self.action_space = unit_box(len(self.scenario.config.fleet) * len(self.scenario.zones))
        self.observation_space = self._observation_space()

    def _begin(self, draw: Draw, options: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
        self._open_first_batch(draw)
        return self._observation(), {}
