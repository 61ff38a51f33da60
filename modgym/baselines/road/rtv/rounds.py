"""One round of assignment: graph, trips and program, with the work spread over threads."""

import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from modgym.base.jit import Array, Records
from modgym.baselines.road.earnings import DOLLARS_PER_REQUEST, added_profits
from modgym.baselines.road.program import Program, Usage, solve
from modgym.baselines.road.rtv.graph import EDGE, link_requests, recall_viable, turn_round
from modgym.baselines.road.rtv.routes import new_search, routes_of_riders_aboard
from modgym.baselines.road.rtv.trips import Columns, carry_out, grow_trips, list_rows, new_columns
from modgym.city.zones import clusters
from modgym.sim.road.scenario import RoadScenario
from modgym.sim.road.state import NONE, World

_FIRST_COLUMNS = 1024
"""The room that a thread starts with. It doubles whenever it runs out."""


class Rounds:
    """`build` lists the candidate trips for a pool of requests, and `assign` picks and carries out the best.

    Attributes:
        pool: The riders of the round in hand.
        columns: Its candidate trips, as rows of `trips.COLUMN` in order of vehicle.
        stops: Their routes, one after the other: 2·rider for a pickup and 2·rider + 1 for a drop-off.
        aboard: [vehicle, stop]: the routes that drop off the riders aboard, which columns are measured against.
        prices: [request of the pool]: its dual in the last assignment, in requests.
    """

    def __init__(self, scenario: RoadScenario, world: World) -> None:
        config = scenario.config.dispatch
        max_stops = world.stops.shape[1]
        self.world = world
        self.config = config
        self.xy_m = scenario.network.xy_m
        self._searches = [new_search(config, len(world.vehicles), max_stops) for _ in range(config.threads)]
        self._outputs = [new_columns(_FIRST_COLUMNS, max_stops) for _ in range(config.threads)]
        self._worlds = [world._replace(roads=world.roads.for_one_thread()) for _ in range(config.threads)]
        self.aboard = np.zeros_like(world.stops)
        self._viable = np.zeros((0, len(world.vehicles)), bool)
        self._row_of = np.zeros(len(world.riders), np.int64)
        self.tolerance_s = 0.0 if config.solver_nodes is None else config.solver_gap * config.reward_s
        self.pool = np.zeros(0, np.int64)
        self.columns: Records = self._outputs[0].rows[:0]
        self.stops = np.zeros(0, np.int64)
        self.prices = np.zeros(0)
        self.effort: Counter[str] = Counter()

    def build(self, pool: Array, remember: bool = True) -> None:
        """List the `columns` for `pool`, which holds rider numbers in rising order.

        Unless deadlines have eased since the last round, `remember` which vehicles could not serve whom.
        """
        started_s = time.process_time()
        viable = np.ones((len(pool), len(self.world.vehicles)), bool)
        if remember:
            recall_viable(self.pool, self._viable, pool, viable)
        self.pool = pool
        self._viable = viable
        routes_of_riders_aboard(self.world, self.aboard, self._searches[0])
        edges = self._build_graph()
        linked_s = time.process_time()
        self._build_trips(edges)
        self._count(graph_s=linked_s - started_s, trips_s=time.process_time() - linked_s)

    def scores(self, worth: Array | float = 0.0) -> Array:
        """Program 2.7's objective in seconds of delay, less any charge for driving. `worth` is in requests served."""
        cost_s = self.columns["delay_s"] + self.config.driving_weight * self.columns["added_s"]
        gain = self.columns["new_riders"]
        if self.config.objective == "profit":
            gain = self.profits() / DOLLARS_PER_REQUEST
        return self.config.reward_s * (gain + worth) - cost_s

    def profits(self) -> Array:
        """[column]: the dollars that it would add."""
        return added_profits(self.world, self.aboard, self.columns, self.stops)

    def program(self, scores: Array) -> Program:
        """Rows: each vehicle at most once; each request at most once, and exactly once if promised."""
        vehicles = len(self.world.vehicles)
        required = np.zeros(vehicles + len(self.pool), bool)
        required[vehicles:] = self.world.riders["vehicle"][self.pool] != NONE
        self._row_of[self.pool] = np.arange(vehicles, len(required))
        first = np.zeros(len(self.columns) + 1, np.int64)
        rows = np.empty(len(self.columns) + len(self.stops), np.int64)
        list_rows(self.columns, self.stops, self._row_of, first, rows)
        rows = rows[: first[-1]]
        return Program(
            score=scores,
            usage=Usage(data=np.ones(len(rows)), indices=rows, indptr=first),
            required=required,
            overflow_price=np.full(len(required), np.inf),
            fallback=self.columns["is_plan"].copy(),
        )

    def assign(self, scores: Array) -> None:
        """Choose the columns with the highest total of `scores`, and make them their vehicles' plans."""
        started_s = time.process_time()
        config = self.config
        solution = solve(self.program(scores), config.solver_columns, config.solver_nodes, self.tolerance_s)
        self.prices = solution.duals[len(self.world.vehicles) :] / config.reward_s
        column_of = np.full(len(self.world.vehicles), NONE)
        chosen = np.flatnonzero(solution.chosen)
        column_of[self.columns["vehicle"][chosen]] = chosen
        carry_out(self.world, self.aboard, self.columns, column_of, self.stops)
        self._count(rounds=1, capped_rounds=solution.capped, gap=solution.gap / config.reward_s)
        self._count(solver_s=time.process_time() - started_s)

    def metrics(self) -> dict[str, float]:
        """How often each cap was met so far, and the size, gap and CPU time of a mean round."""
        effort = self.effort
        rounds = max(effort["rounds"], 1)
        return {
            "capped_request_share": effort["capped_requests"] / max(effort["requests"], 1),
            "capped_vehicle_share": effort["capped_vehicles"] / max(effort["vehicles"], 1),
            "capped_round_share": effort["capped_rounds"] / rounds,
            "mean_gap_requests": effort["gap"] / rounds,
            "mean_columns": effort["columns"] / rounds,
            **{f"round_{part}_cpu_s": effort[f"{part}_s"] / rounds for part in ("graph", "trips", "solver")},
        }

    def _count(self, **amounts: Any) -> None:
        for name, amount in amounts.items():
            self.effort[name] += amount

    def _build_graph(self) -> Records:
        """[request of the pool, rank]: the vehicles that are tried for it."""
        ranks = max(min(self._searches[0].vehicles_per_request, len(self.world.vehicles)), 1)
        edges = np.zeros((len(self.pool), ranks), EDGE)

        def link(thread: int, places: Array) -> int:
            search = self._searches[thread]
            return link_requests(
                self._worlds[thread], self.aboard, self.pool, places, self._viable, edges, search
            )

        capped = self._in_regions(self.world.riders["origin"][self.pool], link)
        self._count(requests=len(self.pool), capped_requests=sum(capped))
        return edges

    def _build_trips(self, edges: Records) -> None:
        """Turn the graph round, from vehicles by request to requests by vehicle, and grow `columns` from it."""
        first = np.zeros(len(self.world.vehicles) + 2, np.int64)
        candidates = np.empty(edges.size, np.int64)
        turn_round(edges, self.pool, first, candidates, np.empty(edges.size))
        vehicles = np.flatnonzero(first[1:] > first[:-1])

        def grow(thread: int, places: Array) -> Columns:
            search = self._searches[thread]
            while True:
                out = self._outputs[thread]
                out.tally.fill(0)
                grow_trips(
                    self._worlds[thread], self.aboard, vehicles[places], first, candidates, out, search
                )
                if not out.tally["full"][0]:
                    return out
                self._outputs[thread] = new_columns(2 * len(out.rows), self.aboard.shape[1])

        parts = self._in_regions(self.world.node[vehicles], grow)
        columns = _joined([out.rows[: out.tally["columns"][0]] for out in parts])
        stops = np.concatenate([out.stops[: out.tally["stops"][0]] for out in parts])
        if len(parts) > 1:  # put the columns in the order that a single thread gives
            stops = stops[np.argsort(np.repeat(columns["vehicle"], columns["stop_count"]), kind="stable")]
            columns = columns[np.argsort(columns["vehicle"], kind="stable")]
            columns["first_stop"] = np.cumsum(columns["stop_count"]) - columns["stop_count"]
        self.columns = columns
        self.stops = stops
        capped = sum(int(out.tally["capped"][0]) for out in parts)
        self._count(vehicles=len(vehicles), capped_vehicles=capped, columns=len(columns))

    def _in_regions(self, nodes: Array, work: Callable[[int, Array], Any]) -> list[Any]:
        """Call `work(thread, positions)` on k-means clusters of `nodes`, whose neighbours read the same memory."""
        threads = self.config.threads
        if threads == 1:
            return [work(0, np.arange(len(nodes)))]
        region = clusters(self.xy_m[nodes], threads)
        positions = [np.flatnonzero(region == thread) for thread in range(threads)]
        with ThreadPoolExecutor(threads) as executor:
            return list(executor.map(work, range(threads), positions))


def _joined(parts: list[Records]) -> Records:
    """Concatenate records as bytes, which is several times faster than field by field."""
    return np.concatenate([part.view(np.uint8) for part in parts]).view(parts[0].dtype)
