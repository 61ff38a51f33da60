"""Gravity demand between stations: equation 14 of Zhu et al."""

from typing import NamedTuple

import numpy as np

from modgym.base.errors import InputError
from modgym.base.jit import Array
from modgym.sim.fixed_route.route import Stations

MIN_FLOWS = 5
"""One more than the model has parameters."""
_MAX_ITERATIONS = 100
_MAX_LOG = 200
"""Keeps a step that diverges from overflowing."""


class Gravity(NamedTuple):
    """trips = factor · people_i · people_j · income_i^a · income_j^b / km^c, with the exponents in order."""

    factor: float
    origin_income: float
    destination_income: float
    distance: float

    def flows(self, stations: Stations) -> Array:
        """Trips a day between all pairs of different stations."""
        people, logs = _terms(stations)
        exponents = np.array([self.origin_income, self.destination_income, self.distance])
        return self.factor * people * np.exp(logs @ exponents)


def fit_gravity(stations: Stations, flows: Array) -> Gravity:
    """Fit the flows that are not NaN by Poisson pseudo-maximum likelihood, which allows flows of 0.

    The fitted flows add up to the given ones. A term that does not vary gets the exponent 0.
    """
    people, logs = _terms(stations)
    known = np.isfinite(flows) & (people > 0)
    trips = flows[known]
    people = people[known]
    logs = logs[known]
    if np.count_nonzero(trips) < MIN_FLOWS:
        raise InputError(
            f"A gravity model needs {MIN_FLOWS} flows above 0 to be fitted. "
            "Add flows, or set flows.missing to zero."
        )
    mean_logs = logs.mean(axis=0)
    regressors = np.column_stack([np.ones(len(trips)), logs - mean_logs])
    fitted = (trips + trips.mean()) / 2
    for _ in range(_MAX_ITERATIONS):  # iteratively reweighted least squares
        target = np.log(fitted / people) + trips / fitted - 1
        weight = np.sqrt(fitted)
        solution = np.linalg.lstsq(regressors * weight[:, None], target * weight, rcond=1e-10)[0]
        previous = fitted
        fitted = people * np.exp((regressors @ solution).clip(-_MAX_LOG, _MAX_LOG))
        if np.allclose(fitted, previous, rtol=1e-9, atol=0):
            exponents = solution[1:]
            factor = float(np.exp(solution[0] - mean_logs @ exponents))
            return Gravity(factor, *exponents.tolist())
    raise InputError("No gravity model fits these flows. Add flows, or set flows.missing to zero.")


def _terms(stations: Stations) -> tuple[Array, Array]:
    """For each pair, the product of the populations, and the logarithms that the exponents multiply."""
    if stations.population is None:
        raise InputError(
            "Gravity demand needs a 'population' column in the stations. Add it, or give all flows."
        )
    people = np.outer(stations.population, stations.population).astype(float)
    np.fill_diagonal(people, 0.0)
    km = stations.distance_m / 1000
    np.fill_diagonal(km, 1.0)  # any distance with a logarithm will do, since nobody makes these trips
    log_income = np.zeros(len(stations)) if stations.income is None else np.log(stations.income)
    logs = np.broadcast_arrays(log_income[:, None], log_income, -np.log(km))
    return people, np.stack(logs, axis=2)
