"""The SequentialPricing environment."""

from collections.abc import Mapping
from typing import Any, ClassVar, Literal

from modgym.base.draw import Draw
from modgym.base.errors import InputError
from modgym.base.jit import Array
from modgym.envs.base import Step, unit_box
from modgym.envs.road.env import RoadOptions
from modgym.envs.road.markets import Markets, earnings
from modgym.envs.road.pricing import PricingEnv


class SequentialOptions(RoadOptions):
    """The options of SequentialPricing."""

    reward: Literal["realised", "expected"] = "realised"
    """`expected` averages each step's profit over the rider's choice, which removes most of its noise."""


class SequentialPricingEnv(PricingEnv[SequentialOptions]):
    """Price each request's exclusive and shared offers; the rider takes one, or a taxi."""

    name = "SequentialPricing"
    options_type = SequentialOptions
    default_policies = ("static", "surge", "spd-myopic", "spd")
    default_baseline = "spd-myopic"
    training: ClassVar[Mapping[str, Any]] = {
        "algo": "ppo",
        "steps": 1_200_000,
        "ppo": {
            "n_envs": 32,
            "n_steps": 128,
            "batch_size": 512,
            "n_epochs": 4,
            "gamma": 0.0,
            "learning_rate": 5e-4,
            "decay": True,
            "normalize_observations": True,
            "options": {"reward": "expected"},
            "checkpoints": 5,
            "policy_kwargs": {"log_std_init": -2.3},
        },
        "sac": {
            "steps": 200_000,
            "n_envs": 32,
            "gamma": 0.0,
            "learning_rate": 1e-3,
            "learning_starts": 2000,
            "buffer_size": 200_000,
            "ent_coef": 0.002,
            "options": {"reward": "expected"},
            "checkpoints": 5,
            "policy_kwargs": {"net_arch": [64, 64]},
        },
        "value": {"steps": 30},
    }

    def new_markets(self, count: int) -> Markets:
        """Room for `count` markets with this environment's options."""
        expected = self.options.reward == "expected"
        return Markets(count, len(self.scenario.config.fleet), self.options.correction, expected)

    def step(self, action: Any) -> Step:
        """An entry a of `action` prices its service at (1 + a)³ times the trip's reference price."""
        markets = self._markets
        try:
            markets.actions[0] = action
        except (ValueError, TypeError):
            raise InputError(
                f"The action must have shape {self.action_space.shape}, but is {action!r}."
            ) from None
        terminated = markets.step()
        return markets.observations[0].copy(), markets.rewards.item(), terminated, False, {}

    def baseline_action(self) -> Array:
        """The baseline's prices for the request in hand; zeros under `correction`."""
        return self._markets.baseline_actions()[0]

    def _set_up(self) -> None:
        self._require_baseline("static", "surge", "spd-myopic", "spd")
        self._markets = self.new_markets(1)
        self.action_space = unit_box(len(self.scenario.config.fleet))
        self.observation_space = unit_box(self._markets.observations.shape[1])

    def _begin(self, draw: Draw, options: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
        self._markets.start(0, self._start(self.operator(self.baseline), draw))
        return self._markets.observations[0].copy(), {}

    def _earned(self) -> float:
        return earnings(self.episode.market, self.options.reward == "expected")
