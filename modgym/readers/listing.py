"""Roads as an input lists them, and the steps from there to a network that tables and graphs share."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from modgym.base.jit import Array
from modgym.base.units import KPH_PER_M_PER_S
from modgym.city.network import RoadNetwork, great_circle_m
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

    @cached_property
    def straight_m(self) -> Array:
        """The straight line between each edge's ends."""
        start = self.source
        end = self.target
        return great_circle_m(self.lon[start], self.lat[start], self.lon[end], self.lat[end])


def network_of(roads: Listing, settings: NetworkSettings, remarks: Remarks) -> RoadNetwork:
    """The network in seconds and metres, with what was assumed and what looks wrong, which is also logged."""
    stated_s = roads.time * S_PER_UNIT[settings.time_unit]
    stated_m = roads.length * M_PER_UNIT[settings.length_unit]
    length_m = np.where(np.isnan(stated_m), roads.straight_m, stated_m)
    time_s = stated_s.copy()
    if roads.speed_kph is not None:
        untimed = np.isnan(stated_s)
        time_s[untimed] = KPH_PER_M_PER_S * length_m[untimed] / roads.speed_kph
    _note_assumptions(roads, remarks)
    measures = Measures(roads.ids, roads.lon, roads.lat, roads.source, roads.target, stated_s, stated_m)
    check_measures(measures, settings, remarks)
    runs = np.where(roads.runs == Runs.UNSTATED, Runs.BOTH, roads.runs) if settings.two_way else roads.runs
    source, target, row = one_way_edges(roads.source, roads.target, runs, length_m, remarks)
    network = RoadNetwork.build(
        roads.ids, roads.lon, roads.lat, source, target, time_s[row], length_m[row], tuple(remarks.notes)
    )
    remarks.notes = list(network.notes)
    remarks.warnings += network.warnings
    if network.warnings and roads.unused and _unused_note(roads) not in remarks.notes:
        remarks.notes.append(_unused_note(roads))
    remarks.log()
    return replace(network, notes=tuple(remarks.notes), warnings=tuple(remarks.warnings))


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
