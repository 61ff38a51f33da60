"""`modgym data fit`: from a network and trips to a folder with roads, a demand model and a scenario."""

import datetime
import logging
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl
import yaml

from modgym.base.errors import InputError
from modgym.base.files import write_text
from modgym.base.jit import Array
from modgym.base.settings import clock_s, clock_text
from modgym.base.units import DAY_S, HOUR_S
from modgym.city.demand import Requests, joined
from modgym.city.demand_model.calendar import DAY_TYPES, SLOT_S, DayType, day_type_of
from modgym.city.demand_model.fit import fit_demand_model
from modgym.city.demand_model.model import DemandModel
from modgym.city.network import RoadNetwork
from modgym.city.timed_trips import fastest_paths, hour_of
from modgym.experiments.city_fit.roads import RoadFit, fit_roads
from modgym.experiments.city_fit.settings import CityConfig, CityDemand
from modgym.readers.road_kinds import read_roads
from modgym.readers.table import column_names, simplified
from modgym.readers.trip_columns import SPELLINGS
from modgym.readers.trips import TripReader, trip_tables

log = logging.getLogger("modgym")

FILES = ("nodes.csv", "edges.csv", "demand.npz", "scenario.yaml")
_DEGREE_DECIMALS = 6
_EDGE_DECIMALS = 1
_TRIPS_TIMED = 1000
"""The fleet's size rests on the mean duration of this many trips."""
_SHARED_PART = 1 / 3
"""Of the fleet, as in the pricing experiments of Liu et al."""


class _Window(NamedTuple):
    day_type: DayType
    start_s: int
    end_s: int


class CityFit(NamedTuple):
    """What was fitted, and the keys of the scenario that was written."""

    network: RoadNetwork
    roads: RoadFit
    model: DemandModel
    scenario: dict[str, Any]


def fit_city(config: CityConfig, out: Path) -> CityFit:
    """Write `FILES` into the folder `out`, once all is fitted. The same inputs give the same bytes."""
    _check_out(config, out)
    network, kinds = read_roads(config.network.path, config.network.tagged_only, **config.network.reading())
    zone_nodes = None
    if config.zones:
        from modgym.readers.shapes import nodes_by_zone  # needs the geo extra

        zone_nodes = nodes_by_zone(config.zones.path, network, config.zones.id_field)
    written = _with_rounded_places(network)  # so that the model's places are exactly those of nodes.csv
    days = _read_days(config.demand, written, zone_nodes)
    model = fit_demand_model(days, written)
    window = _window(config.demand, model)
    roads = fit_roads(config, network, kinds, joined(list(days.values())), zone_nodes)
    scenario = _scenario(roads, window, vehicles=_vehicles(network, roads, model, days, window))
    _write_roads(written, roads.edge_s, out)
    model.save(out / "demand.npz")
    write_text(out / "scenario.yaml", "# Written by `modgym data fit`.\n" + _as_yaml(scenario))
    return CityFit(network, roads, model, scenario)


def _check_out(config: CityConfig, out: Path) -> None:
    if out.exists() and not out.is_dir():
        raise InputError(f"{out} is a file. Give --out a folder.")
    written = [path.resolve() for path in (out, *(out / name for name in FILES))]
    for path in config.inputs():
        if path.resolve() in written:
            raise InputError(f"--out would write into the input {path}. Name another folder.")


def _with_rounded_places(network: RoadNetwork) -> RoadNetwork:
    lon, lat = (
        np.char.mod(f"%.{_DEGREE_DECIMALS}f", each).astype(float) for each in (network.lon, network.lat)
    )
    return replace(network, lon=lon, lat=lat)


def _read_days(
    config: CityDemand, network: RoadNetwork, zone_nodes: Mapping[str, Array] | None
) -> dict[datetime.date, Requests]:
    days = defaultdict(list)
    for path in config.path:
        parties = "party" in config.columns or _has_parties(path)
        trips = TripReader(network, parties=parties, zone_nodes=zone_nodes, **config.reading()).read(path)
        kept = sum(day.size for day in trips.days.values())
        account = "; ".join([f"of {trips.rows:,} rows, kept {kept:,}", *trips.counts()])
        if not kept:
            raise InputError(f"{path} has no trip on the network: {account}. Check demand.max_snap_m.")
        log.info("%s: %s.", path, account)
        if not parties:
            log.info("%s: party sizes are not given throughout, so every trip counts as one person's.", path)
        for note in trips.notes:
            log.warning("%s: %s.", path, note)
        for date, day in trips.days.items():
            days[date].append(day)
    return {date: joined(days[date]).in_order() for date in sorted(days)}


