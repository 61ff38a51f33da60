import gzip
from itertools import pairwise

import networkx as nx
import numpy as np
import pytest

from modgym import InputError
from modgym.city.network import great_circle_m
from modgym.city.tables import travel_tables
from modgym.readers.network import read_network

osmium = pytest.importorskip("osmium")


def place(node):
    return 11 + 0.001 * (abs(node) % 10), 48 + 0.001 * (abs(node) // 10)


def extract(path, ways, lacking=()):
    """Ways come first, as the Overpass service writes them."""
    lines = ['<osm version="0.6">']
    for number, (nodes, tags) in enumerate(ways, start=1):
        parts = [f'<nd ref="{node}"/>' for node in nodes]
        parts += [
            f'<tag k="{key}" v="{value}"/>' for key, value in ({"highway": "residential"} | tags).items()
        ]
        lines.append(f'<way id="{number}">{"".join(parts)}</way>')
    for node in sorted({node for nodes, _ in ways for node in nodes} - set(lacking)):
        lines.append('<node id="{}" lon="{:.3f}" lat="{:.3f}"/>'.format(node, *place(node)))
    path.write_text("\n".join([*lines, "</osm>"]))
    return path


def speeds_kph(network):
    ends = zip(network.ids[network.source].tolist(), network.ids[network.target].tolist(), strict=True)
    return dict(zip(ends, (3.6 * network.length_m / network.time_s).round().tolist(), strict=True))


FRAME = [
    ([1, 11], {}),
    ([11, 12], {}),
    ([12, 2], {}),
    ([11, 21], {}),
    ([12, 22], {}),
    ([1, 10], {}),
    ([2, 3], {}),
]
"""Joins 1 and 2 the long way round, with dead ends that keep every node a junction."""


@pytest.mark.parametrize(
    ("tags", "there", "back"),
    [
        ({}, 30, 30),
        ({"oneway": "yes", "maxspeed": "25 mph"}, 40, None),
        ({"oneway": "-1"}, None, 30),
        ({"junction": "roundabout"}, 30, None),
        ({"junction": "roundabout", "oneway": "no"}, 30, 30),
        ({"highway": "motorway", "maxspeed": "100"}, 100, None),
        ({"highway": "motorway_link", "maxspeed": "none"}, 30, 30),
        ({"maxspeed": "50", "maxspeed:backward": "20"}, 50, 20),
        ({"oneway": "reversible"}, None, None),
        ({"highway": "footway"}, None, None),
        ({"highway": "service"}, None, None),
        ({"area": "yes"}, None, None),
        ({"access": "private"}, None, None),
        ({"access": "no", "motor_vehicle": "destination"}, 30, 30),
        ({"access": "yes", "motorcar": "no"}, None, None),
        ({"vehicle": "agricultural;forestry"}, None, None),
    ],
)
def test_tags_say_who_drives_where_and_how_fast(tmp_path, tags, there, back):
    speeds = speeds_kph(read_network(extract(tmp_path / "a.osm", [*FRAME, ([1, 2], tags)])))
    assert (speeds.get((1, 2)), speeds.get((2, 1))) == (there, back)


@pytest.mark.parametrize("seed", range(10))
def test_merging_chains_keeps_the_times_between_junctions(tmp_path, seed):
    rng = np.random.default_rng(seed)
    sign = -1 if seed == 0 else 1  # as an editor numbers new nodes
    ways = [([sign * node for node in (*range(1, 13), 1)], {"oneway": "yes", "maxspeed": 50})]
    for first in range(20, 80, 6):
        inner = list(range(first, first + rng.integers(5)))
        nodes = [sign * int(node) for node in (rng.integers(1, 13), *inner, rng.integers(1, 13))]
        tags = {"oneway": rng.choice(["yes", "no"]), "maxspeed": rng.choice([20, 70])}
        ways += [(nodes[:2], tags), (nodes[1:], tags | {"maxspeed": 40})]
    whole = nx.MultiDiGraph()
    for nodes, tags in ways:
        for a, b in pairwise(nodes):
            time_s = 3.6 * great_circle_m(*place(a), *place(b)) / tags["maxspeed"]
            whole.add_weighted_edges_from([(a, b, time_s), (b, a, time_s)][: 1 + (tags["oneway"] == "no")])
    network = read_network(extract(tmp_path / "a.osm", ways))
    assert 2 <= len(network) <= 14 < len(whole)
    expected = dict(nx.all_pairs_dijkstra_path_length(whole))
    times_s = [[expected[start][end] for end in network.ids] for start in network.ids]
    assert travel_tables(network).time_from == pytest.approx(np.array(times_s), abs=0.2)


def test_pbf_and_packed_files_give_the_same_as_xml(tmp_path):
    source = extract(tmp_path / "a.osm", FRAME)
    with osmium.SimpleWriter(str(tmp_path / "b.pbf")) as writer:
        for thing in osmium.FileProcessor(str(source)):
            writer.add(thing)
    (tmp_path / "c").write_bytes(gzip.compress((tmp_path / "b.pbf").read_bytes()))
    (tmp_path / "d.gz").write_bytes(gzip.compress(source.read_bytes()))
    assert len({read_network(path).fingerprint for path in tmp_path.iterdir()}) == 1
    (tmp_path / "b.pbf").write_bytes((tmp_path / "b.pbf").read_bytes()[:-20])
    with pytest.raises(InputError, match="cannot be read as OpenStreetMap"):
        read_network(tmp_path / "b.pbf")


def test_a_box_and_missing_nodes_cut_ways_short(tmp_path):
    path = extract(tmp_path / "a.osm", [([1, 2, 3, 4, 5, 6], {})], lacking=[6])
    network = read_network(path)
    assert network.ids.tolist() == [1, 5]
    assert "left out 1 nodes that ways name, but that the file lacks" in network.notes
    assert read_network(path, bbox=[11.0015, 47, 11.0045, 49]).ids.tolist() == [2, 4]
    with pytest.raises(InputError, match=r"no road within network\.bbox.*\[11\.0010, 48\.0000, 11\.0050"):
        read_network(path, bbox=[0, 0, 1, 1])
    with pytest.raises(InputError, match="west, south, east, north"):
        read_network(path, bbox=[12, 47, 11, 49])


def test_a_lone_ring_is_a_network_and_paths_alone_are_none(tmp_path):
    assert len(read_network(extract(tmp_path / "a.osm", [([1, 2, 12, 1], {"junction": "roundabout"})]))) == 3
    with pytest.raises(InputError, match="no roads for cars"):
        read_network(extract(tmp_path / "a.osm", [([1, 2], {"highway": "path"})]))
