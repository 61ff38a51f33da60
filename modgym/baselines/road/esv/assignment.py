"""The program over matchings: equation 11 with overbooking, and the dissertation's 4.15 without."""

import numpy as np

from modgym.base.jit import Array, inlined, kernel
from modgym.baselines.road.esv.matchings import SIDES, Matchings
from modgym.baselines.road.program import Program, Usage
from modgym.sim.road.state import NONE


def esv_program(
    matchings: Matchings, count: int, first: int, vehicles: int, penalty: float | None
) -> Program:
    """Rows are the vehicles, then the requests. Without a `penalty`, no vehicle is in two chosen matchings.

    With one, a matching uses a vehicle by the probability that at least one rider takes it, and use beyond 1
    costs the penalty, in dollars, plus the mean profit of the vehicle's matchings. The columns are the first
    `count` matchings, of a batch that begins with rider `first`.
    """
    rows = vehicles + len(matchings.offers)
    profit = matchings.profit[:count]
    services = matchings.quotes.shape[2]
    room = count * SIDES * (services + 1)
    usage = Usage(data=np.ones(room), indices=np.empty(room, np.int64), indptr=np.zeros(count + 1, np.int64))
    _list_usage(matchings, vehicles - first, penalty is not None, usage)
    row = usage.indices[: usage.indptr[-1]]
    price = np.full(rows, np.inf)
    if penalty is not None:
        total_profit = np.bincount(row, profit.repeat(np.diff(usage.indptr)), minlength=rows)
        mean_profit = total_profit / np.maximum(np.bincount(row, minlength=rows), 1)
        price[:vehicles] = penalty + mean_profit[:vehicles]
    return Program(
        score=profit,
        usage=Usage(usage.data[: len(row)], row, usage.indptr),
        required=np.zeros(rows, bool),
        overflow_price=price,
        fallback=np.zeros(count, bool),
    )


@kernel
def _list_usage(matchings: Matchings, row_of_rider_0: int, by_chance: bool, usage: Usage) -> None:
    """Each matching's requests and vehicles. A shared vehicle counts once, and wholly unless `by_chance`."""
    count = 0
    for at in range(len(usage.indptr) - 1):
        quotes = matchings.quotes[at]
        for side in range(SIDES):
            for service in range(quotes.shape[1]):
                vehicle = quotes[side, service].vehicle
                if vehicle != NONE and (side == 0 or vehicle != quotes[0, service].vehicle):
                    usage.indices[count] = vehicle
                    if by_chance:
                        usage.data[count] = _chance_taken(matchings, at, side, service)
                    count += 1
            if matchings.riders[at, side] != NONE:
                usage.indices[count] = row_of_rider_0 + matchings.riders[at, side]
                count += 1
        usage.indptr[at + 1] = count


@inlined
def _chance_taken(matchings: Matchings, at: int, side: int, service: int) -> float:
    """The probability that at least one rider takes the vehicle that is quoted to this side."""
    menus = matchings.menus[at]
    if matchings.quotes[at, 0, service].vehicle == matchings.quotes[at, 1, service].vehicle:
        return 1 - (1 - menus[0, service].probability) * (1 - menus[1, service].probability)
    return menus[side, service].probability


def vehicle_surplus(matchings: Matchings, program: Program, duals: Array, vehicles: int) -> Array:
    """What the batch would lose without each vehicle, to first order.

    That is its dual, which is zero while the vehicle is not fully used, plus what each request's best matching
    has over the best one without the vehicle, once all vehicles are charged their duals.
    """
    surplus = duals[:vehicles].copy()
    singles = np.flatnonzero(matchings.riders[: len(program.score), 1] == NONE)
    net = (program.score - program.matrix()[:vehicles].T @ surplus)[singles].clip(0)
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