def _has_parties(path: Path) -> bool:
    spellings = set(map(simplified, SPELLINGS["party"]))
    return all(
        spellings & set(map(simplified, column_names(table, SPELLINGS))) for table in trip_tables(path)
    )


def _window(config: CityDemand, model: DemandModel) -> _Window:
    """The stated window or else the busiest hour, on weekdays if the trips cover any."""
    day_type = next(name for name in DAY_TYPES if model.hours(name))
    per_slot = model.per_slot[DAY_TYPES.index(day_type)]
    if config.start and config.end:
        start_s = clock_s(config.start) % DAY_S
        window = _Window(day_type, start_s, start_s + ((clock_s(config.end) - start_s) % DAY_S or DAY_S))
        if not per_slot[_slots(window)].all():
            raise InputError(
                f"The trips do not cover {config.start}-{config.end} on {day_type}s, only "
                f"{model.describe_hours()}. Change demand.start and demand.end, or leave them out."
            )
        return window
    hours = [
        _Window(day_type, max(start_s, hour_s), min(end_s, hour_s + HOUR_S))
        for start_s, end_s in model.hours(day_type)
        for hour_s in range(start_s - start_s % HOUR_S, end_s, HOUR_S)
    ]
    return max(hours, key=lambda hour: per_slot[_slots(hour)].sum())


def _slots(window: _Window) -> Array:
    return np.arange(window.start_s // SLOT_S, -(-window.end_s // SLOT_S)) % (DAY_S // SLOT_S)


def _vehicles(
    network: RoadNetwork,
    roads: RoadFit,
    model: DemandModel,
    days: Mapping[datetime.date, Requests],
    window: _Window,
) -> float:
    """How many rides would be under way at once if all were direct: their rate times their duration."""
    trips = joined([day for date, day in days.items() if day_type_of(date) == window.day_type])
    inside = np.flatnonzero((trips.time_s - window.start_s) % DAY_S < window.end_s - window.start_s)
    trips = trips.take(np.random.default_rng(0).choice(inside if len(inside) else trips.size, _TRIPS_TIMED))
    ride_s = fastest_paths(network, roads.edge_s, trips.origin, trips.destination) @ roads.edge_s
    if roads.hour_factor is not None:
        ride_s *= roads.hour_factor[hour_of(trips.time_s)]
    per_s = model.per_slot[DAY_TYPES.index(window.day_type), _slots(window)].mean() / SLOT_S
    return float(per_s * ride_s.mean())


def _scenario(roads: RoadFit, window: _Window, vehicles: float) -> dict[str, Any]:
    network: dict[str, Any] = {"path": "."}
    if roads.hour_factor is not None:
        factors = enumerate(roads.hour_factor.tolist())
        network["speed_profile"] = {clock_text(hour * HOUR_S): factor for hour, factor in factors}
    end_s = window.end_s % DAY_S or DAY_S
    demand = {"model": "demand.npz", "start": clock_text(window.start_s), "end": clock_text(end_s)}
    if window.day_type != "weekday":
        demand["day_type"] = window.day_type
    fleet = {
        "exclusive": {"size": _round_number(vehicles * (1 - _SHARED_PART)), "capacity": 1},
        "shared": {"size": _round_number(vehicles * _SHARED_PART), "capacity": 2},
    }
    return {"network": network, "demand": demand, "fleet": fleet}


def _round_number(count: float) -> int:
    """To two digits, and at least 1."""
    return max(1, round(float(f"{count:.2g}")))


def _as_yaml(values: Mapping[str, Any]) -> str:
    """Times of day are all quoted, since other readers of YAML take 17:00 for a number."""

    class Dumper(yaml.SafeDumper):
        def represent_text(self, text: str) -> yaml.ScalarNode:
            return self.represent_scalar("tag:yaml.org,2002:str", text, style='"' if ":" in text else None)

    Dumper.add_representer(str, Dumper.represent_text)
    return yaml.dump(values, Dumper=Dumper, sort_keys=False)


def _write_roads(network: RoadNetwork, edge_s: Array, out: Path) -> None:
    nodes = pl.DataFrame({"node_id": network.ids, "lon": network.lon, "lat": network.lat})
    edges = pl.DataFrame(
        {
            "source": network.ids[network.source],
            "target": network.ids[network.target],
            "length_m": network.length_m,
            "travel_time_s": edge_s,
        }
    )
    write_text(out / "nodes.csv", nodes.write_csv(float_precision=_DEGREE_DECIMALS))
    write_text(out / "edges.csv", edges.write_csv(float_precision=_EDGE_DECIMALS))
