"""The Drivers environment."""

import reprlib
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, ClassVar, Literal

import gymnasium as gym
import numpy as np
from pydantic import PositiveFloat

from modgym.base.draw import Draw
from modgym.base.errors import InputError
from modgym.base.jit import Array
from modgym.base.settings import Share
from modgym.baselines.road import Operator, named_operator
from modgym.baselines.road.drivers.episode import ACTIONS, DriversEpisode
from modgym.baselines.road.drivers.offers import STAY
from modgym.baselines.road.drivers.places import Places
from modgym.baselines.road.drivers.policies import DRIVING, Habits, drive
from modgym.envs.base import EnvOptions, Step, unit_box
from modgym.envs.names import Names
from modgym.envs.road.env import days_differ
from modgym.envs.road.many.base import ManyAgentEnv, Turn
from modgym.envs.road.many.driver_view import NAMES, OF_ZONE, DriverView
from modgym.envs.road.usual import UsualDemand
from modgym.envs.tuning import Rule, Tuning, per_request
from modgym.sim.road.motion import profit
from modgym.sim.road.results import vehicle_profits

_LEAST_PER_HOUR = (0.0, 8.0, 16.0, 24.0)


class DriversOptions(Habits, EnvOptions):
    """The options of Drivers."""

    fleet_share: Share = 0.0
    """The part of a driver's reward that is an equal share of the fleet's profit; the rest is their own."""
    shift_s: PositiveFloat | None = 4 * 3600.0
    """The length of a shift. Shifts begin evenly over time; with null, all drivers work throughout."""
    prices: Literal["static", "surge", "spd-myopic"] = "static"
    """The policy of SequentialPricing by which the platform prices rides."""


def _by_habit(env: "DriversEnv", observation: Array, **habits: Any) -> Any:
    return drive("cruise", env.episode, Habits(**habits))


