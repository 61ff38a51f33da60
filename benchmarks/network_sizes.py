"""Set-up, memory and the cost of a request, on networks of three sizes: 5,000 vehicles, 20,000 requests an hour.

    python -m benchmarks.network_sizes [--audit]

Each network gets a process of its own, with no tables in the cache. With `--audit`, Sydney's trace is recounted.
"""

import json
import os
import subprocess
import sys
import tempfile
import time

from benchmarks.common import data_folder, peak_memory_mb, print_table
from benchmarks.new_york import new_york
from benchmarks.timing import timed
from modgym.base.draw import Draw
from modgym.base.files import cache_folder
from modgym.baselines.road import Episode, Operator
from modgym.sim.road.results import trace
from modgym.sim.road.scenario import RoadScenario

CITIES = ("Manhattan", "Manhattan by labels", "Sydney", "New York")
FLEET = {"fleet": {"shared": {"size": 5000, "capacity": 4}}}
DEMAND = {"demand": {"start": "18:00", "end": "19:00", "requests_per_hour": 20_000}}
INSERTION = Operator("insertion", rebalancing="none")
REPEATS = 3
AUDITED_VEHICLES = 40


def scenario_of(city: str) -> RoadScenario:
    if city == "Sydney":
        return RoadScenario.load(
            FLEET | DEMAND | {"network": {"path": data_folder() / "large/Sydney_net.tntp"}}
        )
    if city == "New York":
        return RoadScenario.on_network(new_york(), FLEET | DEMAND)
    source = "labels" if city.endswith("labels") else "table"
    overrides = FLEET | {"fleet.exclusive": None, "fleet_start.warm_up_s": 0, "network.travel_times": source}
    return RoadScenario.load("manhattan", overrides)


def measure(city: str) -> dict[str, float]:
    """Compiled code is loaded on a small city first, so that its time counts nowhere."""
    scenario = scenario_of(city)
    source = "table" if city == "Manhattan" else "labels"
    timed(RoadScenario.load("small", {"network.travel_times": source}), INSERTION)
    started_s = time.process_time()
    _ = scenario.tables, scenario.neighbourhoods, scenario.zones
    set_up_s = time.process_time() - started_s
    files = cache_folder("").rglob(f"{scenario.network.fingerprint}.*")
    best = max((timed(scenario, INSERTION) for _ in range(REPEATS)), key=lambda run: run["rate"])
    return best | {
        "nodes": len(scenario.network),
        "set_up_s": set_up_s,
        "disk_mb": sum(file.stat().st_size for file in files) / 2**20,
        "memory_mb": peak_memory_mb(),
    }


def in_new_process(city: str) -> dict[str, float]:
    compiled = os.environ.get("NUMBA_CACHE_DIR") or str(cache_folder("compiled"))
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"MODGYM_CACHE": cache, "NUMBA_CACHE_DIR": compiled}
        return json.loads(
            subprocess.check_output([sys.executable, "-m", __spec__.name, city], env=environment)
        )


def audit_sydney() -> None:
    from tests.audit import audit

    sydney = scenario_of("Sydney")
    episode = Episode(sydney, INSERTION, Draw()).run()
    audit(sydney, trace(sydney, episode.world), episode.metrics(), vehicles=AUDITED_VEHICLES)
    print(f"Sydney passes the audit: all of its figures, and the paths of {AUDITED_VEHICLES} vehicles.")


def main() -> None:
    data_folder()
    runs = {city: in_new_process(city) for city in CITIES}
    header = [
        "Network",
        "Nodes",
        "Set-up, s",
        "Cache, MB",
        "Peak memory, MB",
        "Served",
        "µs a request",
        "Times Manhattan's",
    ]
    print_table(
        header,
        (
            [
                city,
                *(f"{run[key]:,.0f}" for key in ("nodes", "set_up_s", "disk_mb", "memory_mb")),
                f"{run['service_rate']:.1%}",
                f"{1e6 / run['rate']:,.0f}",
                f"{runs['Manhattan']['rate'] / run['rate']:.1f}",
            ]
            for city, run in runs.items()
        ),
    )
    if "--audit" in sys.argv:
        audit_sydney()


if __name__ == "__main__":
    if sys.argv[1:] and sys.argv[1] in CITIES:
        print(json.dumps(measure(sys.argv[1])))
    else:
        main()
