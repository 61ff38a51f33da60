"""Gravity demand between stations: equation 14 of Zhu et al."""

from typing import NamedTuple

import numpy as np

from modgym.base.errors import InputError
from modgym.base.jit import Array
from modgym.sim.fixed_route.route import Stations

MIN_FLOWS = 5


class Gravity(NamedTuple):
    """trips = factor · people_i · people_j · income_i^a · income_j^b / km^c, with the exponents in order."""

    factor: float
    origin_income: float
    destination_income: float
    distance: float

    def flows(self, stations: Stations) -> Array:
        """Trips a day between all pairs of different stations."""
        people, logs = _terms(stations)
        return self.factor * people * np.exp(logs @ np.array(self[1:]))


def fit_gravity(stations: Stations, flows: Array) -> Gravity:
    """Fit the flows that are not NaN by Poisson pseudo-maximum likelihood, which allows flows of 0.

    The fitted flows add up to the given ones. A term that does not vary gets the exponent 0.
    """
    people, logs = _terms(stations)
    known = np.isfinite(flows) & (people > 0)
    trips, people, logs = flows[known], people[known], logs[known]
    if np.count_nonzero(trips) < MIN_FLOWS:
        raise InputError(
            f"A gravity model needs {MIN_FLOWS} flows above 0 to be fitted. "
            "Add flows, or set flows.missing to zero."
        )
    design = np.column_stack([np.ones(len(trips)), logs - logs.mean(axis=0)])
    fitted = (trips + trips.mean()) / 2
    for _ in range(100):  # iteratively reweighted least squares
        target, weight = np.log(fitted / people) + trips / fitted - 1, np.sqrt(fitted)
        solution = np.linalg.lstsq(design * weight[:, None], target * weight, rcond=1e-10)[0]
        previous, fitted = fitted, people * np.exp((design @ solution).clip(-200, 200))
        if np.allclose(fitted, previous, rtol=1e-9, atol=0):
            return Gravity(
                float(np.exp(solution[0] - logs.mean(axis=0) @ solution[1:])), *solution[1:].tolist()
            )
    raise InputError("No gravity model fits these flows. Add flows, or set flows.missing to zero.")


def _terms(stations: Stations) -> tuple[Array, Array]:
    """For each pair, the product of the populations, and the logarithms that the exponents multiply."""
    if stations.population is None:
        raise InputError(
            "Gravity demand needs a 'population' column in the stations. Add it, or give all flows."
        )
    same = np.eye(len(stations))
    income = np.zeros(len(stations)) if stations.income is None else np.log(stations.income)
    logs = np.broadcast_arrays(income[:, None], income, -np.log(stations.distance_m / 1000 + same))
    return np.outer(stations.population, stations.population) * (1 - same), np.stack(logs, axis=2)
