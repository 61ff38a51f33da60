"""Rules that say how many idle vehicles each zone should hold, as an agent in Rebalancing does."""

from collections.abc import Callable

import numpy as np

from modgym.base.jit import Array, kernel
from modgym.baselines.road.forecast import Forecast
from modgym.baselines.road.mpc import free_times
from modgym.baselines.road.origins import USUAL_S, likely_origins
from modgym.baselines.road.spread import apportion, idle_by_zone
from modgym.sim.road.scenario import RoadScenario
from modgym.sim.road.state import World


def wanted_spread(rule: str, scenario: RoadScenario, world: World) -> Array:
    """[zone], by one of `SPREAD_RULES`. The numbers are whole, so that a float32 action can ask for the same."""
    idle = idle_by_zone(world)
    return apportion(SPREAD_RULES[rule](scenario, world, idle), idle.sum()) if idle.any() else idle


def _recent(scenario: RoadScenario, world: World, idle: Array) -> Array:
    """Part of the way towards the proportions of the recent requests."""
    asked = _requests_per_s(scenario, world)
    return idle + scenario.config.rebalancing.pull * (asked * idle.sum() / asked.sum() - idle)


def _shortfall(scenario: RoadScenario, world: World, idle: Array) -> Array:
    """A zone needs a vehicle for each coming request that no arriving one can take. The nearest spare ones go."""
    config = scenario.config.rebalancing
    rules = world.rules[0]
    arriving = world.vehicles["busy"] & (free_times(world) < rules["now_s"] + config.lookahead_s)
    arrivals = np.bincount(world.vehicles["zone"][arriving], minlength=len(idle))
    needed = (_requests_per_s(scenario, world) * config.lookahead_s - arrivals).clip(min=0)
    centre = scenario.zones.centre
    time_s = (world.roads.time_from[centre[:, None], centre] * rules["traffic"]).ravel()
    nearest_first = np.argsort(time_s, kind="stable")[: np.sum(time_s <= config.max_move_s)]
    spare = idle - needed
    _share_out(spare, nearest_first)
    return (needed + spare).clip(min=0)


@kernel
def _share_out(spare: Array, pairs: Array) -> None:
    """Along each of `pairs`, from·zones + to, move what the one has to `spare` and the other lacks."""
    for pair in pairs:
        source, sink = divmod(pair, len(spare))
        moved = max(min(spare[source], -spare[sink]), 0.0)
        spare[source] -= moved
        spare[sink] += moved


def _requests_per_s(scenario: RoadScenario, world: World) -> Array:
    """[zone]: the recent rate, in which missed requests count more."""
    config = scenario.config.rebalancing
    origins = likely_origins(world, Forecast.of(scenario), config.memory_s, config.missed_weight)
    watched_s = min(float(world.rules["now_s"][0]), config.memory_s) + USUAL_S
    return np.bincount(scenario.zones.of_node, origins) / watched_s


SPREAD_RULES: dict[str, Callable[[RoadScenario, World, Array], Array]] = {
    "recent": _recent,
    "shortfall": _shortfall,
}
