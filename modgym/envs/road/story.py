"""Notes on a road episode for the report: its course, its figures by zone, and frames for a replay."""

import base64
from typing import Any

import numpy as np

from modgym.base.jit import Array
from modgym.baselines.road.operator import Episode
from modgym.baselines.road.values import idle_worth
from modgym.sim.road.scenario import RoadScenario
from modgym.sim.road.shifts import are_off_duty
from modgym.sim.road.state import NONE, World

STATES = (
    ("parked", "#8a929c"),
    ("relocating", "#aa3377"),
    ("fetching a rider", "#ee9900"),
    ("one party", "#4477aa"),
    ("pooling", "#228833"),
)
"""What a vehicle can be doing, with its colour."""
_PARKED, _RELOCATING, _FETCHING, _ONE_PARTY, _POOLING = range(len(STATES))
_OFF_DUTY = len(STATES)
"""Such a vehicle is not drawn."""

_MOST_FRAMES = 240
_MOST_VEHICLES = 500
_BINS = 24
"""Into how many spans of time the course of an episode is cut."""
_DECIMALS = 3


def vehicle_states(world: World) -> Array:
    """Each vehicle's position in STATES."""
    vehicles = world.vehicles
    dropoffs = world.stops["dropoffs_left"][:, 0].astype(np.int64)
    pickups = vehicles["stop_count"] - dropoffs
    parties_aboard = dropoffs - pickups
    with_plan = (_FETCHING + parties_aboard).clip(_FETCHING, _POOLING)
    without_plan = np.where(vehicles["target"] == NONE, _PARKED, _RELOCATING)
    without_plan[vehicles["busy"]] = _ONE_PARTY  # of the warm-up
    without_plan[are_off_duty(world)] = _OFF_DUTY
    return np.where(vehicles["stop_count"] > 0, with_plan, without_plan)


class Recorder:
    """Takes frames of a running episode. Add its `watch` to the episode's watchers."""

    def __init__(self) -> None:
        self.times_s: list[float] = []
        self.nodes: list[Array] = []
        self.states: list[Array] = []
        self.busy: list[float] = []
        self.worth: list[Array] = []

    def watch(self, episode: Episode) -> None:
        """Take a frame if one is due. Of a large fleet, it holds every so many vehicles."""
        if episode.now_s < (len(self.times_s) + 1) * episode.scenario.duration_s / _MOST_FRAMES:
            return
        world = episode.world
        states = vehicle_states(world)
        on_duty = states[states != _OFF_DUTY]
        every = len(states) // (_MOST_VEHICLES + 1) + 1
        worth, _ = idle_worth(world, service=0)
        self.times_s.append(episode.now_s)
        self.nodes.append(world.node[::every].copy())
        self.states.append(states[::every].astype(np.uint8))
        self.busy.append((on_duty >= _FETCHING).sum() / max(len(on_duty), 1))
        self.worth.append(worth)

    def story(self, scenario: RoadScenario, world: World) -> dict[str, Any]:
        """The finished episode as plain data: its `course`, figures `by_zone`, the `map` and the `replay`."""
        riders = world.riders
        served = riders["vehicle"] != NONE
        of_rides = {
            "Mean price, $": np.where(served, riders["price"], np.nan),
            "Mean wait, s": riders["pickup_s"] - riders["request_s"],
        }
        of_requests = {"Share of requests served": served.astype(float), **of_rides}
        city, point_of = _map(scenario)
        return {
            "course": self._course(scenario, riders["request_s"], of_requests),
            "by_zone": self._by_zone(scenario, riders["origin"], of_rides),
            "map": city,
            "replay": {
                "clock_s": [scenario.start_s + time_s for time_s in self.times_s],
                "vehicles": len(world.vehicles),
                "shown": len(self.nodes[0]),
                "nodes": _packed([point_of[nodes].astype("<u2") for nodes in self.nodes]),
                "states": _packed(self.states),
            },
        }

    def _course(self, scenario: RoadScenario, request_s: Array, figures: dict[str, Array]) -> dict[str, Any]:
        bin_s = scenario.duration_s / _BINS
        series = {name: _means(request_s // bin_s, values, _BINS) for name, values in figures.items()}
        frame_bin = (np.array(self.times_s) - 1) // bin_s  # a frame on an edge closes the bin before it
        series["Share of vehicles busy"] = _means(frame_bin, np.array(self.busy), _BINS)
        middle_s = scenario.start_s + bin_s * (np.arange(_BINS) + 0.5)
        return {"hour": (middle_s / 3600).tolist(), "series": series}

    def _by_zone(self, scenario: RoadScenario, origin: Array, figures: dict[str, Array]) -> dict[str, Any]:
        zones = scenario.zones
        by_zone = {
            name: _means(zones.of_node[origin], values, len(zones)) for name, values in figures.items()
        }
        if np.any(self.worth):
            worth = np.mean(self.worth, axis=0)
            above_mean = worth - worth.mean()
            by_zone["An idle vehicle's value, against the mean"] = above_mean.round(_DECIMALS).tolist()
        return by_zone


def _map(scenario: RoadScenario) -> tuple[dict[str, Any], Array]:
    """The map, and the point of it at which each node is drawn."""
    from modgym.city.maps import coarse_map

    drawn = coarse_map(scenario.network)
    x_km, y_km = drawn.xy_km.round(_DECIMALS).T.tolist()
    city = {
        "x": x_km,
        "y": y_km,
        "zone": scenario.zones.of_node[drawn.nodes].tolist(),
        "states": STATES,
        "source": drawn.source.tolist(),
        "target": drawn.target.tolist(),
    }
    return city, drawn.point_of


def _packed(frames: list[Array]) -> str:
    return base64.b64encode(np.concatenate(frames).tobytes()).decode()


def _means(group: Array, values: Array, count: int) -> list[float | None]:
    """The mean in each of `count` groups, leaving out NaN; None where a group has no values."""
    known = ~np.isnan(values)
    group = group[known].astype(np.int64).clip(0, count - 1)
    totals = np.bincount(group, weights=values[known], minlength=count)
    sizes = np.bincount(group, minlength=count)
    return [
        round(float(total / size), _DECIMALS) if size else None
        for total, size in zip(totals, sizes, strict=True)
    ]
