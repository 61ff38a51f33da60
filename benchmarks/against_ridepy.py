"""Requests per CPU second on the grid workload, side by side with RidePy 2.10.1.

python -m venv /tmp/ridepy && /tmp/ridepy/bin/pip install ridepy==2.10.1    # needs Debian's libboost-dev
python -m benchmarks.against_ridepy /tmp/ridepy/bin/python
"""

import json
import subprocess
import sys
from pathlib import Path

from benchmarks.common import peak_memory_mb, print_table
from benchmarks.grid import COLUMNS, EDGE_S, SEATS, grid_scenario
from benchmarks.timing import WIDE_CAPS, timed
from modgym.base.draw import Draw
from modgym.baselines.road import Operator
from modgym.sim.road.scenario import RoadScenario
from modgym.sim.road.state import new_world


def run_ridepy(python: str, scenario: RoadScenario) -> dict[str, float]:
    """The same requests, deadlines and starting places."""

    def place(node: int) -> tuple[float, float]:
        return float(node % COLUMNS), float(node // COLUMNS)

    world = new_world(scenario, scenario.requests(Draw()), Draw())
    requests = [
        (
            rider["request_s"],
            place(rider["origin"]),
            place(rider["destination"]),
            rider["pickup_by_s"],
            rider["dropoff_by_s"],
        )
        for rider in world.riders
    ]
    load = {"edge_s": EDGE_S, "seats": SEATS, "vehicles": list(map(place, world.node)), "requests": requests}
    script = Path(__file__).with_name("ridepy_run.py")
    result = json.loads(subprocess.check_output([python, "-I", script], input=json.dumps(load), text=True))
    return {"rate": len(requests) / result["cpu_s"], "service_rate": result["served"] / len(requests)}


def main() -> None:
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    insertion, rtv = (Operator(method, rebalancing="none") for method in ("insertion", "rtv"))
    hour = grid_scenario()
    wide = hour.changed(WIDE_CAPS)
    runs = {
        "RidePy, one hour": run_ridepy(sys.argv[1], hour),
        "insertion, one hour": timed(hour, insertion),
        "insertion, four hours": timed(grid_scenario(hours=4), insertion),
        "insertion, sixteen hours": timed(grid_scenario(hours=16), insertion),
        "insertion, ten times the fleet and demand": timed(grid_scenario(scale=10), insertion),
        "rtv, one hour": timed(hour, rtv),
        "rtv, far wider caps": timed(wide, rtv),
    }
    base = runs["RidePy, one hour"]["rate"]
    print_table(
        ["Run", "Served", "Requests per CPU second", "µs a request", "Times RidePy"],
        (
            [
                name,
                f"{run['service_rate']:.1%}",
                f"{run['rate']:,.0f}",
                f"{1e6 / run['rate']:,.0f}",
                f"{run['rate'] / base:.1f}",
            ]
            for name, run in runs.items()
        ),
    )
    print(f"Peak memory: {peak_memory_mb():.0f} MB")


if __name__ == "__main__":
    main()
