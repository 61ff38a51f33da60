"""The best flow of vehicles through zones and periods, as a linear program.

In each period, a zone's free vehicles either leave empty or are on offer there. With s on offer and a random demand N,
E[min(N, s)] are hired. They come free where and when the zone's trips end, and the others stay for the next period.
That expectation is concave in s, so it enters as tiers of vehicles with falling chances of a hire. Something that takes
a fraction of periods arrives partly in the period before and partly in the one after.
"""

from typing import NamedTuple

import numpy as np
from ortools.linear_solver.python import model_builder_helper as ortools
from scipy import sparse
from scipy.special import gammainc, gammaincinv

from modgym.base.jit import Array
from modgym.base.solving import SolverError

_TIER_QUANTILES = (0.2, 0.5, 0.75, 0.9, 0.98)
_TINY = 1e-6
_GLOP = "use_dual_simplex: true, use_preprocessing: false, use_scaling: false"


class Horizon(NamedTuple):
    """The data of the program. Durations are in periods, and costs in hires."""

    supply: Array
    """[period, zone]: the vehicles that come free. Only those of the first period may leave in it."""
    tier_size: Array
    tier_chance: Array
    """[period, zone, tier]: so many vehicles on offer each have this chance of a hire."""
    trip_share: Array
    trip_periods: Array
    """[from, to]: the share of a zone's hires that end in each zone, and how long they take."""
    can_move: Array
    """[period, from, to]"""
    move_periods: Array
    move_cost: Array
    """[from, to]"""


class Flow(NamedTuple):
    """A solution of the program."""

    first_moves: Array
    """[from, to]: the vehicles that leave empty in the first period."""
    worth: float
    """The expected hires, less the cost of all moves."""


def tiers(mean: Array, spread: float) -> tuple[Array, Array]:
    """The sizes and chances, along a new last axis, for gamma demand with the variance mean + (spread·mean)²."""
    mean = mean[..., None].clip(min=_TINY)
    scale = 1 + spread**2 * mean
    shape = mean / scale
    edge = gammaincinv(shape, np.array(_TIER_QUANTILES))
    hired = mean * gammainc(shape + 1, edge) + scale * edge * (1 - gammainc(shape, edge))
    size = np.diff(scale * edge, prepend=0)
    counts = size > _TINY
    return size * counts, np.divide(np.diff(hired, prepend=0), size, out=np.zeros(size.shape), where=counts)


def best_flow(horizon: Horizon) -> Flow:
    """Solve the program with GLOP."""
    periods, zones = horizon.supply.shape
    cells = periods * zones
    period, source, sink = np.nonzero(horizon.can_move)
    leaves = _ones_at(period * zones + source, cells)
    arrives = _arrivals(horizon, period + horizon.move_periods[source, sink], sink)
    leaves_first = leaves[:zones]

    # Each cell has one more tier, without a limit or a chance, for the vehicles that only wait.
    size = np.pad(horizon.tier_size, ((0, 0), (0, 0), (0, 1)), constant_values=np.inf)
    chance = np.pad(horizon.tier_chance, ((0, 0), (0, 0), (0, 1))).ravel()
    offered = _ones_at(np.repeat(np.arange(cells), size.shape[-1]), cells)
    stays = sparse.eye_array(cells, k=-zones) @ offered * (1 - chance)

    # The columns are moves, tiers and hires. The rows conserve vehicles, count hires and limit the first moves.
    identity = sparse.eye_array(cells)
    matrix = sparse.block_array(
        [
            [leaves - arrives, offered - stays, -_returns(horizon)],
            [None, offered * chance, -identity],
            [leaves_first, None, None],
        ]
    )
    fixed = np.r_[horizon.supply.ravel(), np.zeros(cells)]
    most = np.r_[np.full(len(source), np.inf), size.ravel(), np.full(cells, np.inf)]
    gain = np.r_[-horizon.move_cost[source, sink], np.zeros(size.size), np.ones(cells)]
    model = ortools.ModelBuilderHelper()
    model.fill_model_from_sparse_data(
        np.zeros(len(most)),
        most.clip(max=horizon.supply.sum()),  # the dual simplex starts at once if all is bounded
        gain,
        np.r_[fixed, np.zeros(zones)],
        np.r_[fixed, horizon.supply[0]],
        sparse.csr_matrix(matrix),
    )
    model.set_maximize(True)
    solver = _solved(model)
    first = np.flatnonzero(period == 0)
    moves = np.zeros((zones, zones))
    moves[source[first], sink[first]] = solver.variable_values()[first].clip(min=0)
    return Flow(moves, solver.objective_value())


def _solved(model: ortools.ModelBuilderHelper) -> ortools.ModelSolverHelper:
    for parameters in (_GLOP, ""):  # GLOP's defaults are slower, but scale the numbers
        solver = ortools.ModelSolverHelper("glop")
        solver.set_solver_specific_parameters(parameters)
        solver.solve(model)
        if solver.status() == ortools.SolveStatus.OPTIMAL:
            return solver
    raise SolverError(f"The flow of vehicles over the horizon was not found: {solver.status().name}.")


def _ones_at(rows: Array, height: int) -> sparse.csr_array:
    """A column for each of `rows`, with a 1 in that row."""
    return sparse.csr_array((np.ones(len(rows)), (rows, np.arange(len(rows)))), shape=(height, len(rows)))


def split_arrivals(when: Array, zone: Array, periods: int, zones: int) -> sparse.csr_array:
    """[period · zones + zone, arrival]: its shares in the periods around `when`. What comes later is lost."""
    before = np.floor(when).astype(np.int64)
    period = np.r_[before, before + 1]
    share = np.r_[1 - (when - before), when - before]
    kept = period < periods
    rows = period * zones + np.tile(zone, 2)
    columns = np.tile(np.arange(len(when)), 2)
    return sparse.csr_array((share[kept], (rows[kept], columns[kept])), shape=(periods * zones, len(when)))


def _arrivals(horizon: Horizon, when: Array, zone: Array) -> sparse.csr_array:
    return split_arrivals(when, zone, *horizon.supply.shape)


def _returns(horizon: Horizon) -> sparse.csr_array:
    """[cell, cell of the hire]: where hired vehicles come free, which is a period later at the soonest."""
    periods, zones = horizon.supply.shape
    period, source, sink = np.nonzero(np.broadcast_to(horizon.trip_share, (periods, zones, zones)))
    ends = _arrivals(horizon, period + horizon.trip_periods[source, sink].clip(min=1), sink)
    return (ends * horizon.trip_share[source, sink]) @ _ones_at(period * zones + source, periods * zones).T
