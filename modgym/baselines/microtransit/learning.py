"""The operator's estimate of its riders' tastes, refitted after each day: step 7 of Algorithm 1."""

import numpy as np

from modgym.base.jit import Array
from modgym.choice.likelihood import log_likelihoods
from modgym.sim.microtransit.results import Observed
from modgym.sim.microtransit.settings import NESTS, Learning
from modgym.sim.microtransit.state import DOLLARS, Logit

PRIOR_SPREAD = 1.0
"""The standard deviation of each coefficient and log scale about the first guess. It only matters where the
choices say almost nothing, and keeps the estimate finite there."""
LAST_STEP = 0.25
"""A step of less than this squared length, in standard errors, is taken without looking again."""
MIN_PRICE_AVERSION = 1e-3


class DemandLearner:
    """Maximum likelihood on the choices seen, which are all that it is given.

    Each fit climbs from the day before's by BHHH steps, and so takes one or two passes over the choices.
    """

    def __init__(self, settings: Learning, nest_of: Array) -> None:
        guess = [settings.wait_per_min, settings.ride_per_min, settings.price_per_dollar]
        self._nest_of, self._max_choices = nest_of, settings.max_choices
        self._points = [np.append(guess, np.zeros(len(NESTS)))]
        self._unfitted: list[Observed] = []
        self._seen: Observed | None = None

    def observe(self, day: Observed) -> None:
        self._unfitted.append(day)

    def estimates(self) -> list[Logit]:
        """The first guess, then the estimate after each day. Fitting waits until it is asked for."""
        self._catch_up()
        return list(map(self._logit, self._points))

    def estimate(self) -> Logit:
        self._catch_up()
        return self._logit(self._points[-1])

    def _catch_up(self) -> None:
        while self._unfitted:
            days = [day for day in (self._seen, self._unfitted.pop(0)) if day is not None]
            self._seen = Observed(
                *(np.concatenate(parts)[-self._max_choices :] for parts in zip(*days, strict=True))
            )
            self._points.append(self._fitted(self._seen, self._points[-1]))

    def _logit(self, point: Array) -> Logit:
        coefficients = point[:3].copy()
        coefficients[DOLLARS] = min(coefficients[DOLLARS], -MIN_PRICE_AVERSION)
        return Logit(coefficients, np.exp(point[3:]), self._nest_of)

    def _fitted(self, seen: Observed, point: Array) -> Array:
        value, slope, step = self._climb(seen, point)
        for _ in range(200):
            if slope @ step < LAST_STEP:
                return point + step
            ahead = self._climb(seen, point + step)
            if ahead[0] > value:
                point, (value, slope, step) = point + step, ahead
            else:
                step = step / 2
        return point

    def _climb(self, seen: Observed, point: Array) -> tuple[float, Array, Array]:
        """The log-likelihood with the prior, its gradient, and the step of Berndt, Hall, Hall and Hausman."""
        values, scores = log_likelihoods(*seen, self._nest_of, point[:3].copy(), np.exp(point[3:]))
        pull = (self._points[0] - point) / PRIOR_SPREAD
        slope = np.ones(len(scores)) @ scores + pull / PRIOR_SPREAD
        step = np.linalg.solve(scores.T @ scores + np.eye(len(point)) / PRIOR_SPREAD**2, slope)
        return float(values.sum() - pull @ pull / 2), slope, step


def gap(estimate: Logit, truth: Logit) -> float:
    """Figure 5's measure: the sum of the parameters' absolute errors."""
    errors = np.append(estimate.coefficients - truth.coefficients, estimate.scales - truth.scales)
    return float(np.abs(errors).sum())
