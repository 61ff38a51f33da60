"""Transit as seen from the road: the stations near each node, and the times between stations."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from modgym.base.errors import InputError
from modgym.base.jit import Array
from modgym.base.states import by_reference
from modgym.base.units import KPH_PER_M_PER_S
from modgym.city.network import RoadNetwork
from modgym.city.transit.network import TransitNetwork
from modgym.city.transit.times import MAX_STATIONS, times_between
from modgym.sim.microtransit.settings import MicrotransitConfig


@by_reference
class Stations(NamedTuple):
    """The stops that lie near a road."""

    stop: Array
    """Each station's position among the transit network's stops."""
    node: Array
    """The road node nearest to it."""
    from_kerb_s: Array
    """The walk from that node."""
    nearest: Array
    """[node, rank]: the stations nearest to each road node."""
    walk_s: Array
    """[node, rank]: the walk to each of those."""
    time_s: Array
    """[entry, exit]: the least expected time of a trip with at least one ride; infinite if there is none."""
    ride_s: Array
    """[entry, exit]: the part of that time spent in vehicles."""


def stations_on(network: RoadNetwork, transit: TransitNetwork, config: MicrotransitConfig) -> Stations:
    """Join the stops within `feed.max_snap_m` of a road to it. Too few or too many are an InputError."""
    node = network.nearest(transit.stops.lon, transit.stops.lat, config.feed.max_snap_m)
    stop = np.flatnonzero(node >= 0)
    if not 2 <= len(stop) <= MAX_STATIONS:
        raise InputError(
            f"{len(stop):,} transit stops lie within {config.feed.max_snap_m:g} m of a road, and 2 to "
            f"{MAX_STATIONS:,} are needed. Check that the feed is of this city, or change feed.max_snap_m."
        )
    xy_m = network.project(transit.stops.lon[stop], transit.stops.lat[stop])
    ranks = np.arange(min(config.operation.stations, len(stop))) + 1
    distance_m, nearest = KDTree(xy_m).query(network.xy_m, ranks)
    s_per_m = KPH_PER_M_PER_S * config.modes.walk_detour / config.modes.walk_kph
    time_s, ride_s = times_between(transit, stop)
    return Stations(
        stop=stop,
        node=node[stop],
        from_kerb_s=s_per_m * np.linalg.norm(xy_m - network.xy_m[node[stop]], axis=1),
        nearest=nearest,
        walk_s=s_per_m * distance_m,
        time_s=time_s,
        ride_s=ride_s,
    )
