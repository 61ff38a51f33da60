"""Ride requests, and the two sources of a day's worth: recorded days and a generator."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from modgym.base.draw import Draw
from modgym.base.files import digest
from modgym.base.jit import Array, compiled
from modgym.city.network import RoadNetwork, on_ticks

_JITTER_S = 300
"""How far sampling moves a request's time, either way."""


class _Bell(NamedTuple):
    """A Gaussian bump of height 1."""

    centre: float
    width: float

    def at(self, x: Array) -> Array:
        """The height at each `x`."""
        return np.exp(-0.5 * np.square((x - self.centre) / self.width))


# Synthetic demand in time. Bells are over the hour of the day.
_DAY_LOG_SPREAD = 0.08
_DAY_LOG_MEAN = -0.0032  # half the variance below 0, so that days average 1
_TIME_STEPS = 288
_OFF_PEAK_RATE = 0.35
_MORNING_PEAK = _Bell(centre=8.5, width=1.0)
_EVENING_PEAK = _Bell(centre=18.2, width=1.2)
_TOWARDS_WORK = _Bell(centre=8, width=2)
_TOWARDS_HOME = _Bell(centre=18, width=2)
_TIDE = 0.35  # how far the share of trips to work swings from a half
_PARTY_SHARES = {1: 0.72, 2: 0.18, 3: 0.06, 4: 0.04}

# Synthetic demand in space. Bells are over the share of the way from south to north, or from west to east.
_JOBS_ANYWHERE = 0.08
_MIDTOWN_NORTH = _Bell(centre=0.42, width=0.09)
_MIDTOWN_EAST = _Bell(centre=0.5, width=0.3)
_DOWNTOWN = _Bell(centre=0.08, width=0.06)
_DOWNTOWN_JOBS = 0.5  # against 1 in midtown
_HOMES_ANYWHERE = 0.3
_UPTOWN = _Bell(centre=0.72, width=0.15)
_VILLAGE = _Bell(centre=0.25, width=0.08)
_VILLAGE_HOMES = 0.4  # against 1 uptown
_HOMES_CONSIDERED = 8
_LIKELIEST_COMMUTE_KM = 1.5
REGIONAL_TRIP_KM = 4.0
_TRIP_SHAPE = 2.0
_BEARINGS_CONSIDERED = 3
_WIDE_SPREAD_M = 3000.0
"""The geometric mean of the nodes' standard deviations along and across."""


class Requests(NamedTuple):
    """Columns of equal length. Times count from the start of the episode, and ends are node numbers."""

    time_s: Array
    origin: Array
    destination: Array
    party: Array
    """The number of people who travel together."""

    @property
    def size(self) -> int:
        """The number of requests; `len` would count the columns."""
        return len(self.time_s)

    def take(self, rows: Array) -> "Requests":
        """The requests at the positions `rows`, or where that mask is true."""
        return Requests(*(column[rows] for column in self))

    def in_order(self) -> "Requests":
        """Sorted by time. Simultaneous requests keep their order."""
        return self.take(np.argsort(self.time_s, kind="stable"))


def joined(parts: list[Requests]) -> Requests:
    """The requests of all `parts` one after the other, unsorted."""
    return Requests(*map(np.concatenate, zip(*parts, strict=True)))


def resampled(pool: Requests, share: Array | float, duration_s: float, rng: np.random.Generator) -> Requests:
    """Each request of `pool` a Poisson number of times, `share` on average, at slightly moved times."""
    drawn = pool.take(np.repeat(np.arange(pool.size), rng.poisson(share, pool.size)))
    moved_s = drawn.time_s + rng.uniform(-_JITTER_S, _JITTER_S, drawn.size)
    time_s = np.abs(moved_s) % (2 * duration_s)
    mirrored_s = np.minimum(time_s, 2 * duration_s - time_s)  # keeps the rate level at both ends
    return drawn._replace(time_s=np.floor(mirrored_s.clip(max=duration_s - 1)))


class Demand(Protocol):
    """A source of episodes, in which equal draws give equal requests."""

    @property
    def days(self) -> int:
        """How many draws show all that there is to see."""

    def fingerprint(self) -> str:
        """A hash that changes whenever the requests would. It keys cached calibrations."""

    def requests(self, draw: Draw) -> Requests:
        """One episode's requests, in order of time."""


@dataclass(frozen=True, eq=False)
class RecordedDemand:
    """Days replayed in turn, or pooled and sampled. `scale` thins a day out, or adds sampled requests."""

    recorded: list[Requests]
    """The requests of each day."""
    duration_s: float
    sampled: bool = False
    scale: float = 1.0

    @property
    def days(self) -> int:
        """How many days were recorded."""
        return len(self.recorded)

    def fingerprint(self) -> str:
        """A hash of the recorded requests, and of how they are replayed."""
        return digest(self.duration_s, self.sampled, self.scale, *joined(self.recorded))

    def requests(self, draw: Draw) -> Requests:
        """The draw's day at this scale or, if `sampled`, a new day of the mean size times the scale."""
        rng = draw.rng("demand")
        if self.sampled:
            return resampled(joined(self.recorded), self.scale / self.days, self.duration_s, rng).in_order()
        day = self.recorded[draw.day(self.days)]
        if self.scale > 1:
            return joined([day, resampled(day, self.scale - 1, self.duration_s, rng)]).in_order()
        return day.take(np.flatnonzero(rng.random(day.size) < self.scale))


