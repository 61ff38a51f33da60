"""Other tools' files, told by their content: which module reads each, or else how to convert it."""

import re
from pathlib import Path
from typing import NamedTuple

from modgym.base.errors import InputError
from modgym.readers.sources import Source, archive_around, files_in
from modgym.readers.table import simplified

_HEAD_BYTES = 1 << 16
_HEADER_LINES = 8
_MAX_FILES_TRIED = 50
_NETWORKS = (
    "modgym reads a network from GraphML, from a folder with nodes.csv (node_id, lon, lat) and edges.csv (source, "
    "target, travel_time_s, length_m), or from the files of OpenStreetMap, TNTP, GMNS, MATSim, SUMO or FleetPy."
)
_TRIPS = (
    "modgym reads demand from a table with a row for each trip (its time, its origin and its destination), or from "
    "an origin-destination table."
)


class OtherFormat(NamedTuple):
    """A kind of file. It has a `reader` in `formats`, or else a `cure`: what turns it into something that is read."""

    name: str
    cure: str = ""
    instead: str = _NETWORKS
    reader: str | None = None

    @property
    def is_demand(self) -> bool:
        """Whether it holds trips, and not roads."""
        return self.instead == _TRIPS

    def error(self, path: Path) -> InputError:
        """The refusal of `path`, which is of this kind."""
        if self.cure:
            return InputError(f"{path} is {self.name}. {self.instead} To convert it, {self.cure}")
        return InputError(
            f"{path} is {self.name}. Give it as {'demand' if self.is_demand else 'network'}.path."
        )


_MATSIM = OtherFormat("a MATSim network", reader="matsim")
_OSM = OtherFormat("OpenStreetMap (OSM) data", reader="osm")
_SUMO = OtherFormat("a SUMO network", reader="sumo")
_GMNS = OtherFormat("a GMNS network", reader="gmns")
_FLEETPY = OtherFormat("a FleetPy network", reader="fleetpy")
_TNTP = OtherFormat("a TNTP network", reader="tntp")
_SUMO_PLAIN = OtherFormat("part of SUMO's plain XML", "run SUMO's netconvert on it, which writes a .net.xml.")
_DIMACS = OtherFormat(
    "a DIMACS graph",
    "write its arcs with their times to edges.csv, and the coordinates of its .co file, in degrees, to "
    "nodes.csv. A graph without times or coordinates cannot serve.",
)
_GEXF = OtherFormat("a GEXF graph", "run networkx.write_graphml(networkx.read_gexf(path), 'city.graphml').")
_GIS = OtherFormat(
    "a GIS layer (shapefile, GeoJSON, GeoPackage or KML)",
    "export the ends of its road lines as nodes.csv, and the lines as edges.csv. If it holds zones, "
    "give it as zones.path, in a shapefile or GeoJSON.",
)
_GTFS = OtherFormat(
    "a GTFS feed, which has no roads", "get the area's roads with OSMnx. The feed is feed.path."
)
TNTP_TRIPS = OtherFormat("a TNTP table of trips", instead=_TRIPS)
_MATRIX = OtherFormat("an origin-destination table", instead=_TRIPS)
_PLANS = OtherFormat(
    "MATSim's or SUMO's demand",
    "write a row for each leg or trip, with time, origin_lon, origin_lat, destination_lon and destination_lat.",
    instead=_TRIPS,
)
FLEETPY_REQUESTS = OtherFormat("a table of FleetPy's requests", instead=_TRIPS)

_BY_XML_ROOT = {
    "network": _MATSIM,
    "osm": _OSM,
    "net": _SUMO,
    "nodes": _SUMO_PLAIN,
    "edges": _SUMO_PLAIN,
    "gexf": _GEXF,
    "kml": _GIS,
    "population": _PLANS,
    "plans": _PLANS,
    "routes": _PLANS,
}
_BY_COLUMNS = (
    (("node_index", "pos_x", "pos_y"), _FLEETPY),
    (("from_node", "to_node", "distance", "travel_time"), _FLEETPY),
    (("rq_time", "start", "end"), FLEETPY_REQUESTS),
    (("node_id", "x_coord", "y_coord"), _GMNS),
    (("link_id", "to_node_id"), _GMNS),
    (("o", "d", "ton"), _MATRIX),
)
_BY_FILE_NAME = {"crs.info": _FLEETPY, "stop_times.txt": _GTFS}
_BY_SUFFIX = {".tntp": _TNTP, ".shp": _GIS, ".geojson": _GIS, ".gpkg": _GIS}


