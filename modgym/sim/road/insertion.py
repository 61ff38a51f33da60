"""Adding a rider to a plan without breaking a promise to anyone on it."""

from typing import NamedTuple

from modgym.base.jit import Record, Records, inlined, kernel
from modgym.sim.road.motion import Start, promise, replan, seats_needed, start_of
from modgym.sim.road.state import NONE, World


class Weights(NamedTuple):
    """What an insertion's score charges for. Its seconds are those of road time."""

    added_m: float = 0.0
    added_s: float = 0.0
    """Until the vehicle is free."""
    wait_s: float = 0.0
    ride_s: float = 0.0
    others_delay_s: float = 0.0
    retrospective: float = 0.0
    """The loss of vehicle value, according to `World.values`."""
    burden: float = 0.0
    """The time of all riders together, plus `lookahead_per_s` times the growth of the tour's squared duration."""
    lookahead_per_s: float = 0.0


TIE_BREAK = 1e-3
LEAST_ADDED_TIME = Weights(added_s=1.0, wait_s=TIE_BREAK)


class Insertion(NamedTuple):
    """The pickup goes before stop `pickup_at` of the old plan, and the drop-off before stop `dropoff_at`."""

    score: float
    vehicle: int
    """NONE if there is no such insertion."""
    pickup_at: int
    dropoff_at: int
    pickup_s: float
    dropoff_s: float
    added_m: float
    retrospective: float


@inlined
def no_insertion(score: float) -> Insertion:
    """Stands for the best insertion so far, where only one that scores below `score` is of interest."""
    return Insertion(
        score,
        vehicle=NONE,
        pickup_at=0,
        dropoff_at=0,
        pickup_s=0.0,
        dropoff_s=0.0,
        added_m=0.0,
        retrospective=0.0,
    )


@inlined
def value_lost(world: World, v: int, end_before: int, end_after: int, added_s: float, seat_s: float) -> float:
    """The retrospective cost: a vehicle's value before a change of plan, less its value after.

    `added_s` is road time, and is charged at the present traffic.
    """
    rules = world.rules[0]
    vehicle = world.vehicles[v]
    values = world.values[min(int(rules.now_s / rules.period_s), len(world.values) - 1), vehicle.service]
    before = values[world.roads.zone_of[end_before]]
    after = values[world.roads.zone_of[end_after]]
    return before.per_s * (rules.traffic * added_s) + before.per_seat_s * seat_s + before.place - after.place


@inlined
def _retrospective(
    world: World, v: int, rider: Record, end_before: int, end_after: int, added_s: float
) -> float:
    seat_s = rider.party * rider.direct_s
    if world.rules[0].values_requests:
        return value_lost(world, v, rider.origin, rider.destination, rider.road_direct_s, seat_s)
    return value_lost(world, v, end_before, end_after, added_s, seat_s)


@inlined
def improve(
    world: World,
    v: int,
    start: Start,
    route: Records,
    count: int,
    rider: Record,
    weights: Weights,
    best: Insertion,
) -> Insertion:
    """The feasible insertion of least score into vehicle v's `route`, if it beats `best`; otherwise `best`.

    Nobody waits for a rider, so a detour delays all later stops alike and is checked against their slack.
    """
    if count + 2 > len(route):
        return best
    dwell_s = world.rules[0].dwell_s
    seats = seats_needed(start, rider)
    to_origin = world.roads.time_to[rider.origin]
    from_origin = world.roads.time_from[rider.origin]
    to_destination = world.roads.time_to[rider.destination]
    from_destination = world.roads.time_from[rider.destination]
    end_s = route[count - 1].arrival_s + dwell_s if count else start.time_s
    tour_s = end_s - world.rules[0].road_now_s
    node = start.node
    time_s = start.time_s
    load = start.load
    for i in range(count + 1):
        if i:
            node = route[i - 1].node
            time_s = route[i - 1].arrival_s + dwell_s
            load += route[i - 1].boarding
        pickup_s = time_s + to_origin[node]
        dropoff_s = pickup_s + dwell_s + rider.road_direct_s
        if pickup_s > rider.pickup_by_s or dropoff_s > rider.dropoff_by_s:
            break
        aboard = load + seats
        if aboard > start.capacity:
            continue
        detour_s = 0.0
        held_up_s = 0.0  # summed over the riders whom the pickup delays
        if i < count:
            detour_s = pickup_s + dwell_s + from_origin[route[i].node] - route[i].arrival_s
            if detour_s > route[i].slack_s:
                continue
            held_up_s = detour_s * route[i].dropoffs_left
        wait_s = pickup_s - rider.road_request_s
        least = time_score(weights, tour_s, wait_s, rider.road_direct_s, detour_s, held_up_s)
        if not weights.retrospective and least >= best.score:
            continue
        for j in range(i, count + 1):
            if j > i:
                passed = route[j - 1]
                aboard += passed.boarding
                dropoff_s = passed.arrival_s + detour_s + dwell_s + to_destination[passed.node]
                if aboard > start.capacity or dropoff_s > rider.dropoff_by_s:
                    break
            added_s = dropoff_s + dwell_s - end_s
            others_s = held_up_s
            if j < count:
                added_s = dropoff_s + dwell_s + from_destination[route[j].node] - route[j].arrival_s
                if added_s > route[j].slack_s:
                    continue
                others_s += (added_s - detour_s) * route[j].dropoffs_left
            score = time_score(weights, tour_s, wait_s, dropoff_s - pickup_s, added_s, others_s)
            retrospective = 0.0
            added_m = 0.0
            if weights.retrospective:
                end = route[count - 1].node if count else start.node
                retrospective = _retrospective(
                    world, v, rider, end, rider.destination if j == count else end, added_s
                )
                score += weights.retrospective * retrospective
            if score < best.score and weights.added_m:
                added_m = added_length_m(world, start, route, count, rider, i, j)
                score += weights.added_m * max(added_m, 0.0)  # a slower path can be shorter: no reward
            if score < best.score:
                best = Insertion(score, v, i, j, pickup_s, dropoff_s, added_m, retrospective)
    return best


