"""A frame of Competition."""

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from modgym.base.settings import clock_text
from modgym.baselines.road.competition.episode import Contest
from modgym.city.maps import draw_roads

_SHOWN_LEVELS = (0.5, 0.7, 1, 1.4, 2)
_ROADS_PT = (1.0, 4.0)
_ALL_ROADS_PT = 2000
_ALL_VEHICLES_PT2 = 4000


def paint_contest(figure: Figure, contest: Contest) -> None:
    """Fill an empty `figure` with a map for each operator: its price levels, and its idle and busy vehicles."""
    scenario = contest.scenario
    world = contest.world
    names = contest.division.names
    road_pt = np.clip(_ALL_ROADS_PT / len(scenario.network), *_ROADS_PT)
    vehicle_pt2 = np.clip(_ALL_VEHICLES_PT2 / max(len(world.vehicles), 1), 3, 22)
    colours = ScalarMappable(LogNorm(_SHOWN_LEVELS[0], _SHOWN_LEVELS[-1]), "coolwarm")
    panels = figure.subplots(len(names), squeeze=False)[:, 0]
    for operator, (axes, name, profit) in enumerate(zip(panels, names, contest.profits(), strict=True)):
        levels = contest.levels[operator, scenario.zones.of_node]
        vehicle_km = draw_roads(axes, scenario.network, colours.to_rgba(levels))[world.node]
        axes.collections[0].set_linewidth(road_pt)
        for is_busy, label, colour in ((False, "idle", "white"), (True, "busy", "black")):
            shown = vehicle_km[(contest.owners() == operator) & (world.vehicles["busy"] == is_busy)]
            axes.scatter(*shown.T, vehicle_pt2, colour, edgecolors="black", linewidths=0.3, label=label)
        axes.set_title(f"{name}: profit ${profit:,.0f}", fontsize=10, parse_math=False)
    bar = figure.colorbar(
        colours, ax=list(panels), label="Price, as a multiple of the static fare", shrink=0.7
    )
    bar.set_ticks(_SHOWN_LEVELS, labels=[f"{level:g}" for level in _SHOWN_LEVELS])
    bar.minorticks_off()
    figure.legend(
        *axes.get_legend_handles_labels(),
        loc="outside lower center",
        ncols=2,
        frameon=False,
        markerscale=(40 / vehicle_pt2) ** 0.5,
    )
    figure.suptitle(f"Competition, {clock_text(scenario.start_s + contest.now_s)}")
