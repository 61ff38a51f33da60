"""Notes on a road episode for the report: its course, its figures by zone, and frames for a replay."""

import base64
from typing import Any

import numpy as np

from modgym.base.jit import Array
from modgym.baselines.road.operator import Episode
from modgym.baselines.road.values import idle_worth
from modgym.sim.road.scenario import RoadScenario
from modgym.sim.road.state import NONE, World

STATES = (
    ("parked", "#8a929c"),
    ("relocating", "#aa3377"),
    ("fetching a rider", "#ee9900"),
    ("one party", "#4477aa"),
    ("pooling", "#228833"),
)
_MOST_FRAMES, _MOST_VEHICLES, _BINS = 240, 500, 24


def vehicle_states(world: World) -> Array:
    """Each vehicle's position in STATES."""
    vehicles = world.vehicles
    parties = 2 * world.stops["dropoffs_left"][:, 0].astype(np.int64) - vehicles["stop_count"]
    return np.where(vehicles["stop_count"] > 0, 2 + parties.clip(0, 2), vehicles["target"] != NONE)


class Recorder:
    def __init__(self) -> None:
        self.times_s: list[float] = []
        self.nodes: list[Array] = []
        self.states: list[Array] = []
        self.busy: list[float] = []
        self.worth: list[Array] = []

    def watch(self, episode: Episode) -> None:
        if episode.now_s < (len(self.times_s) + 1) * episode.scenario.duration_s / _MOST_FRAMES:
            return
        world, states = episode.world, vehicle_states(episode.world)
        every = len(states) // (_MOST_VEHICLES + 1) + 1
        self.times_s.append(episode.now_s)
        self.nodes.append(world.node[::every].astype("<u2"))
        self.states.append(states[::every].astype(np.uint8))
        self.busy.append((states >= 2).sum() / max(len(states), 1))
        self.worth.append(idle_worth(world, 0)[0])

    def story(self, scenario: RoadScenario, world: World) -> dict[str, Any]:
        from modgym.city.maps import map_km

        riders, network, zones = world.riders, scenario.network, scenario.zones
        figures = {
            "Share of requests served": (riders["vehicle"] != NONE) * 1.0,
            "Mean price, $": np.where(riders["vehicle"] != NONE, riders["price"], np.nan),
            "Mean wait, s": riders["pickup_s"] - riders["request_s"],
        }
        bin_s = scenario.duration_s / _BINS
        series = {
            name: _means(riders["request_s"] // bin_s, values, _BINS) for name, values in figures.items()
        }
        series["Share of vehicles busy"] = _means(
            (np.array(self.times_s) - 1) // bin_s, np.array(self.busy), _BINS
        )
        by_zone = {
            name: _means(zones.of_node[riders["origin"]], figures[name], len(zones))
            for name in list(figures)[1:]
        }
        if np.any(self.worth):
            worth = np.mean(self.worth, axis=0)
            by_zone["An idle vehicle's value, against the mean"] = (worth - worth.mean()).round(3).tolist()
        x, y = map_km(network).round(3).T.tolist()
        edges = {"source": network.source.tolist(), "target": network.target.tolist()}
        return {
            "course": {
                "hour": ((scenario.start_s + bin_s * (np.arange(_BINS) + 0.5)) / 3600).tolist(),
                "series": series,
            },
            "by_zone": by_zone,
            "map": {"x": x, "y": y, "zone": zones.of_node.tolist(), "states": STATES, **edges},
            "replay": {
                "clock_s": [scenario.start_s + time_s for time_s in self.times_s],
                "vehicles": len(world.vehicles),
                "shown": len(self.nodes[0]),
                "nodes": base64.b64encode(np.concatenate(self.nodes).tobytes()).decode(),
                "states": base64.b64encode(np.concatenate(self.states).tobytes()).decode(),
            },
        }


def _means(group: Array, values: Array, count: int) -> list[float | None]:
    known = ~np.isnan(values)
    group = group[known].astype(np.int64).clip(0, count - 1)
    totals, sizes = np.bincount(group, values[known], count), np.bincount(group, None, count)
    return [
        round(float(total / size), 3) if size else None for total, size in zip(totals, sizes, strict=True)
    ]
