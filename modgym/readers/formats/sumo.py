"""SUMO's .net.xml: one-way edges made of lanes, in metres and metres a second, which end at a junction's rim."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from modgym.base.errors import InputError
from modgym.base.jit import Array
from modgym.readers.coordinates import PLANAR
from modgym.readers.formats.links import (
    Files,
    amounts,
    check_count,
    links_of,
    listing_of,
    note_left_out,
    projection,
)
from modgym.readers.formats.xml import Rows, scan
from modgym.readers.listing import Listing
from modgym.readers.network_settings import NetworkSettings
from modgym.readers.remarks import Remarks
from modgym.readers.sources import Source

_CAR_CLASSES = {"passenger", "taxi"}
_NO_PROJECTION = ("!", "-", ".", "")


class _Net:
    """What is kept of the elements."""

    def __init__(self, source: Source, settings: NetworkSettings) -> None:
        self.source = source
        self.settings = settings
        self.location: dict[str, str] = {}
        self.junctions = Rows(source, ("id", "x", "y"))
        self.lanes = Rows(source, ("edge", "from", "to", "length", "speed"))
        """Those of ordinary edges that cars may use."""
        self.inner_lanes = Rows(source, ("id", "length", "speed"))
        self.vias: dict[str, list[str]] = defaultdict(list)
        """The inner lanes that follow an ordinary edge, or an inner lane."""
        self.edges = 0
        self._edge: dict[str, str] = {}

    def add(self, tags: list[str], attributes: dict[str, str], line: int) -> None:
        """Take in an element."""
        function = self._edge.get("function", "normal")
        match tags[1:]:
            case ["location"]:
                self.location = attributes
            case ["junction"] if attributes.get("type") != "internal":
                self.junctions.add(attributes, line)
                check_count(len(self.junctions), self.settings, str(self.source))
            case ["edge"]:
                self._edge = attributes
                self.edges += attributes.get("function", "normal") in ("normal", "connector")
            case ["edge", "lane"] if function == "normal" and _is_for_cars(attributes):
                self.lanes.add({**self._edge, **attributes, "edge": self._edge.get("id", "")}, line)
            case ["edge", "lane"] if function == "internal" and _is_for_cars(attributes):
                self.inner_lanes.add(attributes, line)
            case ["connection"] if "via" in attributes:
                start = attributes.get("from", "")
                inner = f"{start}_{attributes.get('fromLane')}"
                self.vias[inner if start.startswith(":") else start].append(attributes["via"])


def read(files: Files, settings: NetworkSettings, remarks: Remarks) -> Listing:
    """Each edge's quickest lane for cars, and its mean way across the junction at its end."""
    net = _Net(next(iter(files.values())), settings)
    scan(net.source, net.add)
    lanes = net.lanes.cells()
    roads = links_of(net.junctions.cells(), lanes, remarks)
    edge = lanes.ids("edge").to_numpy()
    ways = _seconds_and_metres(net.lanes)
    by_time = np.argsort(ways[:, 0], kind="stable")
    quickest = np.sort(by_time[np.unique(edge[by_time], return_index=True)[1]])
    note_left_out(remarks, net.edges - len(quickest), "edges that are not for cars")
    remarks.notes.append("allowed every turn at a junction, and left out waits at signals")
    time_s, length_m = (ways[quickest] + _crossings(net, edge[quickest])).T
    east, north = _offset(net)
    roads = roads._replace(
        x=roads.x - east, y=roads.y - north, source=roads.source[quickest], target=roads.target[quickest]
    )
    declared = net.location.get("projParameter", "")
    crs = projection(roads, PLANAR if declared in _NO_PROJECTION else declared, settings, remarks)
    return listing_of(roads, crs, time_s, length_m, remarks)


def _is_for_cars(lane: Mapping[str, str]) -> bool:
    if allowed := lane.get("allow", "").split():
        return bool({"all", *_CAR_CLASSES}.intersection(allowed))
    refused = set(lane.get("disallow", "").split())
    return "all" not in refused and not refused >= _CAR_CLASSES


def _seconds_and_metres(lanes: Rows) -> Array:
    cells = lanes.cells()
    length_m = amounts(cells, "length")
    m_per_s = cells.numbers("speed")
    cells.require(m_per_s > 0, "speed", "is not above 0. Give metres a second, or close the lane to cars.")
    return np.column_stack([length_m / m_per_s, length_m])


def _crossings(net: _Net, edges: Array) -> Array:
    """[edge, seconds or metres]. A turn that has to give way inside the junction is made of two inner lanes."""
    inner = dict(zip(net.inner_lanes.cells().text("id"), _seconds_and_metres(net.inner_lanes), strict=True))
    crossings = np.zeros((len(edges), 2))
    for at, edge in enumerate(edges):
        turns = [
            inner[via] + sum(inner.get(rest, 0) for rest in net.vias.get(via, [])[:1])
            for via in net.vias.get(edge, [])
            if via in inner
        ]
        crossings[at] = sum(turns) / max(len(turns), 1)
    return crossings


def _offset(net: _Net) -> tuple[float, float]:
    """What SUMO has added to the projected coordinates."""
    written = net.location.get("netOffset", "0,0")
    try:
        east, north = map(float, written.split(",")[:2])
    except ValueError:
        raise InputError(
            f"{net.source}: the netOffset {written[:40]!r} is not two numbers. Correct it."
        ) from None
    return east, north
