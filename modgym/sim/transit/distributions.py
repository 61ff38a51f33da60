"""Ride and waiting times as distributions over whole ticks (Liu's dissertation, section 5.5.1)."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import fft, special

from modgym.base.jit import Array

TAIL = 1e-7
"""A tail of less probability is moved onto the nearest tick that is kept, never dropped."""
_TINY = 1e-300
"""Stands in for 0 in a logarithm or a divisor."""


def ride_distribution(scheduled: float, least: float, sigma: float) -> Array:
    """P(a ride takes k ticks): `least` plus a lognormal, so that the mode is `scheduled` (both in ticks).

    `sigma` is the standard deviation of the lognormal's logarithm.
    Times are rounded to the nearest tick, which adds no bias along a line, but to at least one.
    """
    if sigma == 0 or scheduled <= least:
        return np.append(np.zeros(max(1, round(scheduled))), 1.0)
    log_median = np.log(scheduled - least) + sigma**2
    longest_excess = np.exp(log_median - sigma * special.ndtri(TAIL))
    longest = int(least + longest_excess) + 2
    excess = np.maximum(np.arange(1, longest) + 0.5 - least, _TINY)
    at_most = special.ndtr((np.log(excess) - log_median) / sigma)
    at_most[at_most < TAIL] = 0.0
    return np.diff(np.concatenate([[0.0, 0.0], at_most, [1.0]]))


def wait_distributions(headway: float, rides: Sequence[Array]) -> Iterator[Array]:
    """P(a wait takes k ticks) at the start of each of a line's rides, rounded up.

    Vehicles leave the first stop `headway` ticks apart. Further on, the gap H is that plus the difference
    of two independent journeys so far, and a traveller who comes at random waits k with P(H >= k) / E[H].
    """
    whole, part = divmod(max(headway, 1.0), 1)
    gap = np.array([1 - part, part])
    shortest = int(whole)  # the ticks of gap[0]; negative once vehicles can overtake each other
    for ride in rides:
        tails = _tail_sums(gap)
        at_least = np.append(np.ones(shortest), tails) if shortest >= 0 else tails[-shortest:]
        yield np.append(0.0, at_least[1:] / at_least[1:].sum())
        spread = np.trim_zeros(ride)
        gap, cut = _trimmed(_convolved(gap, spread, spread[::-1]))
        shortest += cut - (len(spread) - 1)


def hazards(wait: Array) -> Array:
    """P(the vehicle comes in tick k, given that it has not come before): equation 5.2 for one tick."""
    return wait / np.maximum(_tail_sums(wait), _TINY)


def _tail_sums(distribution: Array) -> Array:
    return np.cumsum(distribution[::-1])[::-1]


def _convolved(*distributions: Array) -> Array:
    """The distribution of a sum of independent times."""
    length = sum(len(part) - 1 for part in distributions) + 1
    size = fft.next_fast_len(length, real=True)
    spectrum = np.prod([fft.rfft(part, size) for part in distributions], axis=0)
    return np.maximum(fft.irfft(spectrum, size)[:length], 0.0)


def _trimmed(distribution: Array) -> tuple[Array, int]:
    """The distribution with both tails folded in, and how many ticks were cut from its start."""
    below = np.cumsum(distribution)
    above = _tail_sums(distribution)
    first, last = np.flatnonzero((below >= TAIL) & (above >= TAIL))[[0, -1]]
    kept = distribution[first : last + 1].copy()
    kept[0] += below[first] - distribution[first]
    kept[-1] += above[last] - distribution[last]
    return kept, int(first)