class DriversEnv(ManyAgentEnv[DriversOptions]):
    """An agent per vehicle, who accepts or declines rides and chooses where to wait.

    As a Gymnasium environment it takes all drivers' actions at once, and its reward is the fleet's profit.
    """

    name = "Drivers"
    options_type = DriversOptions
    default_scenario = "drivers-mini"
    policies: ClassVar[Mapping[str, str]] = DRIVING
    default_policies = tuple(DRIVING)
    default_baseline = "stay"
    tuning = Tuning(
        settings={
            "towards-demand": {
                "env.move_gain": (0.25, 0.5, 2.0, 4.0),
                "env.move_chance": (0.03, 0.3, 0.6),
                "env.least_per_hour": _LEAST_PER_HOUR,
            },
            "central": {
                "rebalancing.missed_weight": (0.5, 1.0, 2.0),
                "rebalancing.lookahead_s": (200.0, 450.0, 700.0),
                "rebalancing.max_move_s": (300.0, 600.0),
                "rebalancing.memory_s": (350.0, 1000.0),
                "env.least_per_hour": _LEAST_PER_HOUR,
            },
        },
        episode_s=per_request(cost_us=40),
        days_differ=days_differ,
        rules={
            "habit": Rule(
                _by_habit,
                "accept from ${least_per_hour:g} an hour, and move at random with a chance of {move_chance:g}",
                {"least_per_hour": _LEAST_PER_HOUR, "move_chance": (0.0, 0.01, 0.03, 0.1)},
            )
        },
    )
    headline = ("service_rate", "acceptance_rate", "relocating_km")
    training: ClassVar[Mapping[str, Any]] = {
        "algo": "shared-ppo",
        "steps": 48_000,
        "shared-ppo": {"epochs": 1},
    }
    episode: DriversEpisode

    @property
    def step_s(self) -> int:
        """The scenario's `dispatch.batch_s`."""
        return self.scenario.config.dispatch.batch_s

    def step(self, action: Any) -> Step:
        """Take an action for every driver. `info["rewards"]` has their own rewards."""
        turn = self.step_all(action)
        info = self._info(turn) | {"rewards": turn.rewards}
        return turn.observations, float(turn.rewards.sum()), self.episode.finished, False, info

    def step_all(self, actions: Any) -> Turn:
        """An action that is masked out counts as 0."""
        episode = self.episode
        was_active = episode.on_shift
        wanted = self._checked(actions)
        allowed = self.action_masks()[np.arange(len(wanted)), wanted]
        before = vehicle_profits(episode.world)
        if not episode.finished:
            episode.answer(np.where(allowed, wanted, STAY))
        rewards = np.where(was_active, vehicle_profits(episode.world) - before, 0.0)
        if self.options.fleet_share and was_active.any():
            rewards[was_active] += self.options.fleet_share * (
                rewards[was_active].mean() - rewards[was_active]
            )
        turn = self.turn()
        info = {"action_was_masked": was_active & ~allowed} | self._closing_info(episode.finished)
        return turn._replace(rewards=rewards, terminations=was_active & ~turn.active, info=info)

    def turn(self) -> Turn:
        active = self.episode.on_shift
        rewards = np.zeros(len(active))
        return Turn(
            self._view.observations(), rewards, np.zeros_like(active), active, self.action_masks(), {}
        )

    def action_masks(self) -> Array:
        """[driver, action]: what is allowed now. Action 0 always is."""
        return self.episode.dispatcher.masks()

    def state(self) -> Array:
        """The time left, and then each zone's features as a driver sees them."""
        zones, _ = self._view.zones()
        return np.append(np.float32(self._view.time_left()), zones)

    def baseline_actions(self) -> Array:
        return drive(self.baseline, self.episode, self.options)

    def baseline_action(self) -> Array:
        return self.baseline_actions()

    def for_all_agents(self, act: Callable[..., Any]) -> Callable[..., Any]:
        """A policy for one driver is asked for each one who has a choice."""
        return partial(_ask_each, act)

    def prepare(self, policy: str) -> None:
        self._start(policy, Draw(split=self.split))
        for _ in range(2):
            if not self.episode.finished:
                self.episode.answer(drive(policy, self.episode, self.options))

    def play(self, policy: str, draw: Draw) -> None:
        self.draw = draw
        self._start(policy, draw)
        while not self.episode.finished:
            self.episode.answer(drive(policy, self.episode, self.options))

    def metrics(self) -> dict[str, float]:
        return {"return": profit(self.episode.world), **self.episode.metrics()}

    @cached_property
    def _places(self) -> Places:
        return Places.of(self.scenario)

    @cached_property
    def _usual(self) -> UsualDemand:
        return UsualDemand(self.scenario)

    @cached_property
    def _platform(self) -> Operator:
        return named_operator(self.options.prices, self.scenario)

    def _start(self, policy: str, draw: Draw) -> None:
        self.check_policy(policy)
        operator = replace(self._platform, rebalancing="shortfall" if policy == "central" else "none")
        self._adopt(DriversEpisode(self.scenario, operator, draw, self._places, self.options.shift_s))
        self.episode.go_to_next_step()

    def _set_up(self) -> None:
        drivers = sum(service.size for service in self.scenario.config.fleet.values())
        if not drivers:
            raise InputError("Drivers needs a vehicle. Give a service of 'fleet' a size above 0.")
        self.possible_agents = [f"driver_{at}" for at in range(drivers)]
        self.agent_observation_space = unit_box(len(NAMES))
        self.agent_action_space = gym.spaces.Discrete(ACTIONS)
        self.state_space = unit_box(1 + len(self.scenario.zones) * len(OF_ZONE))
        self.observation_space = unit_box(drivers, len(NAMES))
        self.action_space = gym.spaces.MultiDiscrete(np.full(drivers, ACTIONS))

    def _begin(self, draw: Draw, options: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
        self._start(self.baseline, draw)
        self._view = DriverView(self.episode, self._usual.so_far(self.scenario, draw))
        turn = self.turn()
        return turn.observations, self._info(turn)

    def _observation_names(self) -> Names:
        return NAMES

    def _info(self, turn: Turn) -> dict[str, Any]:
        return {"action_mask": turn.action_masks, "active": turn.active} | turn.info

    def _checked(self, actions: Any) -> Array:
        count = len(self.possible_agents)
        try:
            values = np.asarray(actions)
        except ValueError:  # ragged
            values = np.zeros(0)
        if values.shape != (count,) or values.dtype.kind not in "biuf":
            raise InputError(
                f"Drivers takes a number for each of its {count} drivers, but got {reprlib.repr(actions)}."
            )
        is_valid = (values >= 0) & (values < ACTIONS) & (values == np.floor(values))
        if not is_valid.all():
            at = int(is_valid.argmin())
            raise InputError(
                f"The action of driver_{at} is {values[at]}. Give a whole number from 0 to {ACTIONS - 1}."
            )
        return values.astype(np.int64)


def _ask_each(act: Callable[..., Any], observations: Array, info: dict[str, Any]) -> list[Any]:
    masks = info["action_mask"].astype(np.int8)
    actions: list[Any] = [STAY] * len(masks)
    for at in np.flatnonzero(masks.sum(axis=1) > 1).tolist():
        actions[at] = act(observations[at], {"action_mask": masks[at], "agent": f"driver_{at}"})
    return actions
