"""What every environment on the road simulator shows of its episode: the trace, the story and the picture."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from modgym.base.forks import uses_polars
from modgym.baselines.road import Episode
from modgym.envs.base import ModEnv, OptionsType
from modgym.envs.road.story import Recorder
from modgym.sim.road.results import trace, write_trace
from modgym.sim.road.scenario import RoadScenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class OnRoads(ModEnv[RoadScenario, OptionsType]):
    """An environment whose state is an operator's `episode`."""

    scenario_type = RoadScenario
    condition = "requests"
    frame_shows = (
        "The vehicles by what they are doing, and the requests that were not served in the last minute"
    )
    episode: Episode
    _recorder: Recorder | None = None

    @uses_polars
    def save_trace(self, folder: Path) -> None:
        """Write requests.parquet, a row per request, into `folder`."""
        write_trace(trace(self.episode.scenario, self.episode.world), folder)

    def story(self) -> dict[str, Any]:
        return self._recorder.story(self.episode.scenario, self.episode.world) if self._recorder else {}

    def paint(self, figure: "Figure") -> None:
        """Draw the fleet on its map."""
        from modgym.envs.road.viewer import paint_fleet

        paint_fleet(figure, self.scenario, self.episode.world, self.name)

    def _adopt(self, episode: Episode) -> None:
        """Make a new episode the present one, and record it if that is wanted."""
        self.episode = episode
        self._recorder = Recorder() if self.recording else None
        if self._recorder:
            episode.watchers.append(self._recorder.watch)
