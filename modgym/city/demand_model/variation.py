"""How days differ from the mean day: in level, in timing and in place.

Each is a log-normal factor. Timing only moves a day's requests between times, and place only moves a time's
requests between pairs of zones, so the three can be measured, and fitted, one by one.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from modgym.base.jit import Array
from modgym.city.demand_model.calendar import STEP_S, STEPS

_JITTER = 1e-10
"""Added to a covariance's diagonal, so that one of low rank has a Cholesky factor."""


class Swing(NamedTuple):
    """One independent Gaussian part of the logarithm of a day's factor."""

    variance: float
    lasts_s: float
    """The lag at which its correlation has fallen to 1/e: 0 for one step, and infinite for the whole day."""
    reach_m: float = 0.0
    """Likewise the distance between zones: 0 for one zone."""
    on_origins: float = 1.0
    """1 if it acts on the trips that leave a zone, else 0."""
    on_destinations: float = 0.0
    """1 if it acts on the trips that enter a zone, else 0."""

    def over_time(self) -> Array:
        """The correlation between the day's steps."""
        time_s = np.arange(STEPS) * STEP_S
        return _correlation(np.abs(time_s[:, None] - time_s), self.lasts_s)

    def over_zones(self, centre_m: Array) -> Array:
        """The correlation between the zones as origins, followed by the zones as destinations."""
        ends = [self.on_origins, self.on_destinations]
        return np.kron(np.outer(ends, ends), _correlation(cdist(centre_m, centre_m), self.reach_m))


class Variation(NamedTuple):
    """The spread between days, beyond the Poisson noise of their requests."""

    level_variance: float = 0.0
    """Of the logarithm of a day's total."""
    timing: tuple[Swing, ...] = ()
    """Parts that act on the whole city; only their variance and `lasts_s` count."""
    place: tuple[Swing, ...] = ()


class Day(NamedTuple):
    """One day's factors."""

    by_step: Array
    """On the mean number of requests."""
    by_zone: Array
    """On the flows, by step, end (origin, destination) and zone."""


class DayMaker:
    """Draws days for zones with centres `centre_m`, where `per_step` requests are the mean."""

    def __init__(self, variation: Variation, centre_m: Array, per_step: Array) -> None:
        zones = len(centre_m)
        self._level_variance = variation.level_variance
        self._step_shares = per_step / per_step.sum()
        timing = sum(
            (swing.variance * swing.over_time() for swing in variation.timing), np.zeros((STEPS, STEPS))
        )
        self._timing_root = _root(timing)
        # Steps in the middle of the day move with the total, which would otherwise shift the mean profile.
        self._timing_mean = timing @ self._step_shares
        self._place_roots = []
        place = np.zeros((2 * zones, 2 * zones))
        for lasts_s in sorted({swing.lasts_s for swing in variation.place}):
            alike = [swing for swing in variation.place if swing.lasts_s == lasts_s]
            covariance = np.sum([swing.variance * swing.over_zones(centre_m) for swing in alike], axis=0)
            self._place_roots.append((_root(alike[0].over_time()), _root(covariance)))
            place += covariance
        self.pair_factor = np.exp(-place[:zones, zones:])
        """Undoes what the correlation between a trip's two ends would add to short flows on average."""

    def day(self, rng: np.random.Generator) -> Day:
        """The factors of a whole day, whatever part of it is then played."""
        level = rng.lognormal(-self._level_variance / 2, np.sqrt(self._level_variance))
        timing = np.exp(self._timing_mean + self._timing_root @ rng.standard_normal(STEPS))
        field = np.zeros((STEPS, 2 * len(self.pair_factor)))
        for time_root, zone_root in self._place_roots:
            field += time_root @ rng.standard_normal(field.shape) @ zone_root.T
        return Day(level * timing / (timing @ self._step_shares), np.exp(field).reshape(STEPS, 2, -1))


def _correlation(gap: Array, scale: float) -> Array:
    return np.exp(-gap / scale) if scale else (gap == 0).astype(float)


def _root(covariance: Array) -> Array:
    return np.linalg.cholesky(covariance + _JITTER * np.eye(len(covariance)))
