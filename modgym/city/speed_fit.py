"""Speeds by kind of road, direction and part of town, and a factor for each hour, fitted to trips' durations.

    log(an edge's time)    = log(its time before the fit) + the effects of the groups that it belongs to
    log(a trip's duration) = log(the time of its fastest path) + the effects of its hour and its sample + noise

Every effect has a normal prior around 0, so a group that few trips cross stays like the wider groups around it.
Fastest paths depend on the effects, so routing and Gauss-Newton steps take turns.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.sparse import csr_array, diags_array, hstack

from modgym.base.jit import Array
from modgym.city.network import RoadNetwork
from modgym.city.timed_trips import HOURS, TimedTrips, fastest_paths
from modgym.city.zones import clusters

EXPRESS_KINDS = ("motorway", "motorway_link", "trunk", "trunk_link")
"""OpenStreetMap's roads with few or no junctions, which do not share the congestion of the streets beside them."""
_NODES_PER_PART = 150
_MAX_PARTS = 60
_HEADINGS = 4

# Standard deviations, all of logarithms: 0.1 is about 10%.
_TRIP_NOISE = 0.3
_LEVEL_SPREAD = 10.0
_KIND_SPREAD = 0.15
_EXPRESS_SPREAD = 0.5
_HEADING_SPREAD = 0.15
_PART_SPREAD = 0.15
_LOCAL_SPREAD = 0.07
_HOUR_SPREAD = 0.5
_HOUR_TO_HOUR_SPREAD = 0.1
_SAMPLE_HOUR_SPREAD = 0.05
_OUTLIER_FROM = 0.5
"""Beyond this error a trip pulls no harder (Huber's loss): its driver waited, or went round by another stop."""

_ROUNDS = 8
_STEP = 0.7
"""The share of a step that is taken once the level is found. Whole steps swing between rival routes."""


class Sample(NamedTuple):
    """Trips from one source."""

    trips: TimedTrips
    sets_level: bool = True
    """If not, as for another year, it only shows which roads and hours are slower than others."""
    weight: float = 1.0
    """How many recorded trips each of these is worth."""
    has_hours: bool = True
    """If not, the durations are those of a whole day, and the trips' start times mean nothing."""


class SpeedFit(NamedTuple):
    """In hour h, an edge takes `edge_s` times `hour_factor[h]`."""

    edge_s: Array
    hour_factor: Array


class _Effects(NamedTuple):
    """A column per effect, with a 1 in the rows that it applies to, and the inverse of the priors' covariance."""

    members: csr_array
    precision: Array


def fit_speeds(network: RoadNetwork, kinds: Array, samples: Sequence[Sample]) -> SpeedFit:
    """The edge times and hourly factors under which fastest paths take about as long as the samples' trips.

    Over the samples that set the level, the mean of the fitted durations equals that of the recorded ones.

    Args:
        network: The roads, with the times that the fit starts from.
        kinds: Each edge's kind of road, as text.
        samples: At least one must set the level. Every trip needs a path that takes time.
    """
    trips = TimedTrips.joined([sample.trips for sample in samples])
    sizes = [sample.trips.size for sample in samples]
    # The samples that set the level are source 0 together, and each of the others is a source of its own.
    source = np.repeat([0 if sample.sets_level else at for at, sample in enumerate(samples, 1)], sizes)
    weight = np.repeat([sample.weight for sample in samples], sizes) / _TRIP_NOISE**2
    roads = _road_effects(network, kinds)
    times = _time_effects(trips.hour, source, np.repeat([sample.has_hours for sample in samples], sizes))
    of_trip = times.members[: trips.size]
    precision = block_diag(roads.precision, times.precision)
    effects = np.zeros(len(precision))
    road_effects, time_effects = np.split(effects, [len(roads.precision)])  # views, which follow `effects`

    for done in range(_ROUNDS + 1):
        edge_s = network.time_s * np.exp(roads.members @ road_effects)
        paths = fastest_paths(network, edge_s, trips.origin, trips.destination)
        path_s = paths @ edge_s
        if done == _ROUNDS:
            break
        error = np.log(trips.duration_s / path_s) - of_trip @ time_effects
        time_shares = diags_array(1 / path_s) @ (paths @ (diags_array(edge_s) @ roads.members))
        slopes = hstack([time_shares, of_trip], format="csr")
        if done:
            pull = weight * _OUTLIER_FROM / np.maximum(np.abs(error), _OUTLIER_FROM)
            effects += _STEP * _newton_step(slopes, error, pull, precision, effects)
        else:
            effects += _newton_step(slopes, error, weight, precision, effects)

    hour_factor = np.exp(times.members[trips.size :] @ time_effects)
    level = source == 0
    # A fit of logarithms gives the typical trip, which is quicker than the mean one.
    hour_factor *= trips.duration_s[level].sum() / (path_s * hour_factor[trips.hour])[level].sum()
    return SpeedFit(edge_s, hour_factor)


