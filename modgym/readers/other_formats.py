"""Other tools' files, which modgym does not read: what each is, and how to convert it."""

import bz2
import lzma
import re
from pathlib import Path
from typing import NamedTuple

from modgym.base.errors import InputError
from modgym.readers.sources import Source, files_in
from modgym.readers.table import simplified

_HEAD_BYTES = 1 << 16
_MAX_FILES_TRIED = 50
_NETWORKS = (
    "modgym reads a network from GraphML, or from a folder with nodes.csv (node_id, lon, lat) "
    "and edges.csv (source, target, travel_time_s, length_m)."
)
_TRIPS = (
    "modgym reads demand from a table with a row for each trip: its time, its origin and its destination."
)
_CRS = "Unless the coordinates are degrees, set network.crs to their projection."
_OSMNX = 'osmnx.save_graphml(osmnx.graph_from_xml("city.osm"), "city.graphml")'


class OtherFormat(NamedTuple):
    """A kind of file, with the steps that turn it into what modgym reads."""

    name: str
    cure: str
    instead: str = _NETWORKS

    def error(self, path: Path) -> InputError:
        """The refusal of `path`, which is of this kind."""
        return InputError(f"{path} is {self.name}. {self.instead} To convert it, {self.cure}")


_MATSIM = OtherFormat(
    "a MATSim network",
    "write each node's id, x and y to nodes.csv, and each car link's from, to and length to edges.csv, "
    f"with length / freespeed as travel_time_s. {_CRS}",
)
_OSM = OtherFormat("OpenStreetMap (OSM) XML", f"keep the roads that cars may use, and run {_OSMNX}.")
_OSM_PBF = OtherFormat(
    "an OpenStreetMap (OSM) PBF extract",
    "write the roads that cars may use as XML (osmium tags-filter city.pbf "
    f"w/highway=primary,secondary,tertiary,residential -o city.osm, with more kinds as needed), and run {_OSMNX}.",
)
_SUMO = OtherFormat(
    "a SUMO network",
    "load the .net.xml with sumolib.net.readNet. Write its nodes to nodes.csv, placed by convertXY2LonLat, and "
    "its edges to edges.csv, with length / speed as travel_time_s.",
)
_GMNS = OtherFormat(
    "in the GMNS network format",
    "save node.csv as nodes.csv, with x_coord and y_coord named x and y, and link.csv as edges.csv, with "
    "from_node_id, to_node_id and a travel_time_s made from length / free_speed. Set network.length_unit "
    f"to the unit of length. {_CRS}",
)
_FLEETPY = OtherFormat(
    "in FleetPy's network format",
    "rename node_index, pos_x and pos_y to node_id, x and y, and from_node and to_node to source and target. "
    "Set network.length_column=distance, and network.crs to the text of crs.info.",
)
_TNTP = OtherFormat(
    "in the TNTP network format",
    "save the rows of the node file as nodes.csv (node, x, y), and those of the net file as edges.csv, with "
    "init_node and term_node named source and target. Set network.time_column=free_flow_time, and "
    f"network.time_unit and network.length_unit, usually to min and mi. {_CRS}",
)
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
_MATRIX = OtherFormat(
    "an origin-destination matrix, as in TNTP",
    "draw a row with a time for each trip that it counts, with the columns time, origin_node and destination_node.",
    instead=_TRIPS,
)
_PLANS = OtherFormat(
    "MATSim's or SUMO's demand",
    "write a row for each leg or trip, with time, origin_lon, origin_lat, destination_lon and destination_lat.",
    instead=_TRIPS,
)
FLEETPY_REQUESTS = OtherFormat(
    "a table of FleetPy's requests",
    "rename rq_time, start and end to time, origin_node and destination_node, or map them in demand.columns, "
    "and set demand.time_format=seconds.",
    instead=_TRIPS,
)

_BY_XML_ROOT = {
    "network": _MATSIM,
    "osm": _OSM,
    "net": _SUMO,
    "nodes": _SUMO,
    "edges": _SUMO,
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
    (("init_node", "term_node"), _TNTP),
    (("o", "d", "ton"), _MATRIX),
)
_BY_FILE_NAME = {"crs.info": _FLEETPY, "stop_times.txt": _GTFS}
_BY_SUFFIX = {".tntp": _TNTP, ".shp": _GIS, ".geojson": _GIS, ".gpkg": _GIS}


def other_format(path: Path) -> OtherFormat | None:
    """The known format of a file, or of the first such file in a folder or zip archive. Networks come first."""
    try:
        holds_files = path.is_dir() or path.suffix.lower() == ".zip"
        files = files_in(path) if holds_files else {path.name.lower(): Source(path)}
    except InputError:
        return None
    found = [format_of_file(source) for source in list(files.values())[:_MAX_FILES_TRIED]]
    return min(filter(None, found), key=lambda kind: kind.instead != _NETWORKS, default=None)


def format_of_file(source: Source) -> OtherFormat | None:
    """The known format of one file, which may be compressed: by its content, or else by its name."""
    head = _head(source)
    if b"OSMHeader" in head[:32]:
        return _OSM_PBF
    is_utf_16 = head.startswith((b"\xff\xfe", b"\xfe\xff"))
    text = head.decode("utf-16" if is_utf_16 else "utf-8-sig", "replace").lstrip()
    if text.startswith("<") and "<END OF METADATA>" in text:
        return _MATRIX if "<TOTAL OD FLOW>" in text else _TNTP
    if text.startswith("<"):
        root = re.search(r"<(\w+)", re.sub(r"<!--.*?(-->|\Z)", "", text, flags=re.DOTALL))
        return _BY_XML_ROOT.get(root[1]) if root else None
    if re.match(r"(c\b.*\n)*p (sp|tw|edge|aux) ", text):
        return _DIMACS
    if text.startswith("{") and '"FeatureCollection"' in text:
        return _GIS
    header = {simplified(field) for field in re.split(r"[,;\t|]", text.partition("\n")[0])}
    for columns, kind in _BY_COLUMNS:
        if header.issuperset(map(simplified, columns)):
            return kind
    name = Path(re.sub(r"\.(gz|xz|bz2)$", "", str(source).lower()))
    return _BY_FILE_NAME.get(name.name) or _BY_SUFFIX.get(name.suffix)


def _head(source: Source) -> bytes:
    """The first unpacked bytes, or none if they cannot be had: the file's own reader will say why."""
    try:
        with source.open() as stream:
            head = stream.read(_HEAD_BYTES)
            stream.seek(0)
            if head.startswith(b"\xfd7zXZ"):
                return lzma.LZMAFile(stream).read(_HEAD_BYTES)
            if head.startswith(b"BZh"):
                return bz2.BZ2File(stream).read(_HEAD_BYTES)
            return head
    except (InputError, OSError, lzma.LZMAError):
        return b""
