"""A frame of a road episode."""

import numpy as np
from matplotlib.figure import Figure

from modgym.base.settings import clock_text
from modgym.city.maps import draw_roads
from modgym.envs.road.story import STATES, vehicle_states
from modgym.sim.road.scenario import RoadScenario
from modgym.sim.road.state import NONE, World

_RECENT_S = 60


def paint_fleet(figure: Figure, scenario: RoadScenario, world: World, title: str) -> None:
    axes = figure.subplots()
    xy_km = draw_roads(axes, scenario.network)
    now_s, riders, states = world.rules["now_s"][0], world.riders, vehicle_states(world)
    scatter_km = np.random.default_rng(0).normal(0, 0.012, (len(states), 2))  # so that a crowd shows as one
    size = np.clip(9000 / max(len(states), 1), 5, 30)
    for state, (name, colour) in enumerate(STATES):
        points = (xy_km[world.node] + scatter_km)[states == state]
        axes.scatter(points[:, 0], points[:, 1], size, colour, linewidths=0, label=f"{name}: {len(points):,}")
    asked = riders[riders["request_s"] <= now_s]
    missed = asked[(asked["request_s"] > now_s - _RECENT_S) & (asked["vehicle"] == NONE)]
    label = f"unserved in the last minute: {len(missed):,}"
    x_km, y_km = xy_km[missed["origin"]].T
    axes.scatter(x_km, y_km, 1.5 * size, "#cc3311", marker="x", linewidths=1, label=label)
    figure.legend(loc="outside lower center", ncols=3, frameon=False, markerscale=(40 / size) ** 0.5)
    ledger = world.ledger[0]
    figure.suptitle(
        f"{title}, {clock_text(scenario.start_s + now_s)}\n"
        f"{ledger['served']:,} of {len(asked):,} requests served, fares ${ledger['revenue']:,.0f}",
        parse_math=False,
    )
