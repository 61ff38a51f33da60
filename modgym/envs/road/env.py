"""What the pricing, dispatch and rebalancing environments share: an operator, with one decision left open."""

from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, Literal, TypeVar

import gymnasium as gym
import numpy as np
from pydantic import PositiveFloat

from modgym.base.draw import Draw
from modgym.base.errors import InputError
from modgym.base.jit import Array
from modgym.baselines.road import Episode, Operator, Rates, VehicleValue, named_operator
from modgym.baselines.road.operator import load_compiled_code
from modgym.envs.base import EnvOptions, checked_action, unit_box
from modgym.envs.names import Names, indexed
from modgym.envs.road.on_roads import OnRoads
from modgym.envs.road.overview import zone_overview
from modgym.envs.road.structured import CityObserver, Layout, city_layout, fitted, space_of
from modgym.envs.road.usual import UsualDemand
from modgym.sim.road.market import DEMAND_MEMORY_S
from modgym.sim.road.results import requested_between
from modgym.sim.road.scenario import RoadScenario

ZONE_AGENTS = {
    "algo": "ppo",
    "ppo": {
        "n_envs": 4,
        "n_steps": 120,
        "batch_size": 120,
        "gamma": 0.95,
        "gae_lambda": 0.9,
        "learning_rate": 5e-4,
        "decay": True,
        "normalize_observations": True,
        "checkpoints": 5,
        "policy_kwargs": {"log_std_init": -2.0},
    },
    "sac": {
        "n_envs": 4,
        "gamma": 0.95,
        "buffer_size": 50_000,
        "learning_starts": 500,
        "ent_coef": 0.003,
        "checkpoints": 5,
        "policy_kwargs": {"net_arch": [128, 128]},
    },
}
"""Training defaults for the environments whose action is a number per zone."""

SCARCITY_GRID: dict[str, tuple[Any, ...]] = {
    "scarcity.per_hour": (20.0, 14.0, 9.0, 45.0),
    "scarcity.free_load": (1.1, 0.45, 1.6),
    "scarcity.reach_s": (150.0, 600.0),
}
"""What `best` tries for the policies `-adaptive`."""


def days_differ(scenario: RoadScenario) -> bool:
    """For `Tuning.days_differ`."""
    return scenario.config.demand.variation.varies


class RoadOptions(EnvOptions):
    """The options that all four road environments take."""

    correction: PositiveFloat | None = None
    """If set, an action is multiplied by this and added to the baseline's action."""
    observation: Literal["flat", "structured"] = "flat"
    """`structured` is a Dict with a key for each feature, scaled alike in cities of any size."""


Options = TypeVar("Options", bound=RoadOptions)


