"""Small random road scenarios, and slow but obvious ways to plan a route."""

import itertools
import math

import networkx as nx
import numpy as np

from modgym.city.demand import RecordedDemand, Requests
from modgym.sim.road.scenario import RoadScenario

QUICK = {"demand.start": "17:00", "demand.end": "17:20", "pricing.calibration_days": 1}
"""Overrides that make a built-in scenario short."""


def random_graph(rng, nodes=14):
    """A one-way ring with chords. Some edges take no time, and some a fraction of a second more."""
    graph = nx.DiGraph()
    for node in range(nodes):
        graph.add_node(100 + node, lon=4 + rng.uniform(0, 0.01), lat=52 + rng.uniform(0, 0.01))
    ring = [(node, (node + 1) % nodes) for node in range(nodes)]
    for a, b in [*ring, *rng.integers(nodes, size=(2 * nodes, 2))]:
        time_s = 0.0 if rng.random() < 0.1 else rng.integers(10, 90) + rng.choice([0, 0.25])
        graph.add_edge(
            100 + int(a), 100 + int(b), travel_time_s=time_s, length_m=float(rng.integers(50, 900))
        )
    return graph


def random_scenario(seed, requests=40, duration_s=600, party=2, **settings):
    rng = np.random.default_rng(seed)
    settings = {
        "fleet": {
            "exclusive": {"size": 2, "capacity": 2},
            "shared": {"size": 3, "capacity": int(rng.integers(2, 5))},
        },
        "limits": {"max_wait_s": 150, "max_delay_s": 240, "dwell_s": int(rng.choice([0, 10]))},
        "demand": {"start": "08:00", "end": f"08:{duration_s // 60:02d}"},
        "zones": {"count": 3},
        "pricing": {"calibration_days": 1},
    } | settings
    scenario = RoadScenario.on_network(random_graph(rng), settings)
    ends = rng.integers(len(scenario.network), size=(2, requests), dtype=np.int32)
    times_s = np.sort(rng.integers(duration_s, size=requests)).astype(float)
    day = Requests(times_s, *ends, rng.integers(1, party + 1, size=requests, dtype=np.int32))
    scenario.demand = RecordedDemand([day], duration_s)
    return scenario


def plan_of(world, v):
    """[(rider, is_pickup)]"""
    return [
        (int(stop["rider"]), bool(stop["boarding"] > 0))
        for stop in world.stops[v, : world.vehicles["stop_count"][v]]
    ]


def drive(world, v, plan):
    """Follow a plan. Returns each stop's time and the total length, or None if any limit is broken."""
    vehicle, rules = world.vehicles[v], world.rules[0]
    node, time_s = world.node[v], max(world.ready_s[v], rules["now_s"])
    aboard = {r for r, _ in plan if (r, True) not in plan}
    times_s, length_m = {}, 0.0
    for r, is_pickup in plan:
        rider = world.riders[r]
        place = rider["origin" if is_pickup else "destination"]
        time_s += float(world.roads.time_to[place, node])
        length_m += float(world.roads.length_to[place, node])
        if time_s > rider["pickup_by_s" if is_pickup else "dropoff_by_s"] or is_pickup == (r in aboard):
            return None
        aboard ^= {r}
        if world.riders["party"][list(aboard)].sum() > vehicle["capacity"] or (
            len(aboard) > 1 and not vehicle["pooled"]
        ):
            return None
        times_s[r, is_pickup], node, time_s = time_s, place, time_s + rules["dwell_s"]
    return times_s, length_m


def delay_of(world, times_s):
    riders = world.riders
    return sum(
        t - riders["request_s"][r] - riders["direct_s"][r]
        for (r, is_pickup), t in times_s.items()
        if not is_pickup
    )


def least_delay(world, v, new_riders):
    """Over every order of the drop-offs of those aboard and the stops of `new_riders`."""
    plan = plan_of(world, v)
    aboard = [(r, False) for r, _ in plan if (r, True) not in plan]

    def orders(done, left):
        if not left:
            yield done
        for stop in left:
            if stop[1] or (stop[0], True) not in left:
                yield from orders([*done, stop], [other for other in left if other != stop])

    driven = (
        drive(world, v, order)
        for order in orders([], aboard + list(itertools.product(new_riders, (True, False))))
    )
    return min((delay_of(world, result[0]) for result in driven if result), default=math.inf)
