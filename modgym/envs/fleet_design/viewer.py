"""A frame of a fleet-design episode: the days so far, and where the operator's riders come from."""

import base64
import io

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from modgym.baselines.fleet_design import Days
from modgym.city.maps import draw_by_node
from modgym.envs.base import FRAME_INCHES
from modgym.sim.road.state import NONE


def paint_days(figure: Figure, days: Days) -> None:
    """Each day's mode shares, fleet sizes and profit, above a map of the last day."""
    scenario = days.scenario
    panels = figure.subplot_mosaic([["shares", "sizes", "profit"], ["map"] * 3])
    numbers = np.arange(len(days.figures)) + 1
    curves = [
        panels["shares"].plot(numbers, [100 * day[f"share_{mode}"] for day in days.figures], ".-")[0]
        for mode in scenario.modes
    ]
    for name in scenario.config.fleet:
        panels["sizes"].plot(numbers, [day[f"size_{name}"] for day in days.figures], ".-")
    panels["profit"].bar(numbers, [day["profit"] for day in days.figures], color="#8a929c")
    for panel, title in (("shares", "Mode chosen, %"), ("sizes", "Vehicles"), ("profit", "Profit, $")):
        panels[panel].set(xlabel="Day", title=title, xlim=(0.4, scenario.config.days + 0.6))
        panels[panel].locator_params(axis="x", integer=True)
    panels["shares"].set_ylim(bottom=0)
    panels["sizes"].set_ylim(bottom=0)
    legend = figure.legend(curves, scenario.modes, loc="outside upper center", ncols=6, frameon=False)
    for text in legend.get_texts():
        text.set_parse_math(False)
    _paint_map(panels["map"], days)


def picture_of(days: Days) -> str:
    """A frame as a PNG in base 64, for the report."""
    figure = Figure(FRAME_INCHES, layout="constrained")
    paint_days(figure, days)
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=90)
    return base64.b64encode(picture.getvalue()).decode()


def _paint_map(axes: Axes, days: Days) -> None:
    scenario = days.scenario
    zones = scenario.zones
    origin = zones.of_node[days.travellers.requests.origin]
    served = days.world.riders["vehicle"] != NONE if days.figures else np.zeros(len(origin))
    carried = np.bincount(origin, weights=served, minlength=len(zones))
    trips = np.bincount(origin, minlength=len(zones))
    percent = 100 * carried / trips.clip(min=1)
    title = "Transit lines, and % of trips that the operator carried on the last day, by zone of origin"
    draw_by_node(axes, scenario.network, percent[zones.of_node], title)
    scenario.draw_lines(axes)
    axes.set_anchor("C")
