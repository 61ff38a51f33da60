"""Microtransit: price each request's door-to-door ride and its ride to transit."""

from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import gymnasium as gym
import numpy as np

from modgym.base.draw import Draw
from modgym.base.forks import uses_polars
from modgym.base.jit import Array
from modgym.base.settings import clock_text
from modgym.baselines.microtransit.learning import gap
from modgym.baselines.microtransit.operator import POLICIES, Cap, Episode
from modgym.envs.base import EnvOptions, ModEnv, Step, checked_action, unit_box
from modgym.envs.names import by_row, indexed
from modgym.envs.tasks import Ceiling
from modgym.envs.tuning import Tuning, per_request
from modgym.sim.microtransit.results import microtransit_metrics, microtransit_trace
from modgym.sim.microtransit.scenario import MicrotransitScenario
from modgym.sim.microtransit.settings import MODES, NESTS
from modgym.sim.microtransit.state import CAR, DOLLARS, OPTIONS, OUT_MIN, RIDE_MIN, TRANSIT
from modgym.sim.road.results import write_trace
from modgym.sim.road.state import NONE

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_OBSERVED = (
    *by_row(("time_outside", "time_inside"), MODES[: TRANSIT + 1]),
    "car_time",
    *indexed("fare", MODES[:OPTIONS]),
    *indexed("cost", MODES[:OPTIONS]),
    "car_cost",
    *indexed("estimated_dislike", ("time_outside", "time_inside", "price")),
    *indexed("estimated_scale", NESTS),
    *indexed("available", MODES[: TRANSIT + 1]),
    "fleet_busy",
    "time_left",
    "days_left",
)
OBSERVATION_SIZE = len(_OBSERVED)

# A quantity x is observed as (x − typical) / (x + typical), which lies in [-1, 1).
TYPICAL_MIN = 30.0
TYPICAL_DOLLARS = 5.0
TYPICAL_COEFFICIENT = 0.05


class MicrotransitOptions(EnvOptions):
    """The keyword arguments that `gym.make` takes for Microtransit."""

    cap: Cap = "none"
    """A cap on every price, the agent's included."""