@inlined
def time_score(
    weights: Weights, tour_s: float, wait_s: float, ride_s: float, added_s: float, others_s: float
) -> float:
    """What an insertion's times add to its score. It rises with each, so least times give a lower bound."""
    score = weights.wait_s * wait_s + weights.ride_s * ride_s
    score += weights.added_s * added_s + weights.others_delay_s * others_s
    if weights.burden:
        lookahead_s = weights.lookahead_per_s * added_s * (2 * tour_s + added_s)
        score += weights.burden * (lookahead_s + (wait_s + ride_s + others_s))
    return score


@inlined
def added_length_m(
    world: World, start: Start, route: Records, count: int, rider: Record, i: int, j: int
) -> float:
    """How much longer a route gets with the pickup before its stop i and the drop-off before its stop j."""
    length_to = world.roads.length_to
    before_pickup = route[i - 1].node if i else start.node
    before_dropoff = before_pickup
    added_m = 0.0 + length_to[rider.origin, before_pickup]  # in double precision from here on
    if i == j:
        added_m += rider.direct_m
    else:
        before_dropoff = route[j - 1].node
        added_m += length_to[route[i].node, rider.origin] - length_to[route[i].node, before_pickup]
        added_m += length_to[rider.destination, before_dropoff]
    if j < count:
        added_m += length_to[route[j].node, rider.destination] - length_to[route[j].node, before_dropoff]
    return added_m


@inlined
def improve_plan(world: World, v: int, rider: Record, weights: Weights, best: Insertion) -> Insertion:
    """`improve`, on the plan that vehicle v has."""
    count = world.vehicles[v].stop_count
    return improve(world, v, start_of(world, v), world.stops[v], count, rider, weights, best)


@inlined
def measure(world: World, rider: Record, insertion: Record) -> None:
    """Fill in `added_m`, which a search works out only if it charges for it."""
    v = insertion.vehicle
    count = world.vehicles[v].stop_count
    insertion.added_m = added_length_m(
        world, start_of(world, v), world.stops[v], count, rider, insertion.pickup_at, insertion.dropoff_at
    )


@inlined
def store(row: Record, insertion: Insertion) -> None:
    """Copy an insertion into a row of type INSERTION."""
    row.score = insertion.score
    row.vehicle = insertion.vehicle
    row.pickup_at = insertion.pickup_at
    row.dropoff_at = insertion.dropoff_at
    row.pickup_s = insertion.pickup_s
    row.dropoff_s = insertion.dropoff_s
    row.added_m = insertion.added_m
    row.retrospective = insertion.retrospective


@inlined
def set_stop(stop: Record, world: World, start: Start, r: int, is_pickup: bool) -> None:
    """Make `stop` rider r's pickup or drop-off. `retime` fills in its times."""
    rider = world.riders[r]
    stop.rider = r
    stop.node = rider.origin if is_pickup else rider.destination
    stop.deadline_s = rider.pickup_by_s if is_pickup else rider.dropoff_by_s
    stop.boarding = seats_needed(start, rider) * (1 if is_pickup else -1)


@inlined
def splice(
    world: World, start: Start, route: Records, count: int, r: int, i: int, j: int, into: Records
) -> None:
    """Write `route` with rider r inserted at i and j to `into`, which may be the route itself."""
    for at in range(count - 1, j - 1, -1):
        into[at + 2] = route[at]
    for at in range(j - 1, i - 1, -1):
        into[at + 1] = route[at]
    for at in range(i):
        into[at] = route[at]
    set_stop(into[i], world, start, r, is_pickup=True)
    set_stop(into[j + 1], world, start, r, is_pickup=False)


@kernel
def book(world: World, r: int, insertion: Record) -> None:
    """Carry out an insertion, and take the rider's `price`."""
    v = insertion.vehicle
    rider = world.riders[r]
    route = world.stops[v]
    count = world.vehicles[v].stop_count
    splice(world, start_of(world, v), route, count, r, insertion.pickup_at, insertion.dropoff_at, route)
    rider.opened_tour = count == 0
    rider.added_m = insertion.added_m
    promise(world, r, v)
    replan(world, v, count + 2)
