"""Roads as an input lists them, and the steps from there to a network that tables and graphs share."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from modgym.base.errors import InputError
from modgym.base.jit import Array
from modgym.base.units import KPH_PER_M_PER_S
from modgym.city.network import RoadNetwork, great_circle_m
from modgym.readers.cells import Cells
from modgym.readers.centroids import Edges, without_through_paths
from modgym.readers.directions import Runs, one_way_edges
from modgym.readers.network_checks import Measures, check_measures
from modgym.readers.network_settings import M_PER_UNIT, S_PER_UNIT, NetworkSettings
from modgym.readers.remarks import Remarks
from modgym.readers.table import listed

_LIKE_A_LENGTH = r"^len|leng|dist|metre|meter|miles|^km$"
_LIKE_A_TIME = r"time(?!stamp)|duration|speed|minutes|seconds|^tt$|fftt"


@dataclass(frozen=True)
class Listing:
    """`ids`, `lon` and `lat` have an entry per node, and the other arrays one per listed edge."""

    ids: Array
    lon: Array
    lat: Array
    source: Array
    target: Array
    runs: Array
    time: Array
    """As written, in `time_unit`; NaN where the edge has `speed_kph` instead."""
    length: Array
    """As written, in `length_unit`; NaN where it is not given."""
    unused: Sequence[str]
    """The edges' columns or attributes that were not read."""
    speed_kph: Array | None = None
    """An entry for each edge without a time."""
    assumed_speeds: Sequence[str] = ()
    """Notes on those of the speeds that the input did not give."""
    stop_only: Array | None = None
    """By node: whether no path may pass through it."""
    units: Mapping[str, str] | None = None
    """In another tool's format that leaves them open: the `time_unit` and the `length_unit` that were told."""
    format: str = ""

    def among(self, nodes: Array) -> "Listing":
        """Only the nodes where this mask is true, and the edges between them."""
        edges = nodes[self.source] & nodes[self.target]
        number = np.cumsum(nodes) - 1
        return replace(
            self,
            **{name: getattr(self, name)[nodes] for name in ("ids", "lon", "lat")},
            **{name: getattr(self, name)[edges] for name in ("runs", "time", "length")},
            source=number[self.source[edges]],
            target=number[self.target[edges]],
            speed_kph=None if self.speed_kph is None else self.speed_kph[edges[np.isnan(self.time)]],
            stop_only=None if self.stop_only is None else self.stop_only[nodes],
        )

    @cached_property
    def straight_m(self) -> Array:
        """The straight line between each edge's ends."""
        start = self.source
        end = self.target
        return great_circle_m(self.lon[start], self.lat[start], self.lon[end], self.lat[end])


def network_of(roads: Listing, settings: NetworkSettings, remarks: Remarks) -> RoadNetwork:
    """The network in seconds and metres, with what was assumed and what looks wrong, which is also logged."""
    roads = cut_to_box(roads, settings, remarks)
    if roads.format:
        settings = settings.model_copy(update=roads.units or {"time_unit": "s", "length_unit": "m"})
    stated_s = roads.time * S_PER_UNIT[settings.time_unit]
    stated_m = roads.length * M_PER_UNIT[settings.length_unit]
    length_m = np.where(np.isnan(stated_m), roads.straight_m, stated_m)
    time_s = stated_s.copy()
    if roads.speed_kph is not None:
        untimed = np.isnan(stated_s)
        time_s[untimed] = KPH_PER_M_PER_S * length_m[untimed] / roads.speed_kph
    _note_assumptions(roads, remarks)
    measures = Measures(roads.ids, roads.lon, roads.lat, roads.source, roads.target, stated_s, stated_m)
    if roads.units or not roads.format:
        check_measures(measures, settings, remarks)
    runs = np.where(roads.runs == Runs.UNSTATED, Runs.BOTH, roads.runs) if settings.two_way else roads.runs
    source, target, row = one_way_edges(roads.source, roads.target, runs, length_m, remarks)
    edges = Edges(source, target, time_s[row], length_m[row])
    if roads.stop_only is not None and roads.stop_only.any():
        edges = without_through_paths(roads.stop_only, edges, remarks)
    network = RoadNetwork.build(roads.ids, roads.lon, roads.lat, *edges, tuple(remarks.notes), roads.format)
    remarks.notes = list(network.notes)
    remarks.warnings += network.warnings
    if network.warnings and roads.unused and _unused_note(roads) not in remarks.notes:
        remarks.notes.append(_unused_note(roads))
    remarks.log()
    return replace(network, notes=tuple(remarks.notes), warnings=tuple(remarks.warnings))


def cut_to_box(roads: Listing, settings: NetworkSettings, remarks: Remarks) -> Listing:
    """The part within `network.bbox`."""
    if not settings.bbox or not len(roads.ids):
        return roads
    west, south, east, north = settings.bbox
    inside = (west <= roads.lon) & (roads.lon <= east) & (south <= roads.lat) & (roads.lat <= north)
    if not (inside[roads.source] & inside[roads.target]).any():
        extent = ", ".join(
            f"{edge(axis):.4f}" for edge in (np.min, np.max) for axis in (roads.lon, roads.lat)
        )
        raise InputError(f"{remarks.name} has no road within network.bbox. Choose a box within [{extent}].")
    if not inside.all():
        remarks.notes.append(f"left out {(~inside).sum():,} nodes outside network.bbox")
    return roads.among(inside)


def node_numbers(edges: Cells, end: str, ids: pl.Series) -> Array:
    """The position among `ids` of the node in each edge's column `end`."""
    numbers = edges.ids(end).replace_strict(ids, np.arange(len(ids)), default=-1).to_numpy()
    edges.require(numbers >= 0, end, "is not in the table of nodes. Add the node, or remove the edge.")
    return numbers


def _unused_note(roads: Listing) -> str:
    return f"did not use the edges' {listed(roads.unused)}"


def _note_assumptions(roads: Listing, remarks: Remarks) -> None:
    """Say what was filled in and, since the missing values may be among them, which columns were not read."""
    unmeasured = np.isnan(roads.length).sum()
    if unmeasured:
        remarks.notes.append(f"took the straight line for {unmeasured:,} edges without a length")
    remarks.notes += roads.assumed_speeds
    if roads.unused and (unmeasured or roads.assumed_speeds):
        remarks.notes.append(_unused_note(roads))
    lengths = [name for name in roads.unused if re.search(_LIKE_A_LENGTH, name, re.IGNORECASE)]
    if unmeasured and lengths:
        remarks.warnings.append(
            f"straight lines stand in for lengths, and '{lengths[0]}' was not used. "
            f"If it is the length, set network.length_column={lengths[0]}."
        )
    times = [name for name in roads.unused if re.search(_LIKE_A_TIME, name, re.IGNORECASE)]
    if roads.assumed_speeds and times:
        remarks.warnings.append(
            f"speeds were assumed, and '{times[0]}' was not used. If it is the travel time, "
            f"set network.time_column={times[0]}; if a speed, give it in km/h as speed_kph."
        )
