"""The Dispatch environment."""

from collections.abc import Mapping
from typing import Any, ClassVar, Literal, cast

import gymnasium as gym
import numpy as np
from pydantic import PositiveInt

from modgym.base.draw import Draw
from modgym.base.jit import Array
from modgym.baselines.road import Rates
from modgym.baselines.road.dispatchers import RtvDispatcher
from modgym.baselines.road.policies import DISPATCH
from modgym.baselines.road.scarcity import ScarcityRates
from modgym.envs.base import Step, unit_box
from modgym.envs.names import Names, by_row, indexed
from modgym.envs.road.env import SCARCITY_GRID, ZONE_AGENTS, days_differ
from modgym.envs.road.serving import ServingEnv, ServingOptions
from modgym.envs.road.structured import (
    TYPICAL_S,
    TYPICAL_STOPS,
    VEHICLE_KEYS,
    Layout,
    fitted,
    space_of,
    vehicle_features,
)
from modgym.envs.tuning import Tuning, per_request
from modgym.sim.road.state import NONE

_PLACELESS = ("new_riders", "stops", "delay", "added_time", "seat_time", "load")
"""The features of a candidate that mean the same in any city."""
_CANDIDATE_NAMES = (*_PLACELESS, "vehicle_x", "vehicle_y", "end_x", "end_y")
CANDIDATE_FEATURES = len(_CANDIDATE_NAMES)
MOST_REQUESTS_PER_HOUR = 20.0
MOST_REQUESTS_PER_CANDIDATE = 4.0
"""What an action of 1 stands for, by zone and by candidate."""


class DispatchOptions(ServingOptions):
    """The options of Dispatch."""

    action: Literal["zones", "candidates"] = "zones"
    """Whether the agent values a vehicle's time in each zone, or scores each candidate trip."""
    max_candidates: PositiveInt = 2048
    """How many of the best candidates the agent sees."""


