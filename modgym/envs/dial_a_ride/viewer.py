"""Draws a dial-a-ride plan: the routes on a map, and each vehicle's rides over time."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from modgym.base.jit import Array
from modgym.sim.dial_a_ride.audit import recount_profit
from modgym.sim.dial_a_ride.problem import Instance, Problem, Route

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_COLOURS = ("C0", "C1", "C2", "C3", "C4", "C5", "C6", "C8", "C9")  # grey is for rejected requests


def paint_plan(
    figure: "Figure", problem: Problem, routes: Sequence[Route], waiting: Array | Sequence[int] = ()
) -> None:
    """`waiting` are the requests still to be answered, the one at hand first."""
    instance = problem.instance
    served = [stop for route in routes for stop in route.stops if stop < instance.requests]
    rejected = sorted(set(range(instance.requests)) - {*served, *waiting})
    plane, timeline = figure.subplots(1, 2, width_ratios=(1.15, 1))
    _paint_requests(plane, instance, rejected, "0.8", 0.7, "rejected")
    _paint_requests(plane, instance, list(waiting[:1]), "black", 2.5, "at hand")
    _paint_routes(plane, instance, routes)
    _paint_rides(timeline, instance, routes)
    figure.legend(loc="outside lower center", ncols=5, frameon=False)
    profit = recount_profit(problem, routes)
    figure.suptitle(f"{len(served)} of {instance.requests} requests served, for a profit of {profit:,.2f}")


def _paint_requests(
    axes: "Axes", instance: Instance, requests: list[int], colour: str, width: float, label: str
) -> None:
    if requests:
        ends = instance.points[np.add.outer([0, instance.requests], requests)]
        lines = axes.plot(ends[..., 0], ends[..., 1], color=colour, linewidth=width)
        lines[0].set_label(label)


def _paint_routes(axes: "Axes", instance: Instance, routes: Sequence[Route]) -> None:
    for vehicle, (stops, _) in enumerate(routes):
        colour, visited = _COLOURS[vehicle % len(_COLOURS)], stops[1:-1]
        axes.plot(*instance.points[visited if instance.on_roads else stops].T, color=colour, linewidth=1.2)
        for marker, chosen in (("^", visited < instance.requests), ("v", visited >= instance.requests)):
            axes.plot(*instance.points[visited[chosen]].T, marker, color=colour, markersize=5)
    axes.plot([], [], "^", color="0.3", label="pickup")
    axes.plot([], [], "v", color="0.3", label="drop-off")
    if instance.on_roads:
        axes.set(xlabel="longitude", ylabel="latitude")
        axes.locator_params(axis="x", nbins=4)
    else:
        axes.plot(*instance.points[-2], "ks", label="depot")
    axes.update_datalim(instance.points)
    axes.autoscale_view()
    axes.set_aspect(1 / instance.x_scale, "datalim")
    axes.set_title("Routes")


def _paint_rides(axes: "Axes", instance: Instance, routes: Sequence[Route]) -> None:
    """The riders on board of each vehicle, as a band whose full height is its capacity."""
    boarding = np.r_[instance.party, -instance.party, 0, 0]
    for vehicle, (stops, times_min) in enumerate(routes):
        if len(stops) > 2:
            colour, floor = _COLOURS[vehicle % len(_COLOURS)], vehicle + 0.6
            height = 0.8 * boarding[stops].cumsum() / instance.capacity
            axes.fill_between(times_min, floor, floor + height, step="post", color=colour, linewidth=0.8)
    axes.set(title="Riders on board", xlabel="minute", ylabel="vehicle", ylim=(0.4, len(routes) + 0.6))
    if instance.latest_min[-1] > instance.earliest_min[-2]:
        axes.set_xlim(instance.earliest_min[-2], instance.latest_min[-1])
    axes.locator_params(axis="y", integer=True, min_n_ticks=1)