def other_format(path: Path) -> OtherFormat | None:
    """The known format of a file, or of a file in a folder or zip archive. Networks that can be read come first."""
    try:
        found = _formats(_files(path)).values()
    except InputError:
        return None
    return min(found, key=lambda kind: (not kind.reader, kind.is_demand), default=None)


def network_files(path: Path) -> tuple[OtherFormat, dict[str, Source]]:
    """The format of the network at `path`, and the files there or beside it, with one of that format first."""
    kind = other_format(path)
    assert kind
    if not kind.reader:
        raise kind.error(path)
    files = _files(path)
    own = [name for name, found in _formats(files).items() if found.reader]
    rivals = [
        name for name in own if format_of_file(files[name]) not in (_GMNS, _FLEETPY) and "node" not in name
    ]
    rivals = [name for name in rivals if "_flow" not in name]
    if len(rivals) > 1 or len({format_of_file(files[name]) for name in own}) > 1:
        names = ", ".join(str(files[name]) for name in (rivals if len(rivals) > 1 else own))
        raise InputError(f"{path} holds several networks. Give one of these files: {names}.")
    first = (rivals or own)[0]
    beside = files if _holds_files(path) else files_in(path.parent)
    return kind, {first: files[first]} | beside


def _holds_files(path: Path) -> bool:
    return path.is_dir() or path.suffix.lower() == ".zip" or bool(archive_around(path))


def _files(path: Path) -> dict[str, Source]:
    """FleetPy keeps a network's tables in its folder `base`."""
    if not _holds_files(path):
        return {path.name.lower(): Source(path)}
    return files_in(path / "base" if (path / "base").is_dir() else path)


def _formats(files: dict[str, Source]) -> dict[str, OtherFormat]:
    found = {name: format_of_file(files[name]) for name in list(files)[:_MAX_FILES_TRIED]}
    return {name: kind for name, kind in found.items() if kind}


def format_of_file(source: Source) -> OtherFormat | None:
    """The known format of one file, which may be compressed: by its content, or else by its name."""
    head = _head(source)
    if b"OSMHeader" in head[:32]:
        return _OSM
    text = _text(head)
    if re.search(r"^\W*<END OF METADATA>", text, re.IGNORECASE | re.MULTILINE):
        is_trips = re.search(r"<TOTAL OD FLOW>|^\s*Origin\s+\d", text, re.IGNORECASE | re.MULTILINE)
        return TNTP_TRIPS if is_trips else _TNTP
    if text.startswith("<"):
        root = re.search(r"<(\w+)", re.sub(r"<!--.*?(-->|\Z)", "", text, flags=re.DOTALL))
        return _BY_XML_ROOT.get(root[1]) if root else None
    if re.match(r"(c\b.*\n)*p (sp|tw|edge|aux) ", text):
        return _DIMACS
    if text.startswith("{") and '"FeatureCollection"' in text:
        return _GIS
    for line in text.splitlines()[:_HEADER_LINES]:
        header = {simplified(field) for field in re.split(r"[,;\t|]", line)}
        for columns, kind in _BY_COLUMNS:
            if header.issuperset(map(simplified, columns)):
                return kind
    name = Path(re.sub(r"\.(gz|xz|bz2)$", "", str(source).lower()))
    return _BY_FILE_NAME.get(name.name) or _BY_SUFFIX.get(name.suffix)


def _head(source: Source) -> bytes:
    """The first unpacked bytes, or none if they cannot be had: the file's own reader will say why."""
    try:
        with source.open() as stream:
            return stream.read(_HEAD_BYTES)
    except (InputError, OSError):
        return b""


def _text(head: bytes) -> str:
    """Good enough to find words in plain letters, whether each takes one byte or several."""
    return (
        head.replace(b"\0", b"")
        .replace(b"\r\n", b"\n")
        .replace(b"\r", b"\n")
        .decode("ascii", "ignore")
        .lstrip()
    )
