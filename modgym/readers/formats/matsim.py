"""MATSim's network.xml, by network_v1.dtd and network_v2.dtd: metres, metres a second, and one-way links."""

import re

import numpy as np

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

_CAR_MODES = {"car", "taxi", "drt"}
_NO_PLACE = "Atlantis"
"""MATSim's name for coordinates that lie nowhere."""


def read(files: Files, settings: NetworkSettings, remarks: Remarks) -> Listing:
    """The links that cars may use, at their free speeds."""
    source = next(iter(files.values()))
    nodes = Rows(source, ("id", "x", "y"))
    links = Rows(source, ("from", "to", "length", "freespeed"))
    declared: list[str] = []
    attribute = ""
    closed = 0

    def on_element(tags: list[str], attributes: dict[str, str], line: int) -> None:
        nonlocal attribute, closed
        attribute = attributes.get("name", "")
        if tags[-1] == "node":
            nodes.add(attributes, line)
            check_count(len(nodes), settings, remarks.name)
        elif tags[-1] == "link" and _CAR_MODES.intersection(
            re.split(r"[\s,]+", attributes.get("modes", "car"))
        ):
            links.add(attributes, line)
        elif tags[-1] == "link":
            closed += 1

    def on_text(tags: list[str], text: str) -> None:
        if attribute == "coordinateReferenceSystem" and tags[1:] == ["attributes", "attribute"]:
            declared.append(text)

    scan(source, on_element, on_text)
    note_left_out(remarks, closed, "links that are not for cars")
    cells = links.cells()
    roads = links_of(nodes.cells(), cells, remarks)
    length_m = amounts(cells, "length")
    m_per_s = cells.numbers_or_nan("freespeed")  # which may be infinite
    cells.require(
        m_per_s > 0, "freespeed", "is not a speed above 0. Give metres a second, or remove the link."
    )
    crs = "".join(declared).strip().replace(_NO_PLACE, "") or None
    if crs is None and np.ptp(roads.x) + np.ptp(roads.y) >= np.median(length_m) / 10:
        crs = PLANAR  # degrees would be far smaller than the lengths
    return listing_of(roads, projection(roads, crs, settings, remarks), length_m / m_per_s, length_m, remarks)
