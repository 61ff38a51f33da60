"""Handing riders who have booked, and are still waiting, to other vehicles of their service."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

import numpy as np

from modgym.base.jit import Array
from modgym.baselines.road.rtv.rounds import Rounds
from modgym.sim.road.motion import hold_to_plans
from modgym.sim.road.scenario import RoadScenario
from modgym.sim.road.state import NONE, World


class Reassignment:
    """A round of `rtv` over the waiting riders, within their limits or, if `nobody_later`, their planned times."""

    def __init__(self, scenario: RoadScenario, world: World, nobody_later: bool) -> None:
        self.world = world
        self.rounds = Rounds(scenario, world)
        self.nobody_later = nobody_later

    def run(self) -> None:
        """Make the plans of least delay and weighted driving."""
        riders = self.world.riders
        booked = np.flatnonzero((riders["vehicle"] != NONE) & np.isnan(riders["dropoff_s"]))
        with limits_kept(self.world, booked) if self.nobody_later else nullcontext():
            if self.nobody_later:
                hold_to_plans(self.world, hold=True)
            self.rounds.build(booked[np.isnan(riders["pickup_s"][booked])], remember=False)
            self.rounds.assign(self.rounds.scores())


@contextmanager
def limits_kept(world: World, ids: Array) -> Iterator[None]:
    """The block may tighten these riders' limits. Afterwards they, and their stops, have the old ones again."""
    before = world.riders[ids]
    yield
    world.riders["pickup_by_s"][ids] = before["pickup_by_s"]
    world.riders["dropoff_by_s"][ids] = before["dropoff_by_s"]
    hold_to_plans(world, hold=False)
