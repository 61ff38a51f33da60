"""Timing an operator's episode."""

import time

from modgym.base.draw import Draw
from modgym.baselines.road import Episode, Operator
from modgym.baselines.road.operator import load_compiled_code
from modgym.sim.road.scenario import RoadScenario


def timed(scenario: RoadScenario, operator: Operator, draw: Draw = Draw()) -> dict[str, float]:  # noqa: B008
    """An episode's metrics with its `cpu_s` and `rate`, after a few requests that load the compiled code."""
    requests = scenario.requests(draw)
    load_compiled_code(scenario, operator, draw)
    started_s = time.process_time()
    episode = Episode(scenario, operator, draw, requests).run()
    cpu_s = time.process_time() - started_s
    return episode.metrics() | {"cpu_s": cpu_s, "rate": requests.size / cpu_s}


WIDE_CAPS = {
    "dispatch.vehicles_per_request": 40,
    "dispatch.requests_per_vehicle": 30,
    "dispatch.trips_per_size": 20,
    "dispatch.exact_stops": 8,
    "dispatch.solver_columns": 3000,
    "dispatch.solver_nodes": 20,
    "dispatch.solver_gap": 0,
}
