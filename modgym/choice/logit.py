"""Multinomial and nested logit probabilities, for compiled code and for Python.

An alternative that is not available has the utility minus infinity.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from modgym.base.errors import InputError
from modgym.base.jit import Array, compiled, kernel


@kernel
def multinomial_logit(utilities: Array, probabilities: Array) -> float:
    """Write P_j = exp(V_j) / Σ exp(V_k), and return the expected maximum utility ln Σ exp(V_k).

    Compiled, and checks nothing: from Python, `choice_probabilities` is the safer call.

    Args:
        utilities: V_j of each alternative, of which at least one is finite.
        probabilities: A float array of the same length, to be filled. It may be `utilities` itself.
    """
    best = -math.inf
    for utility in utilities:
        best = max(best, utility)
    total = 0.0
    for j in range(len(utilities)):
        probabilities[j] = math.exp(utilities[j] - best)
        total += probabilities[j]
    for j in range(len(utilities)):
        probabilities[j] /= total
    return best + math.log(total)


@kernel
def nest_utility(utilities: Array, nest_of: Array, nest: int, scale: float, within: Array) -> float:
    """Write P(j | nest) for the nest's members, and return its utility μ ln Σ exp(V_j / μ)."""
    best = -math.inf
    for j in range(len(utilities)):
        if nest_of[j] == nest:
            best = max(best, utilities[j])
    total = 0.0
    for j in range(len(utilities)):
        if nest_of[j] == nest:
            within[j] = math.exp((utilities[j] - best) / scale) if best > -math.inf else 0.0
            total += within[j]
    if best == -math.inf:
        return best
    for j in range(len(utilities)):
        if nest_of[j] == nest:
            within[j] /= total
    return best + scale * math.log(total)


@kernel
def nested_logit(
    utilities: Array, nest_of: Array, scales: Array, probabilities: Array, shares: Array
) -> float:
    """Write P_j = P(j | m) P(m), and return the expected maximum utility.

    Equations 5 and 6 of Ma and Klein, "Integrated ridesharing services with chance-constrained dynamic
    pricing and demand learning". Compiled, and checks nothing.

    Args:
        utilities: V_j of each alternative, of which at least one is finite.
        nest_of: Each alternative's nest m, as a position in `scales`.
        scales: Each nest's μ. Any positive scale is allowed; scales of 1 give the multinomial logit.
        probabilities: A float array as long as `utilities`, to be filled with P_j.
        shares: A float array as long as `scales`, to be filled with P(m).
    """
    for nest in range(len(scales)):
        shares[nest] = nest_utility(utilities, nest_of, nest, scales[nest], probabilities)
    expected_maximum = multinomial_logit(shares, shares)
    for j in range(len(utilities)):
        probabilities[j] *= shares[nest_of[j]]
    return expected_maximum


@kernel
def chosen_alternative(probabilities: Array, uniform: float) -> int:
    """The position of the alternative on which a draw falls; never one whose probability is 0.

    Args:
        probabilities: One for each alternative, adding up to 1.
        uniform: A uniform draw from [0, 1).
    """
    last = -1
    for j in range(len(probabilities)):
        if probabilities[j] > 0:
            last = j
            uniform -= probabilities[j]
            if uniform < 0:
                break
    return last


def choice_probabilities(
    utilities: ArrayLike, nest_of: ArrayLike | None = None, scales: ArrayLike = (1.0,)
) -> Array:
    """Multinomial or nested logit probabilities, in the shape of `utilities`.

    Args:
        utilities: The alternatives lie along the last axis, with -inf for one that is not available.
        nest_of: Each alternative's nest, as a position in `scales`. By default all are in the first.
        scales: Each nest's μ, above 0. Scales of 1 give the multinomial logit.
    """
    values = np.atleast_1d(np.asarray(utilities, dtype=np.float64))
    count = values.shape[-1]
    nests = np.zeros(count, np.int64) if nest_of is None else np.array(nest_of, dtype=np.int64)
    scales = np.array(scales, dtype=np.float64, ndmin=1)
    if not count or not np.isfinite(values.max(axis=-1)).all():
        raise InputError(
            "Utilities must be finite, or -inf where unavailable. Leave one available in each row."
        )
    if nests.shape != (count,) or nests.min() < 0 or nests.max() >= len(scales):
        raise InputError(
            f"nest_of must give each of {count} alternatives a nest from 0 to {len(scales) - 1}."
        )
    if not (np.isfinite(scales) & (scales > 0)).all():
        raise InputError(f"Nest scales must be positive numbers, but are {scales.tolist()}.")
    rows = np.ascontiguousarray(values.reshape(-1, count))
    return _each_row(rows, nests, scales).reshape(values.shape)


@compiled
def _each_row(utilities: Array, nest_of: Array, scales: Array) -> Array:
    probabilities = np.empty_like(utilities)
    shares = np.empty_like(scales)
    for row in range(len(utilities)):
        nested_logit(utilities[row], nest_of, scales, probabilities[row], shares)
    return probabilities
