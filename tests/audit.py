"""Recounts a road trace from the edges alone. It shares no code with the simulator or its tables."""

from collections import defaultdict
from itertools import pairwise

import networkx as nx
import polars as pl
import pytest

TOLERANCE_S = 1e-6


class Roads:
    def __init__(self, network):
        self.graph = nx.DiGraph()
        ids = network.ids.tolist()
        self.graph.add_nodes_from(ids)
        for edge in zip(network.source, network.target, network.time_s, network.length_m, strict=True):
            self.graph.add_edge(ids[edge[0]], ids[edge[1]], time=edge[2], length=edge[3])
        self.known = {}

    def least(self, weight, source, target):
        if (weight, source) not in self.known:
            self.known[weight, source] = nx.single_source_dijkstra_path_length(
                self.graph, source, weight=weight
            )
        return self.known[weight, source][target]


class Traffic:
    """Drives through a speed profile change by change, in seconds after midnight."""

    def __init__(self, profile):
        changes = [
            (sum(int(n) * 60 ** (2 - at) for at, n in enumerate(time.split(":"))) % 86400, factor)
            for time, factor in (profile or {}).items()
        ]
        self.changes = sorted(
            (day * 86400 + at_s, factor) for day in range(-1, 40) for at_s, factor in changes
        )

    def arrival_s(self, now_s, table_s):
        factor = 1.0
        for change_s, next_factor in self.changes:
            if change_s > now_s:
                if now_s + table_s * factor <= change_s:
                    break
                table_s -= (change_s - now_s) / factor
                now_s = change_s
            factor = next_factor
        return now_s + table_s * factor


_roads = {}


def audit(scenario, trace: pl.DataFrame, metrics=None, vehicles=None):
    """Fail unless every promise was kept and the figures add up. `vehicles` limits the check of paths."""
    config = scenario.config
    roads = _roads.setdefault(
        (scenario.network.fingerprint, str(scenario.network.ids[:9])), Roads(scenario.network)
    )
    traffic = Traffic(config.network.speed_profile)
    served = trace.filter(pl.col("vehicle").is_not_null())
    assert trace["request_id"].n_unique() == trace.height
    for column in ("service", "price", "pickup_s", "dropoff_s"):
        assert trace[column].is_null().equals(trace["vehicle"].is_null(), check_names=False)
        assert column == "service" or served[column].is_finite().all()
    delays, least_m = [], 0.0
    by_vehicle = defaultdict(list)
    for ride in served.iter_rows(named=True):
        by_vehicle[ride["vehicle"]].append(ride)
    for rides in list(by_vehicle.values())[:vehicles]:
        (service,) = {ride["service"] for ride in rides}
        delays += [_check_limits(roads, traffic, config.limits, ride) for ride in rides]
        _check_seats(rides, config.fleet[service].capacity, config.is_pooled(service))
        least_m += _check_path(roads, traffic, rides, config.limits.dwell_s)
    for service, count in served.unique("vehicle")["service"].value_counts().iter_rows():
        assert count <= config.fleet[service].size
    if metrics is not None:
        _check_figures(config, trace, served, metrics, least_m)
        if delays and vehicles is None:
            assert metrics["mean_delay_s"] == pytest.approx(sum(delays) / len(delays))


def _check_limits(roads, traffic, limits, ride):
    direct_s = roads.least("time", ride["origin"], ride["destination"])
    delay_s = ride["dropoff_s"] - traffic.arrival_s(ride["request_s"], direct_s)
    assert -TOLERANCE_S <= ride["pickup_s"] - ride["request_s"] <= limits.max_wait_s + TOLERANCE_S, ride
    assert ride["dropoff_s"] >= traffic.arrival_s(ride["pickup_s"], direct_s) - TOLERANCE_S, ride
    assert delay_s <= limits.max_delay_s + TOLERANCE_S, ride
    return delay_s


def _check_seats(rides, capacity, pooled):
    for ride in rides:
        now_s = ride["pickup_s"]
        takes_time = ride["dropoff_s"] > now_s
        others = [
            other["party"]
            for other in rides
            if other is not ride
            and (other["pickup_s"] <= now_s if takes_time else other["pickup_s"] < now_s)
            and now_s < other["dropoff_s"]
        ]
        assert ride["party"] + sum(others) <= capacity, ride
        assert pooled or not others, ride


def _check_path(roads, traffic, rides, dwell_s):
    """Returns the least distance that the stops can be visited in."""
    visits = defaultdict(list)
    for ride in rides:
        visits[ride["pickup_s"]].append(ride["origin"])
        visits[ride["dropoff_s"]].append(ride["destination"])
    least_m = 0.0
    for (left_s, here), (arrived_s, there) in pairwise(sorted(visits.items())):
        pairs = [(a, b) for a in here for b in there]
        table_s = dwell_s + max(roads.least("time", *pair) for pair in pairs)
        assert arrived_s >= traffic.arrival_s(left_s, table_s) - TOLERANCE_S
        least_m += min(roads.least("length", *pair) for pair in pairs)
    for nodes in visits.values():  # stops in the same instant are joined by roads that take no time
        assert all(
            min(roads.least("time", a, b), roads.least("time", b, a)) == 0 for a in nodes for b in nodes
        )
    return least_m


def _check_figures(config, trace, served, metrics, least_m):
    assert (metrics["requests"], metrics["served"]) == (trace.height, served.height)
    assert metrics["revenue"] == pytest.approx(served["price"].sum())
    assert metrics["vehicle_km"] >= least_m / 1000 - 1e-6
    driving = metrics["vehicle_km"] / 1.609344 * config.costs.per_mile
    assert metrics["cost"] == pytest.approx(
        driving + trace["stranded"].sum() * config.costs.per_stranded_rider
    )
    assert metrics["profit"] == pytest.approx(metrics["revenue"] - metrics["cost"])
    if served.height:
        assert metrics["mean_wait_s"] == pytest.approx((served["pickup_s"] - served["request_s"]).mean())
        assert metrics["mean_price"] == pytest.approx(served["price"].mean())