class MicrotransitEnv(ModEnv[MicrotransitScenario, MicrotransitOptions]):
    """A step is a request, the action its two fare adjustments, and the reward the change in profit.

    The action is two numbers in [-1, 1], times `fare.max_adjustment` dollars: what to add to the fare of the
    ride to the door, and to that of the ride with transit. docs/environments/microtransit.md lists the
    observation.

    Args:
        scenario: A built-in name, a YAML file, a mapping or a scenario; `region` by default.
        render_mode: `rgb_array`, or None.
        split: `train` or `test`, which never share an episode.
        overrides: Settings of the scenario to change, by dotted key.
        baseline: The policy that `baseline_action` follows.
        cap: `none`, `generous` or `affordable`: a cap on every price, the agent's included.
    """

    name = "Microtransit"
    scenario_type = MicrotransitScenario
    options_type = MicrotransitOptions
    default_scenario = "region"
    policies: ClassVar[dict[str, str]] = {name: policy.summary for name, policy in POLICIES.items()}
    default_policies = ("fixed-fare", "chance-constrained", "unconstrained", "oracle")
    default_baseline = "unconstrained"
    tuning = Tuning(
        settings={"opportunity-cost": {"operation.opportunity_per_km": (0.25, 0.5, 1.0, 1.5)}},
        excluded=("*oracle",),
        relative_cost=dict.fromkeys(POLICIES, 0.2),
        episode_s=per_request(cost_us=130),
    )
    ceiling_is = Ceiling("policy with hindsight", "opportunity-oracle, which knows the riders' true tastes")
    frame_shows = "The vans on the map, and the modes that the day's riders chose"
    headline = ("share_rideshare", "share_rideshare_transit", "mean_ticket", "mean_wait_s")
    training: ClassVar[dict[str, Any]] = {
        "algo": "ppo",
        "steps": 200_000,
        "ppo": {
            "n_envs": 8,
            "n_steps": 512,
            "batch_size": 512,
            "n_epochs": 5,
            "gamma": 0.5,
            "gae_lambda": 0.0,
            "learning_rate": 5e-4,
            "decay": True,
            "normalize_rewards": True,
            "policy_kwargs": {"log_std_init": -1.2},
        },
    }

    def _set_up(self) -> None:
        self.action_space = unit_box(OPTIONS)
        self.observation_space = unit_box(OBSERVATION_SIZE)
        self._episode: Episode | None = None
        self._rewarded = 0.0
        self._finished = True

    @property
    def episode(self) -> Episode:
        """The episode being stepped through or last played, with its `days` and the operator's `learner`."""
        if self._episode is None:
            raise gym.error.ResetNeeded("No episode has begun. Call reset.")
        return self._episode

    def _begin(self, draw: Draw, options: dict[str, Any]) -> tuple[Array, dict[str, Any]]:
        self._episode = Episode(self.scenario, draw, self.options.cap)
        self._rewarded = 0.0
        self._finished = False
        return self._next_observation(), {}

    def step(self, action: Any) -> Step:
        """Price the request in hand. The reward is in dollars, and `info` has the `mode` chosen and the `prices`."""
        if self._finished:
            raise gym.error.ResetNeeded("The episode is over, or has not begun. Call reset.")
        episode = self.episode
        shares = checked_action(action, self.action_space).astype(float)
        info = {}
        if not episode.over:  # an episode without requests still has one step
            day = episode.day
            r = day.terms[0]["next_rider"]
            episode.answer(shares * episode.config.fare.max_adjustment)
            info = {"mode": MODES[day.trips[r]["mode"]], "prices": day.menu["price"].copy()}
        profit = episode.profit
        reward = profit - self._rewarded
        self._rewarded = profit
        self._finished = episode.over
        return self._next_observation(), reward, episode.over, False, info | self._closing_info(episode.over)

    def baseline_action(self) -> Array:
        """The action that sets the `baseline` policy's prices for the request in hand."""
        adjustments = np.zeros(OPTIONS) if self.episode.over else self.episode.adjustments(self.baseline)
        return (adjustments / self.scenario.config.fare.max_adjustment).clip(-1, 1).astype(np.float32)

    def prepare(self, policy: str) -> None:
        """Load the scenario's tables, and compile what `policy` needs by playing it on a tiny region."""
        _ = self.scenario.tables, self.scenario.stations, self.scenario.requests(Draw(split=self.split))
        tiny = {"region.nodes_per_side": 11, "demand.requests_per_hour": 20, "days": 2}
        Episode(MicrotransitScenario.load("region", tiny), Draw()).play(policy)

    def play(self, policy: str, draw: Draw) -> None:
        """Play all the days of the episode `draw` with the baseline `policy`, without stepping."""
        self.check_policy(policy)
        self.draw = draw
        self._episode = Episode(self.scenario, draw, self.options.cap)
        self._finished = True
        self.episode.play(policy)

    def metrics(self) -> dict[str, float]:
        """The road legs' figures over all days, the modes' shares, and the error of the operator's estimate."""
        episode = self.episode
        return {
            "return": episode.profit,
            **microtransit_metrics(self.scenario, episode.days),
            "estimate_gap": gap(episode.learner.estimate(), episode.truth),
        }

    def ceiling(self, draw: Draw) -> float:
        """What `opportunity-oracle` earns in `draw`, in dollars."""
        episode = Episode(self.scenario, draw, self.options.cap)
        episode.play("opportunity-oracle")
        return episode.profit

    @uses_polars
    def save_trace(self, folder: Path) -> None:
        """Write `requests.parquet` to `folder`, with a row for each request of each day."""
        write_trace(microtransit_trace(self.scenario, self.episode.days), folder)

    def paint(self, figure: "Figure") -> None:
        """Fill an empty Matplotlib `figure` with the fleet on the map, and the day's choices beside it."""
        roads, choices = figure.subplots(ncols=2, width_ratios=(3, 1))
        self._paint_fleet(roads)
        modes = self.episode.day.trips["mode"]
        counts = np.bincount(modes[modes != NONE], minlength=len(MODES))
        choices.barh([mode.replace("_", " +\n") for mode in MODES], counts)
        choices.set(title="Choices today", ylim=(len(MODES) - 0.5, -0.5))

    def _paint_fleet(self, axes: "Axes") -> None:
        world = self.episode.day.world
        xy_km = self.scenario.draw_map(axes)
        busy = world.vehicles["busy"]
        size = float(np.clip(4000 / max(len(busy), 1), 4, 40))  # the more vehicles, the smaller their dots
        for chosen, colour, label in ((~busy, "#228833", "Idle"), (busy, "#cc3311", "With riders")):
            x_km, y_km = xy_km[world.node[chosen]].T
            axes.scatter(x_km, y_km, size, colour, zorder=3, label=label)
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=2, frameon=False)
        clock = clock_text(self.scenario.start_s + world.rules[0]["now_s"])
        axes.set_title(f"Day {len(self.episode.days)}, {clock}")

    def _observation_names(self) -> tuple[str, ...]:
        return _OBSERVED

    def _next_observation(self) -> Array:
        """Present the next request, and describe it."""
        episode = self.episode
        if episode.over:
            return np.full(OBSERVATION_SIZE, -1, np.float32)
        episode.present()
        day = episode.day
        r = day.terms[0]["next_rider"]
        attributes = day.attributes[r]
        offers_and_transit = slice(TRANSIT + 1)
        estimate = episode.learner.estimate()
        minutes = np.append(attributes[offers_and_transit, [OUT_MIN, RIDE_MIN]], attributes[CAR, RIDE_MIN])
        dollars = np.concatenate([day.menu["fare"], day.menu["cost"], attributes[CAR, DOLLARS:]])
        tastes = np.append(-estimate.coefficients / TYPICAL_COEFFICIENT, estimate.scales)
        ratios = np.concatenate([minutes / TYPICAL_MIN, dollars / TYPICAL_DOLLARS, tastes]).clip(0)

        busy = day.world.vehicles["busy"]
        fleet_busy = np.count_nonzero(busy) / max(len(busy), 1)
        time_left = max(1 - day.world.rules[0]["now_s"] / self.scenario.duration_s, 0)
        days_left = 1 - len(episode.days) / episode.config.days
        shares = np.array([*day.available[r, offers_and_transit], fleet_busy, time_left, days_left])
        return np.append((ratios - 1) / (ratios + 1), 2 * shares - 1).astype(np.float32)
