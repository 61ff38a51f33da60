"""What all environments share: scenario and options, seeding, baselines, figures and rendering."""

import copy
import math
import warnings
from collections.abc import Callable, Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar

import gymnasium as gym
import numpy as np

from modgym.base.draw import Draw, Split
from modgym.base.errors import InputError, suggest
from modgym.base.jit import Array
from modgym.base.settings import Settings
from modgym.envs.names import Names
from modgym.envs.tasks import Ceiling
from modgym.envs.tuning import Tuning
from modgym.sim.scenario import Scenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Step = tuple[Any, float, bool, bool, dict[str, Any]]
"""What `step` returns: observation, reward, terminated, truncated and info."""

FRAME_INCHES = (9.6, 6.4)
FRAME_DPI = 100
SEED_LIMIT = 2**31
"""Users' seeds, and those that an environment draws for itself, lie below this."""


class EnvOptions(Settings):
    """Keyword arguments of `gym.make`, and `--set env.KEY=VALUE` on the command line."""

    baseline: str | None = None
    """The policy that `baseline_action` follows, and that takes the decisions left by the agent."""


ScenarioType = TypeVar("ScenarioType", bound=Scenario[Any])
OptionsType = TypeVar("OptionsType", bound=EnvOptions)


class ModEnv(gym.Env[Any, Any], Generic[ScenarioType, OptionsType]):
    """A Gymnasium environment that also knows its baselines and its figures.

    Args:
        scenario: A built-in name, a YAML file, a mapping or a loaded scenario; `default_scenario` if None.
        render_mode: "rgb_array", or None for no pictures.
        split: "train" plays the training days, with random streams that "test" never meets.
        overrides: Changes to the scenario by dotted key, such as `{"limits.max_wait_s": 120}`.
        **options: The fields of `options_type`. Every environment has `baseline`.

    Attributes:
        scenario: The loaded scenario. It is read-only, so environments can share it.
        options: The checked options, defaults included.
        baseline: The name of the policy that `baseline_action` follows.
        draw: Names the present episode; None before the first.
        recording: Set it before an episode to keep what `story` needs.
    """

    metadata: dict[str, Any] = {"render_modes": ["rgb_array"], "render_fps": 8}  # noqa: RUF012

    name: ClassVar[str]
    """The short name, for messages."""
    scenario_type: ClassVar[type[Scenario[Any]]]
    options_type: ClassVar[type[EnvOptions]] = EnvOptions
    default_scenario: ClassVar[str]
    """One of `scenario_type.built_in`."""
    policies: ClassVar[Mapping[str, str]]
    """Every baseline's name, with a line about it."""
    default_policies: ClassVar[tuple[str, ...]]
    """What `evaluate` compares unless told otherwise. The first is the reference for differences."""
    default_baseline: ClassVar[str]
    """The policy behind `baseline_action`, unless the option `baseline` names another."""
    tuning: ClassVar[Tuning] = Tuning()
    """What the searches for `constant` and `best` may try, and what an episode costs them."""
    ceiling_is: ClassVar[Ceiling]
    """What `ceiling` gives, in an environment that has a task for one agent."""
    default_episodes: ClassVar[int] = 4
    """How many episodes of each policy `evaluate` plays unless told otherwise."""
    headline: ClassVar[tuple[str, ...]]
    """The metrics that printed tables show beside the return."""
    condition: ClassVar[str | None] = None
    """A metric that no policy changes, and that tells what kind of episode it was. The report plots gains by it."""
    frame_shows: ClassVar[str] = "Its last frame"
    """What `paint` draws, as a caption."""
    training: ClassVar[Mapping[str, Any]] = {}
    """Tuned training defaults: `algo`, `steps`, a mapping of agent settings per algorithm name, and
    `compare`, the baselines to plot beside the agent if not `default_policies`."""
    takes_reset_options: ClassVar[bool] = False
    """Whether `_begin` reads, and checks, options of `reset` other than `episode`."""
    many_agents: ClassVar[bool] = False
    """Whether it is a `ManyAgentEnv`, which `parallel_env` can offer to PettingZoo."""
    has_rivals: ClassVar[bool] = False
    """Whether policies can play against each other in it."""

    def __init_subclass__(cls, **keywords: Any) -> None:
        """Gymnasium's wrappers write to `metadata`, so no two classes or instances share it."""
        super().__init_subclass__(**keywords)
        cls.metadata = copy.deepcopy(cls.metadata)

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
        source = self.default_scenario if scenario is None else scenario
        loaded: Any = self.scenario_type.load(source, overrides)
        parsed: Any = self.options_type.parse(options, f"{self.name} options")
        self.scenario: ScenarioType = loaded
        self.options: OptionsType = parsed
        self.baseline = self.options.baseline or self.default_baseline
        self.check_policy(self.baseline)
        self.metadata = copy.deepcopy(self.metadata)
        self.render_mode = render_mode
        self.split = split
        self.draw: Draw | None = None
        self.recording = False
        self._set_up()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Start an episode, and return its first observation and info.

        Args:
            seed: Starts episode 0 of this seed. Without one the next episode follows, or, the first time,
                episode 0 of a random seed.
            options: `{"episode": k}` starts episode `k` instead: the one that `modgym evaluate` plays as
                number `k`. Other keys belong to the environment, which warns of those that it does not know.
        """
        super().reset(seed=seed)
        options = dict(options or {})
        self.draw = next_draw(self.draw, seed, options.pop("episode", None), self.split, self.np_random)
        if not self.takes_reset_options:
            warn_of_unknown_options(options, self.name)
        return self._begin(self.draw, options)

    @cached_property
    def observation_names(self) -> Names:
        """A name for each entry of the observation; for a Dict, a tuple of them under each of its keys."""
        return self._observation_names()

    def render(self) -> Any:
        """The present state as uint8 RGB pixels, [height, width, 3]; None without a `render_mode`."""
        if self.render_mode is None:
            return None
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.figure import Figure

        canvas = FigureCanvasAgg(Figure(FRAME_INCHES, dpi=FRAME_DPI, layout="constrained"))
        self.paint(canvas.figure)
        canvas.draw()
        return np.asarray(canvas.buffer_rgba())[..., :3].copy()

    def check_policy(self, policy: str) -> None:
        """Raise an InputError that suggests the nearest name, unless `policy` is one of `policies`."""
        if policy not in self.policies:
            raise InputError(f"{self.name} has no policy '{policy}'. {suggest(policy, self.policies)}")

    def prepare(self, policy: str) -> None:
        """Load, calibrate and compile ahead, so that `play` spends its time simulating.

        Args:
            policy: The name of the baseline that is about to play.
        """

    def play(self, policy: str, draw: Draw) -> None:
        """Play a whole episode with a baseline, by the fastest route. `metrics` then describes it.

        Args:
            policy: A name in `policies`.
            draw: The seed, episode number and split. Policies with equal draws meet the same riders.
        """
        raise NotImplementedError

    def baseline_action(self) -> Any:
        """What the `baseline` policy would do now. Taking it at every step gives the episode of `play`."""
        raise NotImplementedError

    def for_all_agents(self, act: Callable[..., Any]) -> Callable[..., Any]:
        """From a user's policy `act`, one that gives what `step` takes. They differ where that is many actions."""
        return act

    def metrics(self) -> dict[str, float]:
        """Figures of the episode just played or stepped through; `return` is the sum of its rewards.

        A name ends in its unit where it has one, as in `mean_wait_s` and `vehicle_km`.
        """
        raise NotImplementedError

    def yardsticks(self) -> dict[str, float]:
        """Further figures that are costly to work out, and that only `evaluate` asks for."""
        return {}

    def ceiling(self, draw: Draw) -> float:
        """A return that shows how much is left to gain, of the kind that `ceiling_is` names. It can be slow.

        Args:
            draw: The episode, which need not have been played.
        """
        raise NotImplementedError

    def save_trace(self, folder: Path) -> None:
        """Write what happened in the episode just finished, such as a row for each request.

        Args:
            folder: Where the files go. Each environment's page names them and their columns.
        """
        raise NotImplementedError

    def story(self) -> dict[str, Any]:
        """Plain data on the course of the episode just finished, for the report. Needs `recording`."""
        return {}

    def paint(self, figure: "Figure") -> None:
        """Draw the present state, during an episode or after `play`.

        Args:
            figure: An empty Matplotlib figure, laid out for `FRAME_INCHES`.
        """
        raise NotImplementedError

    def _set_up(self) -> None:
        """Set the action and observation spaces."""
        raise NotImplementedError

    def _begin(self, draw: Draw, options: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
        """Start an episode, and return its first observation and info."""
        raise NotImplementedError

    def _observation_names(self) -> Names:
        raise NotImplementedError

    def _closing_info(self, is_over: bool) -> dict[str, Any]:
        """What a step adds to its info: `metrics`, if it is the last.

        Equal episodes must give equal infos, which rules out CPU times and NaN.
        """
        if not is_over:
            return {}
        figures = self._quick_metrics().items()
        kept = {name: value for name, value in figures if not (name.endswith("cpu_s") or math.isnan(value))}
        return {"metrics": {name: float(value) for name, value in kept.items()}}

    def _quick_metrics(self) -> dict[str, float]:
        """Those of `metrics` that are cheap enough to work out after every episode of a training."""
        return self.metrics()


def next_draw(last: Draw | None, seed: Any, episode: Any, split: Split, rng: np.random.Generator) -> Draw:
    """The episode that `reset` starts after `last`, given its seed and its option `episode`, or None for either."""
    for name, number in (("seed", seed), ("reset option 'episode'", episode)):
        is_whole = isinstance(number, int | float | np.number) and float(number).is_integer()
        if number is not None and not (is_whole and number >= 0):
            raise InputError(f"The {name} is {number!r}. Give a whole number, 0 or more.")
    if seed is not None:
        following = Draw(int(seed), 0, split)
    elif last is not None:
        following = Draw(last.seed, last.episode + 1, split)
    else:
        following = Draw(int(rng.integers(SEED_LIMIT)), 0, split)
    return following if episode is None else Draw(following.seed, int(episode), split)


def warn_of_unknown_options(options: Mapping[str, Any], env_name: str) -> None:
    """For the options of a `reset` that are left once the known ones have been taken out."""
    if options:
        warnings.warn(
            f"{env_name} ignores the reset options {sorted(map(str, options))}: it takes only 'episode'. "
            "Give other settings to gym.make, as options or as overrides.",
            stacklevel=3,
        )


def unit_box(*shape: int) -> gym.spaces.Box:
    """The float32 space from -1 to 1 that scaled actions and observations lie in."""
    return gym.spaces.Box(low=-1.0, high=1.0, shape=shape, dtype=np.float32)


def checked_action(action: Any, space: gym.Space[Any]) -> Array:
    """A Box action as float32, clipped to [-1, 1]. A wrong shape or a NaN is an InputError."""
    values = np.asarray(action, dtype=np.float32)
    if values.shape != space.shape or not np.isfinite(values).all():
        raise InputError(f"The action must be finite numbers of shape {space.shape}, but is {values!r}.")
    return values.clip(-1.0, 1.0)