class RoadEnv(OnRoads[Options]):
    """An operator's episode, interrupted for the one decision that the agent takes."""

    options_type: ClassVar[type[EnvOptions]] = RoadOptions

    def operator(self, policy: str) -> Operator:
        """The parts of the baseline named `policy`, to be changed with `dataclasses.replace` and given to `play`."""
        if policy not in self._operators:
            self.check_policy(policy)
            self._operators[policy] = named_operator(policy, self.scenario)
        return self._operators[policy]

    @cached_property
    def _operators(self) -> dict[str, Operator]:
        return {}

    def valued_operator(self, value: VehicleValue, relocate: bool = True) -> Operator:
        """The environment's myopic baseline, acting on `value`; if `relocate`, that guides idle vehicles too."""
        myopic = self.operator(self.default_baseline)
        return replace(myopic, value=value, rebalancing="value" if relocate else myopic.rebalancing)

    def prepare(self, policy: str | Operator) -> None:
        """Calibrate and compile what a baseline's name or an operator needs."""
        load_compiled_code(self.scenario, self._as_operator(policy), Draw(split=self.split))

    def play(self, policy: str | Operator, draw: Draw) -> None:
        """Play the whole episode `draw` with a baseline's name or an operator. `metrics` then describes it."""
        self.start(policy, draw).run()

    def start(self, policy: str | Operator, draw: Draw) -> Episode:
        """Begin what `play` does, and leave the ticks to the caller."""
        self.draw = draw
        return self._start(self._as_operator(policy), draw)

    def baseline_action(self) -> Array:
        """What the `baseline` policy would do now; zeros under `correction`, where actions are added to that."""
        action = self._uncorrected_action()
        return np.zeros_like(action) if self.options.correction else action

    def metrics(self) -> dict[str, float]:
        """The return, and the figures of the episode so far."""
        return {"return": self._earned(), **self.episode.metrics()}

    def _as_operator(self, policy: str | Operator) -> Operator:
        return self.operator(policy) if isinstance(policy, str) else policy

    def _start(self, operator: Operator, draw: Draw) -> Episode:
        self._adopt(Episode(self.scenario, operator, draw))
        self._paid = 0.0
        return self.episode

    def _open_first_batch(self, draw: Draw) -> None:
        """Start an episode in which the agent writes the values of vehicles, in place of any of the baseline's."""
        blank = Rates(per_hour=np.zeros(1), relocation_s=0.0)
        self._start(replace(self.operator(self.baseline), value=blank), draw).open_tick()
        self._watch(draw)

    def _earned(self) -> float:
        """The return so far."""
        raise NotImplementedError

    def _reward(self) -> float:
        """What has been earned since the last call."""
        before = self._paid
        self._paid = self._earned()
        return self._paid - before

    def _uncorrected_action(self) -> Array:
        """The baseline's action, as it is without `correction`."""
        raise NotImplementedError

    def _action(self, action: Any) -> Array:
        values = checked_action(action, self.action_space)
        if self.options.correction:
            values = (self._uncorrected_action() + np.float32(self.options.correction) * values).clip(-1, 1)
        return values

    def _require_baseline(self, *allowed: str) -> None:
        if self.baseline not in allowed:
            raise InputError(
                f"An agent in {self.name} cannot work beside '{self.baseline}'. Use {' or '.join(allowed)}."
            )

    @cached_property
    def _is_structured(self) -> bool:
        return self.options.observation == "structured"

    @cached_property
    def usual(self) -> UsualDemand:
        """The requests of the training days, by minute and zone."""
        return UsualDemand(self.scenario)

    def _watch(self, draw: Draw) -> None:
        """Make ready to observe the episode that has just been started."""
        if self._is_structured:
            self._observer = self._new_observer(self.episode, draw)

    def _new_observer(self, episode: Episode, draw: Draw) -> CityObserver:
        return CityObserver(episode, draw, self.usual)

    def _layout(self) -> Layout:
        """The keys of the structured observation."""
        return city_layout(self.scenario)

    def _observation_space(self) -> gym.Space[Any]:
        return space_of(self._layout(), {}) if self._is_structured else unit_box(len(self._flat_names()))

    def _observation_names(self) -> Names:
        if self._is_structured:
            return {key: indexed(key, *axes) for key, axes in self._layout().items()}
        return self._flat_names()

    def _flat_names(self) -> tuple[str, ...]:
        """Those of `_zone_observation`, unless an environment has a flat form of its own."""
        zones = range(len(self.scenario.zones))
        services = self.scenario.config.fleet
        return (
            "time_left",
            *indexed("idle", services, zones),
            *indexed("busy", services, zones),
            *indexed("recent", zones),
            *indexed("unserved", zones),
        )

    def _observation(self) -> Any:
        """What an environment that decides by zone shows."""
        if self._is_structured:
            return fitted(self._observer.features(), self.observation_space)
        return self._zone_observation()

    def _zone_observation(self) -> Array:
        """The time left; then by zone, idle and busy vehicles of each service, and recent and missed requests."""
        now_s = self.episode.now_s
        world = self.episode.world
        time_left = max(1 - now_s / self.scenario.duration_s, 0.0)
        return zone_overview(world, requested_between(world, now_s - DEMAND_MEMORY_S, now_s), time_left)
