"""A road network together with the kind of each road: OpenStreetMap's `highway`."""

import logging
from pathlib import Path
from typing import Any

import numpy as np

from modgym.base.errors import InputError
from modgym.base.jit import Array
from modgym.city.network import RoadNetwork
from modgym.readers.graph import from_graph
from modgym.readers.graphml import load_graphml
from modgym.readers.network import read_network
from modgym.readers.other_formats import other_format
from modgym.readers.remarks import Remarks
from modgym.readers.speeds import kind_of_road

_NOT_GRAPHML = (".zip", ".csv", ".csv.gz", ".parquet", ".tsv")


def read_roads(path: Path, tagged_only: bool = False, **keys: Any) -> tuple[RoadNetwork, Array]:
    """A network and each edge's kind, which is empty text where there is no tag. Only GraphML has tags.

    Args:
        path: Whatever `read_network` takes.
        tagged_only: Whether to leave out the edges without a tag.
        keys: The keys of `NetworkSettings`.
    """
    is_graph = path.is_file() and not path.name.lower().endswith(_NOT_GRAPHML) and not other_format(path)
    if not is_graph and not tagged_only:
        network = read_network(path, **keys)
        return network, np.full(len(network.source), "")
    if not is_graph:
        raise InputError(f"{path} is no GraphML file. Check the path, or remove network.tagged_only.")
    remarks = Remarks(str(path))
    if tagged_only:
        graph = load_graphml(path, remarks)
        _remove_untagged(graph, path)
        remarks.log()
        network = from_graph(graph, name=str(path), **keys)
    else:
        network = read_network(path, **keys)
        graph = load_graphml(path, remarks)
    return network, _kinds(network, graph)


def _remove_untagged(graph: Any, path: Path) -> None:
    edges = graph.edges(keys=True, data=True)
    untagged = [(start, end, key) for start, end, key, data in edges if not kind_of_road(data)]
    if len(untagged) == len(edges):
        raise InputError(f"{path}: no edge has a 'highway' tag. Remove network.tagged_only.")
    graph.remove_edges_from(untagged)
    logging.getLogger("modgym").info("%s: left out %s edges without a 'highway' tag.", path, len(untagged))


def _kinds(network: RoadNetwork, graph: Any) -> Array:
    """Of parallel edges the first counts, and a road that is listed one way lends its kind to the way back."""
    listed: dict[tuple[str, str], str] = {}
    for start, end, data in graph.edges(data=True):
        listed.setdefault((str(start), str(end)), kind_of_road(data))
    ids = network.ids.astype(str)
    ends = zip(ids[network.source], ids[network.target], strict=True)
    return np.array([listed.get((start, end), listed.get((end, start), "")) for start, end in ends])
