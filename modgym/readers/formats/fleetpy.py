"""FleetPy's network folder: nodes.csv, edges.csv and crs.info, in metres and seconds."""

from modgym.base.text import decoded
from modgym.readers.coordinates import PLANAR
from modgym.readers.directions import NO, YES
from modgym.readers.formats.links import Files, amounts, companion, links_of, listing_of, projection
from modgym.readers.listing import Listing
from modgym.readers.network_settings import NetworkSettings
from modgym.readers.remarks import Remarks
from modgym.readers.table import read_table

_NAME = "part of a FleetPy network"
_NODES = ("node_index", "pos_x", "pos_y")
_ENDS = ("from_node", "to_node")
_MAX_CRS_CHARS = 10_000


def read(files: Files, settings: NetworkSettings, remarks: Remarks) -> Listing:
    """A node that `is_stop_only` is never driven through."""
    nodes = read_table(companion(files, "nodes", _NAME), _NODES, ("is_stop_only",))
    time_column = settings.time_column or "travel_time"
    edges = read_table(companion(files, "edges", _NAME), (*_ENDS, "distance", time_column))
    roads = links_of(nodes, edges, remarks, (*_NODES, *_ENDS))
    word = nodes.ids_or_null("is_stop_only").str.to_lowercase().fill_null(NO[0])
    nodes.require(word.is_in((*YES, *NO)), "is_stop_only", "is neither True nor False. Correct it.")
    declared = PLANAR
    if source := files.get("crs.info"):
        with source.open() as stream:
            declared = decoded(stream, str(source)).read(_MAX_CRS_CHARS).strip()
    crs = projection(roads, declared, settings, remarks)
    time_s = amounts(edges, time_column)
    return listing_of(roads, crs, time_s, amounts(edges, "distance"), remarks, word.is_in(YES).to_numpy())
