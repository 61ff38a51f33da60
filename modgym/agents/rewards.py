"""Gymnasium wrappers that make the rewards of the road environments easier to learn from."""

from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from modgym.agents.plans.agent import PlanAgent
from modgym.agents.plans.appraisal import appraise_fleet
from modgym.agents.plans.play import new_appraiser
from modgym.agents.plans.pricing import costs_of_offers
from modgym.agents.plans.settings import PLAN_VALUE
from modgym.agents.plans.surroundings import look_if_due
from modgym.agents.pretrained import pretrained_run
from modgym.agents.runs import Run
from modgym.base.errors import InputError
from modgym.base.jit import Array
from modgym.envs.registry import ENTRIES
from modgym.envs.road.env import RoadEnv
from modgym.sim.road.state import NONE

__all__ = ["ShapedRewards", "ZoneRewards"]

ZONE_REWARDS = "zone_rewards"


def _road_env(env: gym.Env[Any, Any], what: str) -> RoadEnv[Any]:
    if not isinstance(env.unwrapped, RoadEnv):
        raise InputError(f"{what} is for the pricing, Dispatch and Rebalancing environments. Use it there.")
    return env.unwrapped


class ZoneRewards(gym.Wrapper[Any, Any, Any, Any]):
    """Adds `info["zone_rewards"]`: the step's reward, split over the zones.

    What a vehicle earns, less its driving, counts half in the zone where its plan ended before the step, and half
    where it ends now: the actions of both had a say. In BatchedPricing a booking counts where the rider asked,
    since that zone's rate sets the price. What is left, such as penalties, is shared equally.

    Args:
        env: BatchedPricing, Dispatch or Rebalancing.
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        super().__init__(env)
        self.road = _road_env(env, "A reward by zone")
        self.in_dollars = getattr(self.road.options, "reward", None) != "served"

    def reset(self, **arguments: Any) -> tuple[Any, dict[str, Any]]:
        """As the environment's. What was earned before the first decision counts in the first step."""
        started = super().reset(**arguments)
        world = self.road.episode.world
        self._was_served = np.zeros(len(world.riders), bool)
        self._committed_m = np.zeros(len(world.vehicles))
        return started

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        """As the environment's."""
        world = self.road.episode.world
        before = world.vehicles["zone"].copy()
        observation, reward, terminated, truncated, info = super().step(action)
        is_served = world.riders["vehicle"] != NONE
        new = np.flatnonzero(is_served & ~self._was_served)
        committed_m = world.vehicles["driven_m"] + world.vehicles["planned_m"]
        worth = world.riders["price"][new] if self.in_dollars else np.ones(len(new))
        earned = np.bincount(world.riders["vehicle"][new], worth, len(before)).astype(np.float64)
        if self.in_dollars:
            earned -= world.rules["cost_per_m"] * (committed_m - self._committed_m)
        self._was_served = is_served
        self._committed_m = committed_m
        self._halves = np.array([before, world.vehicles["zone"]])
        if self.road.name == "BatchedPricing":
            self._halves[:, world.riders["vehicle"][new]] = world.roads.zone_of[world.riders["origin"][new]]
        split = self.by_zone(earned)
        split += (float(reward) - split.sum()) / len(split)
        return observation, reward, terminated, truncated, info | {ZONE_REWARDS: split}

    def by_zone(self, amounts: Array) -> Array:
        """An amount for each vehicle, split over the zones as the last step's earnings were."""
        return np.bincount(self._halves.ravel(), np.tile(amounts / 2, 2), len(self.road.scenario.zones))


class ShapedRewards(gym.Wrapper[Any, Any, Any, Any]):
    """Adds to the reward what the vehicles have gained in learned value, so that a short horizon is enough.

    Around `ZoneRewards`, each vehicle's gain is split over the zones too. In SequentialPricing only the vehicle
    that is booked counts.

    Args:
        env: A road environment.
        run: The folder of a `plan-value` training with as many services, or the name of a task for its `pretrained`.
    """

    def __init__(self, env: gym.Env[Any, Any], run: str | Path) -> None:
        super().__init__(env)
        self.road = _road_env(env, "Shaping")
        tasks = {entry.name: entry for entry in ENTRIES if entry.task}
        trained = pretrained_run(tasks[str(run)]) if str(run) in tasks else Run.open(Path(run).expanduser())
        if trained.algo != PLAN_VALUE:
            raise InputError(f"{run} was made by '{trained.algo}'. Shape by a run of --algo {PLAN_VALUE}.")
        self.value = PlanAgent.trained(trained, self.road)
        self.one_by_one = self.road.name == "SequentialPricing"

    def reset(self, **arguments: Any) -> tuple[Any, dict[str, Any]]:
        """As the environment's."""
        started = super().reset(**arguments)
        self._appraiser = new_appraiser(self.road, self.value.layers())
        self._look()
        self._worth = appraise_fleet(self.road.episode.world, self._appraiser)
        return started

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        """As the environment's, but for the rewards."""
        world = self.road.episode.world
        if self.one_by_one:
            return self._price(action)
        observation, reward, terminated, truncated, info = super().step(action)
        self._look()
        worth = np.zeros(len(world.vehicles)) if terminated else appraise_fleet(world, self._appraiser)
        gains = (worth - self._worth) / (self._appraiser.per_request or 1.0)
        self._worth = worth
        if ZONE_REWARDS in info:
            info[ZONE_REWARDS] = info[ZONE_REWARDS] + self.get_wrapper_attr("by_zone")(gains)
        return observation, float(reward) + gains.sum(), terminated, truncated, info

    def _price(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        episode = self.road.episode
        if episode.finished:
            return super().step(action)
        rider = episode.world.riders[episode.market.terms["next_rider"][0]]
        costs = costs_of_offers(episode.market, self._appraiser)
        observation, reward, terminated, truncated, info = super().step(action)
        self._look()
        cost = 0.0 if rider["vehicle"] == NONE else costs[rider["service"]]
        return observation, float(reward) - cost, terminated, truncated, info

    def _look(self) -> None:
        episode = self.road.episode
        look_if_due(episode.world, self._appraiser.around, int(episode.market.terms["next_rider"][0]))
