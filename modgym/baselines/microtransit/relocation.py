"""Myopic relocation: spread the idle vehicles over the zones as the requests so far have been spread."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from modgym.base.jit import Array
from modgym.city.zones import Zones
from modgym.sim.road.motion import relocate_all
from modgym.sim.road.state import World

_PRIOR_REQUESTS = 1.0
"""Counted in every zone, so that the spread is even until requests say otherwise."""


def relocate_idle(world: World, zones: Zones, origins: Array) -> None:
    """Send whole vehicles from zones over their share to the centres of those under it, in the least time.

    `origins` are the nodes of the day's requests so far.
    A vehicle on its way counts for the zone that it is going to, and can be booked at any node.
    """
    idle = np.flatnonzero(~world.vehicles["busy"])
    idle = idle[np.argsort(world.vehicles["zone"][idle], kind="stable")]
    zone = world.vehicles["zone"][idle]
    requests = np.bincount(zones.of_node[origins], minlength=len(zones)) + _PRIOR_REQUESTS
    wanted = np.rint(len(idle) * requests / requests.sum()).astype(int)
    rank_in_zone = np.arange(len(idle)) - np.searchsorted(zone, zone)
    spare = idle[rank_in_zone >= wanted[zone]]
    lacking = (wanted - np.bincount(zone, minlength=len(zones))).clip(0)
    targets = np.repeat(zones.centre, lacking).astype(np.int64)
    places, vehicles = linear_sum_assignment(world.roads.time_to[np.ix_(targets, world.node[spare])])
    if len(places):
        relocate_all(world, spare[vehicles], targets[places])
