"""The Dispatch environment."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar, Literal, cast

import gymnasium as gym
import numpy as np
from pydantic import PositiveInt

from modgym.base.draw import Draw
from modgym.base.jit import Array
from modgym.baselines.road import Rates
from modgym.baselines.road.dispatchers import RtvDispatcher
from modgym.baselines.road.policies import DISPATCH
from modgym.envs.base import Step, unit_box
from modgym.envs.road.env import ZONE_AGENTS, RoadEnv, RoadOptions

CANDIDATE_FEATURES = 10
MOST_REQUESTS_PER_HOUR = 20.0
MOST_REQUESTS_PER_CANDIDATE = 4.0
"""What an action of 1 stands for, by zone and by candidate."""
_TYPICAL_STOPS = 4
_TYPICAL_S = 600


class DispatchOptions(RoadOptions):
    """The options of Dispatch."""

    action: Literal["zones", "candidates"] = "zones"
    """Whether the agent values a vehicle's time in each zone, or scores each candidate trip."""
    max_candidates: PositiveInt = 2048
    """How many of the best candidates the agent sees."""


class DispatchEnv(RoadEnv[DispatchOptions]):
    """Change the scores of the trips that each batch assigns to pooled vehicles, to serve the most riders."""

    name = "Dispatch"
    options_type = DispatchOptions
    default_scenario = "small-pooled"
    policies: ClassVar[Mapping[str, str]] = DISPATCH
    default_policies = ("insertion", "rtv", "rtv-proactive")
    default_baseline = "rtv"
    headline = (
        "service_rate",
        "mean_wait_s",
        "mean_delay_s",
        "vehicle_km",
        "capped_round_share",
        "mean_gap_requests",
    )
    training: ClassVar[Mapping[str, Any]] = {
        **ZONE_AGENTS,
        "steps": 15_000,
        "value": {"steps": 12, "updates": 400},
    }

    def step(self, action: Any) -> Step:
        """`action` is in units of 20 requests an hour for a zone, or of 4 requests for a candidate."""
        episode = self.episode
        scored_padding = False
        if not episode.finished:
            values = self._action(action).astype(np.float64)
            if self.options.action == "zones":
                Rates(MOST_REQUESTS_PER_HOUR * values, self.scenario.config.pricing.relocation_s).refresh(
                    episode.world
                )
            else:
                worth = np.zeros(len(self._dispatcher.build().columns))
                worth[self._shown] = MOST_REQUESTS_PER_CANDIDATE * values[: len(self._shown)]
                self._dispatcher.adjustment = worth
                scored_padding = bool(values[len(self._shown) :].any())
            episode.close_tick()
        if not episode.finished:
            episode.open_tick()
        observation, info = self._observe()
        if self.options.action == "candidates":
            info["action_was_masked"] = scored_padding
        return observation, self._reward(), episode.finished, False, info

    def _uncorrected_action(self) -> Array:
        """Zeros, which leave the scores as they are."""
        return np.zeros(self.action_space.shape or (), np.float32)

    def action_masks(self) -> Array:
        """Which entries of the action count: in the per-candidate form, those that are not padding."""
        size = len(self.baseline_action())
        return np.arange(size) < (size if self.options.action == "zones" else len(self._shown))

    @property
    def _dispatcher(self) -> RtvDispatcher:
        return cast(RtvDispatcher, self.episode.dispatcher)

    def _set_up(self) -> None:
        self._require_baseline("rtv", "rtv-proactive")
        zones = unit_box(self._zone_observation_size())
        most = self.options.max_candidates
        self.action_space = unit_box(len(self.scenario.zones))
        self.observation_space = zones
        if self.options.action == "candidates":
            parts = {
                "zones": zones,
                "candidates": unit_box(most * CANDIDATE_FEATURES),
                "mask": unit_box(most),
            }
            self.action_space = unit_box(most)
            self.observation_space = gym.spaces.Dict(dict(parts))

    def _begin(self, draw: Draw, options: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
        self._start(
            replace(self.operator(self.baseline), value=Rates(per_hour=np.zeros(1), relocation_s=0.0)), draw
        ).open_tick()
        return self._observe()

    def _earned(self) -> float:
        return float(self.episode.world.ledger["served"][0])

    def _observe(self) -> tuple[Any, dict[str, Any]]:
        if self.options.action == "zones":
            return self._zone_observation(), {}
        rounds = self._dispatcher.build()
        most = self.options.max_candidates
        ranked = np.argsort(-rounds.scores(), kind="stable")
        self._shown = np.sort(ranked[: 0 if self.episode.finished else most])
        shown = rounds.columns[self._shown]
        mask = self.action_masks()
        features = np.zeros((most, CANDIDATE_FEATURES), np.float32)
        features[mask] = self._features(shown)
        observation = {
            "zones": self._zone_observation(),
            "candidates": features.ravel(),
            "mask": mask.astype(np.float32),
        }
        info = {"action_mask": mask, "candidates_left_out": len(rounds.columns) - len(shown)}
        for name, numbers in (
            ("vehicle", shown["vehicle"]),
            ("end_zone", self.scenario.zones.of_node[shown["end_node"]]),
        ):
            info[name] = np.pad(numbers, (0, most - len(shown)), constant_values=-1)
        return observation, info

    def _features(self, columns: Array) -> Array:
        """A candidate's post-decision state."""
        world = self.episode.world
        xy_m = self.scenario.network.xy_m
        vehicles = world.vehicles[columns["vehicle"]]
        place = xy_m / max(np.abs(xy_m).max(), 1.0)
        amounts = np.column_stack(
            [
                columns["new_riders"],
                columns["stop_count"] / _TYPICAL_STOPS,
                *(columns[name] / _TYPICAL_S for name in ("delay_s", "added_s", "seat_s")),
            ]
        )
        return np.column_stack(
            [
                amounts / (np.abs(amounts) + 1),
                vehicles["load"] / vehicles["capacity"],
                place[world.node[columns["vehicle"]]],
                place[columns["end_node"]],
            ]
        )
