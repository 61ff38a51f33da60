"""FleetDesign: each day, set the fleet sizes and discounts of services that compete with transit."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import gymnasium as gym
import numpy as np
import polars as pl

from modgym.base.draw import Draw
from modgym.base.files import atomic
from modgym.base.forks import uses_polars
from modgym.base.jit import Array
from modgym.baselines.fleet_design import POLICIES, Days, next_design
from modgym.baselines.fleet_design.hindsight import hindsight_profit
from modgym.envs.base import EnvOptions, ModEnv, Step, checked_action, unit_box
from modgym.envs.names import indexed
from modgym.envs.road.story import Recorder
from modgym.envs.tasks import Ceiling
from modgym.envs.tuning import Tuning, per_request
from modgym.sim.fleet_design import Design, DesignSpace
from modgym.sim.fleet_design.scenario import FleetDesignScenario
from modgym.sim.road.results import TRACE_FORMAT, trace, write_trace

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TRIPS_PER_VEHICLE_HOUR = 3.0
"""Demand is observed against what the largest fleet would carry at this rate."""
_OBSERVED_BY_SERVICE = ("last_share", "last_refused", "remembered_service_rate", "remembered_wait")


class FleetDesignEnv(ModEnv[FleetDesignScenario, EnvOptions]):
    """A step is a day on which travellers choose by what they remember, and its reward the day's profit.

    Money is in dollars. `scenario` is a built-in name, a file, a mapping or a road scenario, and `overrides`
    changes its dotted keys. `baseline` names the policy that `baseline_action` follows.
    """

    name = "FleetDesign"
    scenario_type = FleetDesignScenario
    default_scenario = "town"
    policies = POLICIES
    default_policies = ("fixed", "adaptive")
    default_baseline = "fixed"
    tuning = Tuning(
        settings={
            "proportional": {"sizing.factor": (0.85, 0.93, 1.07, 1.15, 1.3), "sizing.elasticity": (0.8, 1.0)}
        },
        episode_s=per_request(cost_us=5),
    )
    ceiling_is = Ceiling("policy with hindsight", "each day's design, searched for by replaying the episode")
    default_episodes = 10
    frame_shows = "The modes' shares, the fleets and the profit, day by day"
    condition = "requests"
    headline = ("profit", "service_rate", "share_transit", "mean_wait_s", "vehicle_km")
    training: ClassVar[dict[str, Any]] = {
        "algo": "ppo",
        "steps": 16_000,
        "ppo": {
            "n_envs": 4,
            "n_steps": 80,
            "batch_size": 80,
            "gamma": 0.8,
            "gae_lambda": 0.8,
            "learning_rate": 1e-3,
            "decay": True,
            "normalize_observations": True,
            "policy_kwargs": {"log_std_init": -1.5},
        },
    }
    days: Days
    _recorder: Recorder | None = None

    def _set_up(self) -> None:
        self.space = DesignSpace(self.scenario.config)
        self.action_space = unit_box(len(self.space.names))
        self.observation_space = unit_box(len(self._observation_names()))

    def _begin(self, draw: Draw, options: dict[str, Any]) -> tuple[Array, dict[str, Any]]:
        self._start_days(draw)
        return self._observation(), {}

    def step(self, action: Any) -> Step:
        """Run a day under `design_of(action)`. The info holds those of its metrics that are defined."""
        if self.draw is None or self.days.finished:
            raise gym.error.ResetNeeded("No episode is under way. Call reset.")
        figures = self._run_day(self.design_of(action))
        info: dict[str, Any] = {name: value for name, value in figures.items() if not math.isnan(value)}
        info |= self._closing_info(self.days.finished)
        return self._observation(), figures["profit"], self.days.finished, False, info

    def design_of(self, action: Any) -> Design:
        """What an action means: a number in [−1, 1] for each of `space.names`, spanning its range."""
        return self.space.at((checked_action(action, self.action_space).astype(float) + 1) / 2)

    def action_of(self, design: Design) -> Array:
        """The action that stands for a design, or for the nearest one within the ranges."""
        design.check(self.scenario.config)
        return (2 * self.space.point(design) - 1).astype(np.float32)

    def baseline_action(self) -> Array:
        """The `baseline` policy's design for the coming day, as an action."""
        return self.action_of(next_design(self.baseline, self.days))

    def prepare(self, policy: str | Design) -> None:
        """Run one day, which builds the tables and compiles the simulator for any `policy`."""
        days = Days(self.scenario, Draw(split=self.split))
        days.run_day(self.space.stated)
        if policy == "proportional":
            next_design(policy, days)  # counts the usual day's travellers

    def play(self, policy: str | Design, draw: Draw) -> None:
        """Run all the days of `draw` under `policy`: a key of `policies`, or a design of your own.

        A design is kept for all the days, even if it lies outside the ranges.
        """
        if isinstance(policy, str):
            self.check_policy(policy)
        self.draw = draw
        self._start_days(draw)
        while not self.days.finished:
            if isinstance(policy, str):
                action = self.action_of(
                    next_design(policy, self.days)
                )  # rounds and clips it, as `step` would
                self._run_day(self.design_of(action))
            else:
                self._run_day(policy)

    def metrics(self) -> dict[str, float]:
        """The last day's figures, with `return` (all days' profit, in dollars) and `settled_day`."""
        figures = self.days.figures
        return {
            "return": float(sum(day["profit"] for day in figures)),
            **(figures[-1] if figures else {}),
            "settled_day": float(self.days.settled_day or math.nan),
        }

    def ceiling(self, draw: Draw) -> float:
        """The most dollars that a local search over the days' designs finds, by replaying `draw`."""
        return hindsight_profit(self.scenario, draw)

    @uses_polars
    def save_trace(self, folder: Path) -> None:
        """Write into `folder` the last day's requests, with the mode that each chose, and every day's figures."""
        world = self.days.world
        chosen = pl.Series(self.scenario.modes).gather(world.riders["service"].copy())
        write_trace(trace(self.scenario, world).with_columns(chosen=chosen), folder)
        with atomic(folder / "days.parquet") as path:
            table = pl.DataFrame(self.days.figures).with_row_index("day", offset=1)
            table.write_parquet(path, metadata={"modgym_format": str(TRACE_FORMAT)})

    def story(self) -> dict[str, Any]:
        """The last day's course, and a picture of all the days. Empty unless `recording`."""
        from modgym.envs.fleet_design.viewer import picture_of

        if self._recorder is None:
            return {}
        return self._recorder.story(self.scenario, self.days.world) | {"picture": picture_of(self.days)}

    def paint(self, figure: "Figure") -> None:
        """Draw on `figure` the shares, fleets and profits so far, above a map of who was carried."""
        from modgym.envs.fleet_design.viewer import paint_days

        paint_days(figure, self.days)

    def _start_days(self, draw: Draw) -> None:
        self.days = Days(self.scenario, draw)
        self._recorder = None

    def _run_day(self, design: Design) -> dict[str, float]:
        is_last = len(self.days.figures) == self.scenario.config.days - 1
        if self.recording and is_last:
            self._recorder = Recorder()
        return self.days.run_day(design, [self._recorder.watch] if self._recorder else [])

    def _observation_names(self) -> tuple[str, ...]:
        services = self.scenario.config.fleet
        by_service = (name for feature in _OBSERVED_BY_SERVICE for name in indexed(feature, services))
        return ("days_left", "demand", *self.space.names, *by_service)

    def _observation(self) -> Array:
        days = self.days
        travellers = days.travellers
        config = self.scenario.config
        services = len(config.fleet)
        trips = travellers.requests.size
        largest_fleet = self.space.high[:services].sum()
        most_carried = _TRIPS_PER_VEHICLE_HOUR * largest_fleet * self.scenario.duration_s / 3600
        pair_shares = np.bincount(travellers.pair) / max(trips, 1)
        shares = np.hstack(
            [
                1 - len(days.figures) / config.days,
                trips / max(trips + most_carried, 1),
                self.space.point(days.design),
                [days.figures[-1][f"share_{name}"] if days.figures else 0.0 for name in config.fleet],
                days.refusal_rates() if days.figures else np.zeros(services),
                travellers.service_rate @ pair_shares,
                travellers.wait_s @ pair_shares / max(config.limits.max_wait_s, 1),
            ]
        )
        return (2 * shares - 1).clip(-1, 1).astype(np.float32)
