"""What the two pricing environments share. Either can evaluate the policies of both."""

from collections.abc import Mapping
from typing import ClassVar

from modgym.base.draw import Draw
from modgym.baselines.road.bound import profit_bound
from modgym.baselines.road.ceilings import pricing_ceiling
from modgym.baselines.road.policies import PRICING
from modgym.envs.road.env import Options, RoadEnv
from modgym.envs.tasks import Ceiling
from modgym.sim.road.motion import profit


class PricingEnv(RoadEnv[Options]):
    """A market in which riders choose by price, and the return is the profit in dollars."""

    default_scenario = "small"
    policies: ClassVar[Mapping[str, str]] = PRICING
    headline = ("service_rate", "mean_price", "mean_wait_s", "share_of_bound")
    ceiling_is = Ceiling("proved bound", "on expected profit, from each seat's best path through the day")

    def ceiling(self, draw: Draw) -> float:
        """No policy can expect more profit from the requests of `draw`."""
        return pricing_ceiling(self.scenario, draw)

    def yardsticks(self) -> dict[str, float]:
        """The bound on any policy's expected profit, and the share of it that was earned."""
        if not self.scenario.config.pricing.bound or self.draw is None:
            return {}
        bound = profit_bound(self.scenario, self.draw)
        share = profit(self.episode.world) / bound if bound > 0 else 0.0
        return {"profit_bound": bound, "share_of_bound": share}

    def _earned(self) -> float:
        return profit(self.episode.world)
