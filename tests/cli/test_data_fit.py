import datetime

import networkx as nx
import numpy as np
import polars as pl
import pytest

from modgym.base.yaml_files import read_yaml
from modgym.experiments.city_fit.fit import FILES
from modgym.readers.network import read_network
from modgym.readers.road_kinds import read_roads
from tests.commands import modgym, results
from tests.conftest import ROOT

SIDE = 6
BLOCK_S = {8: 60, 9: 40}
"""How long a block takes, by the hour."""
TRIPS = {8: 600, 9: 300}


@pytest.fixture
def town(tmp_path):
    """A two-way grid with one untagged diagonal, and two weekdays of trips."""
    graph = nx.MultiDiGraph(nx.grid_2d_graph(SIDE, SIDE))
    for (east, north), node in graph.nodes(data=True):
        node.update(x=east * 0.0018, y=north * 0.0018)
    for start, end, edge in graph.edges(data=True):
        edge.update(length=200.0, highway="primary" if start[0] == end[0] else "residential")
    graph.add_edge((0, 0), (1, 1), length=283.0)
    nx.write_graphml(nx.relabel_nodes(graph, lambda at: f"n{at[0]}-{at[1]}"), tmp_path / "town.graphml")
    rng = np.random.default_rng(0)
    rows = []
    for day in (1, 2):
        for hour, count in TRIPS.items():
            for a, b in rng.integers(SIDE, size=(count, 2, 2)):
                start = datetime.datetime(2016, 3, day, hour) + datetime.timedelta(0, int(rng.integers(3600)))
                end = start + datetime.timedelta(0, int(np.abs(a - b).sum()) * BLOCK_S[hour])
                rows.append((start, end, *a * 0.0018 + 1e-5, *b * 0.0018 + 1e-5))
    names = ["pickup_time", "dropoff_time", "origin_lon", "origin_lat", "destination_lon", "destination_lat"]
    pl.DataFrame(rows, names, orient="row").write_csv(tmp_path / "trips.csv")
    return tmp_path


def fit(town, *flags, out="city"):
    inputs = ("--network", town / "town.graphml", "--trips", town / "trips.csv")
    return modgym("data", "fit", *inputs, *flags, "--out", town / out)


def test_a_fit_finds_the_towns_times_and_gives_the_same_bytes_again(town, capsys):
    (town / "fit.yaml").write_text("network: {tagged_only: true}\ndurations: [{path: trips.csv}]")
    assert fit(town, "--config", town / "fit.yaml") == 0
    printed = capsys.readouterr()
    assert "held out" in printed.out
    assert "left out 1 edges without a 'highway' tag" in printed.err
    scenario = read_yaml(town / "city" / "scenario.yaml")
    network = read_network(town / "city")
    assert len(network.source) == 4 * SIDE * (SIDE - 1)
    for hour, block_s in BLOCK_S.items():
        factor = scenario["network"]["speed_profile"][f"{hour:02d}:00"]
        assert network.time_s * factor == pytest.approx(block_s, rel=0.03)
    assert scenario["demand"] == {"model": "demand.npz", "start": "08:00", "end": "09:00"}
    mean_blocks = 2 * (SIDE**2 - 1) / (3 * SIDE)
    under_way = TRIPS[8] / 3600 * mean_blocks * BLOCK_S[8]
    assert sum(each["size"] for each in scenario["fleet"].values()) == pytest.approx(under_way, rel=0.1)
    assert fit(town, "--config", town / "fit.yaml", out="again") == 0
    for name in FILES:
        assert (town / "again" / name).read_bytes() == (town / "city" / name).read_bytes()


def test_the_written_scenario_runs(town):
    assert fit(town, "--durations", town / "trips.csv") == 0
    flags = ("--env", "Dispatch", "--policy", "insertion", "--episodes", 1, "--out", town / "run")
    assert modgym("evaluate", "--scenario", town / "city" / "scenario.yaml", *flags) == 0
    metrics = results(town / "run")["policies"]["insertion"]
    assert metrics["requests"]["mean"] == pytest.approx(TRIPS[8], rel=0.25)
    assert metrics["service_rate"]["mean"] > 0.5


def test_roads_keep_their_times_without_evidence_and_follow_a_reference_with_it(town):
    assert fit(town) == 0
    own_s = read_network(town / "town.graphml").time_s
    assert read_network(town / "city").time_s == pytest.approx(own_s, abs=0.1)
    edges = pl.read_csv(town / "city" / "edges.csv")
    edges.with_columns(pl.col("travel_time_s") * 2).write_csv(town / "city" / "edges.csv")
    assert fit(town, "--reference", town / "city", out="slow") == 0
    assert read_network(town / "slow").time_s == pytest.approx(2 * own_s, rel=0.02)
    for folder in ("city", "slow"):
        assert read_yaml(town / folder / "scenario.yaml")["network"] == {"path": "."}


def test_each_edge_has_its_own_kind(town):
    network, kinds = read_roads(town / "town.graphml")
    north = network.lon[network.source] == network.lon[network.target]
    east = network.lat[network.source] == network.lat[network.target]
    assert kinds.tolist() == np.select([north, east], ["primary", "residential"], "").tolist()


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ("demand: {start: '17:00', end: '18:00'}", "08:00-10:00 on weekdays"),
        ("demand: {start: '08:00'}", "Set both"),
        ("duration: []", "'durations'"),
        ("durations: [{path: trips.csv, sets_level: false}]", "sets_level: true"),
        ("durations: [{path: trips.csv, max_snap_m: 0.001}]", "no duration to fit"),
        ("reference: {path: city}", "write into the input"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_written(town, capsys, config, message):
    (town / "fit.yaml").write_text(config)
    assert fit(town, "--config", town / "fit.yaml") == 2
    assert message in capsys.readouterr().err
    assert not (town / "city").exists()


def test_a_fit_without_inputs_names_the_flags(tmp_path, capsys):
    assert modgym("data", "fit", "--out", tmp_path) == 2
    assert "--network and --trips" in capsys.readouterr().err


def test_the_shipped_roads_are_whole_small_and_credited():
    folder = ROOT / "modgym" / "data" / "manhattan"
    network = read_network(folder)
    assert len(network) == 4588
    assert network.notes == network.warnings == ()
    assert sum(path.stat().st_size for path in folder.glob("*.csv")) < 500_000
    assert "opendatacommons.org/licenses/odbl" in (folder / "NOTICE").read_text()
