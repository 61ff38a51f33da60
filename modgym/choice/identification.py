"""Whether the data can tell the parameters' values, and if not, why not."""

from collections.abc import Sequence

import numpy as np

from modgym.base.errors import InputError
from modgym.base.jit import Array
from modgym.choice.observations import Choices

COLLINEAR = 1e-10
"""An eigenvalue of the attributes' correlations below this counts as 0."""
FLAT = 1e-6
"""Curvature, relative to that at equal shares, below which the likelihood has no maximum."""
MIN_INVOLVEMENT = 0.05
"""A parameter is named if its part in a flat direction, of length 1, is larger."""


class NotIdentifiedError(InputError):
    """The choices do not determine some parameters.

    Args:
        parameters: Their names, which the attribute of the same name keeps.
        reason: The rest of the message: the cause and the cure.
    """

    def __init__(self, parameters: Sequence[str], reason: str) -> None:
        super().__init__(parameters, reason)
        self.parameters = tuple(parameters)

    def __str__(self) -> str:
        verb = "is" if len(self.parameters) == 1 else "are"
        return f"{', '.join(map(repr, self.parameters))} {verb} not identified: {self.args[1]}"


def attribute_spread(choices: Choices) -> Array:
    """The covariance of the attributes among a choice's alternatives, summed over the choices.

    It is the multinomial logit's information matrix at equal shares.
    """
    shares = choices.available / choices.available.sum(axis=1, keepdims=True)
    of_chosen = choices.attributes[np.arange(len(choices)), choices.chosen]
    gaps = choices.attributes - of_chosen[:, None]
    weighted = gaps * (shares * choices.weights[:, None])[..., None]
    terms = len(choices.coefficients)
    second_moments = weighted.reshape(-1, terms).T @ gaps.reshape(-1, terms)
    sums = np.einsum("njk->nk", weighted)
    return second_moments - (sums.T / choices.weights) @ sums


def check_coefficients(names: Sequence[str], spread: Array) -> None:
    """Only differences in utility matter, so each attribute needs differences of its own."""
    if constant := [name for name, size in zip(names, spread.diagonal(), strict=True) if size <= 0]:
        raise NotIdentifiedError(
            constant,
            "the attribute is equal across the available alternatives in every choice, and only differences "
            "matter. Leave it out of one alternative's utility, or remove it.",
        )
    size = np.sqrt(spread.diagonal())
    if tied := _flat_direction(names, spread / np.outer(size, size), COLLINEAR):
        raise NotIdentifiedError(
            tied,
            "a change in one is undone by changes in the others, as when every alternative has a constant "
            "or one column is a multiple of another. Remove or fix one of them.",
        )


def check_scale(name: str, members: Array, choices: Choices) -> None:
    """A scale shows only in choices between two of its nest's `members`, a mask of the alternatives."""
    if choices.available[:, members].sum(axis=1).max() < 2:
        raise NotIdentifiedError(
            [name],
            "no choice offers two of the nest's alternatives. Add one to the nest, or remove the nest.",
        )


def check_maximum(names: Sequence[str], curvature: Array) -> None:
    """`curvature` is minus the Hessian where the search ended, scaled to about 1 at equal shares."""
    if flat := _flat_direction(names, curvature, FLAT):
        raise NotIdentifiedError(
            flat,
            "the likelihood has no single maximum there. This happens when an alternative is never or always "
            "chosen, an attribute predicts choices perfectly, a nest holds every alternative, or a scale "
            "runs to 0 or infinity. Add choices, or remove or fix the parameter.",
        )


def _flat_direction(names: Sequence[str], matrix: Array, limit: float) -> list[str]:
    """The parameters that move along the eigenvectors whose eigenvalues are below `limit`."""
    eigenvalues, vectors = np.linalg.eigh(matrix)
    involvement = np.linalg.norm(vectors[:, eigenvalues < limit], axis=1)
    return [name for name, part in zip(names, involvement, strict=True) if part > MIN_INVOLVEMENT]
