"""The networks of Transportation Networks for Research (TNTP): NAME_net.tntp, and NAME_node.tntp if there is one."""

import re
from dataclasses import replace

import numpy as np
import polars as pl

from modgym.base.errors import InputError
from modgym.base.jit import Array
from modgym.base.units import KPH_PER_M_PER_S
from modgym.city.layout import layout_m
from modgym.readers.cells import Cells
from modgym.readers.coordinates import PLANAR
from modgym.readers.formats.links import Files, Links, amounts, check_count, links_of, listing_of, projection
from modgym.readers.formats.tntp_text import Text, cells_of, read_text
from modgym.readers.formats.units import length_unit_by_map, scaled_to_lengths, unit_named
from modgym.readers.listing import Listing
from modgym.readers.network_settings import M_PER_UNIT, S_PER_UNIT, NetworkSettings
from modgym.readers.remarks import Remarks
from modgym.readers.sources import Source

_NODE_FIELDS = ("node", "x", "y")
_LINK_FIELDS = ("init_node", "term_node", "capacity", "length", "free_flow_time")
_PART = r"[_.-]?(net|nodes?|trips|flow)?(\.(tntp|txt|dat))*(\.(gz|xz|bz2|zip))?$"
_USUAL_KPH = (8.0, 140.0)
"""Of the median link. The range is too narrow for two units of time."""


def read(files: Files, settings: NetworkSettings, remarks: Remarks) -> Listing:
    """Links at their free-flow times. No path passes through a node below the FIRST THRU NODE."""
    net_file, node_file = _parts(files)
    text = read_text(net_file)
    check_count(text.number("NUMBER OF NODES") or 0, settings, remarks.name)
    links = text.table(_LINK_FIELDS)
    if (stated := text.number("NUMBER OF LINKS", len(links))) != len(links):
        remarks.warnings.append(
            f"it states {stated:,} links, but has {len(links):,}. Check that it is complete."
        )
    nodes = read_text(node_file).table(_NODE_FIELDS) if node_file else _unplaced_nodes(links)
    roads = links_of(nodes, links, remarks, (*_NODE_FIELDS, *_LINK_FIELDS[:2]))
    crs = projection(roads, None, settings, remarks) if node_file else PLANAR
    length = amounts(links, "length")
    time = amounts(links, "free_flow_time")
    length_unit, time_unit = _units(text, roads, length, time, crs, settings)
    remarks.notes.append(f"took lengths to be in {length_unit}, and times in {time_unit}")
    length_m = length * M_PER_UNIT[length_unit]
    if not node_file:
        remarks.notes.append("laid the nodes out by the roads' lengths, for want of a node file")
        x, y = layout_m(len(roads.ids), roads.source, roads.target, length_m)
        roads = roads._replace(x=x, y=y)
    elif crs == PLANAR:
        roads = scaled_to_lengths(roads, length_m)
    is_centroid = nodes.numbers("node") < (text.number("FIRST THRU NODE") or 1)
    listing = listing_of(roads, crs, time, length, remarks, is_centroid)
    return replace(listing, units={"length_unit": length_unit, "time_unit": time_unit})


def _parts(files: Files) -> tuple[Source, Source | None]:
    """The file of links, and that of nodes, which share the start of their names with the first file."""
    first = next(iter(files))
    stem = re.sub(_PART, "", first, count=1)
    parts: dict[str, Source] = {}
    for name, source in files.items():
        part = re.fullmatch(re.escape(stem) + _PART, name)
        if part:
            parts.setdefault((part[1] or "net").removesuffix("s"), source)
    if "net" not in parts:
        raise InputError(
            f"{files[first]} is part of a TNTP network, but has no {stem}_net.tntp beside it. Add it."
        )
    return parts["net"], parts.get("node")


def _unplaced_nodes(links: Cells) -> Cells:
    ids = pl.concat([links.ids("init_node"), links.ids("term_node")]).unique()
    return cells_of(
        links.name,
        _NODE_FIELDS,
        [(0, node, "0", "0") for node in sorted(ids, key=lambda node: (len(node), node))],
    )


def _units(
    text: Text, roads: Links, length: Array, time: Array, crs: str | None, settings: NetworkSettings
) -> tuple[str, str]:
    """From the settings, the header or the map. Given the lengths' unit, only one of time gives a likely speed."""
    length_unit = settings.stated("length_unit") or _in_header(text, "length", M_PER_UNIT)
    length_unit = length_unit or length_unit_by_map(roads, length, crs)
    time_unit = settings.stated("time_unit") or _in_header(text, "fftt|time", S_PER_UNIT)
    timed = (time > 0) & (length > 0)
    per_time = float(np.median(length[timed] / time[timed])) if timed.any() else 0.0

    def is_likely(of_length: str, of_time: str) -> bool:
        kph = KPH_PER_M_PER_S * per_time * M_PER_UNIT[of_length] / S_PER_UNIT[of_time]
        return _USUAL_KPH[0] <= kph <= _USUAL_KPH[1]

    in_seconds = time_unit in (None, "s") and timed.any() and np.median(time[timed]) >= 1
    if not length_unit and (settings.stated("time_unit") or in_seconds) and is_likely("m", time_unit or "s"):
        length_unit = "m"
    if length_unit and not time_unit:
        time_unit = next((unit for unit in ("min", "s", "h") if is_likely(length_unit, unit)), None)
    if not (length_unit and time_unit):
        raise InputError(
            f"{text.name} does not show its units, and those of TNTP files differ. Its median link has the length "
            f"{np.median(length):g} and the time {np.median(time):g}. Set both network.length_unit "
            f"({', '.join(M_PER_UNIT)}) and network.time_unit (min, h, s), as its README gives them; "
            "mi and min are the commonest."
        )
    return length_unit, time_unit


def _in_header(text: Text, column: str, units: dict[str, float]) -> str | None:
    """A unit in brackets after a column's name, as in `length (km)`."""
    for word in re.findall(rf"(?:{column})\s*[(\[]([^)\]]*)", " ".join(text.comments), re.IGNORECASE):
        if (unit := unit_named(word)) in units:
            return unit
    return None