def _newton_step(slopes: csr_array, error: Array, weight: Array, precision: Array, effects: Array) -> Array:
    """The change of `effects` that would be best if errors were linear in them."""
    curvature = (slopes.T @ (diags_array(weight) @ slopes)).toarray() + precision
    return np.linalg.solve(curvature, slopes.T @ (weight * error) - precision @ effects)


def headings(network: RoadNetwork) -> Array:
    """Each edge's direction, from 0 to 3, on a compass that is turned to fit the city's grid."""
    east_m, north_m = (network.xy_m[network.target] - network.xy_m[network.source]).T
    angle = np.arctan2(north_m, east_m)
    grid_angle = np.angle(np.sum(network.length_m * np.exp(1j * _HEADINGS * angle))) / _HEADINGS
    return np.round((angle - grid_angle) * _HEADINGS / (2 * np.pi)).astype(np.int64) % _HEADINGS


def _road_effects(network: RoadNetwork, kinds: Array) -> _Effects:
    kind = np.unique(kinds, return_inverse=True)[1]
    express = np.isin(kinds, EXPRESS_KINDS)
    heading = headings(network)
    middle_m = (network.xy_m[network.source] + network.xy_m[network.target]) / 2
    part = clusters(middle_m, min(_MAX_PARTS, len(network) // _NODES_PER_PART))
    return _side_by_side(
        _groups(express, spread=_EXPRESS_SPREAD),
        _groups(kind, spread=_KIND_SPREAD),
        _groups(express, heading, spread=_HEADING_SPREAD),
        _groups(express, part, spread=_PART_SPREAD),
        _groups(express, part, heading, spread=_LOCAL_SPREAD),
        _groups(kind, part, spread=_LOCAL_SPREAD),
    )


def _time_effects(hour: Array, source: Array, has_hour: Array) -> _Effects:
    """A row per trip, and then one for each hour of source 0, from which the profile is read.

    Neighbouring hours are tied together, which fills in those without trips.
    """
    hour = np.append(hour, np.arange(HOURS))
    source = np.append(source, np.zeros(HOURS, int))
    timed_rows = diags_array(np.append(has_hour, np.ones(HOURS)))
    hours = _groups(hour, spread=_HOUR_SPREAD)
    own_hours = _groups(source, hour, spread=_SAMPLE_HOUR_SPREAD)
    change = np.eye(HOURS) - np.roll(np.eye(HOURS), 1, axis=1)
    return _side_by_side(
        _groups(source, spread=_LEVEL_SPREAD),
        _Effects(timed_rows @ hours.members, hours.precision + change.T @ change / _HOUR_TO_HOUR_SPREAD**2),
        _Effects(timed_rows @ own_hours.members, own_hours.precision),
    )


def _groups(*labels: Array, spread: float) -> _Effects:
    """An effect for each combination of `labels` that occurs."""
    found, group = np.unique(np.column_stack(labels), axis=0, return_inverse=True)
    members = csr_array((np.ones(group.size), (np.arange(group.size), group.ravel())))
    return _Effects(members, np.eye(len(found)) / spread**2)


def _side_by_side(*parts: _Effects) -> _Effects:
    members = hstack([part.members for part in parts], format="csr")
    return _Effects(members, block_diag(*(part.precision for part in parts)))


def at_speed_of_kind(network: RoadNetwork, kinds: Array) -> Array:
    """Each edge's time at the median speed of its kind of road, which no stray speed limit can upset."""
    edge_s = network.time_s.copy()
    for kind in np.unique(kinds):
        edges = (kinds == kind) & (network.length_m > 0)
        if edges.any():
            edge_s[edges] = network.length_m[edges] * np.median(edge_s[edges] / network.length_m[edges])
    return edge_s
