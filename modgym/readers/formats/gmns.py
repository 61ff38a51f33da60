"""The General Modeling Network Specification: node.csv and link.csv, with config.csv and use_group.csv if present."""

import re
from dataclasses import replace

import numpy as np

from modgym.base.errors import InputError
from modgym.base.jit import Array
from modgym.readers.cells import Cells
from modgym.readers.coordinates import PLANAR
from modgym.readers.directions import direction_of
from modgym.readers.formats.links import (
    Files,
    Links,
    amounts,
    companion,
    links_of,
    listing_of,
    note_left_out,
    projection,
)
from modgym.readers.formats.units import length_unit_by_map, scaled_to_lengths, unit_named
from modgym.readers.listing import Listing
from modgym.readers.network_settings import KPH_PER_UNIT, M_PER_UNIT, NetworkSettings
from modgym.readers.remarks import Remarks
from modgym.readers.table import listed, read_table

_NAME = "part of a GMNS network"
_NODES = ("node_id", "x_coord", "y_coord")
_ENDS = {"from_node_id": ("from_node_id", "from_node_"), "to_node_id": ("to_node_id",)}
"""A table that has been through a shapefile has its names cut to ten letters."""
_OPTIONAL = {
    **{name: (name,) for name in ("directed", "length", "free_speed", "lanes")},
    "allowed_uses": ("allowed_uses", "allowed_us"),
}
_CAR_USES = {"all", "auto", "car", "drive", "sov", "hov", "hov2", "hov3+", "taxi", "tnc"}
_SURELY_METRES = 20
"""No town's mean link is so many kilometres or miles long."""


def read(files: Files, settings: NetworkSettings, remarks: Remarks) -> Listing:
    """The links that cars may use, at their free speeds. A node whose type is centroid is never driven through."""
    nodes = read_table(companion(files, "node", _NAME), _NODES, ("node_type",))
    timed = {settings.time_column: (settings.time_column,)} if settings.time_column else {}
    links = read_table(companion(files, "link", _NAME), _ENDS | timed, _OPTIONAL)
    is_open = _is_for_cars(links, files)
    uses = listed(links.text("allowed_uses").filter(~is_open).drop_nulls().unique().sort().to_list())
    note_left_out(remarks, int((~is_open).sum()), f"links that are not for cars ({uses or 'no lanes'})")
    links = replace(links, frame=links.frame.filter(is_open))
    roads = links_of(nodes, links, remarks, (*_NODES, *_ENDS))
    config = _config(files)
    declared = config.get("crs", "")
    crs = projection(roads, f"EPSG:{declared}" if declared.isdecimal() else declared, settings, remarks)
    length = amounts(links, "length", blank=np.nan)
    unit = _length_unit(roads, length, crs, config, settings, remarks)
    if crs == PLANAR:
        roads = scaled_to_lengths(roads, length * M_PER_UNIT[unit])
    time = amounts(links, settings.time_column) if settings.time_column else np.full(len(links), np.nan)
    is_centroid = (nodes.text("node_type").str.to_lowercase() == "centroid").fill_null(False).to_numpy()
    runs = np.array([direction_of({"directed": word}) for word in links.ids_or_null("directed")], np.int64)
    units = {"length_unit": unit, "time_unit": settings.time_unit}
    listing = replace(listing_of(roads, crs, time, length, remarks, is_centroid), runs=runs, units=units)
    if settings.time_column:
        return listing
    speed_kph, assumed = _speeds_kph(links, unit, config, settings, remarks)
    return replace(listing, speed_kph=speed_kph, assumed_speeds=assumed)


def _is_for_cars(links: Cells, files: Files) -> Array:
    """By its uses or, where it names none, by having a lane for motor vehicles."""
    for_cars = set(_CAR_USES)
    if source := files.get("use_group.csv"):
        groups = read_table(source, ("use_group", "uses"))
        members = dict(zip(groups.ids("use_group").str.to_lowercase(), groups.text("uses"), strict=True))
        for _ in members:  # a group may hold groups
            for_cars |= {group for group, uses in members.items() if for_cars & _words(uses)}
    has_lanes = links.numbers_or_nan("lanes") != 0
    uses = links.text("allowed_uses")
    is_for_cars = {text: bool(for_cars & _words(text)) for text in uses.unique()}
    return np.where(links.is_blank("allowed_uses"), has_lanes, [is_for_cars[text] for text in uses]).astype(
        bool
    )


def _words(uses: str | None) -> set[str]:
    return set(re.findall(r"[\w+]+", (uses or "").lower()))


def _config(files: Files) -> dict[str, str]:
    if "config.csv" not in files:
        return {}
    names = ("long_length", "speed", "crs")
    config = read_table(files["config.csv"], (), names)
    return {name: value for name in names for value in config.ids_or_null(name)[:1] if value}


def _stated_unit(config: dict[str, str], key: str, known: dict[str, float]) -> str | None:
    if key in config and unit_named(config[key]) not in known:
        raise InputError(
            f"config.csv has the {key} {config[key][:40]!r}. Change it to one of {', '.join(known)}."
        )
    return unit_named(config.get(key, ""))


def _length_unit(
    roads: Links,
    length: Array,
    crs: str | None,
    config: dict[str, str],
    settings: NetworkSettings,
    remarks: Remarks,
) -> str:
    if settings.stated("length_unit"):
        return settings.length_unit
    if unit := _stated_unit(config, "long_length", M_PER_UNIT):
        return unit
    if np.isnan(length).all():
        return "m"
    unit = length_unit_by_map(roads, length, crs) or ("m" if np.nanmean(length) > _SURELY_METRES else None)
    if unit is None:
        raise InputError(
            f"{remarks.name} does not show the unit of its lengths. Set network.length_unit to km or mi."
        )
    remarks.notes.append(
        f"took lengths to be in {unit}, for want of a config.csv (network.length_unit sets it)"
    )
    return unit


def _speeds_kph(
    links: Cells, length_unit: str, config: dict[str, str], settings: NetworkSettings, remarks: Remarks
) -> tuple[Array, list[str]]:
    """Each link's, and a note if some were assumed."""
    stated = settings.speed_unit or _stated_unit(config, "speed", KPH_PER_UNIT)
    unit = stated or ("mph" if length_unit in ("mi", "ft") else "km/h")
    speed = amounts(links, "free_speed", blank=0)
    if not stated and speed.any():
        remarks.notes.append(f"took speeds to be in {unit} (network.speed_unit sets it)")
    default_kph = settings.default_speed_kph
    assumed = f"assumed {default_kph:g} km/h for {(speed == 0).sum():,} edges without a speed"
    return np.where(speed > 0, speed * KPH_PER_UNIT[unit], default_kph), [] if speed.all() else [assumed]
