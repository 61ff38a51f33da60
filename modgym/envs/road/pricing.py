"""What the two pricing environments share. Either can evaluate the policies of both."""

from collections.abc import Mapping
from typing import ClassVar

from modgym.baselines.road.bound import profit_bound
from modgym.baselines.road.policies import PRICING
from modgym.envs.road.env import Options, RoadEnv


class PricingEnv(RoadEnv[Options]):
    default_scenario = "small"
    policies: ClassVar[Mapping[str, str]] = PRICING
    headline = ("service_rate", "mean_price", "mean_wait_s", "share_of_bound")

    def yardsticks(self) -> dict[str, float]:
        if not self.scenario.config.pricing.bound or self.draw is None:
            return {}
        bound = profit_bound(self.scenario, self.draw)
        return {"profit_bound": bound, "share_of_bound": self._profit() / bound if bound > 0 else 0.0}

    def _profit(self) -> float:
        ledger, rules = self.episode.world.ledger[0], self.episode.world.rules[0]
        return float(ledger["revenue"] - ledger["penalties"] - rules["cost_per_m"] * ledger["committed_m"])

    def _earned(self) -> float:
        return self._profit()
