"""A fixed-route scenario: stations, the trips that the route could carry, and their travel times."""

import logging
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from modgym.base.errors import InputError
from modgym.base.jit import Array
from modgym.sim.fixed_route.gravity import Gravity, fit_gravity
from modgym.sim.fixed_route.route import Stations, generated_stations
from modgym.sim.fixed_route.route_files import read_flows, read_stations
from modgym.sim.fixed_route.settings import FixedRouteConfig
from modgym.sim.scenario import Scenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_TRIPS_PER_DAY = 5e6


class Pairs(NamedTuple):
    """The pairs of stations that a run connects. On the way back, calls count on from the last station's."""

    origin: Array
    destination: Array
    board: Array
    alight: Array
    km: Array
    ride_min: Array
    trips: Array
    """By all modes, on an average day."""


class FixedRouteScenario(Scenario[FixedRouteConfig]):
    config_type = FixedRouteConfig
    built_in: ClassVar[Mapping[str, Mapping[str, Any]]] = {
        "corridor": {"shuttle": {"round_trip_min": 65}},
        "corridor-waiting": {"shuttle": {"round_trip_min": 65}, "riders": {"wait_share": 0.5}},
        "corridor-launch": {
            "shuttle": {"round_trip_min": 65},
            "riders": {"wait_share": 0.5},
            "awareness": {"share": 0.1, "word_of_mouth": 2.0, "forgetting": 0.02},
            "days": 60,
        },
    }

    @cached_property
    def stations(self) -> Stations:
        config = self.config.stations
        return (
            read_stations(config.path, config.grid_angle_deg)
            if config.path
            else generated_stations(config.count)
        )

    @cached_property
    def catchments(self) -> list[Array]:
        return self.stations.catchments(self.config.stations.radius_m, self.config.stations.rings)

    @cached_property
    def schedule_min(self) -> Array:
        """When a run reaches each station."""
        if self.stations.schedule_min is not None:
            return self.stations.schedule_min - self.stations.schedule_min[0]
        return np.append(0, self.stations.distance_m.diagonal(1).cumsum()) * 0.06 / self.config.modes.car_kph

    @cached_property
    def round_trip_min(self) -> float:
        shuttle, one_way_min = self.config.shuttle, float(self.schedule_min[-1])
        round_trip_min = shuttle.round_trip_min or 2 * one_way_min
        if round_trip_min < one_way_min:
            raise InputError(
                f"shuttle.round_trip_min is below the {one_way_min:.0f} min of one way. Raise it."
            )
        if round_trip_min > shuttle.day_min:
            raise InputError(
                f"A round trip takes {round_trip_min:.0f} min, longer than shuttle.day_min. "
                "Raise that, or check the stations' positions."
            )
        return round_trip_min

    @cached_property
    def pairs(self) -> Pairs:
        origin, destination = np.nonzero(self._served)
        turn = 2 * (len(self.stations) - 1)
        board, alight = (np.where(origin < destination, end, turn - end) for end in (origin, destination))
        km = self.stations.distance_m[origin, destination] / 1000
        ride_min = np.abs(self.schedule_min[destination] - self.schedule_min[origin])
        trips = self._flows[0][origin, destination] * self.config.flows.scale
        if not trips.sum() <= MAX_TRIPS_PER_DAY:
            raise InputError(
                f"The route has {trips.sum():,.0f} trips a day, and the limit is {MAX_TRIPS_PER_DAY:,.0f}. "
                "Check the flows, flows.gravity and flows.scale."
            )
        return Pairs(origin, destination, board, alight, km, ride_min, trips)

    def describe(self) -> list[str]:
        points = sum(map(len, self.catchments))
        length_km = self.stations.distance_m.diagonal(1).sum() / 1000
        return [
            f"Route: {len(self.stations)} stations over {length_km:.1f} km",
            f"Round trip: {self.round_trip_min:.0f} min",
            f"Catchments: {points:,} points, {len(self.config.riders.segments)} segments",
            f"Demand: {self.pairs.trips.sum():,.0f} trips a day by all modes, on {len(self.pairs.km)} pairs",
            *(f"  {note}" for note in self._flows[1]),
        ]

    def draw(self, figure: "Figure") -> None:
        route, demand = figure.subplots(1, 2)
        for station, points in enumerate(self.catchments):
            route.scatter(*points.T / 1000, s=6, color=f"C{station % 10}")
            label, place = self.stations.ids[station][:20], self.stations.xy_m[station] / 1000
            route.annotate(label, place, (5, 3), textcoords="offset points", fontsize=8, parse_math=False)
        route.plot(*self.stations.xy_m.T / 1000, "o-", color="black", markersize=4, linewidth=1)
        route.set(aspect="equal", xlabel="km", ylabel="km", title="Stations and their catchment points")
        trips = np.full(self._served.shape, np.nan)
        trips[self._served] = self.pairs.trips
        edge = len(self.stations) + 0.5
        figure.colorbar(demand.imshow(trips, extent=(0.5, edge, edge, 0.5)), shrink=0.6)
        demand.locator_params(integer=True)
        demand.set(xlabel="To station", ylabel="From station", title="Trips a day by all modes")

    @cached_property
    def _served(self) -> Array:
        onwards = np.triu(np.ones((len(self.stations),) * 2, bool), 1)
        return onwards | onwards.T if self.config.shuttle.both_ways else onwards

    @cached_property
    def _flows(self) -> tuple[Array, list[str]]:
        """Trips a day between all stations, and notes on where they came from."""
        config = self.config.flows
        if config.path is None:
            given = config.gravity
            gravity = Gravity(1.0, given.origin_income, given.destination_income, given.distance)
            flows = gravity.flows(self.stations)
            factor = given.factor or given.trips_per_day / (flows[self._served].sum() or 1.0)
            return factor * flows, [f"from {_described(gravity._replace(factor=factor))}"]
        flows, notes = read_flows(config.path, self.stations), []
        if within := np.nansum(flows.diagonal()):
            notes.append(f"left out {within:,.0f} trips that end at their own station")
        if backwards := np.nansum(np.tril(flows, -1)[~self._served]):
            notes.append(
                f"left out {backwards:,.0f} trips against the route (set shuttle.both_ways to carry them)"
            )
        if (missing := np.isnan(flows) & self._served).any():
            if config.missing == "zero" or (config.missing is None and self.stations.population is None):
                flows[missing], filler = 0.0, "no trips"
            else:
                gravity = fit_gravity(self.stations, flows)
                flows[missing], filler = (
                    gravity.flows(self.stations)[missing],
                    f"fitted {_described(gravity)}",
                )
            notes.append(f"{missing.sum()} pairs without a row have {filler}")
        if notes:
            logging.getLogger("modgym").warning("%s: %s.", config.path, "; ".join(notes))
        return flows, notes


def _described(gravity: Gravity) -> str:
    return f"gravity flows ({', '.join(f'{name} {value:.3g}' for name, value in gravity._asdict().items())})"
