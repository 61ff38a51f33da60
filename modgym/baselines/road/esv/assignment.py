"""The program over matchings: equation 11 with overbooking, and the dissertation's 4.15 without."""

import numpy as np
from scipy import sparse

from modgym.base.jit import Array
from modgym.baselines.road.esv.matchings import Matchings
from modgym.baselines.road.program import Program
from modgym.sim.road.state import NONE


def esv_program(
    matchings: Matchings, count: int, first: int, vehicles: int, penalty: float | None
) -> Program:
    """Rows are the vehicles, then the requests. Without a `penalty`, no vehicle is in two chosen matchings.

    With one, a matching uses a vehicle by the probability that at least one rider takes it, and use beyond 1
    costs the penalty, in dollars, plus the mean profit of the vehicle's matchings. The columns are the first
    `count` matchings, of a batch that begins with rider `first`.
    """
    profit = matchings.profit[:count]
    riders = matchings.riders[:count]
    vehicle, use = _vehicle_use(matchings, count)
    is_used = vehicle != NONE
    vehicle_row = vehicle[is_used]
    vehicle_column = np.nonzero(is_used)[0]
    is_rider = riders != NONE
    request_row = vehicles + riders[is_rider] - first
    request_column = np.nonzero(is_rider)[0]

    rows = vehicles + len(matchings.offers)
    price = np.full(rows, np.inf)
    amounts = np.ones(len(vehicle_row) + len(request_row))
    if penalty is not None:
        total_profit = np.bincount(vehicle_row, weights=profit[vehicle_column], minlength=vehicles)
        mean_profit = total_profit / np.maximum(np.bincount(vehicle_row, minlength=vehicles), 1)
        price[:vehicles] = penalty + mean_profit
        amounts[: len(vehicle_row)] = use[is_used]
    row = np.append(vehicle_row, request_row)
    column = np.append(vehicle_column, request_column)
    return Program(
        score=profit,
        usage=sparse.csc_array((amounts, (row, column)), shape=(rows, count)),
        required=np.zeros(rows, bool),
        overflow_price=price,
        fallback=np.zeros(count, bool),
    )


def _vehicle_use(matchings: Matchings, count: int) -> tuple[Array, Array]:
    """[matching, side, service]: the vehicle quoted and the chance that it is taken. A shared one counts once."""
    vehicle = matchings.quotes["vehicle"][:count].copy()
    use = matchings.menus["probability"][:count].copy()
    shared = (vehicle[:, 0] == vehicle[:, 1]) & (vehicle[:, 0] != NONE)
    use[:, 0][shared] = 1 - (1 - use[:, 0][shared]) * (1 - use[:, 1][shared])
    vehicle[:, 1][shared] = NONE
    return vehicle, use


def vehicle_surplus(matchings: Matchings, program: Program, duals: Array, vehicles: int) -> Array:
    """What the batch would lose without each vehicle, to first order.

    That is its dual, which is zero while the vehicle is not fully used, plus what each request's best matching
    has over the best one without the vehicle, once all vehicles are charged their duals.
    """
    surplus = duals[:vehicles].copy()
    singles = np.flatnonzero(matchings.riders[: len(program.score), 1] == NONE)
    net = (program.score - program.usage[:vehicles].T @ surplus)[singles].clip(0)
    _, request = np.unique(matchings.riders[singles, 0], return_inverse=True)
    order = np.lexsort((-net, request))
    _, first_of_request = np.unique(request[order], return_index=True)
    best = order[first_of_request]
    for vehicle in matchings.quotes["vehicle"][singles, 0].T:  # a service at a time
        without = np.zeros(len(best))
        is_another = vehicle != vehicle[best][request]
        np.maximum.at(without, request[is_another], net[is_another])
        offered = vehicle[best] != NONE
        np.add.at(surplus, vehicle[best][offered], (net[best] - without)[offered])
    return surplus
