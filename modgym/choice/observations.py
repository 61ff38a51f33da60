"""Observed choices as arrays: what the estimator works on."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from modgym.base.errors import InputError, suggest
from modgym.base.jit import Array


class Choices:
    """Choices among named alternatives whose utility is V_nj = Σ_k β_k · attributes[n, j, k].

    Args:
        alternatives: The names of what can be chosen: two or more.
        coefficients: The names of the β_k.
        attributes: Indexed [choice, alternative, coefficient], in any units.
        chosen: For each choice, a position in `alternatives`.
        available: Indexed [choice, alternative]; all by default. The attributes of the others are ignored.
        weights: How many times each choice counts; once by default.
    """

    def __init__(
        self,
        alternatives: Sequence[str],
        coefficients: Sequence[str],
        attributes: ArrayLike,
        chosen: ArrayLike,
        available: ArrayLike | None = None,
        weights: ArrayLike | None = None,
    ) -> None:
        self.alternatives = tuple(alternatives)
        self.coefficients = tuple(coefficients)
        count = np.size(chosen)
        options = len(self.alternatives)
        terms = len(self.coefficients)
        if count < 1 or options < 2 or terms < 1:
            raise InputError(
                "Estimation needs a choice, two alternatives and a coefficient at least. Add them."
            )
        if len(set(self.alternatives)) < options or len(set(self.coefficients)) < terms:
            raise InputError("Two alternatives or two coefficients have the same name. Rename one.")
        if available is None:
            available = np.ones((count, options))
        if weights is None:
            weights = np.ones(count)

        self.available: Array = _shaped("available", available, (count, options)) != 0
        positions = _shaped("chosen", chosen, (count,))
        _require(np.isin(positions, np.arange(options)), f"must be a position from 0 to {options - 1}")
        self.chosen: Array = positions.astype(np.int64)
        given = _shaped("attributes", attributes, (count, options, terms))
        self.attributes: Array = np.where(self.available[..., None], given, 0.0)
        self.weights = _shaped("weights", weights, (count,))

        _require(self.available[np.arange(count), self.chosen], "is of an alternative that is not available")
        if not np.isfinite(self.attributes).all():
            _require(np.isfinite(self.attributes).all(axis=(1, 2)), "has an attribute that is not finite")
        _require(np.isfinite(self.weights) & (self.weights > 0), "needs a positive weight")

    def __len__(self) -> int:
        return len(self.chosen)

    def nest_positions(self, nests: Mapping[str, Sequence[str]]) -> Array:
        """Each alternative's nest as a position in `nests`, which lists the names in each.

        Those in none share a last one, whose scale is 1: they stand alone.
        """
        alone = len(nests)
        nest_of = np.full(len(self.alternatives), alone)
        for position, (nest, members) in enumerate(nests.items()):
            for member in members:
                if member not in self.alternatives:
                    hint = suggest(member, self.alternatives)
                    raise InputError(f"The nest '{nest}' holds '{member}', which is no alternative. {hint}")
                at = self.alternatives.index(member)
                if nest_of[at] != alone:
                    raise InputError(f"'{member}' is listed twice in the nests. Keep it in one.")
                nest_of[at] = position
        return nest_of


def _shaped(name: str, values: ArrayLike, shape: tuple[int, ...]) -> Array:
    try:
        array = np.ascontiguousarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"'{name}' must be an array of numbers with the shape {shape}.") from None
    if array.shape != shape:
        raise InputError(f"'{name}' must have the shape {shape}, but has {array.shape}.")
    return array


def _require(valid: Array | np.bool_, problem: str) -> None:
    if not valid.all():
        raise InputError(f"Choice {int(np.argmin(valid))} (counting from 0) {problem}. Correct or remove it.")
