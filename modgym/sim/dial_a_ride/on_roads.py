"""Dial-a-ride instances drawn from a road scenario's trips, as in section 5.1 of Dong et al."""

import numpy as np
from scipy.spatial import KDTree

from modgym.base.draw import Draw
from modgym.base.errors import InputError
from modgym.base.jit import Array
from modgym.city.demand import Requests
from modgym.sim.dial_a_ride.problem import Instance, longitude_scale
from modgym.sim.dial_a_ride.requests import Terms, road_instance
from modgym.sim.dial_a_ride.riders import zone_names
from modgym.sim.dial_a_ride.settings import DialARideConfig
from modgym.sim.road.clock import mean_factor
from modgym.sim.road.scenario import RoadScenario


class RoadTrips:
    """The road scenario that `instance.road` names, loaded once and sampled anew for each episode."""

    def __init__(self, config: DialARideConfig) -> None:
        self.settings = config.instance
        party_size = self.settings.party_size or "recorded"
        self.road = RoadScenario.load(self.settings.road, {"demand.party_size": party_size})
        network = self.road.network
        self._points = np.column_stack([network.lon, network.lat])
        self._zone = zone_names(self._points, longitude_scale(network.lat), config)

    def instance(self, draw: Draw, requests: int, terms: Terms) -> Instance:
        """A random sample of the day's trips. Times are minutes after midnight."""
        trips = self._eligible(self.road.requests(draw))
        if trips.size < requests:
            cure = "raise instance.hotspots" if self.settings.hotspots else "widen the road scenario's window"
            raise InputError(
                f"{self.settings.road} has {trips.size} trips to draw {requests} requests from. "
                f"Lower instance.requests, or {cure}."
            )
        drawn = draw.rng("dial-a-ride requests").choice(trips.size, requests, replace=False)
        trips = trips.take(np.sort(drawn))
        nodes = np.r_[trips.origin, trips.destination]
        tables = self.road.tables
        return road_instance(
            points=self._points[nodes],
            travel_min=self._between(nodes),
            distance_km=tables.length_to[trips.destination, trips.origin].astype(np.float64) / 1000,
            party=trips.party,
            departure_min=(self.road.start_s + trips.time_s) / 60,
            terms=terms,
        )

    def travel_min(self, points: Array) -> Array:
        """[from, to]: minutes between the nodes nearest to these longitudes and latitudes."""
        return self._between(KDTree(self._points).query(points)[1])

    def _between(self, nodes: Array) -> Array:
        traffic = mean_factor(self.road.clock, self.road.duration_s)
        return self.road.tables.time_to[np.ix_(nodes, nodes)].T.astype(np.float64) * traffic / 60

    def describe(self, draw: Draw) -> list[str]:
        """A line for `modgym inspect` on how many of the day's trips can be drawn."""
        trips = self.road.requests(draw)
        kind = "between hotspots" if self.settings.hotspots else "whose ends differ"
        return [f"Drawn from the {self._eligible(trips).size:,} trips {kind}, of the day's {trips.size:,}"]

    def _eligible(self, trips: Requests) -> Requests:
        """The trips that go somewhere and, if hotspots are set, run between them."""
        trips = trips.take(trips.origin != trips.destination)
        hotspots = self.settings.hotspots
        if hotspots is None:
            return trips
        bound_for = self._zone[trips.destination]
        dropoffs = [
            node
            for zone in set(bound_for)
            for node in _busiest(trips.destination[bound_for == zone], hotspots.dropoffs_per_zone)
        ]
        pickups = _busiest(trips.origin, hotspots.pickups)
        return trips.take(np.isin(trips.origin, pickups) & np.isin(trips.destination, dropoffs))


def _busiest(nodes: Array, count: int) -> Array:
    distinct, trips = np.unique(nodes, return_counts=True)
    return distinct[np.argsort(-trips, kind="stable")[:count]]
