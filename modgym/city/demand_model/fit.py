"""Recorded days to a `DemandModel`."""

import datetime
import logging
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.sparse import csr_array
from scipy.spatial import KDTree
from scipy.special import gammaln

from modgym.base.errors import InputError
from modgym.base.jit import Array
from modgym.base.units import DAY_S, HOUR_S
from modgym.city.demand import Requests, joined
from modgym.city.demand_model.calendar import (
    DAY_TYPES,
    HOURS,
    PART_OF_HOUR,
    PARTS,
    SLOT_S,
    SLOTS,
    SLOTS_PER_STEP,
    STEP_S,
    STEPS,
    day_type_of,
)
from modgym.city.demand_model.coverage import covered_steps, real_days, recorded_steps
from modgym.city.demand_model.model import DemandModel, flat_m, zone_centres_m
from modgym.city.demand_model.places import SHORT_BANDS, PlacePicker
from modgym.city.demand_model.variation_fit import DayGroup, fit_variation
from modgym.city.network import RoadNetwork
from modgym.city.zones import clusters

MAX_ZONES = 128
_TRIPS_PER_PAIR = 10
"""With few trips there are fewer zones, so that a pair of them has this many on average."""
_ZONING_POINTS = 20_000
_PRIOR_TRIPS = 0.5
"""Added to counts that would otherwise rule out whatever was not seen."""
_LOG_STRENGTHS = (-2.0, 12.0)
_BALANCING_ROUNDS = 30
_BANDS_PER_DOUBLING = 2
_SHORT_SAMPLE = 200_000
_SHORT_ROUNDS = 6
_LEAST_SHARE = float(np.finfo(np.float16).smallest_subnormal)
_log = logging.getLogger("modgym")


class _Days(NamedTuple):
    """The days of one type, cut to the times that they cover."""

    days: list[Requests]
    covered: Array
    """By step."""
    recorded: Array
    """By day and step: false in a gap of that day's record."""


