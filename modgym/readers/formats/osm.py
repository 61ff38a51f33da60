"""OpenStreetMap extracts, as PBF or XML. Needs the `osm` extra."""

import tempfile
from array import array
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from modgym.base.errors import InputError
from modgym.base.jit import Array
from modgym.base.units import KPH_PER_M_PER_S
from modgym.city.network import great_circle_m
from modgym.readers.directions import Runs
from modgym.readers.formats import osm_tags
from modgym.readers.formats.chains import merge_chains
from modgym.readers.formats.links import Files, note_left_out
from modgym.readers.formats.xml import checked_chunks
from modgym.readers.listing import Listing, cut_to_box
from modgym.readers.network_settings import NetworkSettings
from modgym.readers.remarks import Remarks
from modgym.readers.sources import Source
from modgym.readers.speeds import speeds_kph

try:
    import osmium
except ImportError:
    raise InputError(
        'OpenStreetMap files need the osm extra. In the checkout: pip install ".[osm]"'
    ) from None

_HEAD_BYTES = 32
_CHUNK_BYTES = 1 << 20


class _Ways(NamedTuple):
    """Each direction of each road."""

    nodes: Array
    """Their ids, one direction after the other."""
    sizes: Array
    tags: list[dict[str, Any]]


def read(files: Files, settings: NetworkSettings, remarks: Remarks) -> Listing:
    """The roads that cars may use, at their speed limits, with nodes only where roads meet or end."""
    source = next(iter(files.values()))
    with _plain_file(source) as file:
        try:
            ways = _read_ways(file, remarks)
            ids, position = np.unique(ways.nodes, return_inverse=True)
            lon, lat = _read_places(file, ids)
        except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
            raise InputError(
                f"{source} cannot be read as OpenStreetMap data ({error}). Fetch it again."
            ) from None
    kph, assumed = speeds_kph(ways.tags, settings.default_speed_kph, "directions of ways")
    way = np.repeat(np.arange(len(ways.sizes)), ways.sizes)
    steps = np.flatnonzero((way[1:] == way[:-1]) & (position[1:] != position[:-1]))
    start = position[steps]
    end = position[steps + 1]
    length_m = great_circle_m(lon[start], lat[start], lon[end], lat[end])
    time_s = KPH_PER_M_PER_S * length_m / kph[way[steps]]
    runs = np.full(len(steps), Runs.FORWARD)
    roads = Listing(ids, lon, lat, start, end, runs, time_s, length_m, unused=(), assumed_speeds=assumed)
    note_left_out(remarks, int(np.isnan(lon).sum()), "nodes that ways name, but that the file lacks")
    roads = cut_to_box(roads.among(~np.isnan(lon)), settings, remarks)
    remarks.notes.append(
        "allowed every turn at a junction; map data © OpenStreetMap contributors, under the ODbL"
    )
    return merge_chains(roads, remarks)


@contextmanager
def _plain_file(source: Source) -> Iterator[Any]:
    """The file as osmium can read it, whatever its name, packing and encoding. XML is checked on the way."""
    with tempfile.TemporaryDirectory() as folder, source.open() as stream:
        copy = Path(folder) / "extract"
        is_pbf = b"OSMHeader" in stream.read(_HEAD_BYTES)
        stream.seek(0)
        if not is_pbf:
            with copy.open("w", encoding="utf-8") as file:
                file.writelines(checked_chunks(source))
        elif source.is_packed():
            with copy.open("wb") as packed:
                while chunk := stream.read(_CHUNK_BYTES):
                    packed.write(chunk)
                    source.check_unpacked(packed.tell())
        # An absolute path, since osmium would fetch a name that starts like an address.
        yield osmium.io.File(
            str(copy if copy.exists() else source.path.resolve()), "pbf" if is_pbf else "osm"
        )


def _read_ways(file: Any, remarks: Remarks) -> _Ways:
    nodes = array("q")
    sizes = []
    speed_tags = []
    left_out: Counter[str] = Counter()
    reader: Any = osmium.FileProcessor(file, osmium.osm.WAY).with_filter(osmium.filter.KeyFilter("highway"))
    for way in reader:
        tags = dict(way.tags)
        if reason := "deleted ways" if way.deleted else osm_tags.why_closed(tags):
            left_out[reason] += 1
            continue
        ids = [node.ref for node in way.nodes]
        for direction, barred, order in (
            ("forward", Runs.BACKWARD, ids),
            ("backward", Runs.FORWARD, ids[::-1]),
        ):
            if osm_tags.runs(tags) != barred:
                nodes.extend(order)
                sizes.append(len(ids))
                speed_tags.append(osm_tags.speed_tags(tags, direction))
    if not nodes:
        raise InputError(
            f"{remarks.name} has no roads for cars. Check that the extract has ways with a highway tag."
        )
    for reason, count in left_out.items():
        note_left_out(remarks, count, reason)
    return _Ways(np.array(nodes), np.array(sizes), speed_tags)


def _read_places(file: Any, ids: Array) -> Array:
    """[lon or lat, node], or NaN. A pass of its own, since a file may list its ways before its nodes."""
    reader: Any = osmium.FileProcessor(file, osmium.osm.NODE)
    if ids[0] > 0:  # an editor numbers its new nodes below 0, which the filter cannot hold
        reader = reader.with_filter(osmium.filter.IdFilter(ids.tolist()))
    found = array("q")
    degrees = array("d")
    for node in reader:
        if (place := node.location).valid():
            found.append(node.id)
            degrees.extend((place.lon, place.lat))
    wanted = np.isin(found, ids)
    places = np.full((len(ids), 2), np.nan)
    places[np.searchsorted(ids, np.array(found)[wanted])] = np.reshape(degrees, (-1, 2))[wanted]
    return places.T
