"""The kinds of demand that a road scenario's section `demand` can ask for."""

import datetime
import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from modgym.base.errors import InputError
from modgym.base.jit import Array
from modgym.city.demand import REGIONAL_TRIP_KM, Demand, RecordedDemand, Requests, SyntheticDemand, is_wide
from modgym.city.demand_model.model import DemandModel, ModelledDemand
from modgym.city.matrix_demand import MatrixDemand
from modgym.city.network import RoadNetwork
from modgym.readers.matrices import Matrix
from modgym.readers.trips import OFF_NETWORK, TripReader, Trips
from modgym.sim.road import cities
from modgym.sim.road.settings import DemandConfig

log = logging.getLogger("modgym")

ZoneNodes = Mapping[str, Array] | None


class Window(NamedTuple):
    """A stretch of the day, whose start counts from midnight."""

    start_s: int
    duration_s: int


def generated(config: DemandConfig, network: RoadNetwork, window: Window) -> Demand:
    """The days of `demand.model`, or else synthetic ones."""
    parties = config.party_size == "recorded"
    if config.model:
        return ModelledDemand(
            DemandModel.load(cities.model_file(config.model)),
            network,
            *window,
            day_type=config.day_type,
            scale=config.scale,
            parties=parties,
            max_snap_m=config.max_snap_m,
        )
    per_hour = config.requests_per_hour * config.scale
    return SyntheticDemand(network, *window, per_hour, parties, trip_km=_trip_km(config, network))


def _trip_km(config: DemandConfig, network: RoadNetwork) -> float | None:
    if config.trip_km or not is_wide(network):
        return config.trip_km
    if not network.is_regional:
        log.warning("Synthetic trips cross all of this wide region. Set demand.trip_km, such as to 4.")
        return None
    return REGIONAL_TRIP_KM


def from_matrix(
    matrix: Matrix, config: DemandConfig, network: RoadNetwork, zone_nodes: ZoneNodes, window: Window
) -> Demand:
    """Days that are drawn from an origin-destination table. What was left out of it is logged."""
    flows, notes = matrix.placed(network, zone_nodes)
    if notes:
        log.info("%s: %s.", matrix.name, "; ".join(notes))
    total = config.scale * (flows.trips.sum() if config.total is None else config.total)
    return MatrixDemand(flows, total, *window, config.profile or {})


def read_trips(
    path: Path,
    config: DemandConfig,
    network: RoadNetwork,
    zone_nodes: ZoneNodes,
    window: Window,
    dates: Sequence[datetime.date] = (),
    open_ended: bool = False,
) -> Trips:
    """The trips of a file or folder that fall in the window. What was left out is logged."""
    reader = TripReader(
        network,
        start_s=window.start_s,
        duration_s=window.duration_s,
        dates=dates,
        columns=config.columns,
        time_format=config.time_format,
        max_snap_m=config.max_snap_m,
        parties=config.party_size == "recorded",
        zone_nodes=zone_nodes,
        time_zone=config.time_zone,
        keep_equal_ends=config.equal_ends == "keep",
        open_ended=open_ended,
    )
    trips = reader.read(path)
    reasons = ", ".join(f"{count:,} {reason}" for reason, count in trips.left_out.items())
    if not trips.days and trips.left_out[OFF_NETWORK]:
        raise InputError(
            f"No trip of {path} lies on the network (left out: {reasons}). If they are not from another city, "
            "raise demand.max_snap_m or check zones.id_field."
        )
    if not trips.days:
        log.warning("%s has no requests in the time window (left out: %s).", path, reasons or "none")
    elif counts := trips.counts():
        log.info("%s: of %s rows, %s.", path, f"{trips.rows:,}", "; ".join(counts))
    for note in trips.notes:
        log.warning("%s: %s.", path, note)
    return trips


def recorded(trips: Trips, config: DemandConfig, duration_s: int, shift_s: int) -> Demand:
    """Demand from `trips`, for an episode that starts `shift_s` into the window that they were read for."""
    nobody = Requests(np.zeros(0), *np.zeros((3, 0), np.int32))
    days = [day._replace(time_s=day.time_s - shift_s) for day in trips.days.values()] or [nobody]
    return RecordedDemand(days, duration_s, sampled=config.mode == "sample", scale=config.scale)
