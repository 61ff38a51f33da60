"""Maximum-likelihood estimation of multinomial and nested logit models."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from modgym.base.errors import InputError, suggest
from modgym.base.jit import Array
from modgym.choice import identification
from modgym.choice.estimates import Estimates, scale_name
from modgym.choice.likelihood import log_likelihoods
from modgym.choice.observations import Choices

MAX_LOG_SCALE = 12.0
MAX_ITERATIONS = 2000
GRADIENT_TOLERANCE = 1e-8
MAX_NEWTON_DECREMENT = 1e-8
"""The search has converged if one more Newton step would gain less than half of this, per choice."""
HESSIAN_STEP = 1e-5


def fit_logit(
    choices: Choices,
    nests: Mapping[str, Sequence[str]] | None = None,
    *,
    fixed: Mapping[str, float] | None = None,
    start: Mapping[str, float] | None = None,
) -> Estimates:
    """Maximise Σ ln P(chosen): a multinomial logit, or a nested one.

    Args:
        choices: The observations.
        nests: The names of the alternatives in each nest. A nest adds the parameter `scale_NEST`, which may
            come out above 1.
        fixed: Values, by name, of parameters that are not to be estimated.
        start: Values, by name, from which to search. Otherwise a coefficient starts at 0 and a scale at 1.

    Raises:
        NotIdentifiedError: The choices do not determine the parameters that it names.
    """
    from scipy.optimize import minimize  # slow to import, and every simulator imports this package

    groups = {nest: tuple(members) for nest, members in (nests or {}).items()}
    problem = _Problem(choices, groups, fixed or {}, start or {})
    search = minimize(
        problem.loss,
        problem.initial[problem.free] * problem.units,
        jac=True,
        method="BFGS",
        options={"gtol": GRADIENT_TOLERANCE, "maxiter": MAX_ITERATIONS},
    )
    curvature = problem.curvature(search.x)
    identification.check_maximum(problem.free_names, curvature)
    newton_decrement = search.jac @ np.linalg.solve(curvature, search.jac)
    if newton_decrement > MAX_NEWTON_DECREMENT:
        raise InputError(f"The estimation did not converge ({search.message}) Give other `start` values.")
    return problem.estimates(search.x, curvature)


class _Problem:
    """The mean negative log-likelihood, over free parameters in units that give it a curvature near 1."""

    def __init__(
        self,
        choices: Choices,
        nests: Mapping[str, tuple[str, ...]],
        fixed: Mapping[str, float],
        start: Mapping[str, float],
    ) -> None:
        self.choices = choices
        self.nests = nests
        self.nest_of = choices.nest_positions(nests)
        self.names = [*choices.coefficients, *map(scale_name, nests)]
        self.terms = len(choices.coefficients)
        if len(set(self.names)) < len(self.names):
            raise InputError("A coefficient has the name of a nest's scale, scale_NEST. Rename it.")
        self.initial = np.zeros(len(self.names) + 1)  # the last is the log scale of the un-nested
        for name, value in {**start, **fixed}.items():
            self._start_at(name, value)
        self.free = np.flatnonzero([name not in fixed for name in self.names])
        self.free_names = [self.names[at] for at in self.free]
        if not self.free_names:
            raise InputError("Every parameter is fixed, so there is nothing to estimate. Free one.")
        self.total = float(choices.weights.sum())
        self.units = self._checked_units()

    def parameters(self, point: Array) -> Array:
        """All coefficients, then all scales."""
        values = self.initial.copy()
        values[self.free] = point / self.units
        values[self.terms :] = np.exp(values[self.terms :].clip(-MAX_LOG_SCALE, MAX_LOG_SCALE))
        return values

    def loss(self, point: Array) -> tuple[float, Array]:
        """The value at `point`, and the gradient there."""
        values, scores = self._by_choice(point)
        shares = self.choices.weights / self.total
        return -float(shares @ values), -(shares @ scores)[self.free] / self.units

    def curvature(self, point: Array) -> Array:
        """The Hessian of the loss, by central differences of its analytic gradient."""
        steps = HESSIAN_STEP * np.eye(len(point))
        rows = np.array([self.loss(point + step)[1] - self.loss(point - step)[1] for step in steps])
        return (rows + rows.T) / (4 * HESSIAN_STEP)

    def estimates(self, point: Array, curvature: Array) -> Estimates:
        """The result at the optimum `point`, converted back to the user's units."""
        values, scores = self._by_choice(point)
        weights = self.choices.weights
        parameters = self.parameters(point)
        scores = scores[:, self.free] / self.units
        inverse = np.linalg.inv(curvature * self.total)
        sandwich = inverse @ (scores.T * weights) @ scores @ inverse
        slopes = np.where(self.free < self.terms, 1.0, parameters[self.free]) / self.units  # delta method

        def errors(covariance: Array) -> dict[str, float]:
            return dict(zip(self.free_names, (slopes * np.sqrt(covariance.diagonal())).tolist(), strict=True))

        return Estimates(
            values=dict(zip(self.names, parameters[:-1].tolist(), strict=True)),
            standard_errors=errors(inverse),
            robust_errors=errors(sandwich),
            covariance=inverse * np.outer(slopes, slopes),
            nests=self.nests,
            observations=self.total,
            log_likelihood=float(weights @ values),
            null_log_likelihood=-float(weights @ np.log(self.choices.available.sum(axis=1))),
        )

    def _by_choice(self, point: Array) -> tuple[Array, Array]:
        choices = self.choices
        coefficients, scales = np.split(self.parameters(point), [self.terms])
        return log_likelihoods(
            choices.attributes, choices.available, choices.chosen, self.nest_of, coefficients, scales
        )

    def _start_at(self, name: str, value: float) -> None:
        if name not in self.names:
            raise InputError(f"There is no parameter '{name}' to fix or start. {suggest(name, self.names)}")
        at = self.names.index(name)
        is_scale = at >= self.terms
        if not math.isfinite(value) or (is_scale and value <= 0):
            raise InputError(f"'{name}' cannot be {value}. Give a finite number, above 0 for a scale.")
        self.initial[at] = math.log(value) if is_scale else value

    def _checked_units(self) -> Array:
        """What each free parameter is multiplied by: its attribute's spread, or 1 for a scale."""
        spread = identification.attribute_spread(self.choices) / self.total
        coefficients = self.free[self.free < self.terms]
        identification.check_coefficients(
            self.free_names[: len(coefficients)], spread[np.ix_(coefficients, coefficients)]
        )
        for at in self.free[self.free >= self.terms]:
            identification.check_scale(self.names[at], self.nest_of == at - self.terms, self.choices)
        return np.sqrt(np.append(spread.diagonal(), np.ones(len(self.nests)))[self.free])
