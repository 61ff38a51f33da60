import networkx as nx
import numpy as np
import pytest

from modgym import InputError
from modgym.city.generated import grid
from modgym.city.labels import building
from modgym.city.labels.ways import next_edge_of_way
from modgym.city.network import MAX_NODES, RoadNetwork
from modgym.city.tables import travel_tables
from modgym.readers.graph import from_graph
from modgym.sim.road.scenario import RoadScenario
from tests.roads import random_graph

TICK_M = 1e7
"""More than any path is long, so that in one whole number length only breaks ties in time."""


def awkward_graph(seed):
    """With many equal paths, some roads of no time and no length, and one that is closed by an endless time."""
    rng = np.random.default_rng(seed)
    graph = random_graph(rng, nodes=int(rng.integers(2, 70)))
    for _, _, road in graph.edges(data=True):
        if seed % 2:
            road.update(travel_time_s=float(rng.integers(3)), length_m=float(rng.integers(3)))
    if len(graph) > 3 and not graph.has_edge(100, 102):
        graph.add_edge(100, 102, travel_time_s=1e15, length_m=1e12)
    return graph


def driven(network, tables, start, goal):
    way = np.zeros(tables.way_size, np.int32)
    total = np.zeros(2)
    while start != goal:
        edge = next_edge_of_way(tables.next_hop, way, start, goal)
        assert network.source[edge] == start
        start = int(network.target[edge])
        total += network.time_s[edge], network.length_m[edge]
    return total.tolist()


@pytest.mark.parametrize("seed", range(16))
def test_labels_and_their_ways_equal_dijkstra(seed):
    graph = awkward_graph(seed)
    network = from_graph(graph)
    tables = travel_tables(network, "labels")
    ids = network.ids.tolist()
    every = np.ix_(range(len(ids)), range(len(ids)))
    time_to, time_from, length_to = (
        table[every] for table in (tables.time_to, tables.time_from, tables.length_to)
    )

    def cost(_, __, road):
        return int(64 * road["travel_time_s"]) * int(TICK_M) + int(road["length_m"])

    for source, costs in nx.all_pairs_dijkstra_path_length(graph, weight=cost):
        for target, least in costs.items():
            start, goal = ids.index(source), ids.index(target)
            ticks, length_m = divmod(least, int(TICK_M))
            assert time_to[goal, start] == time_from[start, goal] == ticks / 64
            assert length_to[goal, start] == length_m
            if (start + goal) % 7 == 0:
                assert driven(network, tables, start, goal) == [ticks / 64, length_m]


def test_on_a_grid_of_equal_roads_labels_stay_short_and_exact():
    network = grid(30, 30, 20, 100)
    nodes = np.arange(900)
    blocks = abs(nodes[:, None] % 30 - nodes % 30) + abs(nodes[:, None] // 30 - nodes // 30)
    assert np.array_equal(travel_tables(network, "labels").time_to[nodes[:, None], nodes], 20 * blocks)
    assert len(building.labels(network).entries) < 2 * 900 * 30


def test_labels_are_indexed_as_arrays_are():
    labelled, full = (travel_tables(grid(4, 3, 20, 100), source).time_to for source in ("labels", "table"))
    for index in ((3, 7), (-1, [0, 2]), ([], []), np.ix_([1, 5], [0, 2, 11])):
        index = tuple(np.array(part, np.int64) for part in index)
        assert np.array_equal(labelled[index], full[index])
        assert labelled[index].dtype == full[index].dtype
    with pytest.raises(IndexError):
        labelled[0, 12]


def test_labels_are_cached_and_rebuilt_when_damaged(tmp_path, monkeypatch):
    monkeypatch.setenv("MODGYM_CACHE", str(tmp_path))
    assert isinstance(building.labels(grid(3, 4, 20, 100)).entries.base, np.memmap)
    file = next(tmp_path.rglob("*entries.npy"))
    written = file.stat().st_mtime_ns
    travel_tables(grid(3, 4, 20, 100), "labels")
    assert file.stat().st_mtime_ns == written
    file.write_bytes(file.read_bytes()[:150])
    assert travel_tables(grid(3, 4, 20, 100), "labels").time_to[0, 11] == 100


def ring(nodes, time_s=1.0, **rest):
    numbers = np.arange(nodes)
    ones = np.ones(nodes)
    return RoadNetwork.build(
        numbers, numbers * 1e-5, 0 * ones, numbers, np.roll(numbers, -1), time_s * ones, ones, **rest
    )


@pytest.mark.parametrize(
    ("nodes", "format", "source"), [(50, "osm", "table"), (8001, "osm", "labels"), (30_001, "", "labels")]
)
def test_the_source_is_chosen_by_size(nodes, format, source):
    tables = travel_tables(ring(nodes, format=format))
    assert tables.source == source
    assert tables.time_to[0, 1] == nodes - 1


def test_what_is_too_large_is_refused(monkeypatch):
    assert MAX_NODES >= 500_000
    with pytest.raises(InputError, match=f"limit is {MAX_NODES:,}"):
        RoadScenario.load({"network": {"avenues": 1000, "streets": 1000}}).zones  # noqa: B018
    with pytest.raises(InputError, match="limit is 30,000 for full tables"):
        travel_tables(ring(30_001), "table")
    with pytest.raises(InputError, match="days to cross"):
        travel_tables(ring(20, time_s=1e5), "labels")
    monkeypatch.setattr(building, "MOST_ENTRIES", 500)
    with pytest.raises(InputError, match="few main roads"):
        travel_tables(grid(21, 22, 20, 100), "labels")
