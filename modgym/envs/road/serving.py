"""What Dispatch and Rebalancing share: every rider accepts the static fare."""

from typing import Literal, TypeVar

from modgym.base.draw import Draw
from modgym.baselines.road.ceilings import fares_ceiling, served_ceiling
from modgym.envs.road.env import RoadEnv, RoadOptions
from modgym.envs.tasks import Ceiling
from modgym.sim.road.motion import profit


class ServingOptions(RoadOptions):
    """The options that Dispatch and Rebalancing both take."""

    reward: Literal["served", "profit"] = "served"
    """Requests served, which rewards refusing long trips; or fares less the cost of all driving, in dollars."""


Options = TypeVar("Options", bound=ServingOptions)


class ServingEnv(RoadEnv[Options]):
    """A fleet that takes on the requests that it can reach in time."""

    ceiling_is = Ceiling("proved bound", "from each seat's best path through the day, with hindsight")

    def ceiling(self, draw: Draw) -> float:
        """No policy can earn more from the requests of `draw`."""
        bound = fares_ceiling if self.options.reward == "profit" else served_ceiling
        return bound(self.scenario, draw)

    def _earned(self) -> float:
        return profit(self.episode.world) if self.options.reward == "profit" else self._served()

    def _served(self) -> float:
        """The return so far under `reward: served`."""
        return float(self.episode.world.ledger["served"][0])
