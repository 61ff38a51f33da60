"""The operator's estimate of its riders' tastes, refitted after each day: step 7 of Algorithm 1."""

from typing import NamedTuple

import numpy as np

from modgym.base.jit import Array
from modgym.choice.likelihood import log_likelihoods
from modgym.sim.microtransit.results import Observed
from modgym.sim.microtransit.settings import NESTS, Learning
from modgym.sim.microtransit.state import ATTRIBUTES, DOLLARS, Logit

PRIOR_SPREAD = 1.0
"""The standard deviation of each coefficient and log scale about the first guess. It only matters where the
choices say almost nothing, and keeps the estimate finite there."""
LAST_STEP = 0.25
"""A step of less than this squared length, in standard errors, is taken without looking again."""
MAX_STEPS = 200
MIN_PRICE_AVERSION = 1e-3
"""Per dollar. Riders who seemed to like paying would have no best price."""


class _Ascent(NamedTuple):
    """The log-likelihood with the prior at a point, its gradient, and the step of Berndt, Hall, Hall and Hausman."""

    value: float
    slope: Array
    step: Array


class DemandLearner:
    """Maximum likelihood on the choices seen, which are all that it is given.

    Each fit climbs from the day before's by BHHH steps, and so takes one or two passes over the choices.

    Args:
        settings: The first guess, and how many choices to keep.
        nest_of: For each mode, the position of its nest in `NESTS`.
    """

    def __init__(self, settings: Learning, nest_of: Array) -> None:
        guess = [settings.wait_per_min, settings.ride_per_min, settings.price_per_dollar]
        self._nest_of = nest_of
        self._max_choices = settings.max_choices
        self._points = [np.append(guess, np.zeros(len(NESTS)))]  # coefficients, then log scales
        self._unfitted: list[Observed] = []
        self._seen: Observed | None = None

    def observe(self, day: Observed) -> None:
        """Take note of a day's choices. Fitting waits until an estimate is asked for."""
        self._unfitted.append(day)

    def estimates(self) -> list[Logit]:
        """The first guess, then the estimate after each day."""
        self._catch_up()
        return list(map(self._logit, self._points))

    def estimate(self) -> Logit:
        """The latest estimate: utility per minute outside a vehicle, inside, and per dollar, and the scales."""
        self._catch_up()
        return self._logit(self._points[-1])

    def _catch_up(self) -> None:
        while self._unfitted:
            day = self._unfitted.pop(0)
            days = [day] if self._seen is None else [self._seen, day]
            columns = (np.concatenate(parts) for parts in zip(*days, strict=True))
            self._seen = Observed(*(column[-self._max_choices :] for column in columns))
            self._points.append(self._fitted(self._seen, self._points[-1]))

    def _logit(self, point: Array) -> Logit:
        coefficients, scales = _coefficients_and_scales(point)
        coefficients[DOLLARS] = min(coefficients[DOLLARS], -MIN_PRICE_AVERSION)
        return Logit(coefficients, scales, self._nest_of)

    def _fitted(self, seen: Observed, point: Array) -> Array:
        here = self._ascent(seen, point)
        for _ in range(MAX_STEPS):
            target = point + here.step
            if here.slope @ here.step < LAST_STEP:
                return target
            ahead = self._ascent(seen, target)
            if ahead.value > here.value:
                point = target
                here = ahead
            else:
                here = here._replace(step=here.step / 2)
        return point

    def _ascent(self, seen: Observed, point: Array) -> _Ascent:
        values, scores = log_likelihoods(*seen, self._nest_of, *_coefficients_and_scales(point))
        pull = (self._points[0] - point) / PRIOR_SPREAD
        slope = np.ones(len(scores)) @ scores + pull / PRIOR_SPREAD
        curvature = scores.T @ scores + np.eye(len(point)) / PRIOR_SPREAD**2
        value = float(values.sum() - pull @ pull / 2)
        return _Ascent(value, slope, step=np.linalg.solve(curvature, slope))


def _coefficients_and_scales(point: Array) -> tuple[Array, Array]:
    return point[:ATTRIBUTES].copy(), np.exp(point[ATTRIBUTES:])


def gap(estimate: Logit, truth: Logit) -> float:
    """Figure 5's measure: the sum of the parameters' absolute errors."""
    errors = np.append(estimate.coefficients - truth.coefficients, estimate.scales - truth.scales)
    return float(np.abs(errors).sum())
