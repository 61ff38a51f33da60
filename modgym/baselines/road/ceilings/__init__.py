"""Proved bounds on what any operator can make of an episode, even one who knows its requests in advance.

docs/ceilings.md gives the argument. In short: let requests buy rides from seats at any prices. Then no policy makes
more than the requests' best purchases and each seat's best day, and both of those are easy to find.
"""

import numpy as np

from modgym.base.draw import Draw
from modgym.baselines.road.bound import LEAST_EXPONENT, Relaxation, profit_bound
from modgym.baselines.road.ceilings.cells import cells_of
from modgym.baselines.road.ceilings.riders import Accepting, Choosing, Riders
from modgym.baselines.road.ceilings.search import least_bound
from modgym.baselines.road.ceilings.timetable import new_timetable
from modgym.baselines.road.warm_start import start_warm
from modgym.sim.road.scenario import RoadScenario
from modgym.sim.road.state import World, new_world

__all__ = ["fares_ceiling", "pricing_ceiling", "served_ceiling"]

_LAYER_S = (15, 75)
_SLOTS_PER_LAYER_S = 1500
"""A large episode gets both more slots and longer layers, in this ratio, within the limits of `_LAYER_S`."""


def pricing_ceiling(scenario: RoadScenario, draw: Draw) -> float:
    """Dollars that no policy's profit exceeds on the episode `draw`, where riders choose by price.

    It holds in expectation over the riders' tastes, and is never above the metric `profit_bound`.
    """
    world = _opening(scenario, draw, riders_choose=True)
    if not len(world.riders):
        return 0.0
    relaxation = Relaxation(scenario, draw)
    riders = Choosing(relaxation.utility.T.clip(LEAST_EXPONENT), relaxation.per_dollar)
    by_place = _least_bound(scenario, world, riders, world.rules[0]["cost_per_m"])
    return min(by_place, profit_bound(scenario, draw))


def fares_ceiling(scenario: RoadScenario, draw: Draw) -> float:
    """Dollars that no policy's profit exceeds on the episode `draw`, where all riders accept the static fare."""
    world = _opening(scenario, draw, riders_choose=False)
    if not len(world.riders):
        return 0.0
    return _least_bound(scenario, world, Accepting(world.riders["price"]), world.rules[0]["cost_per_m"])


def served_ceiling(scenario: RoadScenario, draw: Draw) -> float:
    """A number of requests that no policy's count of those served exceeds on the episode `draw`, where all accept."""
    world = _opening(scenario, draw, riders_choose=False)
    if not len(world.riders):
        return 0.0
    return _least_bound(scenario, world, Accepting(np.ones(len(world.riders))), cost_per_m=0.0)


def _opening(scenario: RoadScenario, draw: Draw, riders_choose: bool) -> World:
    world = new_world(scenario, scenario.requests(draw), draw)
    start_warm(world, scenario, draw, riders_choose)
    return world


def _least_bound(scenario: RoadScenario, world: World, riders: Riders, cost_per_m: float) -> float:
    fleets = np.count_nonzero(world.services["end"] - world.services["first"])
    windows_s = fleets * (world.riders["pickup_by_s"] - world.riders["road_request_s"]).clip(0).sum()
    layer_s = float(np.clip(np.sqrt(windows_s / _SLOTS_PER_LAYER_S).round(), *_LAYER_S))
    cells = cells_of(scenario)
    tables = [new_timetable(world, s, cells, layer_s, cost_per_m) for s in range(len(world.services))]
    return least_bound(tables, riders)