def fit_demand_model(days: Mapping[datetime.date, Requests], network: RoadNetwork) -> DemandModel:
    """Fit a model of a city's demand. The same days give the same model.

    It covers the times of day and the day types that the days cover, and logs how many stray rows it left out.
    The spread between days takes two weekdays or two weekend days; with fewer, days differ only by chance.

    Args:
        days: Each date's requests, with times in seconds after midnight.
        network: The roads whose node numbers the requests' ends are.
    """
    _check(days, network)
    by_type = _usable_days(days)
    trips = joined([day for group in by_type for day in group.days])
    ends = np.bincount(np.concatenate([trips.origin, trips.destination]), minlength=len(network))
    nodes, zone = _places(
        network, ends, zones=int(np.clip(np.sqrt(trips.size / _TRIPS_PER_PAIR), 1, MAX_ZONES))
    )
    place_of_node = np.zeros(len(network), np.int32)
    place_of_node[nodes] = np.arange(len(nodes))
    zone_of_node = zone[place_of_node]
    xy_m = flat_m(network.lon[nodes], network.lat[nodes])
    centre_m = zone_centres_m(xy_m, zone)

    day_type = np.repeat(range(len(DAY_TYPES)), [sum(day.size for day in group.days) for group in by_type])
    hour = (trips.time_s // HOUR_S).astype(np.intp)
    part = day_type * PARTS + PART_OF_HOUR[hour]
    between_places = _with_ends(trips, place_of_node)
    per_slot = np.array([_profile(group) for group in by_type], np.float32)
    flows = _flows(_with_ends(trips, zone_of_node), day_type * HOURS + hour, centre_m)
    flows[per_slot.reshape(len(DAY_TYPES), HOURS, -1).sum(axis=2) == 0] = 0
    party_sizes, party = np.unique(trips.party, return_inverse=True)
    party_counts = _count((part, party), (len(DAY_TYPES) * PARTS, len(party_sizes)))

    groups = []
    for group, mean, hourly in zip(by_type, per_slot, flows, strict=True):
        whole = [day for day, recorded in zip(group.days, group.recorded, strict=True) if recorded.all()]
        if len(whole) > 1:
            per_step = mean.astype(float).reshape(STEPS, -1).sum(axis=1)
            groups.append(DayGroup([_with_ends(day, zone_of_node) for day in whole], per_step, hourly))
    if not groups:
        _log.warning(
            "the trips hold no two whole days of one type, so modelled days will differ only by chance. "
            "Give more days to fit how they differ in level, timing and place"
        )
    return DemandModel(
        fitted_days=np.array([len(group.days) for group in by_type], np.int32),
        lon=network.lon[nodes].astype(float),
        lat=network.lat[nodes].astype(float),
        zone=zone,
        per_slot=per_slot,
        flows=flows,
        place_shares=_place_shares(between_places, part, zone),
        keep_short=_keep_short(between_places, xy_m, zone),
        party_sizes=party_sizes.astype(np.int32),
        party_shares=_party_shares(party_counts),
        variation=fit_variation(groups, centre_m),
    )


def _check(days: Mapping[datetime.date, Requests], network: RoadNetwork) -> None:
    if not any(day.size for day in days.values()):
        raise InputError("There are no trips to fit a demand model to. Give at least one day with trips.")
    for date, day in days.items():
        if not ((day.time_s >= 0) & (day.time_s < DAY_S)).all():
            raise InputError(
                f"{date} has trips outside 00:00-24:00. Give times in seconds after its midnight."
            )
        ends = np.concatenate([day.origin, day.destination])
        if ((ends < 0) | (ends >= len(network))).any():
            raise InputError(
                f"{date} has trip ends that are no nodes of the network. Read the trips on this network."
            )


def _usable_days(days: Mapping[datetime.date, Requests]) -> list[_Days]:
    """The days of each type, without stray dates and rows."""
    dates = sorted(days)
    real = real_days(np.array([days[date].size for date in dates]))
    kept_dates = [date for date, is_real in zip(dates, real, strict=True) if is_real]
    by_type = [_cut([days[date] for date in kept_dates if day_type_of(date) == name]) for name in DAY_TYPES]
    on_kept_dates = sum(days[date].size for date in kept_dates)
    if stray := sum(day.size for day in days.values()) - on_kept_dates:
        _log.warning(f"left out {stray:,} trips on {(~real).sum():,} dates that have hardly any")
    if stray := on_kept_dates - sum(day.size for group in by_type for day in group.days):
        _log.warning(f"left out {stray:,} trips at times of day that have hardly any")
    return by_type


def _cut(days: Sequence[Requests]) -> _Days:
    if not days:
        return _Days([], np.zeros(STEPS, bool), np.zeros((0, STEPS), bool))
    steps = [(day.time_s // STEP_S).astype(np.intp) for day in days]
    counts = np.array([np.bincount(step, minlength=STEPS) for step in steps])
    covered = covered_steps(counts.sum(axis=0))
    kept = [day.take(covered[step]) for day, step in zip(days, steps, strict=True)]
    return _Days(kept, covered, recorded_steps(counts * covered))


def _places(network: RoadNetwork, ends: Array, zones: int) -> tuple[Array, Array]:
    """The nodes at which trips start or end, in order of zone, and their zones, which are smaller where busy."""
    nodes = np.flatnonzero(ends)
    xy_m = network.xy_m[nodes]
    passed = np.cumsum(ends[nodes])
    sample_m = xy_m[np.searchsorted(passed, np.linspace(1, passed[-1], min(passed[-1], _ZONING_POINTS)))]
    labels = np.unique(clusters(sample_m, zones), return_inverse=True)[1]
    nearest = KDTree(zone_centres_m(sample_m, labels)).query(xy_m)[1]
    zone = np.unique(nearest, return_inverse=True)[1].astype(np.int32)
    order = np.argsort(zone, kind="stable")
    return nodes[order], zone[order]


def _with_ends(trips: Requests, of_node: Array) -> Requests:
    return trips._replace(origin=of_node[trips.origin], destination=of_node[trips.destination])


def _count(indices: tuple[Array, ...], shape: tuple[int, ...]) -> Array:
    return np.bincount(np.ravel_multi_index(indices, shape), minlength=np.prod(shape)).reshape(shape)


def _shrink(counts: Array, expected: Array) -> Array:
    """Counts drawn towards what a coarser model expects, as far as their differences look like Poisson noise.

    This is the posterior mean under a gamma prior, whose strength maximises the negative binomial likelihood.
    """
    possible = expected > 0
    seen = counts[possible]
    mean = expected[possible]

    def misfit(log_strength: float) -> float:
        strength = np.exp(log_strength)
        ways = gammaln(seen + strength) - gammaln(strength)
        return -np.sum(ways - strength * np.log1p(mean / strength) - seen * np.log(mean + strength))

    strength = np.exp(
        minimize_scalar(misfit, bounds=_LOG_STRENGTHS, method="bounded", options={"xatol": 0.01}).x
    )
    return expected * (counts + strength) / (expected + strength)


def _profile(group: _Days) -> Array:
    """The mean number of requests in each slot, drawn towards the mean of its hour."""
    if not group.days:
        return np.zeros(SLOTS)
    counts = np.bincount((joined(group.days).time_s // SLOT_S).astype(np.intp), minlength=SLOTS)
    days = np.repeat(group.covered * group.recorded.sum(axis=0), SLOTS_PER_STEP).reshape(HOURS, -1)
    counts = counts.reshape(HOURS, -1)
    hourly = counts.sum(axis=1, keepdims=True).clip(min=_PRIOR_TRIPS) / days.sum(axis=1, keepdims=True).clip(
        min=1
    )
    return (_shrink(counts, hourly * days) / days.clip(min=1)).ravel()


def _flows(trips: Requests, period: Array, centre_m: Array) -> Array:
    """Each hour's shares, drawn towards the flows of all hours as scaled to its own ends and distances."""
    zones = len(centre_m)
    periods = len(DAY_TYPES) * HOURS
    counts = _count((period, trips.origin, trips.destination), (periods, zones, zones)).reshape(periods, -1)
    overall = counts.sum(axis=0) + _PRIOR_TRIPS / zones
    expected = counts.sum(axis=1, keepdims=True).clip(min=_PRIOR_TRIPS) * overall / overall.sum()
    origin, destination = np.divmod(np.arange(zones**2), zones)
    distance_m = np.linalg.norm(centre_m[origin] - centre_m[destination], axis=1)
    band = np.unique(np.floor(_BANDS_PER_DOUBLING * np.log2(1 + distance_m)), return_inverse=True)[1]
    margins = []
    for label in (band, destination, origin):
        members = csr_array((np.ones(len(label)), (np.arange(len(label)), label)))
        margins.append((label, members, _shrink(counts @ members, expected @ members)))
    for _ in range(_BALANCING_ROUNDS):
        for label, members, target in margins:
            expected *= (target / (expected @ members))[:, label]
    flows = _shrink(counts, expected)
    shares = flows / flows.sum(axis=1, keepdims=True)
    return shares.reshape(len(DAY_TYPES), HOURS, zones, zones).astype(np.float16)


def _place_shares(trips: Requests, part: Array, zone: Array) -> Array:
    """Each place's share of its zone in each part of the day, drawn towards its share at all times."""
    shape = (len(DAY_TYPES) * PARTS, len(zone))
    counts = np.stack([_count((part, end), shape) for end in (trips.origin, trips.destination)], axis=1)
    first_of_zone = np.flatnonzero(np.diff(zone, prepend=-1))

    def of_zone(values: Array) -> Array:
        return np.add.reduceat(values, first_of_zone, axis=-1)[..., zone]

    overall = counts.sum(axis=0) + _PRIOR_TRIPS
    weights = _shrink(counts, of_zone(counts).clip(min=_PRIOR_TRIPS) * overall / of_zone(overall))
    shares = (weights / of_zone(weights)).clip(min=_LEAST_SHARE)
    return shares.reshape(len(DAY_TYPES), PARTS, 2, -1).astype(np.float16)


def _party_shares(counts: Array) -> Array:
    expected = counts.sum(axis=1, keepdims=True).clip(min=_PRIOR_TRIPS) * counts.sum(axis=0) / counts.sum()
    weights = _shrink(counts, expected)
    return (
        (weights / weights.sum(axis=1, keepdims=True)).reshape(len(DAY_TYPES), PARTS, -1).astype(np.float32)
    )


def _keep_short(trips: Requests, xy_m: Array, zone: Array) -> Array:
    """The chances with which places drawn anew for the recorded trips give as many short trips as they have."""
    weights = [
        np.bincount(end, minlength=len(zone)) + _PRIOR_TRIPS for end in (trips.origin, trips.destination)
    ]
    picker = PlacePicker(xy_m, zone, np.array(weights))
    sample = trips.take(np.linspace(0, trips.size - 1, _SHORT_SAMPLE).astype(np.intp))

    def short_trips(origin: Array, destination: Array) -> Array:
        shares = np.bincount(picker.band(origin, destination), minlength=SHORT_BANDS) / len(origin)
        return shares[:SHORT_BANDS] * trips.size + _PRIOR_TRIPS

    recorded = short_trips(trips.origin, trips.destination)
    rng = np.random.default_rng(0)
    keep = np.ones(SHORT_BANDS)
    for _ in range(_SHORT_ROUNDS):
        drawn = short_trips(*picker.pick(zone[sample.origin], zone[sample.destination], keep, rng))
        keep = np.minimum(keep * recorded / drawn, 1)
    return keep.astype(np.float32)
