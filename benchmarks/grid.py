"""The workload on which modgym and RidePy are compared."""

import numpy as np

from modgym.city.demand import RecordedDemand, Requests
from modgym.city.generated import grid
from modgym.sim.road.scenario import RoadScenario

COLUMNS = 20
ROWS = 200
EDGE_S = 20.0
VEHICLES = 1000
SEATS = 4
REQUESTS_PER_S = 2.8
LONGEST_TRIP_S = 1200
MAX_WAIT_S = 300
MAX_DELAY_S = 600


def grid_requests(duration_s: int, rate: float) -> Requests:
    """Poisson arrivals, with both ends drawn evenly among the pairs of nodes that are near enough."""
    rng = np.random.default_rng(0)
    count = rng.poisson(rate * duration_s)
    ends = rng.integers(COLUMNS * ROWS, size=(2, 5 * count), dtype=np.int32)
    trip_s = EDGE_S * (np.abs(np.diff(ends % COLUMNS, axis=0)) + np.abs(np.diff(ends // COLUMNS, axis=0)))[0]
    origin, destination = ends[:, (trip_s > 0) & (trip_s <= LONGEST_TRIP_S)][:, :count]
    return Requests(
        np.sort(rng.integers(duration_s, size=count)) * 1.0, origin, destination, np.ones(count, np.int32)
    )


def grid_scenario(hours: int = 1, scale: int = 1) -> RoadScenario:
    settings = {
        "demand": {"start": "00:00", "end": f"{hours}:00"},
        "fleet": {"shared": {"size": VEHICLES * scale, "capacity": SEATS}},
        "limits": {"max_wait_s": MAX_WAIT_S, "max_delay_s": MAX_DELAY_S},
        "rebalancing": {"method": "none"},
    }
    scenario = RoadScenario.on_network(grid(COLUMNS, ROWS, EDGE_S, 100.0), settings)
    scenario.demand = RecordedDemand([grid_requests(hours * 3600, REQUESTS_PER_S * scale)], hours * 3600)
    return scenario
