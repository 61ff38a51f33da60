"""Every environment works in other processes, on files of the user's, however those processes start."""

import json
import multiprocessing
import subprocess
import sys
from pathlib import Path

import networkx as nx
import pytest

from modgym.envs.registry import ENVIRONMENTS
from tests.conftest import ROOT
from tests.readers.gtfs.test_network import write_feed
from tests.sim.dial_a_ride.test_instance_file import TEXT

NAMES = list(dict.fromkeys(entry.env_type.name for entry in ENVIRONMENTS))
HANG_S = 900


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A scenario for each environment. The roads run along the equator, past the feed's stops."""
    folder = tmp_path_factory.mktemp("city")
    (folder / "roads").mkdir()
    nodes = "".join(f"{node},{0.005 * node},0.0005\n" for node in range(9))
    edges = "".join(f"{a},{b},60\n" for a, b in nx.path_graph(9).to_directed().edges)
    trips = "".join(f"2024-01-02 09:{minute:02d},{minute % 9},{(minute + 4) % 9}\n" for minute in range(12))
    (folder / "roads/nodes.csv").write_text("node_id,lon,lat\n" + nodes)
    (folder / "roads/edges.csv").write_text("source,target,travel_time_s\n" + edges)
    (folder / "trips.csv").write_text("time,origin_node,destination_node\n" + trips)
    (folder / "instance.txt").write_text(TEXT)
    feed = {"feed": {"path": str(write_feed(folder / "feed")), "start": "08:00", "end": "10:00"}}
    road = {
        "network": {"path": str(folder / "roads")},
        "demand": {"path": str(folder / "trips.csv"), "start": "09:00", "end": "09:15"},
        "fleet": {"shared": {"size": 3}},
        "pricing": {"calibration_days": 1},
    }
    others = {
        "TransitRouting": feed,
        "Microtransit": road | feed,
        "FleetDesign": road | feed,
        "DialARide": {"instance": {"path": str(folder / "instance.txt")}},
        "FixedRoute": str(ROOT / "configs/scenarios/fixed-route/route.yaml"),
    }
    for name in NAMES:
        (folder / f"{name}.json").write_text(json.dumps(others.get(name, road)))
    return folder


@pytest.mark.parametrize(
    ("method", "in_gymnasium", "in_stable_baselines"),
    [("fork", NAMES, "Rebalancing"), ("spawn", ["SequentialPricing", "TransitRouting"], "DialARide")],
)
def test_a_worker_steps_like_the_environment_itself(folder, method, in_gymnasium, in_stable_baselines):
    if method not in multiprocessing.get_all_start_methods():
        pytest.skip(f"this system cannot {method}")
    script = Path(__file__).with_name("in_workers.py")
    cases = [*(f"gymnasium:{name}" for name in in_gymnasium), f"stable_baselines:{in_stable_baselines}"]
    subprocess.run([sys.executable, script, method, folder, *cases], check=True, timeout=HANG_S)
