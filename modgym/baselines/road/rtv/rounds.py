"""One round of assignment: graph, trips and program, with the work spread over threads."""

import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from scipy import sparse

from modgym.base.jit import Array, Records
from modgym.baselines.road.program import Program, solve
from modgym.baselines.road.rtv.graph import EDGE, link_requests
from modgym.baselines.road.rtv.routes import MAX_EXACT_STOPS, Search, routes_of_riders_aboard, search_space
from modgym.baselines.road.rtv.trips import Columns, carry_out, grow_trips, new_columns
from modgym.city.zones import clusters
from modgym.sim.road.scenario import RoadScenario
from modgym.sim.road.state import NONE, World

_NO_CAP = 2**62


class Rounds:
    """`build` lists the candidate trips for a pool of requests, and `assign` picks and carries out the best."""

    def __init__(self, scenario: RoadScenario, world: World) -> None:
        self.world, self.config, self.xy_m = world, scenario.config.dispatch, scenario.network.xy_m
        config, max_stops = self.config, world.stops.shape[1]
        caps = (
            config.vehicles_per_request or _NO_CAP,
            config.requests_per_vehicle or _NO_CAP,
            config.trips_per_size or _NO_CAP,
            min(MAX_EXACT_STOPS if config.exact_stops is None else config.exact_stops, MAX_EXACT_STOPS),
            config.pruning,
        )
        self._searches = [Search(*caps, *search_space(max_stops)) for _ in range(config.threads)]
        self._outputs = [new_columns(1024, max_stops) for _ in range(config.threads)]
        self._aboard = np.zeros_like(world.stops)
        self._viable = np.zeros((0, len(world.vehicles)), bool)
        self.tolerance_s = config.solver_gap * config.reward_s * (config.solver_nodes is not None)
        self.pool = np.zeros(0, np.int64)
        self.columns: Records = self._outputs[0].rows[:0]
        self.stops = np.zeros(0, np.int64)
        self.effort: Counter[str] = Counter()

    def build(self, pool: Array, remember: bool = True) -> None:
        """`pool` holds rider numbers in rising order. Unless deadlines have eased, `remember` what cannot work."""
        world, started_s = self.world, time.process_time()
        viable = np.ones((len(pool), len(world.vehicles)), bool)
        if remember:
            viable[np.isin(pool, self.pool)] = self._viable[np.isin(self.pool, pool)]
        self.pool, self._viable = pool, viable
        routes_of_riders_aboard(world, self._aboard, self._searches[0])
        edges = np.zeros(
            (len(pool), max(min(self._searches[0].vehicles_per_request, len(world.vehicles)), 1)), EDGE
        )
        capped = self._in_regions(
            world.riders["origin"][pool],
            lambda thread, places: link_requests(
                world, self._aboard, pool, places, viable, edges, self._searches[thread]
            ),
        )
        linked_s = time.process_time()
        self._build_trips(edges)
        self._count(requests=len(pool), capped_requests=sum(capped), columns=len(self.columns))
        self._count(graph_s=linked_s - started_s, trips_s=time.process_time() - linked_s)

    def scores(self, worth: Array | float = 0.0) -> Array:
        """Program 2.7's objective, in seconds of delay. `worth` adds to each column, in requests served."""
        return self.config.reward_s * (self.columns["new_riders"] + worth) - self.columns["delay_s"]

    def program(self, scores: Array) -> Program:
        """Rows: each vehicle at most once; each request at most once, and exactly once if promised."""
        vehicles, count = len(self.world.vehicles), len(self.columns)
        is_pickup = self.stops % 2 == 0
        column = np.append(
            np.arange(count), np.repeat(np.arange(count), self.columns["stop_count"])[is_pickup]
        )
        row = np.append(
            self.columns["vehicle"], vehicles + np.searchsorted(self.pool, self.stops[is_pickup] // 2)
        )
        usage = sparse.csc_array((np.ones(len(row)), (row, column)), shape=(vehicles + len(self.pool), count))
        required = np.append(np.zeros(vehicles, bool), self.world.riders["vehicle"][self.pool] != NONE)
        return Program(
            scores, usage, required, np.full(len(required), np.inf), self.columns["is_plan"].copy()
        )

    def assign(self, scores: Array) -> None:
        started_s = time.process_time()
        config = self.config
        solution = solve(self.program(scores), config.solver_columns, config.solver_nodes, self.tolerance_s)
        column_of = np.full(len(self.world.vehicles), NONE)
        column_of[self.columns["vehicle"][solution.chosen]] = np.flatnonzero(solution.chosen)
        carry_out(self.world, self._aboard, self.columns, column_of, self.stops)
        self._count(rounds=1, capped_rounds=solution.capped, gap=solution.gap / self.config.reward_s)
        self._count(solver_s=time.process_time() - started_s)

    def metrics(self) -> dict[str, float]:
        effort, rounds = self.effort, max(self.effort["rounds"], 1)
        return {
            "capped_request_share": effort["capped_requests"] / max(effort["requests"], 1),
            "capped_vehicle_share": effort["capped_vehicles"] / max(effort["vehicles"], 1),
            "capped_round_share": effort["capped_rounds"] / rounds,
            "mean_gap_requests": effort["gap"] / rounds,
            "mean_columns": effort["columns"] / rounds,
            **{f"round_{part}_cpu_s": effort[f"{part}_s"] / rounds for part in ("graph", "trips", "solver")},
        }

    def _count(self, **amounts: Any) -> None:
        self.effort.update(amounts)

    def _build_trips(self, edges: Records) -> None:
        place, rank = np.nonzero(edges["vehicle"] != NONE)
        found = edges[place, rank]
        order = np.lexsort((found["rank"], found["vehicle"]))
        candidates = self.pool[place[order]]
        first = np.searchsorted(found["vehicle"][order], np.arange(len(self.world.vehicles) + 1))
        vehicles = np.flatnonzero(np.diff(first))

        def grow(thread: int, places: Array) -> Columns:
            while True:
                out = self._outputs[thread]
                out.tally.fill(0)
                grow_trips(
                    self.world, self._aboard, vehicles[places], first, candidates, out, self._searches[thread]
                )
                if not out.tally["full"][0]:
                    return out
                self._outputs[thread] = new_columns(2 * len(out.rows), self._aboard.shape[1])

        parts = self._in_regions(self.world.node[vehicles], grow)
        columns = np.concatenate([out.rows[: out.tally["columns"][0]] for out in parts])
        stops = np.concatenate([out.stops[: out.tally["stops"][0]] for out in parts])
        if len(parts) > 1:  # put the columns in the order that a single thread gives
            stops = stops[np.argsort(np.repeat(columns["vehicle"], columns["stop_count"]), kind="stable")]
            columns = columns[np.argsort(columns["vehicle"], kind="stable")]
            columns["first_stop"] = np.cumsum(columns["stop_count"]) - columns["stop_count"]
        self.columns, self.stops = columns, stops
        self._count(vehicles=len(vehicles), capped_vehicles=sum(int(out.tally["capped"][0]) for out in parts))

    def _in_regions(self, nodes: Array, work: Callable[[int, Array], Any]) -> list[Any]:
        """Call `work(thread, positions)` on k-means clusters of `nodes`, whose neighbours read the same memory."""
        threads = self.config.threads
        if threads == 1:
            return [work(0, np.arange(len(nodes)))]
        region = clusters(self.xy_m[nodes], threads)
        with ThreadPoolExecutor(threads) as pool:
            return list(
                pool.map(work, range(threads), [np.flatnonzero(region == at) for at in range(threads)])
            )