class DispatchEnv(ServingEnv[DispatchOptions]):
    """Change the scores of the trips that each batch assigns to pooled vehicles, to serve the most riders."""

    name = "Dispatch"
    options_type = DispatchOptions
    default_scenario = "small-pooled"
    policies: ClassVar[Mapping[str, str]] = DISPATCH
    default_policies = ("insertion", "rtv", "rtv-proactive")
    default_baseline = "rtv"
    tuning = Tuning(
        settings={
            "insertion": {"rebalancing.method": ("proactive", "none")},
            "rtv": {"dispatch.driving_weight": (2.0, 8.0)},
            "rtv-proactive": {
                "dispatch.driving_weight": (2.0, 8.0),
                "rebalancing.lookahead_s": (600.0,),
                "rebalancing.min_probability": (0.5,),
            },
            "rtv-adaptive": SCARCITY_GRID | {"rebalancing.method": ("proactive",)},
        },
        relative_cost={"insertion": 0.05},
        episode_s=per_request(cost_us=550),
        levels="all",
        guide="rtv-adaptive",
        days_differ=days_differ,
    )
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
        return (
            observation,
            self._reward(),
            episode.finished,
            False,
            info | self._closing_info(episode.finished),
        )

    def _uncorrected_action(self) -> Array:
        """The rates of `rtv-adaptive`. For the others zeros, which leave the scores as they are."""
        value = self.operator(self.baseline).value
        if isinstance(value, ScarcityRates):
            return (value.rates(self.episode.world) / MOST_REQUESTS_PER_HOUR).astype(np.float32)
        return np.zeros(self.action_space.shape or (), np.float32)

    def action_for(self, worth: Array) -> Array:
        """In the per-candidate form, the action that adds `worth`, in requests, to each column that is shown."""
        action = np.zeros(self.options.max_candidates, np.float32)
        action[: len(self._shown)] = worth[self._shown] / MOST_REQUESTS_PER_CANDIDATE
        return action.clip(-1, 1)

    def action_masks(self) -> Array:
        """Which entries of the action count: in the per-candidate form, those that are not padding."""
        size = len(self.baseline_action())
        return np.arange(size) < (size if self.options.action == "zones" else len(self._shown))

    @property
    def _dispatcher(self) -> RtvDispatcher:
        return cast(RtvDispatcher, self.episode.dispatcher)

    def _set_up(self) -> None:
        by_zone = self.options.action == "zones"
        self._require_baseline("rtv", "rtv-proactive", *(["rtv-adaptive"] if by_zone else []))
        self.action_space = unit_box(len(self.scenario.zones) if by_zone else self.options.max_candidates)
        self.observation_space = self._observation_space()

    def _begin(self, draw: Draw, options: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
        self._open_first_batch(draw)
        return self._observe()

    def _observation_space(self) -> gym.Space[Any]:
        if self.options.action == "zones":
            return super()._observation_space()
        if self._is_structured:
            zones = len(self.scenario.zones)
            counts = {
                "vehicle_zone": zones,
                "candidate_end_zone": zones,
                "candidate_vehicle": self._vehicle_rows,
            }
            return space_of(self._layout(), counts)
        most = self.options.max_candidates
        return gym.spaces.Dict(
            {
                "zones": super()._observation_space(),
                "candidates": unit_box(most * CANDIDATE_FEATURES),
                "mask": unit_box(most),
            }
        )

    @property
    def _vehicle_rows(self) -> int:
        """A space cannot be empty, so a fleet of none gets a row of padding."""
        return max(sum(service.size for service in self.scenario.config.fleet.values()), 1)

    def _layout(self) -> Layout:
        layout = super()._layout()
        if self.options.action == "candidates":
            for name in (*_PLACELESS, "mask", "vehicle", "end_zone"):
                layout[f"candidate_{name}"] = (range(self.options.max_candidates),)
            layout |= dict.fromkeys(VEHICLE_KEYS, (range(self._vehicle_rows),))
        return layout

    def _observation_names(self) -> Names:
        if self.options.action == "zones" or self._is_structured:
            return super()._observation_names()
        rows = range(self.options.max_candidates)
        return {
            "zones": self._flat_names(),
            "candidates": by_row(_CANDIDATE_NAMES, rows),
            "mask": indexed("mask", rows),
        }

    def _observe(self) -> tuple[Any, dict[str, Any]]:
        if self.options.action == "zones":
            return self._observation(), {}
        rounds = self._dispatcher.build()
        most = self.options.max_candidates
        ranked = np.argsort(-rounds.scores(), kind="stable")
        self._shown = np.sort(ranked[: 0 if self.episode.finished else most])
        shown = rounds.columns[self._shown]
        mask = self.action_masks()
        features = np.zeros((most, CANDIDATE_FEATURES), np.float32)
        features[mask] = self._features(shown)
        info = {"action_mask": mask, "candidates_left_out": len(rounds.columns) - len(shown)}
        for name, numbers in (
            ("vehicle", shown["vehicle"]),
            ("end_zone", self.scenario.zones.of_node[shown["end_node"]]),
        ):
            info[name] = np.pad(numbers, (0, most - len(shown)), constant_values=NONE)
        if self._is_structured:
            return self._structured(features, info), info
        observation = {
            "zones": self._zone_observation(),
            "candidates": features.ravel(),
            "mask": mask.astype(np.float32),
        }
        return observation, info

    def _structured(self, features: Array, info: dict[str, Any]) -> dict[str, Array]:
        parts = self._observer.features()
        parts |= {f"candidate_{name}": features[:, at] for at, name in enumerate(_PLACELESS)}
        parts["candidate_mask"] = info["action_mask"]
        parts["candidate_vehicle"] = info["vehicle"]
        parts["candidate_end_zone"] = info["end_zone"]
        for key, values in vehicle_features(self.episode.world).items():
            parts[key] = values if len(values) else 0
        return fitted(parts, self.observation_space)

    def _features(self, columns: Array) -> Array:
        """A candidate's post-decision state."""
        world = self.episode.world
        xy_m = self.scenario.network.xy_m
        vehicles = world.vehicles[columns["vehicle"]]
        place = xy_m / max(np.abs(xy_m).max(), 1.0)
        amounts = np.column_stack(
            [
                columns["new_riders"],
                columns["stop_count"] / TYPICAL_STOPS,
                *(columns[name] / TYPICAL_S for name in ("delay_s", "added_s", "seat_s")),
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
