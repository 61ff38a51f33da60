"""GraphML files as networkx graphs, with the parts of the format that networkx's own reader leaves out."""

import copy
import re
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError, fromstring

from modgym.base.errors import InputError
from modgym.base.text import decoded
from modgym.readers.remarks import Remarks
from modgym.readers.sources import Source

MAX_GRAPHML_CHARS = 200_000_000
_NAMESPACE = "{http://graphml.graphdrawing.org/xmlns}"


def load_graphml(path: Path, remarks: Remarks) -> Any:
    """The first graph of a file, which may be compressed. Defaults are in `node_default` and `edge_default`."""
    import networkx as nx  # slow to import, and most runs read no GraphML

    text = _text(path)
    try:
        root = fromstring(text)
        if root.tag == "graphml":
            for element in root.iter():
                element.tag = element.tag if element.tag.startswith("{") else _NAMESPACE + element.tag
        graphs = root.findall(f"{_NAMESPACE}graph")
        if not graphs:
            raise ValueError("it has no <graph>")
        _loosen_keys(root)
        _spell_out_edges(graphs[0])
        reader = nx.GraphMLReader(force_multigraph=True)
        keys, defaults = reader.find_graphml_keys(root)
        graph = reader.make_graph(graphs[0], keys, defaults)
    except (ParseError, nx.NetworkXError, ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{path} cannot be read as GraphML ({error}). If it is GraphML, save it again. "
            "The other form of a network is a folder with nodes.csv and edges.csv."
        ) from None
    for key, value in defaults.items():
        name = keys[key]["name"]
        domain = keys[key]["for"] or "all"
        if domain == "all":
            graph.graph["node_default"].setdefault(name, value)
            graph.graph["edge_default"].setdefault(name, value)
        if domain in ("graph", "all"):
            graph.graph.setdefault(name, value)
    if len(graphs) > 1:
        remarks.warnings.append(
            f"only the first of {len(graphs)} graphs was read. Save each in its own file."
        )
    return graph


def _text(path: Path) -> str:
    with Source(path).open() as stream:
        text = decoded(stream, str(path)).read(MAX_GRAPHML_CHARS + 1)
    if len(text) > MAX_GRAPHML_CHARS:
        raise InputError(
            f"{path} is over the limit of 200 MB for GraphML. Simplify it, or cut out a smaller area."
        )
    if "<!ENTITY" in text:
        raise InputError(f"{path} defines XML entities, which GraphML has no use for. Remove them.")
    # The declaration may name an encoding that no longer holds.
    return re.sub(r"^<\?xml.*?\?>", "", text.lstrip("\ufeff \t\r\n"))


def _loosen_keys(root: Element) -> None:
    """Allow what networkx refuses: keys without a name or type, empty defaults, and booleans such as 'no'."""
    for key in root.findall(f"{_NAMESPACE}key"):
        key.attrib.setdefault("attr.name", key.get("id", ""))
        if key.get("attr.type", "boolean") == "boolean":
            key.set("attr.type", "string")
        for default in key.findall(f"{_NAMESPACE}default"):
            if not (default.text or "").strip():
                key.remove(default)


def _spell_out_edges(graph: Element) -> None:
    """networkx refuses a mix of directed and undirected edges, and merges parallel ones that share an id."""
    edges = graph.findall(f"{_NAMESPACE}edge")
    by_default = "true" if graph.get("edgedefault") == "directed" else "false"
    directed = [edge.attrib.pop("directed", by_default) in ("true", "1") for edge in edges]
    graph.set("edgedefault", "directed" if any(directed) else "undirected")
    if any(directed):
        for edge in [edge for edge, is_directed in zip(edges, directed, strict=True) if not is_directed]:
            back = copy.deepcopy(edge)
            back.attrib.update(source=edge.attrib["target"], target=edge.attrib["source"])
            graph.append(back)
    for number, edge in enumerate(graph.findall(f"{_NAMESPACE}edge")):
        edge.set("id", str(number))
