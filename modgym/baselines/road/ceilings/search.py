"""Any prices on rides give a bound. This is that bound, and the search for prices that make it low."""

from collections.abc import Sequence

import numpy as np

from modgym.base.jit import Array
from modgym.baselines.road.ceilings.paths import best_sequels, highest_gains, logit_flows
from modgym.baselines.road.ceilings.riders import Riders
from modgym.baselines.road.ceilings.timetable import Timetable

_PROHIBITIVE = 1e6
"""The price of a ride that cannot be had, in typical worths."""
_TEMPERATURES = (0.04, 0.003)
"""The first and the last, in typical worths."""
_STAGES = 6
_ROUNDS_PER_STAGE = 12
_ROUNDS_PER_RENT = 6
_FIRST_STEP = 0.25
_MOMENTUM = 0.9
_FEW_RIDES = 0.05
"""Added to supply and demand, so that a price settles where both are negligible."""
_TRIAL_RENT = 2.0
"""In temperatures for the mean ride."""
_MOST_TRIAL_RENTS = 3.0
_APPROACH_LAYERS = 2


def bound_at(tables: Sequence[Timetable], riders: Riders, prices: Array) -> float:
    """What the requests yield beyond `prices`, by [service, request], plus what each seat's best day brings.

    A ride without slots is passed over by the seats' days, so its price must be 0, unless it is impossible.
    """
    total = riders.surplus(prices)
    for table, of_service in zip(tables, prices, strict=True):
        of_starts = best_sequels(table, _gains(table, of_service))[: table.first_slot[1]]
        total += table.seats * float(of_starts.sum())
    return total


def least_bound(tables: Sequence[Timetable], riders: Riders) -> float:
    """The lowest `bound_at` of prices at which the seats offer about the rides that the requests ask for.

    If seats took their best days, all would crowd into the same few. So they choose by a logit that is made ever
    sharper, and each price moves by the logarithm of supply over demand, as in Sinkhorn's scaling, with momentum.
    """
    prohibitive = _PROHIBITIVE * riders.typical
    is_listed = np.array([table.is_listed for table in tables])
    at_cost = np.where(is_listed, [table.ride_cost for table in tables], 0.0)
    prices = np.where([table.is_possible for table in tables], at_cost, prohibitive)
    bounds = [bound_at(tables, riders, prices)]
    drift = np.zeros_like(prices)
    step = _FIRST_STEP
    temperatures = riders.typical * np.geomspace(*_TEMPERATURES, _STAGES * _ROUNDS_PER_STAGE)
    for stage in temperatures.reshape(_STAGES, -1):
        for count, temperature in enumerate(stage, start=1):
            if count % _ROUNDS_PER_RENT == 0:
                prices += _rent(tables, riders, prices, temperature)
            supply = _supply(tables, prices, temperature)
            excess = np.log((supply + _FEW_RIDES) / (riders.demand(prices, temperature) + _FEW_RIDES))
            push = np.where(is_listed, -step * temperature * excess.clip(-1, 1), 0.0)
            drift = _MOMENTUM * (drift + push)
            prices += drift + push
        raised = np.array([_raised(*pair) for pair in zip(tables, prices, strict=True)])
        bounds.append(bound_at(tables, riders, raised.clip(max=prohibitive)))
        if len(bounds) > 2 and bounds[-1] > bounds[-2]:  # the prices swing
            step /= 2
    return min(bounds)


def _gains(table: Timetable, prices: Array) -> Array:
    """[leg]: what each seat makes by it."""
    return np.append((prices - table.ride_cost) / table.seats_taken, np.zeros(table.first_slot[1]))


def _supply(tables: Sequence[Timetable], prices: Array, temperature: float) -> Array:
    """[service, request]: the rides that the seats offer."""
    rides = []
    for table, of_service in zip(tables, prices, strict=True):
        appeal = _gains(table, of_service) / temperature
        seats = logit_flows(table, appeal, np.exp(-table.move_cost / temperature))
        rides.append(seats[: len(of_service)] / table.seats_taken)
    return np.array(rides)


def _rent(tables: Sequence[Timetable], riders: Riders, prices: Array, temperature: float) -> Array:
    """A change of each service's prices in proportion to seat time, by a secant step towards using all that it has.

    A busy fleet's supply hardly answers to such a change, so prices that move one by one are slow to make it.
    """
    requests = prices.shape[1]
    layers = [(table.layers[:requests, 0] + _APPROACH_LAYERS) * table.seats_taken for table in tables]
    use = np.where([table.is_listed for table in tables], layers / np.mean(layers), 0.0)

    def unused(at: Array) -> Array:
        excess = _supply(tables, at, temperature) - riders.demand(at, temperature)
        return (excess * use).sum(axis=1, keepdims=True)

    before = unused(prices)
    trial = -np.sign(before) * _TRIAL_RENT * temperature * use
    fall = before - unused(prices + trial)
    trials = np.divide(before, fall, out=np.zeros_like(fall), where=fall != 0)
    return trial * trials.clip(0, _MOST_TRIAL_RENTS)


def _raised(table: Timetable, prices: Array) -> Array:
    """Prices as high as they go without making any seat's best day better, which lowers the requests' part."""
    gains = highest_gains(table, best_sequels(table, _gains(table, prices)))[: len(prices)]
    return np.where(table.is_listed, gains * table.seats_taken + table.ride_cost, prices)
