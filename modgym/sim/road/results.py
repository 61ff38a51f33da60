"""What an episode came to: its figures, and the trace that they can be recounted from."""

import math
from bisect import bisect_left
from pathlib import Path

import numpy as np
import polars as pl

from modgym.base.files import atomic
from modgym.base.jit import Array
from modgym.sim.road.scenario import RoadScenario
from modgym.sim.road.state import NONE, World

TRACE_FORMAT = 1
_LENGTHS = ("short", "medium", "long")
_LEAST_ZONE_REQUESTS = 20
"""With fewer, a zone's service rate is mostly chance."""


def mean(values: Array) -> float:
    """NaN if there is nothing to average."""
    return float(values.mean()) if len(values) else float("nan")


def requested_between(world: World, first_s: float, end_s: float) -> Array:
    """The riders who asked in a stretch of time. NumPy's own search would first copy the whole column."""
    request_s = world.riders["request_s"]
    return world.riders[bisect_left(request_s, first_s) : bisect_left(request_s, end_s)]


def vehicle_profits(world: World) -> Array:
    """[vehicle]: dollars so far, as the ledger counts them, where a vehicle's `credit` is its fares."""
    vehicles = world.vehicles
    return vehicles["credit"] - world.rules["cost_per_m"][0] * (vehicles["driven_m"] + vehicles["planned_m"])


def road_metrics(scenario: RoadScenario, world: World) -> dict[str, float]:
    """The figures that every road environment reports. docs/evaluation.md explains them."""
    ledger = world.ledger[0]
    riders = world.riders
    served = riders[riders["vehicle"] != NONE]
    cost = world.rules[0]["cost_per_m"] * ledger["committed_m"] + ledger["penalties"]
    figures = {
        "requests": len(riders),
        "served": ledger["served"],
        "service_rate": ledger["served"] / max(len(riders), 1),
        "revenue": ledger["revenue"],
        "cost": cost,
        "profit": ledger["revenue"] - cost,
        "mean_price": mean(served["price"]),
        "mean_wait_s": mean(served["pickup_s"] - served["request_s"]),
        "mean_delay_s": mean(served["dropoff_s"] - served["request_s"] - served["direct_s"]),
        "vehicle_km": world.vehicles["driven_m"].sum() / 1000,
        "empty_km": ledger["empty_m"] / 1000,
        "relocating_km": ledger["relocating_m"] / 1000,
        "stranded": riders["stranded"].sum(),
        "rebooked": riders["rebooked"].sum(),
        "penalties": ledger["penalties"],
    }
    by_service = np.bincount(world.vehicles["service"][served["vehicle"]], minlength=len(world.services))
    figures |= {
        f"served_{name}": count for name, count in zip(scenario.config.fleet, by_service, strict=True)
    }
    return {name: float(value) for name, value in figures.items()}


def service_metrics(world: World) -> dict[str, float]:
    """Who is left out: the service rates by trip length, and in the worst-served zones."""
    riders = world.riders
    is_served = riders["vehicle"] != NONE
    worst = _worst_zones_rate(world.roads.zone_of[riders["origin"]], is_served)
    return _service_by_length(riders["direct_m"], is_served) | {"service_rate_worst_zones": worst}


def _service_by_length(direct_m: Array, is_served: Array) -> dict[str, float]:
    """The service rate of each third of the requests. Trips of equal length stay together, in the lower third."""
    third = np.zeros(len(direct_m), np.int64)
    if len(direct_m):
        ranks = [math.ceil(len(direct_m) * thirds / 3) - 1 for thirds in (1, 2)]
        third = np.searchsorted(np.partition(direct_m, ranks)[ranks], direct_m)
    return {f"service_rate_{name}": mean(is_served[third == at]) for at, name in enumerate(_LENGTHS)}


def _worst_zones_rate(zone: Array, is_served: Array) -> float:
    """The mean service rate of the worst tenth of the zones with enough requests, or else of the busiest."""
    asked = np.bincount(zone)
    has_enough = asked >= min(_LEAST_ZONE_REQUESTS, asked.max(initial=0))
    rates = np.sort(np.bincount(zone, is_served)[has_enough] / asked[has_enough])
    return mean(rates[: math.ceil(len(rates) / 10)])


def trace(scenario: RoadScenario, world: World) -> pl.DataFrame:
    """A row per request. Times are seconds after midnight, and nodes have the ids of the input."""
    riders = world.riders
    ids = scenario.network.ids
    service = np.append(world.vehicles["service"], 0)[riders["vehicle"]]
    columns = {
        "request_id": np.arange(len(riders)),
        "request_s": riders["request_s"] + scenario.start_s,
        "origin": ids[riders["origin"]],
        "destination": ids[riders["destination"]],
        "party": riders["party"].astype(np.int64),
        "service": pl.Series(list(scenario.config.fleet)).gather(service),
        "price": riders["price"].copy(),
        "vehicle": riders["vehicle"].astype(np.int64),
        "pickup_s": riders["pickup_s"] + scenario.start_s,
        "dropoff_s": riders["dropoff_s"] + scenario.start_s,
        "stranded": riders["stranded"].copy(),
        "rebooked": riders["rebooked"].copy(),
    }
    of_rides = ("service", "price", "vehicle", "pickup_s", "dropoff_s")
    return pl.DataFrame(columns).with_columns(
        pl.when(pl.col("vehicle") != NONE).then(name) for name in of_rides
    )


def write_trace(table: pl.DataFrame, folder: Path) -> None:
    """Save a `trace` as requests.parquet in `folder`, with its format version."""
    with atomic(folder / "requests.parquet") as scratch:
        table.write_parquet(scratch, metadata={"modgym_format": str(TRACE_FORMAT)})
