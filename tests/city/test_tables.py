import networkx as nx
import numpy as np
import pytest

from modgym.city.generated import grid, one_way_city
from modgym.city.tables import travel_tables
from modgym.readers.graph import from_graph
from tests.roads import random_graph


@pytest.mark.parametrize("seed", range(5))
def test_tables_equal_dijkstra_and_next_hops_add_up_to_them(seed):
    graph = random_graph(np.random.default_rng(seed))
    network = from_graph(graph)
    tables = travel_tables(network)
    ids = network.ids.tolist()
    for source, times in nx.all_pairs_dijkstra_path_length(graph, weight="travel_time_s"):
        for target, time_s in times.items():
            start = ids.index(source)
            goal = ids.index(target)
            node = start
            walked = np.zeros(2)
            while node != goal:
                following = tables.next_hop[goal, node]
                edge = graph[ids[node]][ids[following]]
                node = following
                walked += edge["travel_time_s"], edge["length_m"]
            assert tables.time_to[goal, start] == tables.time_from[start, goal] == time_s == walked[0]
            assert tables.length_to[goal, start] == walked[1]


def test_tables_are_cached_by_content_and_rebuilt_when_damaged(tmp_path, monkeypatch):
    monkeypatch.setenv("MODGYM_CACHE", str(tmp_path))
    expected = np.array(travel_tables(grid(columns=3, rows=4, edge_s=20, edge_m=100)).time_to)
    file = next(tmp_path.rglob("*time_to.npy"))
    written = file.stat().st_mtime_ns
    assert isinstance(travel_tables(grid(columns=3, rows=4, edge_s=20, edge_m=100)).time_to.base, np.memmap)
    assert file.stat().st_mtime_ns == written
    assert np.array_equal(travel_tables(grid(columns=3, rows=4, edge_s=40, edge_m=100)).time_to, 2 * expected)
    file.write_bytes(file.read_bytes()[:150])
    assert np.array_equal(travel_tables(grid(columns=3, rows=4, edge_s=20, edge_m=100)).time_to, expected)


def test_the_generated_city_is_mostly_one_way_and_loses_no_node():
    city = one_way_city(10, 48)
    edges = set(zip(city.source, city.target, strict=True))
    assert len(city) == 480
    assert np.mean([(b, a) not in edges for a, b in edges]) > 0.7
