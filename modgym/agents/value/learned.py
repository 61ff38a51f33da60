"""A network as the source of the simulator's table of values."""

import numpy as np
import torch
from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt

from modgym.agents.value.features import Features, States, feature_rows
from modgym.base.jit import Array
from modgym.base.settings import Settings
from modgym.baselines.road.values import TYPICAL_TRIP_S
from modgym.sim.road.scenario import RoadScenario
from modgym.sim.road.state import World

_PROBES = np.array(
    [
        (0.5, 0.5),  # free sooner
        (1.5, 1.5),  # free a whole trip later
        (1.0, 1.0),  # busy for a trip
        (1.0, 1.5),  # as busy, with another rider for half of it
    ]
)
"""Busy time and seat time, in typical trips. None is idle: vehicles seen idle are those at a zone's worst
nodes, so comparing them with busy ones makes time look free."""


class ValueSettings(Settings):
    """The `agent.` keys of the algorithms `value` and `tabular`."""

    module: str | None = None
    """The user's own network, as `package.module:Class`."""
    refresh_s: PositiveFloat = 300.0
    """Simulated time between two refills of the table."""
    relocate: bool = True
    """Whether values also guide idle vehicles."""
    time_gain: NonNegativeFloat = 1.0
    """A factor on the learned price of a vehicle's time."""
    place_gain: NonNegativeFloat = 1.0
    """A factor on the learned differences between places."""
    discount: float = Field(0.97, ge=0, le=1)
    """Per refresh."""
    trace_decay: float = Field(0.6, ge=0, le=1)
    """The λ of TD(λ), per refresh."""
    learning_rate: PositiveFloat = 3e-3
    """Adam's."""
    updates: PositiveInt = 150
    """Per episode."""
    batch_size: int = Field(1024, ge=1, le=10_000_000)
    """The samples of an update."""
    memory_episodes: PositiveInt = 4
    """How many of the latest episodes the batches come from."""
    validations: PositiveInt = 5
    """How many times in a run the value is measured."""
    validation_episodes: int = Field(1, ge=0)
    """On how many training episodes it is measured each time."""


class LearnedValue:
    """Asks the network about four vehicles in each zone, and stores the differences."""

    def __init__(self, network: torch.nn.Module, scenario: RoadScenario, settings: ValueSettings) -> None:
        self.network = network
        self.features = Features(scenario)
        self.settings = settings
        self.every_s = settings.refresh_s

    def refresh(self, world: World) -> None:
        """Refill `world.values` from the fleet's present state. The episode calls this every `every_s`."""
        self._write(world, self.features.surroundings(world))

    def predict(self, rows: Array) -> Array:
        """The network's value for each row of features, in the units of the environment's reward."""
        self.network.eval()
        with torch.no_grad():
            return self.network(torch.from_numpy(rows)).reshape(len(rows)).numpy().astype(np.float64)

    def _write(self, world: World, surroundings: Array) -> None:
        shape = (len(_PROBES), *self.features.layout)
        probe, service, zone = np.indices(shape).reshape(3, -1)
        busy_s, seat_s = TYPICAL_TRIP_S * _PROBES[probe].T
        pooled = world.services["pooled"][service]
        states = States(service, zone, busy_s, seat_s=np.where(pooled, seat_s, 0.0))
        sooner, later, busy, fuller = self.predict(feature_rows(surroundings, states)).reshape(shape)
        per_trip_s = (sooner - later).clip(min=0) / TYPICAL_TRIP_S
        per_seat_s = ((busy - fuller) / (TYPICAL_TRIP_S / 2)).clip(min=0, max=per_trip_s)
        world.values["per_s"] = self.settings.time_gain * (per_trip_s - per_seat_s)
        world.values["per_seat_s"] = self.settings.time_gain * per_seat_s
        world.values["place"] = self.settings.place_gain * busy
