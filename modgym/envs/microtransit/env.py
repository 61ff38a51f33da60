"""Microtransit: price each request's door-to-door ride and its ride to transit."""

from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import gymnasium as gym
import numpy as np

from modgym.base.draw import Draw
from modgym.base.jit import Array
from modgym.base.settings import clock_text
from modgym.baselines.microtransit.learning import gap
from modgym.baselines.microtransit.operator import POLICIES, Cap, Episode
from modgym.envs.base import EnvOptions, ModEnv, Step, checked_action, unit_box
from modgym.sim.microtransit.results import microtransit_metrics, microtransit_trace
from modgym.sim.microtransit.scenario import MicrotransitScenario
from modgym.sim.microtransit.settings import MODES
from modgym.sim.microtransit.state import CAR, DOLLARS, OPTIONS, OUT_MIN, RIDE_MIN, TRANSIT
from modgym.sim.road.results import write_trace

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TYPICAL_MIN, TYPICAL_DOLLARS, TYPICAL_COEFFICIENT = 30.0, 5.0, 0.05
"""A quantity x is observed as (x − typical) / (x + typical), which lies in [-1, 1)."""


class MicrotransitOptions(EnvOptions):
    cap: Cap = "none"
    """A cap on every price, the agent's included."""


class MicrotransitEnv(ModEnv[MicrotransitScenario, MicrotransitOptions]):
    """A step is a request, the action its two fare adjustments, and the reward the change in profit."""

    name = "Microtransit"
    scenario_type = MicrotransitScenario
    options_type = MicrotransitOptions
    default_scenario = "region"
    policies: ClassVar[dict[str, str]] = {name: policy.summary for name, policy in POLICIES.items()}
    default_policies = ("fixed-fare", "chance-constrained", "unconstrained", "oracle")
    default_baseline = "unconstrained"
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
        self.observation_space = unit_box(24)
        self._episode: Episode | None = None
        self._rewarded = 0.0
        self._finished = True

    @property
    def episode(self) -> Episode:
        if self._episode is None:
            raise gym.error.ResetNeeded("No episode has begun. Call reset.")
        return self._episode

    def _begin(self, draw: Draw, options: dict[str, Any]) -> tuple[Array, dict[str, Any]]:
        self._episode = Episode(self.scenario, draw, self.options.cap)
        self._rewarded, self._finished = 0.0, False
        return self._next_observation(), {}

    def step(self, action: Any) -> Step:
        if self._finished:
            raise gym.error.ResetNeeded("The episode is over, or has not begun. Call reset.")
        episode, info = self.episode, {}
        adjustments = (
            checked_action(action, self.action_space).astype(float) * episode.config.fare.max_adjustment
        )
        if not episode.over:  # an episode without requests still has one step
            day, r = episode.day, episode.day.terms[0]["next_rider"]
            episode.answer(adjustments)
            info = {"mode": MODES[day.trips[r]["mode"]], "prices": day.menu["price"].copy()}
        before, self._rewarded, self._finished = self._rewarded, episode.profit, episode.over
        return self._next_observation(), self._rewarded - before, episode.over, False, info

    def baseline_action(self) -> Array:
        adjustments = np.zeros(OPTIONS) if self.episode.over else self.episode.adjustments(self.baseline)
        return (adjustments / self.scenario.config.fare.max_adjustment).clip(-1, 1).astype(np.float32)

    def prepare(self, policy: str) -> None:
        _ = self.scenario.tables, self.scenario.stations, self.scenario.requests(Draw(split=self.split))
        tiny = {"region.nodes_per_side": 11, "demand.requests_per_hour": 20, "days": 2}
        Episode(MicrotransitScenario.load("region", tiny), Draw()).play(policy)

    def play(self, policy: str, draw: Draw) -> None:
        self.check_policy(policy)
        self._episode, self._finished = Episode(self.scenario, draw, self.options.cap), True
        self.episode.play(policy)

    def metrics(self) -> dict[str, float]:
        episode = self.episode
        figures = microtransit_metrics(self.scenario, episode.days)
        return {
            "return": episode.profit,
            **figures,
            "estimate_gap": gap(episode.learner.estimate(), episode.truth),
        }

    def save_trace(self, folder: Path) -> None:
        write_trace(microtransit_trace(self.scenario, self.episode.days), folder)

    def paint(self, figure: "Figure") -> None:
        day, (roads, shares) = self.episode.day, figure.subplots(1, 2, width_ratios=(3, 1))
        world, xy_km = day.world, self.scenario.draw_map(roads)
        busy = world.vehicles["stop_count"] > 0
        size = float(np.clip(4000 / max(len(busy), 1), 4, 40))
        for chosen, colour, label in ((~busy, "#228833", "Idle"), (busy, "#cc3311", "With riders")):
            roads.scatter(*xy_km[world.node[chosen]].T, size, colour, zorder=3, label=label)
        roads.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=2, frameon=False)
        roads.set_title(
            f"Day {len(self.episode.days)}, {clock_text(self.scenario.start_s + world.rules[0]['now_s'])}"
        )
        modes = day.trips["mode"][day.trips["mode"] >= 0]
        shares.barh([mode.replace("_", " +\n") for mode in MODES], np.bincount(modes, minlength=len(MODES)))
        shares.set(title="Choices today", ylim=(len(MODES) - 0.5, -0.5))

    def _next_observation(self) -> Array:
        episode, day = self.episode, self.episode.day
        if episode.over:
            return np.full(24, -1, np.float32)
        episode.present()
        r, estimate = day.terms[0]["next_rider"], episode.learner.estimate()
        attributes, busy = day.attributes[r], day.world.vehicles["stop_count"] > 0
        minutes = np.append(attributes[: TRANSIT + 1, [OUT_MIN, RIDE_MIN]], attributes[CAR, RIDE_MIN])
        dollars = np.concatenate([day.menu["fare"], day.menu["cost"], attributes[CAR, DOLLARS:]])
        tastes = np.append(-estimate.coefficients / TYPICAL_COEFFICIENT, estimate.scales)
        ratios = np.concatenate([minutes / TYPICAL_MIN, dollars / TYPICAL_DOLLARS, tastes]).clip(0)
        shares = [
            *day.available[r, : TRANSIT + 1],
            np.count_nonzero(busy) / max(len(busy), 1),
            max(1 - day.world.rules[0]["now_s"] / self.scenario.duration_s, 0),
            1 - len(episode.days) / episode.config.days,
        ]
        return np.append((ratios - 1) / (ratios + 1), 2 * np.array(shares) - 1).astype(np.float32)
