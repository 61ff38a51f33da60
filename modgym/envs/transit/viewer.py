"""Pictures of a transit journey, and of on-time probability against budget."""

import textwrap
from collections.abc import Mapping
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from modgym.base.jit import Array
from modgym.sim.transit.journey import WALK, Journey, Phase
from modgym.sim.transit.maps import draw_network

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NEARBY_M = 1500.0


def draw_journey(figure: "Figure", journey: Journey) -> None:
    """The way so far on the map: rides solid, walks dotted."""
    axes, stops = figure.add_subplot(), journey.model.network.stops
    draw_network(axes, journey.model.network, alpha=0.3)
    for (before, action), (after, _) in pairwise([*journey.history, (journey.now, 0)]):
        ends = [before.stop, after.stop]
        axes.plot(stops.lon[ends], stops.lat[ends], ":" if action >= WALK else "-", color="k", lw=2.5)
    ends = [journey.trip.origin, journey.trip.destination]
    for stop, marker in zip(ends, "s*", strict=True):
        place = (stops.lon[stop], stops.lat[stop])
        axes.plot(*place, marker, color="k", ms=9 if marker == "s" else 18)
        axes.annotate(stops.names[stop], place, (9, 9), textcoords="offset points", parse_math=False)
    axes.plot(stops.lon[journey.now.stop], stops.lat[journey.now.stop], "o", color="tab:red", mec="w", ms=10)
    everywhere = np.arange(len(stops))
    detour_m = sum(stops.distance_m(everywhere, end) for end in ends) - stops.distance_m(*ends)
    shown = np.append(everywhere[detour_m <= 2 * _NEARBY_M], [now.stop for now, _ in journey.history])
    axes.ignore_existing_data_limits = True
    axes.update_datalim(np.column_stack([stops.lon, stops.lat])[shown.astype(int)])
    axes.autoscale_view()
    axes.set_title(_caption(journey), parse_math=False)


def draw_curves(figure: "Figure", curves: Mapping[str, Array], tick_s: float, title: str) -> None:
    """Each policy's on-time probability for every budget."""
    axes = figure.add_subplot()
    for (name, curve), style in zip(curves.items(), ("-", "--", ":", "-."), strict=False):
        axes.plot(np.arange(len(curve)) * tick_s / 60, 100 * curve, style, lw=2, label=name)
    axes.set(xlabel="Budget (min)", ylabel="On time (%)", ylim=(-2, 102))
    axes.set_title(textwrap.fill(title, 60), parse_math=False)
    axes.margins(x=0)
    axes.grid(alpha=0.3)
    axes.legend(loc="upper left")


def _caption(journey: Journey) -> str:
    model, now = journey.model, journey.now
    left, name = f"{now.left * model.tick_s / 60:.1f} min", model.network.stops.names[now.stop]
    if journey.over:
        return f"On time, with {left} to spare" if journey.on_time else "Not on time"
    if now.phase == Phase.STARTING:
        return f"Starting at {name}, {left} left"
    doing = "Waiting at {}: {} has come" if now.phase == Phase.WAITING else "Reaching {} on {}"
    return f"{doing.format(name, model.line_label(now.call))}, {left} left"
