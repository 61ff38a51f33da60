"""The roads of `modgym data fit`: read the evidence on speeds, fit them, and say how well they fit."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from modgym.base.errors import InputError
from modgym.base.jit import Array
from modgym.city.demand import Requests
from modgym.city.network import RoadNetwork
from modgym.city.speed_fit import Sample, at_speed_of_kind, fit_speeds
from modgym.city.timed_trips import HOURS, TimedTrips, fastest_paths, hour_of, reference_trips
from modgym.experiments.city_fit.settings import HOUR_MARK, CityConfig, Durations, Reference
from modgym.readers.durations import DurationReader
from modgym.readers.network import read_network

log = logging.getLogger("modgym")

MAX_TRIPS = 20_000
"""Of one file or folder. More would only slow the fit down."""
_FACTOR_DECIMALS = 3


class Agreement(NamedTuple):
    """How the fitted durations of some trips compare with the recorded ones."""

    name: str
    trips: int
    recorded_s: float
    fitted_s: float
    """This and `recorded_s` are means."""
    median_miss: float
    """The median trip's error, either way, as a share of its duration."""


class RoadFit(NamedTuple):
    """In hour h, an edge takes `edge_s` times `hour_factor[h]`. Without evidence on hours there are no factors."""

    edge_s: Array
    hour_factor: Array | None
    agreements: list[Agreement]


class _Evidence(NamedTuple):
    name: str
    sample: Sample
    held_out: TimedTrips | None = None


def fit_roads(
    config: CityConfig,
    network: RoadNetwork,
    kinds: Array,
    requests: Requests,
    zone_nodes: Mapping[str, Array] | None,
) -> RoadFit:
    """Times under which the factor averages 1 over `requests`, whose times count from midnight."""
    if config.network.start_from == "kind":
        network = replace(network, time_s=at_speed_of_kind(network, kinds))
    evidence = [
        _recorded(path, files, network, zone_nodes) for files in config.durations for path in files.path
    ]
    if config.reference:
        sets_level = not any(each.sample.sets_level for each in evidence)
        evidence.append(_reference(config.reference, network, requests.origin, sets_level))
    if not evidence:
        log.info("Without durations or a reference, the roads keep their times, all day.")
        return RoadFit(network.time_s, hour_factor=None, agreements=[])
    log.info("Fitting speeds to %s trips.", f"{sum(each.sample.trips.size for each in evidence):,}")
    edge_s, hour_factor = fit_speeds(network, kinds, [each.sample for each in evidence])
    usual = hour_factor[hour_of(requests.time_s)].mean()
    edge_s = edge_s * usual
    hour_factor = np.round(hour_factor / usual, _FACTOR_DECIMALS)
    agreements = []
    for name, sample, held_out in evidence:
        for part, trips in (("fitted", sample.trips), ("held out", held_out)):
            if trips is not None and trips.size:
                path_s = fastest_paths(network, edge_s, trips.origin, trips.destination) @ edge_s
                agreements.append(_agreement(f"{name}, {part}", trips, path_s * hour_factor[trips.hour]))
    has_hours = any(each.sample.has_hours for each in evidence)
    return RoadFit(edge_s, hour_factor if has_hours else None, agreements)


def _agreement(name: str, trips: TimedTrips, fitted_s: Array) -> Agreement:
    return Agreement(
        name,
        trips.size,
        recorded_s=float(trips.duration_s.mean()),
        fitted_s=float(fitted_s.mean()),
        median_miss=float(np.median(np.abs(fitted_s / trips.duration_s - 1))),
    )


def _recorded(
    path: Path, files: Durations, network: RoadNetwork, zone_nodes: Mapping[str, Array] | None
) -> _Evidence:
    """The weekday trips of a file or folder."""
    rides = DurationReader(network, zone_nodes=zone_nodes, **files.reading()).read_rides(path)
    left_out = rides.left_out.copy()
    left_out["on weekends"] = int((~rides.on_weekday).sum())
    held = rides.in_second_row & files.hold_out
    fitted = _at_most(rides.trips.take(rides.on_weekday & ~held))
    held_out = _at_most(rides.trips.take(rides.on_weekday & held))
    left_out[f"beyond {MAX_TRIPS:,} drawn at random"] = rides.on_weekday.sum() - fitted.size - held_out.size
    fitted = _with_paths(network, fitted)
    left_out["whose path takes no time"] = rides.rows - left_out.total() - fitted.size - held_out.size
    reasons = "".join(f"; left out {count:,} {reason}" for reason, count in left_out.items() if count)
    account = f"of {rides.rows:,} rows, {fitted.size:,} are fitted and {held_out.size:,} held out{reasons}"
    if not fitted.size:
        raise InputError(f"{path} has no duration to fit: {account}. Give weekday trips on this network.")
    log.info("%s: %s.", path, account)
    for note in rides.notes:
        log.warning("%s: %s.", path, note)
    return _Evidence(path.name, Sample(fitted, files.sets_level), held_out)


def _at_most(trips: TimedTrips) -> TimedTrips:
    return trips.take(np.sort(np.random.default_rng(0).permutation(trips.size)[:MAX_TRIPS]))


def _with_paths(network: RoadNetwork, trips: TimedTrips) -> TimedTrips:
    """Those whose fastest path takes time: no factor can change the others."""
    if network.time_s.all():
        return trips
    paths = fastest_paths(network, network.time_s, trips.origin, trips.destination)
    return trips.take(paths @ network.time_s > 0)


def _reference(config: Reference, network: RoadNetwork, busy_nodes: Array, sets_level: bool) -> _Evidence:
    if config.hour_columns:
        columns = [config.hour_columns.replace(HOUR_MARK, f"{hour:02d}") for hour in range(HOURS)]
        keys = config.reading()
        del keys["time_column"]
        by_hour = [read_network(config.path, column, **keys) for column in columns]
    else:
        by_hour = [read_network(config.path, **config.reading())] * HOURS
    trips = _with_paths(network, reference_trips(network, by_hour, busy_nodes))
    if not trips.size:
        raise InputError(
            f"{config.path} has no timed path between two junctions of the network. Give a reference of the "
            "same city, with travel times."
        )
    weight = config.worth_trips / trips.size
    return _Evidence("reference paths", Sample(trips, sets_level, weight, bool(config.hour_columns)))
