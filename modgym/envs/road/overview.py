"""The flat observation of the environments that act by zone."""

import numpy as np

from modgym.base.jit import Array, Records, compiled
from modgym.sim.road.state import NONE, World

_IDLE_EMPHASIS = 4
"""Few of a fleet are idle at a time, so the observation scales their counts up."""


@compiled
def zone_overview(world: World, recent: Records, time_left: float) -> Array:
    """`time_left`; then by zone, idle and busy vehicles of each service, and the `recent` riders and missed ones."""
    services, zones = world.supply.shape
    counts = np.zeros((2 * services + 2, zones))
    asked = counts[-2]
    missed = counts[-1]
    for rider in recent:
        asked[world.roads.zone_of[rider.origin]] += 1
        if rider.vehicle == NONE:
            missed[world.roads.zone_of[rider.origin]] += 1
    fleet = 0
    for s in range(services):
        size = max(world.services[s].end - world.services[s].first, 1)
        fleet += size
        for zone in range(zones):
            counts[s, zone] = world.supply[s, zone].idle * _IDLE_EMPHASIS / size
            counts[services + s, zone] = world.supply[s, zone].busy / size
    seen = np.empty(1 + counts.size, np.float32)
    seen[0] = time_left
    for at, count in enumerate(counts.flat):
        share = count if at < 2 * services * zones else count / fleet
        seen[1 + at] = share / (share + 1 / zones)
    return seen
