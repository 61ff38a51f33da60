"""Drawing a trip: its origin, its destination and its budget."""

import numpy as np

from modgym.base.errors import InputError
from modgym.base.jit import Array
from modgym.sim.transit.graph import MoveGraph
from modgym.sim.transit.journey import Trip
from modgym.sim.transit.scenario import TransitScenario, TripSettings

_ATTEMPTS = 100
"""How many destinations are tried for a trip of which neither end is given."""


def draw_trip(
    scenario: TransitScenario, mean_times: MoveGraph, wanted: TripSettings, rng: np.random.Generator
) -> Trip:
    """Complete what `wanted` leaves open."""
    time = scenario.config.time
    network = scenario.network
    origin = None if wanted.origin is None else network.find_stop(wanted.origin)
    destination = None if wanted.destination is None else network.find_stop(wanted.destination)
    if origin is not None and origin == destination:
        raise InputError(f"The trip starts and ends at {network.stops.label(origin)}. Choose two stops.")
    if origin is None or destination is None:
        bounds = np.array(wanted.expected_s) / time.tick_s
        origin, destination = _draw_stops(mean_times, origin, destination, bounds, rng)
    if wanted.budget_s is None:
        expected = mean_times.from_stops_to(destination)[origin]
        budget = expected * rng.uniform(*wanted.budget_ratio) if np.isfinite(expected) else time.horizon
        return Trip(origin, destination, round(min(budget, time.horizon)))
    if wanted.budget_s > time.max_budget_s:
        raise InputError(
            f"A budget of {wanted.budget_s:g} s is over time.max_budget_s, {time.max_budget_s:g}. Raise it."
        )
    return Trip(origin, destination, time.ticks(wanted.budget_s))


def _draw_stops(
    mean_times: MoveGraph,
    origin: int | None,
    destination: int | None,
    bounds: Array,
    rng: np.random.Generator,
) -> tuple[int, int]:
    """Stops whose expected time is within `bounds` or, where there seem to be none, nearest to them."""
    given = destination if origin is None else origin
    candidates = rng.permutation(mean_times.stops)[:_ATTEMPTS].tolist() if given is None else [given]
    nearest = np.inf
    pair = None
    for known in candidates:
        ticks = mean_times.from_stops_to(known) if origin is None else mean_times.to_stops_from(origin)
        miss = np.abs(ticks - ticks.clip(*bounds))
        miss[known] = np.inf
        if miss.min() < nearest:
            nearest = miss.min()
            other = int(rng.choice(np.flatnonzero(miss == nearest)))
            pair = (other, known) if origin is None else (origin, other)
        if nearest == 0:
            break
    if pair is None:
        raise InputError("No line or walk joins the trip's stop to any other. Choose another stop or window.")
    return pair
