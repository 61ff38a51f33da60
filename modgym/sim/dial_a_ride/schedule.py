"""The exact schedule check: service times for a sequence of stops, whenever any exist.

Every rule on times involves at most two of them, as a·x + b·y ≤ c. The check narrows each stop's window
by each rule until nothing moves. A window that closes proves that no schedule exists. Otherwise every
rule holds with x at its worst end and y at its best, and also the other way round; so it holds at the
mean of those two points, and the middles of the windows are a schedule.
"""

from typing import NamedTuple

import numpy as np

from modgym.base.jit import Array, Record, Records, inlined, kernel
from modgym.base.states import by_reference
from modgym.sim.dial_a_ride.problem import END_DEPOT, START_DEPOT, Problem

EPSILON_MIN = 1e-6
"""A rule may be missed by this much, and a window that would move by less stays as it is."""

STOP = np.dtype([("earliest_min", "f8"), ("latest_min", "f8"), ("boarding", "i8")])
WINDOW = np.dtype([("earliest_min", "f8"), ("latest_min", "f8"), ("driven_min", "f8")])
REQUEST = np.dtype(
    [
        ("span_min", "f8"),  # the most time from the start of the pickup to the start of the drop-off
        ("pickup_weight", "f8"),  # the chance constraint: the two weighted times sum to at most `limit`
        ("dropoff_weight", "f8"),
        ("limit", "f8"),
        ("prize", "f8"),  # what a solver gains by serving it
        ("servable", "?"),  # by a vehicle of its own
    ],
    align=True,
)


@by_reference
class Rules(NamedTuple):
    """A problem as compiled code reads it."""

    leg_min: Array
    """Service at one stop and travel to the next."""
    cost: Array
    """Of driving [from, to]."""
    stops: Records
    requests: Records
    capacity: int
    max_route_min: float


def rules_of(problem: Problem) -> Rules:
    """The problem's rules, with each window tightened to what its request allows even when served alone."""
    instance = problem.instance
    stops = np.zeros(2 * instance.requests + 2, STOP)
    stops["earliest_min"] = instance.earliest_min
    stops["latest_min"] = instance.latest_min
    stops["boarding"] = instance.boarding
    requests = np.zeros(instance.requests, REQUEST)
    requests["span_min"] = instance.service_min[instance.pickups] + instance.max_ride_min
    requests["prize"] = problem.revenue + service_bonus(problem)
    requests["servable"] = True
    if not problem.serve_everyone:
        _add_chance_constraints(problem, requests)
    rules = Rules(
        leg_min=np.ascontiguousarray(instance.travel_min + instance.service_min[:, None], np.float64),
        cost=np.ascontiguousarray(problem.cost, np.float64),
        stops=stops,
        requests=requests,
        capacity=int(instance.capacity),
        max_route_min=float(instance.max_route_min),
    )
    _tighten(rules, route=np.zeros(4, np.int64), windows=np.zeros(len(stops), WINDOW))
    return rules


def service_bonus(problem: Problem) -> float:
    """When everyone is to be served, a prize for each request that no difference in profit outweighs."""
    if not problem.serve_everyone:
        return 0.0
    legs = 2 * problem.instance.requests + problem.instance.vehicles
    return float(legs * problem.cost.max() + problem.revenue.sum() + 1)


def schedule(rules: Rules, stops: Array) -> Array | None:
    """Service times for a route from depot to depot, or None if it has none."""
    stops = np.array(stops, np.int64)
    windows = np.zeros(len(rules.stops), WINDOW)
    if not narrow(rules, stops, len(stops), windows):
        return None
    times_min = (windows["earliest_min"][stops] + windows["latest_min"][stops]) / 2
    # The vehicle leaves as late, and returns as early, as the depots' windows allow.
    departure_min = times_min[1] - rules.leg_min[stops[0], stops[1]]
    return_min = times_min[-2] + rules.leg_min[stops[-2], stops[-1]]
    times_min[0] = min(departure_min, rules.stops["latest_min"][START_DEPOT])
    times_min[-1] = max(return_min, rules.stops["earliest_min"][END_DEPOT])
    return times_min


def _add_chance_constraints(problem: Problem, requests: Records) -> None:
    """β_T·(ride − direct) + β_S·delay ≤ tolerance (Dong et al., equations 8 and 9), by the two times."""
    instance = problem.instance
    inbound = instance.inbound
    tolerance = problem.riders.tolerance
    ride_value = problem.riders.ride_value_per_min
    delay_value = problem.riders.delay_value_per_min
    shortest_min = instance.service_min[instance.pickups] + instance.direct_min
    # An outbound rider's delay falls as the time rises, hence the other sign.
    wished_min = np.where(
        inbound, instance.earliest_min[instance.pickups], -instance.latest_min[instance.dropoffs]
    )
    requests["pickup_weight"] = np.where(inbound, delay_value - ride_value, -ride_value)
    requests["dropoff_weight"] = np.where(inbound, ride_value, ride_value - delay_value)
    requests["limit"] = tolerance + ride_value * shortest_min + delay_value * wished_min
    requests["servable"] = tolerance >= 0
    detour_min = np.divide(tolerance, ride_value, out=np.full(len(requests), np.inf), where=ride_value > 0)
    requests["span_min"] = np.minimum(requests["span_min"], shortest_min + detour_min)


