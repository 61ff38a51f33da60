"""Turning an episode into examples to learn from.

The simulator credits each vehicle with what it adds: in the sequential market, what a request would lose to the
next-best vehicle; in batched pricing, the same after duals; in dispatch, the requests that it takes on.
A vehicle's value is its future credit less that of its service's average vehicle, by TD(λ) along its own path.
"""

import numpy as np
import torch

from modgym.agents.value.features import feature_rows, vehicle_states
from modgym.agents.value.learned import LearnedValue, ValueSettings
from modgym.base.jit import Array
from modgym.sim.road.scenario import RoadScenario
from modgym.sim.road.state import World

_MOST_VEHICLES = 1500


class Observer(LearnedValue):
    """A learned value that notes, at each refresh, the state and the credit of a sample of vehicles."""

    def __init__(self, network: torch.nn.Module, scenario: RoadScenario, settings: ValueSettings) -> None:
        super().__init__(network, scenario, settings)
        self.rows: list[Array] = []
        self.credits: list[Array] = []
        self.places: list[Array] = []

    def refresh(self, world: World) -> None:
        surroundings, followed = self.features.surroundings(world), _followed(world)
        self._write(world, surroundings)
        self.rows.append(feature_rows(surroundings, vehicle_states(world, followed)))
        self.credits.append(world.vehicles["credit"][followed])
        self.places.append(world.values[0].copy())

    def examples(self, world: World) -> tuple[Array, Array]:
        """Features and targets, once the episode has ended in `world`."""
        vehicles = world.vehicles[_followed(world)]
        earned = np.diff([*self.credits, vehicles["credit"]], axis=0)
        sizes = np.maximum(np.bincount(vehicles["service"]), 1)
        ahead, decay, targets = np.zeros(len(vehicles)), self.settings.trace_decay, []
        for rows, credit in zip(self.rows[::-1], earned[::-1], strict=True):
            target = credit + self.settings.discount * ahead
            target -= (np.bincount(vehicles["service"], target) / sizes)[vehicles["service"]]
            targets.append(target)
            ahead = decay * target + (1 - decay) * self.predict(rows)
        return np.concatenate(self.rows), np.concatenate(targets[::-1]).astype(np.float32)


def _followed(world: World) -> Array:
    return np.arange(0, len(world.vehicles), len(world.vehicles) // (_MOST_VEHICLES + 1) + 1)
