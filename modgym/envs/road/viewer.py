"""A frame of a road episode."""

import numpy as np
from matplotlib.figure import Figure

from modgym.base.settings import clock_text
from modgym.city.maps import draw_roads
from modgym.envs.road.story import STATES, vehicle_states
from modgym.sim.road.scenario import RoadScenario
from modgym.sim.road.state import NONE, World

_RECENT_S = 60
_SCATTER_KM = 0.012
"""Vehicles are drawn about this far from their node, so that a crowd shows as one."""
_LEGEND_DOT_SIZE = 40


def paint_fleet(figure: Figure, scenario: RoadScenario, world: World, title: str) -> None:
    """Fill an empty `figure` with the vehicles by state, the requests just missed, and the totals so far."""
    axes = figure.subplots()
    xy_km = draw_roads(axes, scenario.network)
    now_s = world.rules["now_s"][0]
    states = vehicle_states(world)
    scatter_km = np.random.default_rng(0).normal(scale=_SCATTER_KM, size=(len(states), 2))
    size = np.clip(9000 / max(len(states), 1), 5, 30)  # the more vehicles, the smaller their dots
    for state, (name, colour) in enumerate(STATES):
        points = (xy_km[world.node] + scatter_km)[states == state]
        axes.scatter(points[:, 0], points[:, 1], size, colour, linewidths=0, label=f"{name}: {len(points):,}")
    asked = world.riders[world.riders["request_s"] <= now_s]
    missed = asked[(asked["request_s"] > now_s - _RECENT_S) & (asked["vehicle"] == NONE)]
    label = f"unserved in the last minute: {len(missed):,}"
    x_km, y_km = xy_km[missed["origin"]].T
    axes.scatter(x_km, y_km, 1.5 * size, "#cc3311", marker="x", linewidths=1, label=label)
    figure.legend(
        loc="outside lower center", ncols=3, frameon=False, markerscale=(_LEGEND_DOT_SIZE / size) ** 0.5
    )
    ledger = world.ledger[0]
    figure.suptitle(
        f"{title}, {clock_text(scenario.start_s + now_s)}\n"
        f"{ledger['served']:,} of {len(asked):,} requests served, fares ${ledger['revenue']:,.0f}",
        parse_math=False,
    )
