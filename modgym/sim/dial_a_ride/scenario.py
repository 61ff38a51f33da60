"""A dial-a-ride scenario: where the requests come from, who the riders are, and what they are charged."""

import dataclasses
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from scipy.spatial.distance import cdist

from modgym.base.draw import Draw
from modgym.base.files import digest
from modgym.base.fingerprint import fingerprint
from modgym.base.jit import Array
from modgym.base.user_modules import is_users
from modgym.sim.dial_a_ride.instance_file import read_cordeau
from modgym.sim.dial_a_ride.problem import END_DEPOT, START_DEPOT, Instance, Problem
from modgym.sim.dial_a_ride.requests import Terms, random_instance
from modgym.sim.dial_a_ride.riders import riders_of
from modgym.sim.dial_a_ride.settings import DEFAULT_HORIZON_MIN, DialARideConfig
from modgym.sim.scenario import Scenario

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from modgym.sim.dial_a_ride.on_roads import RoadTrips

_DEFAULTS = {
    "requests": 72,
    "horizon_min": DEFAULT_HORIZON_MIN,
    "vehicles": 3,
    "capacity": 3,
    "max_ride_min": 30.0,
    "max_route_min": 1e7,  # in effect, no limit
    "window_min": 15.0,
    "service_min": 3.0,
}
"""For the keys of `instance` that are unset, unless a file is the source."""


