"""What all environments share: scenario and options, seeding, baselines, figures and rendering."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar

import gymnasium as gym
import numpy as np

from modgym.base.draw import Draw, Split
from modgym.base.errors import InputError, suggest
from modgym.base.jit import Array
from modgym.base.settings import Settings
from modgym.sim.scenario import Scenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Step = tuple[Any, float, bool, bool, dict[str, Any]]
FRAME_INCHES, FRAME_DPI = (9.6, 6.4), 100


class EnvOptions(Settings):
    """Keyword arguments of `gym.make`, and `--set env.KEY=VALUE` on the command line."""

    baseline: str | None = None
    """The policy that `baseline_action` follows, and that takes the decisions left by the agent."""


ScenarioType = TypeVar("ScenarioType", bound=Scenario[Any])
OptionsType = TypeVar("OptionsType", bound=EnvOptions)


class ModEnv(gym.Env[Any, Any], Generic[ScenarioType, OptionsType]):
    """A Gymnasium environment that also knows its baselines and its figures.

    `reset(seed=s)` starts episode 0 of seed `s`, each later `reset()` the next episode, and
    `reset(seed=s, options={"episode": k})` episode `k`: the same one that `modgym evaluate` plays.
    """

    metadata: dict[str, Any] = {"render_modes": ["rgb_array"], "render_fps": 8}  # noqa: RUF012

    name: ClassVar[str]
    scenario_type: ClassVar[type[Scenario[Any]]]
    options_type: ClassVar[type[EnvOptions]] = EnvOptions
    default_scenario: ClassVar[str]
    policies: ClassVar[Mapping[str, str]]
    """Every baseline's name, with a line about it."""
    default_policies: ClassVar[tuple[str, ...]]
    """What `evaluate` compares unless told otherwise. The first is the reference for differences."""
    default_baseline: ClassVar[str]
    default_episodes: ClassVar[int] = 4
    headline: ClassVar[tuple[str, ...]]
    """The metrics that printed tables show beside the return."""
    training: ClassVar[Mapping[str, Any]] = {}
    """Tuned training defaults: `algo`, `steps`, and a mapping of agent settings per algorithm name."""

    def __init__(
        self,
        scenario: Any = None,
        *,
        render_mode: str | None = None,
        split: Split = "test",
        overrides: Mapping[str, Any] | None = None,
        **options: Any,
    ) -> None:
        if render_mode not in (None, "rgb_array"):
            raise InputError(f"render_mode '{render_mode}' is not supported. Use 'rgb_array'.")
        if split not in ("train", "test"):
            raise InputError(f"split '{split}' is unknown. Use 'train' or 'test'.")
        loaded: Any = self.scenario_type.load(
            self.default_scenario if scenario is None else scenario, overrides
        )
        parsed: Any = self.options_type.parse(options, f"{self.name} options")
        self.scenario: ScenarioType = loaded
        self.options: OptionsType = parsed
        self.baseline = self.options.baseline or self.default_baseline
        self.check_policy(self.baseline)
        self.render_mode = render_mode
        self.split = split
        self.draw: Draw | None = None
        self.recording = False
        self._set_up()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        super().reset(seed=seed)
        options = dict(options or {})
        if seed is None and self.draw is not None:
            seed, episode = self.draw.seed, self.draw.episode + 1
        else:
            seed, episode = int(self.np_random.integers(2**31)) if seed is None else seed, 0
        self.draw = Draw(seed, int(options.pop("episode", episode)), self.split)
        return self._begin(self.draw, options)

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.figure import Figure

        canvas = FigureCanvasAgg(Figure(FRAME_INCHES, FRAME_DPI, layout="constrained"))
        self.paint(canvas.figure)
        canvas.draw()
        return np.asarray(canvas.buffer_rgba())[..., :3].copy()

    def check_policy(self, policy: str) -> None:
        if policy not in self.policies:
            raise InputError(f"{self.name} has no policy '{policy}'. {suggest(policy, self.policies)}")

    def prepare(self, policy: str) -> None:
        """Load, calibrate and compile what `policy` needs, so that `play` spends its time simulating."""

    def play(self, policy: str, draw: Draw) -> None:
        """Play a whole episode with a baseline, by the fastest route. `metrics` then describes it."""
        raise NotImplementedError

    def baseline_action(self) -> Any:
        """What the `baseline` policy would do now. Taking it at every step gives the episode of `play`."""
        raise NotImplementedError

    def metrics(self) -> dict[str, float]:
        """Figures of the episode just played or stepped through; `return` is the sum of its rewards."""
        raise NotImplementedError

    def yardsticks(self) -> dict[str, float]:
        """Further figures that are costly to work out, and that only `evaluate` asks for."""
        return {}

    def save_trace(self, folder: Path) -> None:
        """Write what happened in the episode just finished."""
        raise NotImplementedError

    def story(self) -> dict[str, Any]:
        """Plain data on the course of the episode just finished, for the report. Needs `recording`."""
        return {}

    def paint(self, figure: "Figure") -> None:
        """Draw the present state, during an episode or after `play`."""
        raise NotImplementedError

    def _set_up(self) -> None:
        """Set the action and observation spaces."""
        raise NotImplementedError

    def _begin(self, draw: Draw, options: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
        """Start an episode, and return its first observation and info."""
        raise NotImplementedError


def unit_box(*shape: int) -> gym.spaces.Box:
    return gym.spaces.Box(-1.0, 1.0, shape, np.float32)


def checked_action(action: Any, space: gym.Space[Any]) -> Array:
    """A Box action as float32 within [-1, 1]."""
    values = np.asarray(action, dtype=np.float32)
    if values.shape != space.shape or not np.isfinite(values).all():
        raise InputError(f"The action must be finite numbers of shape {space.shape}, but is {values!r}.")
    return values.clip(-1.0, 1.0)
