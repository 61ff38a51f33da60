"""A fixed-route scenario: stations, the trips that the route could carry, and their travel times."""

import logging
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from modgym.base.errors import InputError
from modgym.base.jit import Array
from modgym.sim.fixed_route.gravity import Gravity, fit_gravity
from modgym.sim.fixed_route.route import Stations, generated_stations, travel_min
from modgym.sim.fixed_route.route_files import read_flows, read_stations
from modgym.sim.fixed_route.settings import FixedRouteConfig
from modgym.sim.scenario import Scenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure

log = logging.getLogger("modgym")

MAX_TRIPS_PER_DAY = 5e6
_MAX_LABEL_LENGTH = 20


class Pairs(NamedTuple):
    """The pairs of stations that a run connects. On the way back, calls count on from the last station's."""

    origin: Array
    destination: Array
    board: Array
    """The number of the call at which riders get on. Link k leads from call k to call k + 1."""
    alight: Array
    km: Array
    """Straight from station to station along the street grid; what the fare is charged on."""
    ride_min: Array
    trips: Array
    """By all modes, on an average day."""


class _Flows(NamedTuple):
    trips: Array
    """[origin, destination]: a day, by all modes."""
    notes: list[str]
    """Where they came from, and what was left out."""


class FixedRouteScenario(Scenario[FixedRouteConfig]):
    """A route and its demand, read from tables or generated, each part on first use."""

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
        "corridor-growth": {
            "shuttle": {"round_trip_min": 65},
            "riders": {"wait_share": 0.5},
            "flows": {"scale": 1.5, "daily_spread": 0.3},
            "awareness": {"share": 0.15, "word_of_mouth": 2.0, "forgetting": 0.1},
            "days": 30,
        },
    }

    @cached_property
    def stations(self) -> Stations:
        """Those of `stations.path`, or else a generated corridor."""
        config = self.config.stations
        if config.path:
            return read_stations(config.path, config.grid_angle_deg)
        return generated_stations(config.count)

    @cached_property
    def catchments(self) -> list[Array]:
        """For each station, [point, x and y in metres]: where its riders start and end their trips."""
        return self.stations.catchments(self.config.stations.radius_m, self.config.stations.rings)

    @cached_property
    def schedule_min(self) -> Array:
        """When a run reaches each station."""
        if self.stations.schedule_min is not None:
            return self.stations.schedule_min - self.stations.schedule_min[0]
        along_m = np.append(0, self._links_m.cumsum())
        return travel_min(along_m, self.config.modes.car_kph)

    @cached_property
    def round_trip_min(self) -> float:
        """How long one run keeps a vehicle busy."""
        shuttle = self.config.shuttle
        one_way_min = float(self.schedule_min[-1])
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
        """The trips that the route could carry, with `flows.scale` applied."""
        origin, destination = np.nonzero(self._served)
        trips = self._flows.trips[origin, destination] * self.config.flows.scale
        if not trips.sum() <= MAX_TRIPS_PER_DAY:
            raise InputError(
                f"The route has {trips.sum():,.0f} trips a day, and the limit is {MAX_TRIPS_PER_DAY:,.0f}. "
                "Check the flows, flows.gravity and flows.scale."
            )
        outbound = origin < destination
        last_call = 2 * (len(self.stations) - 1)
        return Pairs(
            origin=origin,
            destination=destination,
            board=np.where(outbound, origin, last_call - origin),
            alight=np.where(outbound, destination, last_call - destination),
            km=self.stations.distance_m[origin, destination] / 1000,
            ride_min=np.abs(self.schedule_min[destination] - self.schedule_min[origin]),
            trips=trips,
        )

    def describe(self) -> list[str]:
        """The route's length, round trip and demand, with any flows that were left out or filled in."""
        points = sum(map(len, self.catchments))
        length_km = self._links_m.sum() / 1000
        return [
            f"Route: {len(self.stations)} stations over {length_km:.1f} km",
            f"Round trip: {self.round_trip_min:.0f} min",
            f"Catchments: {points:,} points, {len(self.config.riders.segments)} segments",
            f"Demand: {self.pairs.trips.sum():,.0f} trips a day by all modes, on {len(self.pairs.km)} pairs",
            *(f"  {note}" for note in self._flows.notes),
        ]

    def draw(self, figure: "Figure") -> None:
        """A map of the stations and their catchments, beside the matrix of trips."""
        route, demand = figure.subplots(1, 2)
        for station, points in enumerate(self.catchments):
            route.scatter(*points.T / 1000, s=6, color=f"C{station % 10}")
            route.annotate(
                self.stations.ids[station][:_MAX_LABEL_LENGTH],
                xy=self.stations.xy_m[station] / 1000,
                xytext=(5, 3),
                textcoords="offset points",
                fontsize=8,
                parse_math=False,
            )
        route.plot(*self.stations.xy_m.T / 1000, "o-", color="black", markersize=4, linewidth=1)
        route.set(aspect="equal", xlabel="km", ylabel="km", title="Stations and their catchment points")
        trips = np.full(self._served.shape, np.nan)
        trips[self._served] = self.pairs.trips
        edge = len(self.stations) + 0.5
        figure.colorbar(demand.imshow(trips, extent=(0.5, edge, edge, 0.5)), shrink=0.6)
        demand.locator_params(integer=True)
        demand.set(xlabel="To station", ylabel="From station", title="Trips a day by all modes")

    @property
    def _links_m(self) -> Array:
        """From each station to the next."""
        return self.stations.distance_m.diagonal(1)

    @cached_property
    def _served(self) -> Array:
        """[origin, destination]: whether a run carries riders between them."""
        count = len(self.stations)
        onwards = np.triu(np.ones((count, count), bool), 1)
        return onwards | onwards.T if self.config.shuttle.both_ways else onwards

    @cached_property
    def _flows(self) -> _Flows:
        path = self.config.flows.path
        return self._gravity_flows() if path is None else self._table_flows(path)

    def _gravity_flows(self) -> _Flows:
        given = self.config.flows.gravity
        unscaled = Gravity(
            factor=1.0,
            origin_income=given.origin_income,
            destination_income=given.destination_income,
            distance=given.distance,
        )
        trips = unscaled.flows(self.stations)
        factor = given.factor or given.trips_per_day / (trips[self._served].sum() or 1.0)
        return _Flows(factor * trips, [f"from {_described(unscaled._replace(factor=factor))}"])

    def _table_flows(self, path: Path) -> _Flows:
        trips = read_flows(path, self.stations)
        notes = []
        if within := np.nansum(trips.diagonal()):
            notes.append(f"left out {within:,.0f} trips that end at their own station")
        if backwards := np.nansum(np.tril(trips, -1)[~self._served]):
            notes.append(
                f"left out {backwards:,.0f} trips against the route (set shuttle.both_ways to carry them)"
            )
        missing = np.isnan(trips) & self._served
        if missing.any():
            rule = self.config.flows.missing or ("zero" if self.stations.population is None else "gravity")
            if rule == "zero":
                trips[missing] = 0.0
                filler = "no trips"
            else:
                gravity = fit_gravity(self.stations, trips)
                trips[missing] = gravity.flows(self.stations)[missing]
                filler = f"fitted {_described(gravity)}"
            notes.append(f"{missing.sum()} pairs without a row have {filler}")
        if notes:
            log.warning("%s: %s.", path, "; ".join(notes))
        return _Flows(trips, notes)


def _described(gravity: Gravity) -> str:
    terms = ", ".join(f"{name} {value:.3g}" for name, value in gravity._asdict().items())
    return f"gravity flows ({terms})"