class DialARideScenario(Scenario[DialARideConfig]):
    """Makes each episode's problem from a file, from a road scenario's trips, or at random."""

    config_type = DialARideConfig
    built_in: ClassVar[dict[str, dict[str, Any]]] = {
        "generated": {},
        "generated-small": {"instance": {"requests": 16, "vehicles": 2, "horizon_min": 120}},
        "generated-classic": {
            "instance": {"requests": 32, "vehicles": 4, "horizon_min": 480},
            "serve_everyone": True,
            "routing_cost": {"per_min": 1},
        },
        "generated-peak": {
            "instance": {
                "requests": 60,
                "horizon_min": 360,
                "window_min": 5,
                "max_ride_min": 25,
                "peaks": [{"start_min": 90, "end_min": 135, "share": 0.6}],
            },
            "classes": {
                "contract": {"share": 0.3, "fare_weight": 0.5},
                "public": {"share": 0.7, "fare_weight": 0.2},
            },
            "fare": {"flat": {"contract": 40, "public": 15}},
            "chance": {"scale": 0.5},
            "private_cost": {"base": 35},
        },
    }

    def problem(self, draw: Draw) -> Problem:
        """The requests, riders and costs of the episode that `draw` names by seed, number and split."""
        instance = self._instance(draw)
        riders = riders_of(instance, self.config, draw.rng("dial-a-ride classes"))
        return Problem(instance, riders, self.routing_cost(instance.travel_min), self.config.serve_everyone)

    def routing_cost(self, travel_min: Array) -> Array:
        """The cost of driving [from, to], given the minutes between stops of which the depots come last."""
        routing = self.config.routing_cost
        cost = routing.per_min * travel_min
        cost[START_DEPOT, :] += routing.depot_leg
        cost[:, END_DEPOT] += routing.depot_leg
        cost[START_DEPOT, END_DEPOT] = 0.0
        return cost

    def travel_min(self, points: Array) -> Array:
        """[from, to]: minutes between the `points` of stops, which may be of several episodes. Depots come last."""
        if self.config.instance.road:
            return np.pad(self._road.travel_min(points[:START_DEPOT]), (0, 2))
        return cdist(points, points)

    def changed(self, overrides: Mapping[str, Any]) -> Self:
        """A scenario that differs in the given dotted keys, and shares what has been read if it can."""
        twin = super().changed(overrides)
        if twin.config.instance == self.config.instance and twin.config.zones == self.config.zones:
            for cached in vars(self).keys() & {"_file", "_road"}:
                vars(twin)[cached] = vars(self)[cached]
        return twin

    def all_settings(self) -> list[dict[str, Any]]:
        """Its own, and those of the road scenario that its trips come from."""
        if not self.config.instance.road:
            return super().all_settings()
        from modgym.sim.road.scenario import RoadScenario

        return [*super().all_settings(), *RoadScenario.load(self.config.instance.road).all_settings()]

    def replayed(self, draw: Draw) -> list[str]:
        """A file is the same in every episode, and requests on roads are sampled from the road scenario's day."""
        if self.config.instance.path:
            return ["0"]
        if self.config.instance.road:
            return self._road.road.replayed(draw)
        if not is_users(type(self).__module__):
            return []
        instance = fingerprint(self.problem(draw).instance)
        again = fingerprint(self.problem(dataclasses.replace(draw, seed=draw.seed + 1)).instance)
        return [instance] if instance == again else []

    @property
    def vehicles(self) -> int:
        """The size of the fleet, which is the same in every episode."""
        return self._file.vehicles if self.config.instance.path else self._setting("vehicles")

    def layout(self) -> str:
        """Only the number of vehicles shapes an agent's observations and actions."""
        return digest(type(self).__name__, self.vehicles)

    def describe(self) -> list[str]:
        """Lines on the first episode's requests, fleet and fares, and on who cannot be served."""
        problem = self.problem(Draw())
        instance = problem.instance
        riders = problem.riders
        source = self.config.instance
        origin = source.path or (f"the trips of {source.road}" if source.road else "the generator")
        lines = [
            f"{instance.requests} requests from {origin}, of which {instance.inbound.sum()} are inbound",
            f"{instance.vehicles} vehicles of {instance.capacity} seats",
            f"Rides of at most {instance.max_ride_min:g} min",
            f"{self.config.fare.structure.capitalize()} fare: {riders.fare.mean():.2f} a head on average",
        ]
        for name in self.config.classes:
            lines.append(f"Class {name}: {np.sum(riders.class_name == name)} requests")
        if source.road:
            lines += self._road.describe(Draw())
        obstacles = {
            "have a party too large for a vehicle": instance.party > instance.capacity,
            "are longer than a ride may be": instance.direct_min > instance.max_ride_min,
            "fail their chance constraint on any ride": _unwilling(problem),
        }
        return lines + [f"{hit.sum()} requests {reason}" for reason, hit in obstacles.items() if hit.any()]

    def draw(self, figure: "Figure") -> None:
        """Draw the first episode's requests as arrows, in grey where no ride could win the rider."""
        problem = self.problem(Draw())
        instance = problem.instance
        unwilling = _unwilling(problem)
        axes = figure.subplots()
        _draw_trips(axes, instance, unwilling, colour="0.75", label="prefers private travel")
        _draw_trips(axes, instance, ~unwilling, colour="C0", label="would ride")
        axes.update_datalim(instance.points)
        if not instance.on_roads:
            axes.plot(*instance.points[START_DEPOT], "ks", label="depot")
        axes.set_aspect(1 / instance.x_scale, "datalim")
        axes.set_title(f"{self.name}: {instance.requests} requests", parse_math=False)
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.06), ncols=3, frameon=False)

    def _setting(self, key: str) -> Any:
        value = getattr(self.config.instance, key)
        return _DEFAULTS[key] if value is None else value

    def _instance(self, draw: Draw) -> Instance:
        if self.config.instance.path:
            return self._file
        terms = Terms(**{key: self._setting(key) for key in Terms._fields})
        requests = self._setting("requests")
        if self.config.instance.road:
            return self._road.instance(draw, requests, terms)
        rng = draw.rng("dial-a-ride requests")
        peaks = self.config.instance.peaks or ()
        return random_instance(requests, self._setting("horizon_min"), terms, rng, peaks)

    @cached_property
    def _file(self) -> Instance:
        source = self.config.instance
        assert source.path is not None
        changes = source.model_dump(
            include={"vehicles", "capacity", "max_ride_min", "max_route_min"}, exclude_none=True
        )
        return dataclasses.replace(read_cordeau(source.path), **changes)

    @cached_property
    def _road(self) -> "RoadTrips":
        from modgym.sim.dial_a_ride.on_roads import RoadTrips  # which loads the whole road model

        return RoadTrips(self.config)


def _unwilling(problem: Problem) -> Array:
    """Whether each request fails its chance constraint even on a direct and punctual ride."""
    if problem.serve_everyone:
        return np.zeros(problem.instance.requests, bool)
    return problem.riders.tolerance < 0


def _draw_trips(axes: "Axes", instance: Instance, chosen: Array, colour: str, label: str) -> None:
    if not chosen.any():
        return
    tails = instance.points[instance.pickups][chosen]
    arrows = instance.points[instance.dropoffs][chosen] - tails
    axes.quiver(
        *tails.T, *arrows.T, angles="xy", scale_units="xy", scale=1, width=0.003, color=colour, label=label
    )
