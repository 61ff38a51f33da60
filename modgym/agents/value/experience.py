"""Turning an episode into examples to learn from.

The simulator credits each vehicle with what it adds: in the sequential market, what a request would lose to the
next-best vehicle; in batched pricing, the same after duals; in dispatch, the requests that it takes on.
A vehicle's value is its future credit less that of its service's average vehicle, by TD(λ) along its own path.
"""

import numpy as np
import torch

from modgym.agents.value.features import feature_rows, vehicle_states
from modgym.agents.value.learned import LearnedValue, ValueSettings
from modgym.agents.vehicle_returns import lambda_returns
from modgym.base.jit import Array
from modgym.sim.road.scenario import RoadScenario
from modgym.sim.road.state import World

_MOST_VEHICLES = 1500
"""Of a larger fleet, an evenly spaced sample is followed."""


class Observer(LearnedValue):
    """A learned value that notes, at each refresh, the state and the credit of a sample of vehicles."""

    def __init__(self, network: torch.nn.Module, scenario: RoadScenario, settings: ValueSettings) -> None:
        super().__init__(network, scenario, settings)
        self.rows: list[Array] = []
        self.credits: list[Array] = []
        self.tables: list[Array] = []

    def refresh(self, world: World) -> None:
        """Refill the table as a `LearnedValue` does, and note what the followed vehicles see and have earned."""
        surroundings = self.features.surroundings(world)
        followed = _followed(world)
        self._write(world, surroundings)
        self.rows.append(feature_rows(surroundings, vehicle_states(world, followed)))
        self.credits.append(world.vehicles["credit"][followed])
        self.tables.append(world.values[0].copy())

    def examples(self, world: World) -> tuple[Array, Array]:
        """Features and targets, once the episode has ended in `world`."""
        vehicles = world.vehicles[_followed(world)]
        values = np.array([self.predict(rows) for rows in self.rows], np.float64)
        discounts = np.full(len(values), self.settings.discount)
        decays = np.full(len(values), self.settings.trace_decay)
        credits = [*self.credits, vehicles["credit"]]
        targets = lambda_returns(credits, values, vehicles["service"], discounts, decays)
        return np.concatenate(self.rows), targets.ravel().astype(np.float32)


def _followed(world: World) -> Array:
    fleet_size = len(world.vehicles)
    return np.arange(0, fleet_size, step=fleet_size // (_MOST_VEHICLES + 1) + 1)
