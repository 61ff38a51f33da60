"""What a plan goes on to earn when the greedy rule answers the requests of sampled futures."""

import numpy as np

from modgym.base.jit import Array, inlined, kernel
from modgym.sim.dial_a_ride.plan import NO_OFFER, REJECTED, Plan, cheapest_insertion, copy_plan, insert
from modgym.sim.dial_a_ride.schedule import Rules


@kernel
def mean_earnings(rules: Rules, plan: Plan, requests: Array, comes: Array, scratch: Plan) -> float:
    """Prizes less added costs, averaged over futures. `comes[future, k]` says if `requests[k]` is made."""
    total = 0.0
    for future in range(len(comes)):
        copy_plan(plan, scratch)
        for at in range(len(requests)):
            if comes[future, at]:
                total += _book_greedily(rules, scratch, requests[at])
    return total / len(comes)


@inlined
def _book_greedily(rules: Rules, plan: Plan, request: int) -> float:
    prize = rules.requests[request].prize
    best = NO_OFFER
    chosen = REJECTED
    for vehicle in range(len(plan.vehicles)):
        offer = cheapest_insertion(rules, plan, vehicle, request, min(best.cost, prize))
        if offer.cost < np.inf:
            best = offer
            chosen = vehicle
    if chosen != REJECTED and insert(rules, plan, chosen, request, best.pickup_after, best.dropoff_after):
        return prize - best.cost
    return 0.0