@dataclass(frozen=True, eq=False)
class SyntheticDemand:
    """Commuting on any network: towards two business districts in the morning, and away in the evening."""

    network: RoadNetwork
    start_s: float
    """The episode's start, in seconds after midnight."""
    duration_s: float
    per_hour: float
    """The mean rate over the episode. Days differ from it by about 8%."""
    parties: bool = False
    """Whether some requests are for two to four people."""
    days: int = 8
    trip_km: float | None = None
    """The mean straight line between a trip's ends. Without it, homes are drawn from the whole city."""

    def fingerprint(self) -> str:
        """A hash of the generator's settings and of where the nodes lie."""
        length = [self.trip_km] if self.trip_km else []
        return digest(self.network.xy_m, self.start_s, self.duration_s, self.per_hour, self.parties, *length)

    def requests(self, draw: Draw) -> Requests:
        """A new day for every draw, with times in whole seconds."""
        rng = draw.rng("demand")
        day_factor = rng.lognormal(_DAY_LOG_MEAN, _DAY_LOG_SPREAD)
        count = rng.poisson(self.per_hour * self.duration_s / 3600 * day_factor)
        time_s, to_work = self._departures(count, rng)
        work, home = self._trip_ends(count, rng)
        if self.parties:
            party = rng.choice(list(_PARTY_SHARES), count, p=list(_PARTY_SHARES.values()))
        else:
            party = np.ones(count)
        return Requests(
            time_s=on_ticks(np.floor(time_s)),
            origin=np.where(to_work, home, work).astype(np.int32),
            destination=np.where(to_work, work, home).astype(np.int32),
            party=party.astype(np.int32),
        )

    def _departures(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Times in order, denser in the rush hours, and whether each trip leads to work."""
        grid_s = np.linspace(0, self.duration_s, _TIME_STEPS + 1)
        hour = (self.start_s + grid_s) / 3600 % 24
        passed = np.cumsum(_OFF_PEAK_RATE + _MORNING_PEAK.at(hour) + _EVENING_PEAK.at(hour))
        time_s = np.interp(np.sort(rng.uniform(passed[0], passed[-1], count)), passed, grid_s)
        share_to_work = 0.5 + _TIDE * (_TOWARDS_WORK.at(hour) - _TOWARDS_HOME.at(hour))
        return time_s, rng.random(count) < np.interp(time_s, grid_s, share_to_work)

    def _trip_ends(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """A workplace by its weight, and one of a few random homes, by logit on the length of the commute."""
        xy_m = self.network.xy_m
        extent_m = np.maximum(np.ptp(xy_m, axis=0), 1.0)
        east, north = ((xy_m - xy_m.min(axis=0)) / extent_m).T
        midtown = _MIDTOWN_NORTH.at(north) * _MIDTOWN_EAST.at(east)
        jobs = _JOBS_ANYWHERE + midtown + _DOWNTOWN_JOBS * _DOWNTOWN.at(north)
        homes = _HOMES_ANYWHERE + _UPTOWN.at(north) + _VILLAGE_HOMES * _VILLAGE.at(north)
        work = _by_weight(jobs, rng.random(count))
        if self.trip_km:
            return work, _homes_around(self.network, work, 1000 * self.trip_km, rng)
        options = _by_weight(homes, rng.random(count * _HOMES_CONSIDERED)).reshape(count, _HOMES_CONSIDERED)
        east_m, north_m = (axis_m.take(options) - axis_m[work, None] for axis_m in xy_m.T)
        distance_m = np.sqrt(east_m * east_m + north_m * north_m)
        utility = _LIKELIEST_COMMUTE_KM * np.log(distance_m + 1) - distance_m / 1000
        gumbel = -np.log(-np.log(1 - rng.random(options.shape)))
        return work, options[np.arange(count), (utility + gumbel).argmax(axis=1)]


def is_wide(network: RoadNetwork) -> bool:
    """Whether homes from all over it would make trips far longer than those of ride-hailing."""
    spreads_m = np.sqrt(np.linalg.eigvalsh(network.xy_m.T @ network.xy_m / len(network)).clip(min=0))
    return bool(spreads_m.prod() > _WIDE_SPREAD_M**2)


def _homes_around(network: RoadNetwork, work: Array, mean_m: float, rng: np.random.Generator) -> Array:
    """Another node at a gamma-distributed distance. Of a few bearings it takes the one that ends nearest to a node."""
    distance_m = rng.gamma(_TRIP_SHAPE, mean_m / _TRIP_SHAPE, (len(work), 1, 1))
    bearing = rng.uniform(0, 2 * np.pi, (len(work), _BEARINGS_CONSIDERED))
    points_m = network.xy_m[work, None] + distance_m * np.stack([np.cos(bearing), np.sin(bearing)], axis=-1)
    off_m, nodes = (
        part.reshape(len(work), 2 * _BEARINGS_CONSIDERED) for part in network.tree.query(points_m, k=2)
    )
    off_m[nodes == work[:, None]] = np.inf
    return nodes[np.arange(len(work)), off_m.argmin(axis=1)].clip(max=len(network) - 1)


def _by_weight(weights: Array, uniforms: Array) -> Array:
    """What `Generator.choice` draws from the same `uniforms`, several times faster."""
    passed = np.cumsum(weights / weights.sum())
    passed /= passed[-1]
    return _first_above(passed, uniforms)


@compiled
def _first_above(passed: Array, uniforms: Array) -> Array:
    """A binary search mispredicts at every turn, so a table gives a place close to each answer."""
    size = len(passed)
    near = np.searchsorted(passed, (np.arange(size + 1) - 1) / size)
    found = np.empty(len(uniforms), np.int64)
    for at in range(len(uniforms)):
        place = near[int(uniforms[at] * size)]
        while passed[place] <= uniforms[at]:
            place += 1
        found[at] = place
    return found
