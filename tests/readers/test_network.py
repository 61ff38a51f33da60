import networkx as nx
import pytest

from modgym import InputError
from modgym.readers.network import read_network

NODES = "node_id,lon,lat\na,4.0,52.0\nb,4.0,52.01\nc,4.01,52.0\n"
EDGES = "source,target,length_m,travel_time_s,night_s\na,b,1200,90,60\na,b,1300,80,70\nb,a,,0,0\nb,c,5,5,5\n"


def read(tmp_path, nodes=NODES, edges=EDGES, column=None):
    (tmp_path / "nodes.csv").write_text(nodes)
    (tmp_path / "Edges.csv").write_text(edges)
    return read_network(tmp_path, column)


def test_the_fastest_parallel_edge_of_the_connected_part_is_kept(tmp_path):
    network = read(tmp_path)
    assert (network.ids.tolist(), network.time_s.tolist()) == (["a", "b"], [80, 0])
    assert network.length_m == pytest.approx([1300, 1112], abs=0.1)
    assert len(network.notes) == 5
    assert read(tmp_path, column="night_s").length_m[0] == 1200


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"nodes": NODES + "a,4,52\n"}, "line 5.*twice"),
        ({"nodes": NODES.replace("52.01", "152")}, "line 3.*latitude"),
        ({"edges": EDGES + "a,z,1,1,1\n"}, "line 6, column 'target'"),
        ({"edges": EDGES + "a,b,1,-1,1\n"}, "negative"),
        ({"edges": EDGES.replace("b,a", "a,c")}, "both directions"),
        ({"column": "noon_s"}, "no column 'noon_s'.*night_s"),
        ({"nodes": "node_id,lon,lat\n"}, "no rows"),
    ],
)
def test_bad_networks_name_the_place(tmp_path, change, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, **change)


def test_graphml_as_osmnx_saves_it(tmp_path):
    graph = nx.MultiDiGraph(crs="EPSG:32631")
    graph.add_nodes_from((node, {"x": str(500_000 + 100 * node), "y": "5760000"}) for node in range(6))
    speeds = [
        {"maxspeed": "36"},
        {"maxspeed": "['18', '54']"},
        {"maxspeed": "25 mph", "highway": "primary"},
        {"highway": "['primary', 'x']"},
        {"maxspeed": "none", "highway": "y"},
    ]
    for node, speed in enumerate(speeds):
        graph.add_edge(node, (node + 1) % 5, length="100.0", **speed)
    graph.add_edge(0, 1, length="500", maxspeed="36")
    nx.write_graphml(graph, tmp_path / "city.graphml")
    network = read_network(tmp_path / "city.graphml")
    assert network.time_s == pytest.approx([10, 10, 8.948, 8.948, 12], abs=0.02)
    assert (network.ids.tolist(), network.lon[0]) == ([0, 1, 2, 3, 4], pytest.approx(3))


@pytest.mark.parametrize(
    ("text", "message"), [("<graphml><gra", "as GraphML"), ('<!DOCTYPE a [<!ENTITY b "c">]><a/>', "entities")]
)
def test_bad_graphml_is_refused(tmp_path, text, message):
    (tmp_path / "city.graphml").write_text(text)
    with pytest.raises(InputError, match=message):
        read_network(tmp_path / "city.graphml")
