"""A dial-a-ride plan as figures, as tables and as files."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import polars as pl

from modgym.base.files import atomic, write_json, write_text
from modgym.base.jit import Array
from modgym.envs.base import FRAME_DPI, FRAME_INCHES
from modgym.envs.dial_a_ride.viewer import paint_plan
from modgym.sim.dial_a_ride.audit import audit, preference
from modgym.sim.dial_a_ride.problem import Problem, Route

_STOP_COLUMNS = {
    "vehicle": int,
    "stop": str,
    "request": int,
    "time_min": float,
    "earliest_min": float,
    "latest_min": float,
    "x": float,
    "y": float,
    "aboard": int,
}


def plan_metrics(problem: Problem, routes: Sequence[Route], classes: Sequence[str] = ()) -> dict[str, float]:
    """Money, requests and vehicles of a plan, and the heads served in each of the named `classes`."""
    instance = problem.instance
    served = _vehicle_numbers(problem, routes) > 0
    revenue = problem.revenue[served].sum()
    cost = sum(problem.cost[stops[:-1], stops[1:]].sum() for stops, _ in routes)
    figures = {
        "return": revenue - cost,
        "profit": revenue - cost,
        "revenue": revenue,
        "cost": cost,
        "requests": instance.requests,
        "served": served.sum(),
        "service_rate": served.mean(),
        "riders": instance.party[served].sum(),
        "vehicles_used": sum(route.has_riders for route in routes),
    }
    for name in classes:
        figures[f"riders_{name}"] = instance.party[served & (problem.riders.class_name == name)].sum()
    return {name: float(value) for name, value in figures.items()}


def stop_table(problem: Problem, routes: Sequence[Route]) -> pl.DataFrame:
    """A row for each stop of each vehicle that leaves the depot. Vehicles and requests count from 1."""
    instance = problem.instance
    count = instance.requests
    kinds = ["pickup"] * count + ["dropoff"] * count + ["depart", "return"]
    rows = []
    for vehicle, route in enumerate(routes, 1):
        if not route.has_riders:
            continue
        aboard = instance.boarding[route.stops].cumsum()
        for at, stop in enumerate(route.stops.tolist()):
            request = stop % count + 1 if stop < 2 * count else None
            window_min = (instance.earliest_min[stop], instance.latest_min[stop])
            x, y = instance.points[stop]
            rows.append((vehicle, kinds[stop], request, route.times_min[at], *window_min, x, y, aboard[at]))
    return pl.DataFrame(rows, _STOP_COLUMNS, orient="row")


def request_table(problem: Problem, routes: Sequence[Route]) -> pl.DataFrame:
    """A row for each request, whose last four columns are blank if it was rejected."""
    instance = problem.instance
    times_min = np.full(len(instance.points), np.nan)
    for route in routes:
        times_min[route.stops] = route.times_min
    pickup_min = times_min[instance.pickups]
    dropoff_min = times_min[instance.dropoffs]
    columns = {
        "request": np.arange(1, instance.requests + 1),
        "class": problem.riders.class_name.tolist(),
        "direction": np.where(instance.inbound, "inbound", "outbound"),
        "party": instance.party,
        "fare": problem.riders.fare,
        "direct_min": instance.direct_min,
        "vehicle": [vehicle or None for vehicle in _vehicle_numbers(problem, routes).tolist()],
        "pickup_min": pickup_min,
        "dropoff_min": dropoff_min,
        "preference": [
            preference(problem, request, pickup_min[request], dropoff_min[request])
            for request in range(instance.requests)
        ],
    }
    return pl.DataFrame(columns).fill_nan(None)


def save_plan(folder: Path, problem: Problem, routes: Sequence[Route]) -> None:
    """Write plan.csv, requests.csv, plan.png, and plan.json with the figures and the checker's verdict."""
    from matplotlib.figure import Figure

    for name, table in (("plan", stop_table), ("requests", request_table)):
        write_text(folder / f"{name}.csv", table(problem, routes).write_csv(float_precision=5))
    summary = {"metrics": plan_metrics(problem, routes), "faults": audit(problem, routes)}
    write_json(folder / "plan.json", summary)
    figure = Figure(FRAME_INCHES, FRAME_DPI, layout="constrained")
    paint_plan(figure, problem, routes)
    with atomic(folder / "plan.png") as scratch:
        figure.savefig(scratch)


def _vehicle_numbers(problem: Problem, routes: Sequence[Route]) -> Array:
    """Each request's vehicle, counted from 1, or 0 if it was rejected."""
    numbers = np.zeros(len(problem.cost), np.int64)
    for vehicle, route in enumerate(routes, 1):
        numbers[route.stops] = vehicle
    return numbers[problem.instance.pickups]
