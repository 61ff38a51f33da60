"""A local search over all the entries of an action, which noise does not mislead."""

import math
from collections.abc import Callable

import numpy as np

from modgym.base.jit import Array

_FIRST_STEP = 0.25
_LAST_STEP = 0.02
_MOST_ADAPTATION = 0.3


def population_size(entries: int) -> int:
    """Hansen's default for so many entries, rounded up to whole mirrored pairs."""
    return 2 * math.ceil((4 + 3 * math.log(entries)) / 2)


def evolve(measure: Callable[[Array], Array], start: Array, generations: int) -> list[Array]:
    """The centre after each generation of an evolution strategy that maximises within [−1, 1].

    SciPy's optimisers keep the best point seen, which under noise is the luckiest. This one keeps no point: it
    moves to a weighted mean of each generation's better half, so `measure`, which scores the rows of an array, may
    use new episodes in every call. Weights and the rank-μ update are from Hansen, "The CMA Evolution Strategy: A
    Tutorial". The step shrinks on a fixed schedule, as noise would upset its adaptation.
    """
    rng = np.random.default_rng(0)
    entries = len(start)
    parents = population_size(entries) // 2
    weights = math.log(parents + 0.5) - np.log(np.arange(1, parents + 1))
    weights /= weights.sum()
    adaptation = min(1 / float(weights @ weights) / entries**2, _MOST_ADAPTATION)
    shape = np.eye(entries)
    centres = [start]
    for step in np.geomspace(_FIRST_STEP, _LAST_STEP, generations):
        half = rng.standard_normal((parents, entries)) @ np.linalg.cholesky(shape).T
        moves = np.vstack([half, -half])
        scores = measure((centres[-1] + step * moves).clip(-1, 1))
        better = moves[np.argsort(-scores, kind="stable")[:parents]]
        centres.append((centres[-1] + step * weights @ better).clip(-1, 1))
        shape = (1 - adaptation) * shape + adaptation * (better.T * weights) @ better
        shape *= entries / shape.trace()
    return centres[1:]
