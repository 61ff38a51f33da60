"""A dial-a-ride scenario: where the requests come from, who the riders are, and what they are charged."""

import dataclasses
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from modgym.base.draw import Draw
from modgym.base.files import digest
from modgym.sim.dial_a_ride.instance_file import read_cordeau
from modgym.sim.dial_a_ride.problem import Instance, Problem
from modgym.sim.dial_a_ride.requests import Terms, random_instance
from modgym.sim.dial_a_ride.riders import riders_of
from modgym.sim.dial_a_ride.settings import DialARideConfig
from modgym.sim.scenario import Scenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from modgym.sim.dial_a_ride.on_roads import RoadTrips

_DEFAULTS = {
    "requests": 72,
    "horizon_min": 240.0,
    "vehicles": 3,
    "capacity": 3,
    "max_ride_min": 30.0,
    "max_route_min": 1e7,
    "window_min": 15.0,
    "service_min": 3.0,
}


class DialARideScenario(Scenario[DialARideConfig]):
    config_type = DialARideConfig
    built_in: ClassVar[dict[str, dict[str, Any]]] = {
        "generated": {},
        "generated-small": {"instance": {"requests": 16, "vehicles": 2, "horizon_min": 120}},
        "generated-classic": {
            "instance": {"requests": 32, "vehicles": 4, "horizon_min": 480},
            "serve_everyone": True,
            "routing_cost": {"per_min": 1},
        },
    }

    def problem(self, draw: Draw) -> Problem:
        """One episode's requests, riders and costs."""
        instance, routing = self._instance(draw), self.config.routing_cost
        cost = routing.per_min * instance.travel_min
        cost[-2, :] += routing.depot_leg
        cost[:, -1] += routing.depot_leg
        cost[-2, -1] = 0.0
        riders = riders_of(instance, self.config, draw.rng("dial-a-ride classes"))
        return Problem(instance, riders, cost, self.config.serve_everyone)

    def changed(self, overrides: Mapping[str, Any]) -> Self:
        """A scenario that differs in the given dotted keys, and shares what has been read if it can."""
        twin = super().changed(overrides)
        if (twin.config.instance, twin.config.zones) == (self.config.instance, self.config.zones):
            vars(twin).update({part: vars(self)[part] for part in ("_file", "_road") if part in vars(self)})
        return twin

    @property
    def vehicles(self) -> int:
        return self._file.vehicles if self.config.instance.path else self._setting("vehicles")

    def layout(self) -> str:
        return digest(type(self).__name__, self.vehicles)

    def describe(self) -> list[str]:
        problem, source = self.problem(Draw()), self.config.instance
        instance, riders = problem.instance, problem.riders
        origin = source.path or (f"the trips of {source.road}" if source.road else "the generator")
        lines = [
            f"{instance.requests} requests from {origin}, of which {instance.inbound.sum()} are inbound",
            f"{instance.vehicles} vehicles of {instance.capacity} seats",
            f"Rides of at most {instance.max_ride_min:g} min",
            f"{self.config.fare.structure.capitalize()} fare: {riders.fare.mean():.2f} a head on average",
            *(f"Class {name}: {np.sum(riders.class_name == name)} requests" for name in self.config.classes),
            *(self._road.describe(Draw()) if source.road else []),
        ]
        obstacles = {
            "have a party too large for a vehicle": instance.party > instance.capacity,
            "are longer than a ride may be": instance.direct_min > instance.max_ride_min,
            "fail their chance constraint on any ride": (riders.tolerance < 0) & (not problem.serve_everyone),
        }
        return lines + [f"{hit.sum()} requests {reason}" for reason, hit in obstacles.items() if hit.any()]

    def draw(self, figure: "Figure") -> None:
        problem, axes = self.problem(Draw()), figure.subplots()
        instance = problem.instance
        willing = (problem.riders.tolerance >= 0) | problem.serve_everyone
        pickups, dropoffs = np.split(instance.points[:-2], 2)
        for chosen, colour, label in (
            (~willing, "0.75", "prefers private travel"),
            (willing, "C0", "would ride"),
        ):
            if chosen.any():
                arrows = (*pickups[chosen].T, *(dropoffs - pickups)[chosen].T)
                axes.quiver(
                    *arrows, angles="xy", scale_units="xy", scale=1, width=0.003, color=colour, label=label
                )
        axes.update_datalim(instance.points)
        if not instance.on_roads:
            axes.plot(*instance.points[-2], "ks", label="depot")
        axes.set_aspect(1 / instance.x_scale, "datalim")
        axes.set_title(f"{self.name}: {instance.requests} requests", parse_math=False)
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.06), ncols=3, frameon=False)

    def _setting(self, key: str) -> Any:
        value = getattr(self.config.instance, key)
        return _DEFAULTS[key] if value is None else value

    def _instance(self, draw: Draw) -> Instance:
        if self.config.instance.path:
            return self._file
        terms, requests = Terms(*map(self._setting, Terms._fields)), self._setting("requests")
        if self.config.instance.road:
            return self._road.instance(draw, requests, terms)
        return random_instance(
            requests, self._setting("horizon_min"), terms, draw.rng("dial-a-ride requests")
        )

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
