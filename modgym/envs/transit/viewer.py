"""Pictures of a transit journey, and of on-time probability against budget."""

import textwrap
from collections.abc import Mapping
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from modgym.base.jit import Array
from modgym.city.transit.network import Stops
from modgym.sim.transit.journey import WALK, Journey, Phase
from modgym.sim.transit.maps import draw_network

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_NEARBY_M = 1500.0
"""The map reaches about this far beyond the ends of the trip."""


def draw_journey(figure: "Figure", journey: Journey) -> None:
    """The way so far on the map: rides solid, walks dotted."""
    axes = figure.add_subplot()
    stops = journey.model.network.stops
    draw_network(axes, journey.model.network, alpha=0.3)
    visited = [now.stop for now, _ in journey.history] + [journey.now.stop]
    for (start, end), (_, action) in zip(pairwise(visited), journey.history, strict=True):
        style = ":" if action >= WALK else "-"
        axes.plot(stops.lon[[start, end]], stops.lat[[start, end]], style, color="k", lw=2.5)
    _mark(axes, stops, journey.trip.origin, marker="s", size=9)
    _mark(axes, stops, journey.trip.destination, marker="*", size=18)
    axes.plot(stops.lon[journey.now.stop], stops.lat[journey.now.stop], "o", color="tab:red", mec="w", ms=10)
    _zoom(axes, journey)
    axes.set_title(_caption(journey), parse_math=False)


def draw_curves(figure: "Figure", curves: Mapping[str, Array], tick_s: float, title: str) -> None:
    """Each policy's on-time probability for every budget, in ticks of `tick_s` seconds."""
    axes = figure.add_subplot()
    for (name, curve), style in zip(curves.items(), ("-", "--", ":", "-."), strict=False):
        axes.plot(np.arange(len(curve)) * tick_s / 60, 100 * curve, style, lw=2, label=name)
    axes.set(xlabel="Budget (min)", ylabel="On time (%)", ylim=(-2, 102))
    axes.set_title(textwrap.fill(title, width=60), parse_math=False)
    axes.margins(x=0)
    axes.grid(alpha=0.3)
    axes.legend(loc="upper left")


def _mark(axes: "Axes", stops: Stops, stop: int, marker: str, size: float) -> None:
    place = (stops.lon[stop], stops.lat[stop])
    axes.plot(*place, marker, color="k", ms=size)
    axes.annotate(stops.names[stop], place, xytext=(9, 9), textcoords="offset points", parse_math=False)


def _zoom(axes: "Axes", journey: Journey) -> None:
    """Fit the view to the stops that are a short detour from the trip, and to those passed."""
    stops = journey.model.network.stops
    origin, destination, _ = journey.trip
    everywhere = np.arange(len(stops))
    via_m = stops.distance_m(everywhere, origin) + stops.distance_m(everywhere, destination)
    shown = via_m - stops.distance_m(origin, destination) <= 2 * _NEARBY_M
    shown[[now.stop for now, _ in journey.history]] = True
    axes.ignore_existing_data_limits = True
    axes.update_datalim(np.column_stack([stops.lon, stops.lat])[shown])
    axes.autoscale_view()


def _caption(journey: Journey) -> str:
    model = journey.model
    now = journey.now
    left = f"{now.left * model.tick_s / 60:.1f} min"
    name = model.network.stops.names[now.stop]
    if journey.over:
        return f"On time, with {left} to spare" if journey.on_time else "Not on time"
    if now.phase == Phase.STARTING:
        return f"Starting at {name}, {left} left"
    line = model.line_label(now.call)
    if now.phase == Phase.WAITING:
        return f"Waiting at {name}: {line} has come, {left} left"
    return f"Reaching {name} on {line}, {left} left"
