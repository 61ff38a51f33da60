"""One small town, written in many forms: equivalent ones give one episode, and faulty ones a warning."""

import gzip
import zipfile
from typing import NamedTuple

import gymnasium as gym
import networkx as nx
import numpy as np
import polars as pl
import pytest

from modgym import Draw, InputError, RoadScenario
from modgym.readers.graph import from_graph
from modgym.readers.network import read_network
from modgym.sim.fleet_design.scenario import FleetDesignScenario
from tests.commands import modgym

pyproj = pytest.importorskip("pyproj")

SECONDS = {"s": 1, "min": 60, "h": 3600, "ms": 0.001}
METRES = {"m": 1, "km": 1000, "mi": 1609.344, "ft": 0.3048}
UTM = "EPSG:32632"
SIDE = 4


class Road(NamedTuple):
    start: int
    end: int
    time_s: float
    length_m: float
    two_way: bool


def town(lon=11.5, lat=48.1):
    """A crooked grid, whose inner east-west streets are one-way. Times lie between the simulator's ticks."""
    rng = np.random.default_rng(0)
    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(SIDE, SIDE))
    places = {
        node: (
            lon + 0.006 * (node % SIDE) + rng.uniform(0, 1e-3),
            lat + 0.004 * (node // SIDE) + rng.uniform(0, 1e-3),
        )
        for node in grid
    }
    roads = []
    for a, b in grid.edges:
        length_m = round(rng.uniform(1, 1.15) * pyproj.Geod(ellps="WGS84").inv(*places[a], *places[b])[2])
        one_way = b == a + 1 and 0 < a // SIDE < SIDE - 1
        roads.append(Road(a, b, length_m // rng.uniform(6, 11) + 0.3, length_m, not one_way))
    return places, roads


def plain_rows(**where):
    places, roads = town(**where)
    nodes = [{"node_id": node, "lon": lon, "lat": lat} for node, (lon, lat) in places.items()]
    edges = [
        {"source": a, "target": b, "travel_time": road.time_s, "length": float(road.length_m)}
        for road in roads
        for a, b in [(road.start, road.end), (road.end, road.start)][: 1 + road.two_way]
    ]
    return nodes, edges


def write_tables(folder, nodes, edges, separator=","):
    for name, rows in (("nodes", nodes), ("edges", edges)):
        pl.DataFrame(rows, infer_schema_length=None).write_csv(folder / f"{name}.csv", separator=separator)
    return folder


def as_graph(nodes, edges, **attributes):
    graph = nx.MultiDiGraph(**attributes)
    for node in nodes:
        graph.add_node(node["node_id"], **{key: node[key] for key in node if key != "node_id"})
    for edge in edges:
        data = {key: edge[key] for key in edge if key not in ("source", "target")}
        graph.add_edge(edge["source"], edge["target"], **data)
    return graph


def write_graphml(folder, nodes, edges, **attributes):
    nx.write_graphml(as_graph(nodes, edges, **attributes), folder / "town.graphml")
    return folder / "town.graphml"


both_forms = pytest.mark.parametrize("write", [write_tables, write_graphml])


def random_nodes(rng, places):
    """In degrees, projected, with both, or each node in its own way."""
    to_utm = pyproj.Transformer.from_crs("EPSG:4326", UTM, always_xy=True)
    styles = [["lonlat"], ["degrees"], ["utm"], ["both", "utm"], ["lonlat", "utm", "degrees"]][
        rng.integers(5)
    ]
    nodes = []
    for node, (lon, lat) in places.items():
        x, y = to_utm.transform(lon, lat)
        forms = {
            "lonlat": {"lon": lon, "lat": lat},
            "degrees": {"x": lon, "y": lat},
            "utm": {"x": x, "y": y},
            "both": {"lon": lon, "lat": lat, "x": x, "y": y},
        }
        nodes.append({"node_id": node} | forms[rng.choice(styles)])
    return nodes, "utm" in styles


def random_edges(rng, roads, keys):
    """In any order and unit; two-way roads once or twice, one-way roads either way round, and slower twins."""
    yes, no = [("True", "False"), ("yes", "no"), ("1", "0")][rng.integers(3)]
    share_once = rng.choice([0, 0.5, 1])
    edges = []
    for road in roads:
        forth = {"source": road.start, "target": road.end}
        back = {"source": road.end, "target": road.start}
        if not road.two_way:
            listings = [forth | {"oneway": yes}] if rng.random() < 0.5 else [back | {"oneway": "-1"}]
        else:
            listings = [ends | {"oneway": no} for ends in rng.permutation([forth, back])]
            listings = listings[:1] if rng.random() < share_once else listings
        for slowness in [1, 2] if rng.random() < 0.2 else [1]:
            measures = {
                keys["time_column"]: slowness * road.time_s / SECONDS[keys["time_unit"]],
                keys["length_column"]: road.length_m / METRES[keys["length_unit"]],
            }
            edges += [listing | measures for listing in listings]
    return list(rng.permutation(edges))


def random_form(rng, folder):
    places, roads = town()
    keys = {
        "time_column": str(rng.choice(["travel_time_s", "fftt"])),
        "length_column": str(rng.choice(["length", "distance"])),
        "time_unit": str(rng.choice(list(SECONDS))),
        "length_unit": str(rng.choice(list(METRES))),
    }
    nodes, is_projected = random_nodes(rng, places)
    edges = random_edges(rng, roads, keys)
    packed = rng.random() < 0.5
    if rng.random() < 0.5:
        path = write_tables(folder, nodes, edges, separator=str(rng.choice([",", "\t", "|"])))
        if packed:
            with zipfile.ZipFile(path := folder / "town.zip", "w") as archive:
                for name in ("nodes.csv", "edges.csv"):
                    archive.write(folder / name, f"town/{name}")
        return keys | {"path": path, "crs": UTM if is_projected else None}
    defaults = {key: edges[0][key] for key in ("oneway", keys["length_column"]) if rng.random() < 0.5}
    edges = [{key: value for key, value in edge.items() if defaults.get(key) != value} for edge in edges]
    edges[0] |= defaults  # networkx declares only the keys that some edge has
    path = write_graphml(
        folder, nodes, edges, crs=UTM if is_projected else "epsg:4326", edge_default=defaults
    )
    if packed:
        path.write_bytes(gzip.compress(path.read_bytes()))
    return keys | {"path": path}


def episode(network):
    scenario = RoadScenario.load(
        {
            "network": network,
            "demand": {"start": "08:00", "end": "08:20", "requests_per_hour": 120},
            "fleet": {"shared": {"size": 4, "capacity": 3}},
        }
    )
    env = gym.make("modgym/Dispatch-v0", scenario=scenario).unwrapped
    env.play("insertion", Draw())
    return scenario.network, {key: value for key, value in env.metrics().items() if key != "cpu_s"}


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    return episode({"path": write_tables(tmp_path_factory.mktemp("plain"), *plain_rows())})


@pytest.mark.parametrize("seed", range(40))
def test_equivalent_forms_give_the_same_episode(tmp_path, reference, seed):
    expected, expected_metrics = reference
    network, metrics = episode(random_form(np.random.default_rng(seed), tmp_path))
    assert expected_metrics["served"] > 10
    assert (network.fingerprint, network.warnings) == (expected.fingerprint, ())
    assert np.c_[network.lon, network.lat] == pytest.approx(np.c_[expected.lon, expected.lat], abs=1e-8)
    assert metrics == expected_metrics


@both_forms
@pytest.mark.parametrize("time_unit", SECONDS)
@pytest.mark.parametrize("length_unit", METRES)
def test_each_wrong_unit_is_named_with_a_cure_that_works(tmp_path, reference, write, time_unit, length_unit):
    nodes, edges = plain_rows()
    for edge in edges:
        edge["travel_time"] /= SECONDS[time_unit]
        edge["length"] /= METRES[length_unit]
    path = write(tmp_path, nodes, edges)
    warnings = read_network(path).warnings
    assert len(warnings) == (time_unit != "s") + (length_unit != "m")
    assert time_unit == "s" or f"network.time_unit={time_unit}," in warnings[-1]
    assert length_unit == "m" or f"network.length_unit={length_unit}" in warnings[0]
    cured = read_network(path, time_unit=time_unit, length_unit=length_unit)
    assert (cured.fingerprint, cured.warnings) == (reference[0].fingerprint, ())


def test_evaluate_warns_and_inspect_gives_the_figures(tmp_path, capsys, caplog):
    nodes = [{"node_id": node, "lon": 11.5, "lat": 48.1 + 0.009 * node} for node in range(2)]
    write_tables(tmp_path, nodes, [{"source": 0, "target": 1, "travel_time": 2, "length": 1200, "oneway": 0}])
    options = [
        "--env",
        "Dispatch",
        "--set",
        f"network.path={tmp_path}",
        "--set",
        "demand.requests_per_hour=5",
    ]
    assert (
        modgym("evaluate", *options, "--policy", "insertion", "--episodes", 1, "--out", tmp_path / "a") == 0
    )
    assert "2,160 km/h, so times seem to be in minutes" in caplog.text
    assert modgym("inspect", *options, "--set", "network.time_unit=min", "--out", tmp_path / "a") == 0
    printed = capsys.readouterr().out
    assert all(
        text in printed for text in ("median 1,200 m", "2.4 km in all", "median 120 s", "median 36 km/h")
    )


@both_forms
@pytest.mark.parametrize(("lon", "lat"), [(11.5, 48.1), (-74, 40.7), (77.6, 13), (4.4, 52), (-46.6, -23.5)])
def test_swapped_coordinates_are_noticed(tmp_path, write, lon, lat):
    nodes, edges = plain_rows(lon=lon, lat=lat)
    assert read_network(write(tmp_path, nodes, edges)).warnings == ()
    swapped = [node | {"lon": node["lat"], "lat": node["lon"]} for node in nodes]
    [warning] = read_network(write(tmp_path, swapped, edges)).warnings
    assert "seem swapped" in warning
    [warning] = read_network(write(tmp_path, swapped[:3] + nodes[3:], edges)).warnings
    assert "300 km apart" in warning


def test_coordinates_that_cannot_be_degrees(tmp_path):
    nodes, edges = plain_rows(lon=116.4, lat=39.9)
    swapped = [node | {"lon": node["lat"], "lat": node["lon"]} for node in nodes]
    network = from_graph(as_graph(swapped, edges, crs="epsg:4326"))
    assert network.lon.tolist() == [node["lon"] for node in nodes]
    assert "swapped" in network.warnings[0]
    metres = [node | {"lon": 1e4 * node["lon"]} for node in nodes]
    for path in (
        write_tables(tmp_path, metres, edges),
        write_graphml(tmp_path, metres, edges, crs="epsg:4326"),
    ):
        with pytest.raises(InputError, match=r"network\.crs"):
            read_network(path)


@both_forms
def test_an_unused_column_is_named_where_a_length_is_assumed(tmp_path, reference, write):
    nodes, edges = plain_rows()
    for edge in edges:
        edge.update(distance=edge.pop("length"), lanes=2)
    network = read_network(path := write(tmp_path, nodes, edges))
    assert "did not use the edges' distance, lanes" in network.notes
    assert "network.length_column=distance" in network.warnings[0]
    cured = read_network(path, length_column="distance")
    assert (cured.fingerprint, cured.notes) == (reference[0].fingerprint, ())
    with pytest.raises(InputError, match="distanse"):
        read_network(path, length_column="distanse")


def test_an_unused_attribute_is_named_where_a_speed_is_assumed():
    nodes, edges = plain_rows()
    for edge in edges:
        edge["duration"] = edge.pop("travel_time")
    assert "network.time_column=duration" in from_graph(as_graph(nodes, edges)).warnings[0]


@both_forms
def test_losing_over_a_tenth_of_the_nodes_is_a_warning(tmp_path, write):
    nodes, edges = plain_rows()
    for corners, warnings in (([0], 0), ([0, 3], 1)):
        path = write(tmp_path, nodes, [edge for edge in edges if edge["target"] not in corners])
        network = read_network(path)
        assert (len(network), len(network.warnings)) == (16 - len(corners), warnings)
    assert "only 14 of 16 nodes" in network.warnings[0]
    assert len(read_network(path, two_way=True)) == 16


def times_of(network):
    return dict(
        zip(zip(network.source.tolist(), network.target.tolist(), strict=True), network.time_s, strict=True)
    )


def triangle(*edges, **attributes):
    graph = nx.MultiDiGraph(**attributes)
    graph.add_nodes_from((node, {"x": 4 + 0.003 * node, "y": 52 + 0.002 * (node % 2)}) for node in range(3))
    for start, end, time_s, data in edges:
        graph.add_edge(start, end, travel_time=time_s, **data)
    return times_of(from_graph(graph))


def test_a_listed_way_back_keeps_its_time_unless_it_is_another_road():
    no = {"oneway": "no"}
    times = triangle((0, 1, 30, no), (1, 0, 50, no), (1, 2, 20, no), (2, 1, 90, {"oneway": "yes"}))
    assert times == {(0, 1): 30, (1, 0): 50, (1, 2): 20, (2, 1): 20}


def test_osmnx_has_turned_its_backward_roads_and_leaves_two_way_ones_untagged():
    edges = [(0, 1, 30, {"oneway": "-1"}), (1, 2, 30, {"junction": "roundabout"}), (2, 0, 30, {})]
    assert set(triangle(*edges, created_with="OSMnx 2.0.1")) == {(0, 1), (1, 2), (2, 0), (0, 2)}


def test_graphml_defaults_and_edges_with_their_own_direction(tmp_path):
    (path := tmp_path / "town.graphml").write_text("""<graphml>
        <key id="x" for="node" attr.name="x" attr.type="double"/>
        <key id="y" for="node" attr.name="y" attr.type="double"><default>52</default></key>
        <key id="l" for="all" attr.name="length" attr.type="double"><default>720</default></key>
        <key id="v" for="edge" attr.name="speed_kph" attr.type="int"><default>72</default></key>
        <graph edgedefault="directed">
          <node id="a"><data key="x">4.00</data></node><node id="b"><data key="x">4.01</data></node>
          <node id="c"><data key="x">4.02</data></node>
          <edge id="0" source="a" target="b"/>
          <edge id="0" source="a" target="b"><data key="v">10</data></edge>
          <edge source="b" target="a"><data key="v">36</data></edge>
          <edge source="b" target="c" directed="false"><data key="l">800</data></edge>
        </graph></graphml>""")
    network = read_network(path)
    assert times_of(network) == {(0, 1): 36, (1, 0): 72, (1, 2): 40, (2, 1): 40}
    assert network.lat.tolist() == [52, 52, 52]


@pytest.mark.parametrize("step_deg", [0.001, 0.01, 1])
@pytest.mark.parametrize("length_m", [100, 1200])
def test_made_up_grids_raise_no_alarm(step_deg, length_m):
    graph = nx.grid_2d_graph(4, 4)
    for x, y in graph:
        graph.nodes[x, y].update(lon=4 + step_deg * x, lat=52 + step_deg * y)
    nx.set_edge_attributes(graph, length_m, "length_m")
    nx.set_edge_attributes(graph, 60, "travel_time_s")
    assert from_graph(graph).warnings == ()


@pytest.mark.parametrize("name", ["manhattan", "osmnx/Nootdorp.graphml", "osmnx/Manhattan.graphml"])
def test_real_networks_raise_no_alarm(data, name):
    assert read_network(data / name).warnings == ()


def test_changed_network_keys_reach_a_network_from_memory(tmp_path, reference):
    nodes, edges = plain_rows()
    city = RoadScenario.on_network(as_graph(nodes, [edge | {"jam_s": 500} for edge in edges]))
    assert city.changed({"limits.max_wait_s": 100}).network is city.network
    jammed = city.changed({"network.time_column": "jam_s"})
    assert set(jammed.network.time_s) == {500}
    assert jammed.changed({"network.time_column": None}).network.fingerprint == reference[0].fingerprint
    assert set(FleetDesignScenario.load(city, {"network.time_column": "jam_s"}).network.time_s) == {500}
    path = write_tables(tmp_path, nodes, [edge | {"travel_time": 77} for edge in edges])
    assert set(city.changed({"network.path": str(path)}).network.time_s) == {77}
    with pytest.raises(InputError, match=r"network\.streets cannot change"):
        city.changed({"network.streets": 5})
    with pytest.raises(InputError, match=r"network\.time_unit cannot change"):
        RoadScenario.on_network(city.network).changed({"network.time_unit": "min"})
