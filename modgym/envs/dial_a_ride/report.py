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

_STOP_COLUMNS = {"vehicle": int, "stop": str, "request": int} | dict.fromkeys(
    ("time_min", "earliest_min", "latest_min", "x", "y"), float
)


def plan_metrics(problem: Problem, routes: Sequence[Route], classes: Sequence[str] = ()) -> dict[str, float]:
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
        "vehicles_used": sum(len(stops) > 2 for stops, _ in routes),
    }
    for name in classes:
        figures[f"riders_{name}"] = instance.party[served & (problem.riders.class_name == name)].sum()
    return {name: float(value) for name, value in figures.items()}


def stop_table(problem: Problem, routes: Sequence[Route]) -> pl.DataFrame:
    """A row for each stop of each vehicle that leaves the depot. Vehicles and requests count from 1."""
    instance, count = problem.instance, problem.instance.requests
    kinds = ["pickup"] * count + ["dropoff"] * count + ["depart", "return"]
    boarding = np.r_[instance.party, -instance.party, 0, 0]
    rows = [
        (
            vehicle,
            kinds[stop],
            stop % count + 1 if stop < 2 * count else None,
            *(time_min, instance.earliest_min[stop], instance.latest_min[stop]),
            *instance.points[stop],
            aboard,
        )
        for vehicle, (stops, times_min) in enumerate(routes, 1)
        for stop, time_min, aboard in zip(stops.tolist(), times_min, boarding[stops].cumsum(), strict=True)
        if len(stops) > 2
    ]
    return pl.DataFrame(rows, _STOP_COLUMNS | {"aboard": int}, orient="row")


def request_table(problem: Problem, routes: Sequence[Route]) -> pl.DataFrame:
    """A row for each request, whose last four columns are blank if it was rejected."""
    instance, count = problem.instance, problem.instance.requests
    times_min = np.full(2 * count + 2, np.nan)
    for route in routes:
        times_min[route.stops] = route.times_min
    columns = {
        "request": np.arange(1, count + 1),
        "class": problem.riders.class_name.tolist(),
        "direction": np.where(instance.inbound, "inbound", "outbound"),
        "party": instance.party,
        "fare": problem.riders.fare,
        "direct_min": instance.direct_min,
        "vehicle": [vehicle or None for vehicle in _vehicle_numbers(problem, routes).tolist()],
        "pickup_min": times_min[:count],
        "dropoff_min": times_min[count:-2],
        "preference": [preference(problem, r, times_min[r], times_min[r + count]) for r in range(count)],
    }
    return pl.DataFrame(columns).fill_nan(None)


def save_plan(folder: Path, problem: Problem, routes: Sequence[Route]) -> None:
    """Write plan.csv, requests.csv, plan.png, and plan.json with the figures and the checker's verdict."""
    from matplotlib.figure import Figure

    for name, table in (("plan", stop_table), ("requests", request_table)):
        write_text(folder / f"{name}.csv", table(problem, routes).write_csv(float_precision=5))
    write_json(
        folder / "plan.json", {"metrics": plan_metrics(problem, routes), "faults": audit(problem, routes)}
    )
    figure = Figure(FRAME_INCHES, FRAME_DPI, layout="constrained")
    paint_plan(figure, problem, routes)
    with atomic(folder / "plan.png") as scratch:
        figure.savefig(scratch)


def _vehicle_numbers(problem: Problem, routes: Sequence[Route]) -> Array:
    """Each request's vehicle, or 0."""
    numbers = np.zeros(len(problem.cost), np.int64)
    for vehicle, route in enumerate(routes, 1):
        numbers[route.stops] = vehicle
    return numbers[: problem.instance.requests]