@inlined
def _narrow_one(window: Record, weight: float, other: Record, other_weight: float, limit: float) -> bool:
    """Narrow x's window by weight·x + other_weight·y ≤ limit, and tell whether it moved."""
    room = limit - other_weight * (other.earliest_min if other_weight > 0 else other.latest_min)
    if weight > 0 and weight * (window.latest_min - EPSILON_MIN) > room:
        window.latest_min = room / weight
        return True
    if weight < 0 and weight * (window.earliest_min + EPSILON_MIN) > room:
        window.earliest_min = room / weight
        return True
    return False


@inlined
def _narrow_pair(first: Record, weight: float, second: Record, second_weight: float, limit: float) -> bool:
    """Narrow both windows by one rule, and tell whether either moved."""
    moved = _narrow_one(first, weight, second, second_weight, limit)
    moved |= _narrow_one(second, second_weight, first, weight, limit)
    return moved


@inlined
def narrow_span(first: Record, second: Record, span_min: float) -> bool:
    """Narrow both windows so that the second time is at most `span_min` after the first."""
    return _narrow_pair(first=first, weight=-1.0, second=second, second_weight=1.0, limit=span_min)


@inlined
def narrow_request(rules: Rules, windows: Records, number: int) -> bool:
    """Narrow the windows of a request's two stops by its ride time and its chance constraint."""
    request = rules.requests[number]
    pickup = windows[number]
    dropoff = windows[number + len(rules.requests)]
    moved = narrow_span(pickup, dropoff, request.span_min)
    moved |= _narrow_pair(pickup, request.pickup_weight, dropoff, request.dropoff_weight, request.limit)
    return moved


@inlined
def open_windows(rules: Rules, route: Array, size: int, windows: Records) -> bool:
    """Start from the stops' own windows, and check what holds or fails whatever the times."""
    aboard = 0
    driven_min = 0.0
    for at in range(size):
        stop = route[at]
        if at > 0:
            driven_min += rules.leg_min[route[at - 1], stop]
        given = rules.stops[stop]
        window = windows[stop]
        window.earliest_min = given.earliest_min
        window.latest_min = given.latest_min
        window.driven_min = driven_min
        aboard += given.boarding
        if aboard > rules.capacity:
            return False
        if given.boarding < 0:
            pickup = stop - len(rules.requests)
            request = rules.requests[pickup]
            ride_min = driven_min - windows[pickup].driven_min
            if ride_min > request.span_min + EPSILON_MIN or not request.servable:
                return False
    return driven_min <= rules.max_route_min + EPSILON_MIN


@inlined
def _sweep(rules: Rules, route: Array, size: int, windows: Records) -> bool:
    """Carry earliest times forwards and latest times backwards, and tell whether all windows stay open."""
    time_min = -np.inf
    for at in range(size):
        window = windows[route[at]]
        time_min = max(window.earliest_min, time_min)
        window.earliest_min = time_min
        if time_min > window.latest_min + EPSILON_MIN:
            return False
        following = route[min(at + 1, size - 1)]
        time_min += rules.leg_min[route[at], following]
    time_min = windows[route[size - 1]].latest_min
    for at in range(size - 2, -1, -1):
        window = windows[route[at]]
        time_min = min(window.latest_min, time_min - rules.leg_min[route[at], route[at + 1]])
        window.latest_min = time_min
    return True


@kernel
def narrow(rules: Rules, route: Array, size: int, windows: Records) -> bool:
    """Whether the first `size` stops of `route` have a schedule. If so, `windows` encloses all schedules."""
    if not open_windows(rules, route, size, windows):
        return False
    count = len(rules.requests)
    moved = True
    while moved:
        if not _sweep(rules, route, size, windows):
            return False
        moved = narrow_span(windows[route[0]], windows[route[size - 1]], rules.max_route_min)
        for at in range(1, size - 1):
            if route[at] < count:
                moved |= narrow_request(rules, windows, route[at])
    return True


@kernel
def _tighten(rules: Rules, route: Array, windows: Records) -> None:
    """Try each request on a route of its own, and keep the windows that this leaves it."""
    count = len(rules.requests)
    route[0] = 2 * count
    route[3] = 2 * count + 1
    for request in range(count):
        route[1] = request
        route[2] = request + count
        rules.requests[request].servable = narrow(rules, route, len(route), windows)
        if rules.requests[request].servable:
            for stop in (request, request + count):
                rules.stops[stop].earliest_min = windows[stop].earliest_min
                rules.stops[stop].latest_min = windows[stop].latest_min
