"""Carrying out a wanted spread of idle vehicles over the zones, by minimum-cost flow."""

import numpy as np
from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

from modgym.base.jit import Array, compiled
from modgym.base.solving import SolverError
from modgym.baselines.road.forecast import Forecast
from modgym.baselines.road.origins import likely_origins, send_to_origins
from modgym.city.zones import Zones
from modgym.sim.road.market import DEMAND_MEMORY_S
from modgym.sim.road.motion import relocate_all
from modgym.sim.road.scenario import RoadScenario
from modgym.sim.road.state import NONE, World

_ALL = slice(None)
_MISSED_WEIGHT = 5.0
_SPOTS_S = 120.0
"""Vehicles that stay in a zone move only to cover the likely origins of so many seconds."""
_REACH = 0.75
"""A vehicle covers a likely origin within this share of the longest wait."""


def idle_by_zone(world: World, services: slice = _ALL) -> Array:
    """[zone]: the idle vehicles of the `services`. A relocating one counts where it is going."""
    return world.supply["idle"][services].sum(axis=0)


def idle_vehicles(world: World, services: slice = _ALL) -> Array:
    """Their numbers."""
    own = world.services[services]
    first = own["first"][0]
    return first + np.flatnonzero(~world.vehicles["busy"][first : own["end"][-1]])


def apportion(weights: Array, total: int) -> Array:
    """Whole numbers in proportion to `weights` that add up to `total`, by largest remainder."""
    weights = (weights / weights.mean()).round(4)  # so that weights which are equal but for rounding tie
    quota = weights / weights.sum() * total
    counts = quota.astype(np.int64)
    counts[np.argsort(counts - quota, kind="stable")[: total - counts.sum()]] += 1
    return counts


def cheapest_flows(surplus: Array, time_s: Array) -> Array:
    """[from, to]: the moves of least total time that level a `surplus` whose sum is zero."""
    source, target = np.nonzero(np.outer(surplus > 0, surplus < 0))
    flows = np.zeros(time_s.shape, np.int64)
    if len(source):
        solver = SimpleMinCostFlow()
        arcs = solver.add_arcs_with_capacity_and_unit_cost(
            source, target, surplus[source], time_s[source, target].round().astype(np.int64)
        )
        solver.set_nodes_supplies(np.arange(len(surplus)), surplus)
        if (status := solver.solve()) != solver.OPTIMAL:
            raise SolverError(f"The flow of idle vehicles between zones was not found: {status.name}.")
        flows[source, target] = solver.flows(arcs)
    return flows


def spread_out(scenario: RoadScenario, world: World, weights: Array, services: slice = _ALL) -> None:
    """Relocate the `services`' idle vehicles to `rebalancing.targets`, in proportion to the zones' `weights`."""
    config = scenario.config
    idle = idle_by_zone(world, services)
    if config.rebalancing.targets == "centres":
        move_to_spread(world, scenario.zones, weights, services)
    elif idle.any() and weights.any():
        flows = _flows(world, scenario.zones, idle, weights)
        origins = likely_origins(world, Forecast.of(scenario), DEMAND_MEMORY_S, _MISSED_WEIGHT)
        spots = np.bincount(scenario.zones.of_node, origins) * _SPOTS_S / DEMAND_MEMORY_S
        uncovered = (spots.round() - flows.sum(axis=0)).clip(min=0)
        np.fill_diagonal(flows, np.minimum(idle - flows.sum(axis=1), uncovered))
        reach_s = _REACH * config.limits.max_wait_s / float(world.rules["traffic"][0])
        send_to_origins(world, idle_vehicles(world, services), flows, origins, reach_s)


def _flows(world: World, zones: Zones, idle: Array, weights: Array) -> Array:
    time_s = world.roads.time_from[zones.centre[:, None], zones.centre]
    return cheapest_flows(idle - apportion(weights, idle.sum()), time_s)


def move_to_spread(world: World, zones: Zones, weights: Array, services: slice = _ALL) -> None:
    """Relocate idle vehicles so that the zones hold them in proportion to `weights`.

    Each flow takes the vehicles of its zone that are nearest to the centre that they are sent to.
    """
    idle = idle_by_zone(world, services)
    if idle.any() and weights.any():
        _send_to_centres(
            world, idle_vehicles(world, services), _flows(world, zones, idle, weights), zones.centre
        )


@compiled
def _send_to_centres(world: World, idle: Array, flows: Array, centre: Array) -> None:
    vehicles = world.vehicles
    target = np.full(len(vehicles), NONE)
    for source in np.flatnonzero(flows.sum(axis=1)):
        here = np.array([v for v in idle if vehicles[v].zone == source])
        for sink in np.flatnonzero(flows[source]):
            left = here[target[here] == NONE]
            away_s = np.array([world.roads.time_to[centre[sink], world.node[v]] for v in left])
            nearest = np.argsort(away_s, kind="mergesort")
            target[left[nearest[: flows[source, sink]]]] = centre[sink]
    sent = np.flatnonzero(target != NONE)
    relocate_all(world, sent, target[sent])
