"""Draws a dial-a-ride plan: the routes on a map, and each vehicle's rides over time."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from modgym.base.jit import Array
from modgym.sim.dial_a_ride.audit import recount_profit
from modgym.sim.dial_a_ride.problem import END_DEPOT, START_DEPOT, Instance, Problem, Route

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_COLOURS = ("C0", "C1", "C2", "C3", "C4", "C5", "C6", "C8", "C9")  # grey is for rejected requests
_BAND_HEIGHT = 0.8
"""Of a full vehicle on the timeline, where vehicles lie 1 apart."""
_BAND_FLOOR = 1 - _BAND_HEIGHT / 2
"""Of the first vehicle's band, which is centred on 1."""


def paint_plan(
    figure: "Figure", problem: Problem, routes: Sequence[Route], waiting: Array | Sequence[int] = ()
) -> None:
    """Fill a figure with both panels. `waiting` are the requests still to be answered, the one at hand first."""
    instance = problem.instance
    served = [stop for route in routes for stop in route.stops if stop < instance.requests]
    rejected = sorted(set(range(instance.requests)) - {*served, *waiting})
    plane, timeline = figure.subplots(1, 2, width_ratios=(1.15, 1))
    _paint_requests(plane, instance, rejected, colour="0.8", width=0.7, label="rejected")
    _paint_requests(plane, instance, list(waiting[:1]), colour="black", width=2.5, label="at hand")
    _paint_routes(plane, instance, routes)
    _paint_rides(timeline, instance, routes)
    figure.legend(loc="outside lower center", ncols=5, frameon=False)
    profit = recount_profit(problem, routes)
    figure.suptitle(f"{len(served)} of {instance.requests} requests served, for a profit of {profit:,.2f}")


def _paint_requests(
    axes: "Axes", instance: Instance, requests: list[int], colour: str, width: float, label: str
) -> None:
    if requests:
        pickups = np.array(requests)
        ends = instance.points[np.stack([pickups, pickups + instance.requests])]
        lines = axes.plot(ends[..., 0], ends[..., 1], color=colour, linewidth=width)
        lines[0].set_label(label)


def _paint_routes(axes: "Axes", instance: Instance, routes: Sequence[Route]) -> None:
    for vehicle, (stops, _) in enumerate(routes):
        colour = _colour_of(vehicle)
        visited = stops[1:-1]
        line = visited if instance.on_roads else stops  # on roads, the depot is no real place
        is_pickup = visited < instance.requests
        axes.plot(*instance.points[line].T, color=colour, linewidth=1.2)
        axes.plot(*instance.points[visited[is_pickup]].T, "^", color=colour, markersize=5)
        axes.plot(*instance.points[visited[~is_pickup]].T, "v", color=colour, markersize=5)
    axes.plot([], [], "^", color="0.3", label="pickup")
    axes.plot([], [], "v", color="0.3", label="drop-off")
    if instance.on_roads:
        axes.set(xlabel="longitude", ylabel="latitude")
        axes.locator_params(axis="x", nbins=4)
    else:
        axes.plot(*instance.points[START_DEPOT], "ks", label="depot")
    axes.update_datalim(instance.points)
    axes.autoscale_view()
    axes.set_aspect(1 / instance.x_scale, "datalim")
    axes.set_title("Routes")


def _paint_rides(axes: "Axes", instance: Instance, routes: Sequence[Route]) -> None:
    """The riders on board of each vehicle, as a band whose full height is its capacity."""
    for vehicle, route in enumerate(routes):
        if route.has_riders:
            floor = _BAND_FLOOR + vehicle
            aboard = instance.boarding[route.stops].cumsum()
            top = floor + _BAND_HEIGHT * aboard / instance.capacity
            axes.fill_between(
                route.times_min, floor, top, step="post", color=_colour_of(vehicle), linewidth=0.8
            )
    axes.set(title="Riders on board", xlabel="minute", ylabel="vehicle", ylim=(0.4, len(routes) + 0.6))
    opens_min = instance.earliest_min[START_DEPOT]
    closes_min = instance.latest_min[END_DEPOT]
    if closes_min > opens_min:
        axes.set_xlim(opens_min, closes_min)
    axes.locator_params(axis="y", integer=True, min_n_ticks=1)


def _colour_of(vehicle: int) -> str:
    return _COLOURS[vehicle % len(_COLOURS)]
