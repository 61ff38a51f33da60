"""The search's own ways to change routes. They reach the windows of the full check with a fraction of its work."""

from modgym.base.jit import Array, Records, inlined, kernel
from modgym.sim.dial_a_ride.plan import REJECTED, Plan, adopt_draft, draft_with, write_route
from modgym.sim.dial_a_ride.schedule import EPSILON_MIN, Rules, narrow_request, narrow_span, open_windows


@kernel
def drop_rejected(rules: Rules, plan: Plan, vehicle: int) -> None:
    """Take the stops of all requests that are marked as rejected off a route, with one check for them all."""
    count = len(plan.vehicle_of)
    size = 0
    for visit in plan.visits[vehicle, : plan.vehicles[vehicle].size]:
        plan.draft[size] = visit.stop
        request = visit.stop - count if visit.stop >= count else visit.stop
        size += request >= count or plan.vehicle_of[request] != REJECTED
    if size < plan.vehicles[vehicle].size and not adopt_draft(rules, plan, vehicle, size):
        for visit in plan.visits[vehicle, : plan.vehicles[vehicle].size]:  # only rounding leads here
            if visit.stop < count:
                plan.vehicle_of[visit.stop] = vehicle


@kernel
def insert_nearby(
    rules: Rules,
    plan: Plan,
    place_of: Array,
    vehicle: int,
    request: int,
    pickup_after: int,
    dropoff_after: int,
) -> bool:
    """As `insert`. New stops only narrow a route's windows, so the check starts from those, and spreads from there."""
    size = draft_with(plan, vehicle, request, pickup_after, dropoff_after)
    if not open_windows(rules, plan.draft, size, plan.windows):
        return False
    for visit in plan.visits[vehicle, : size - 2]:
        plan.windows[visit.stop].earliest_min = visit.earliest_min
        plan.windows[visit.stop].latest_min = visit.latest_min
    for at in range(size):
        place_of[plan.draft[at]] = at
    route = plan.draft[:size]
    first = pickup_after + 1
    last = dropoff_after + 2
    while first <= last:
        first, last = _sweep_outwards(rules, route, plan.windows, first, last)
        if first > last:
            return False
        first, last = _narrow_between(rules, route, plan.windows, place_of, first, last)
    write_route(rules, plan, vehicle, size)
    return True


@inlined
def _sweep_outwards(rules: Rules, route: Array, windows: Records, first: int, last: int) -> tuple[int, int]:
    """Carry times on from the places `first` to `last`. Returns the stretch that moved; none if a window closed."""
    low = first
    high = last
    for at in range(max(first, 1), len(route)):
        window = windows[route[at]]
        time_min = windows[route[at - 1]].earliest_min + rules.leg_min[route[at - 1], route[at]]
        if at > last and time_min <= window.earliest_min:
            break
        window.earliest_min = max(window.earliest_min, time_min)
        high = max(high, at)
        if window.earliest_min > window.latest_min + EPSILON_MIN:
            return 1, 0
    for at in range(min(last, len(route) - 2), -1, -1):
        window = windows[route[at]]
        time_min = windows[route[at + 1]].latest_min - rules.leg_min[route[at], route[at + 1]]
        if at < first and time_min >= window.latest_min:
            break
        window.latest_min = min(window.latest_min, time_min)
        low = min(low, at)
        if window.earliest_min > window.latest_min + EPSILON_MIN:
            return 1, 0
    return low, high


@inlined
def _narrow_between(
    rules: Rules, route: Array, windows: Records, place_of: Array, first: int, last: int
) -> tuple[int, int]:
    """Apply the rules of the requests with a stop from `first` to `last`. Returns the stretch that moved."""
    count = len(rules.requests)
    low = len(route)
    high = 0
    for at in range(max(first, 1), min(last + 1, len(route) - 1)):
        request = route[at] - count if route[at] >= count else route[at]
        is_done = route[at] >= count and place_of[request] >= first
        if not is_done and narrow_request(rules, windows, request):
            low = min(low, place_of[request])
            high = max(high, place_of[request + count])
    if narrow_span(windows[route[0]], windows[route[len(route) - 1]], rules.max_route_min):
        return 0, len(route) - 1
    return low, high
