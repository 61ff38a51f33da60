"""Zone outlines from a shapefile or GeoJSON, in any declared projection. Needs the `geo` extra."""

import functools
import io
import json
import struct
import zipfile
from collections import defaultdict
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from modgym.base.errors import InputError
from modgym.base.forks import uses_polars
from modgym.base.jit import Array
from modgym.base.text import read_text
from modgym.city.network import RoadNetwork
from modgym.readers.dbf_encoding import dbf_encoding
from modgym.readers.remarks import Remarks
from modgym.readers.sources import Source, files_in
from modgym.readers.zone_ids import zone_ids

try:
    import pyproj
    import shapefile
    import shapely
    from shapely.geometry import shape
except ImportError:
    raise InputError(
        'Shapes and projections need the geo extra. In the checkout: pip install ".[geo]"'
    ) from None

MAX_GEOJSON_BYTES = 200_000_000


class _Feature(NamedTuple):
    properties: dict[str, Any]
    geometry: Any
    """In GeoJSON's form, or None."""
    own_id: Any = None


class ZoneNodes(dict[str, Array]):
    """The nodes inside each zone, by the zone's id."""

    remarks: Remarks

    def describe(self) -> list[str]:
        """Lines on where the ids came from, and on what was left out or looks wrong."""
        lines = [*self.remarks.notes, *(f"warning: {warning}" for warning in self.remarks.warnings)]
        return [f"Zone shapes: {len(self):,} ids", *(f"  {line}" for line in lines)]


@uses_polars
def nodes_by_zone(path: Path, network: RoadNetwork, id_field: str | None = None) -> ZoneNodes:
    """The nodes inside each zone, perhaps none. Shapes with the same id make up one zone."""
    remarks = Remarks(str(path))
    is_json = path.suffix.lower() in (".geojson", ".json")
    features, crs = _read_geojson(path) if is_json else _read_shapefile(path, remarks)
    if not features:
        raise InputError(f"{path} holds no shapes. Check that it is the right file.")
    properties, geometries, own_ids = zip(*features, strict=True)
    ids = zone_ids(properties, own_ids, id_field, remarks)
    outlines = [_outline(path, number, geometry, crs) for number, geometry in enumerate(geometries, 1)]
    points = shapely.STRtree(shapely.points(network.lon, network.lat))
    nodes: dict[str, set[int]] = defaultdict(set)
    for zone, outline in zip(ids, outlines, strict=True):
        nodes[zone].update(points.query(outline, "intersects").tolist())
    if not any(outline.area for outline in outlines):
        remarks.warnings.append(
            "the shapes are lines or points. Zones are polygons, and roads are network.path."
        )
    if not any(nodes.values()):
        raise InputError(
            f"No zone of {path} contains a node of the network. Check that both show the same city, "
            "that the shapes are polygons, and that longitude comes before latitude."
        )
    if empty := sum(not inside for inside in nodes.values()):
        remarks.notes.append(f"{empty:,} zones contain no node")
    if outside := len(network) - len(set().union(*nodes.values())):
        remarks.notes.append(f"{outside:,} nodes lie outside every shape")
    remarks.log()
    zones = ZoneNodes({zone: np.array(sorted(inside), np.int32) for zone, inside in nodes.items()})
    zones.remarks = remarks
    return zones


def _outline(path: Path, number: int, geometry: Any, crs: str | None) -> Any:
    """The file's shape of that `number`, in degrees."""
    try:
        outline = shape(geometry) if geometry else shapely.Polygon()
    except (shapely.errors.ShapelyError, KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{path}: shape {number} lacks an outline ({error}). Repair it.") from None
    return shapely.transform(
        outline, lambda xy: np.column_stack(to_degrees(xy[:, 0], xy[:, 1], crs, str(path)))
    )


def to_degrees(x: Array, y: Array, crs: str | None, name: str) -> tuple[Array, Array]:
    """Longitudes and latitudes of points in the projection `crs`, or already in degrees. Errors name `name`."""
    if crs is None:
        if (np.abs(x) > 180).any() or (np.abs(y) > 180).any():
            raise InputError(
                f"{name} is not in degrees and declares no projection. Add its .prj file or its 'crs'."
            )
        return x, y
    try:
        transformer = _transformer(crs)
    except pyproj.exceptions.ProjError as error:
        raise InputError(
            f"The projection of {name} is unknown ({error}). Name it like EPSG:32632, or save it in WGS 84."
        ) from None
    lon, lat = transformer.transform(x, y)
    return lon, lat


@functools.cache
def _transformer(crs: str) -> pyproj.Transformer:
    return pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)


def _read_geojson(path: Path) -> tuple[list[_Feature], str | None]:
    text = read_text(path, MAX_GEOJSON_BYTES)
    try:
        content = json.loads(text)
        features = [
            _Feature(dict(feature.get("properties") or {}), feature["geometry"], feature.get("id"))
            for feature in content["features"]
        ]
        crs = content["crs"]["properties"]["name"] if content.get("crs") else None
        return features, crs
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(
            f"{path} is not a GeoJSON FeatureCollection ({error!r:.200}). Export it again."
        ) from None


def _read_shapefile(path: Path, remarks: Remarks) -> tuple[list[_Feature], str | None]:
    is_shp = path.suffix.lower() == ".shp"
    if path.is_file() and not is_shp and not zipfile.is_zipfile(path):
        raise InputError(
            f"{path} is not a .shp, .geojson or whole .zip file. Convert it: ogr2ogr zones.geojson {path.name}"
        )
    files = files_in(path.parent if is_shp else path)
    names = [path.name.lower()] if is_shp else [name for name in files if name.endswith(".shp")]
    if len(names) != 1:
        raise InputError(f"{path} holds {len(names)} shapefiles. Name the .shp file to use.")
    stem = names[0].removesuffix(".shp")
    outlines = files.get(f"{stem}.shp")
    records = files.get(f"{stem}.dbf")
    projection = files.get(f"{stem}.prj")
    if not outlines or not records:
        raise InputError(
            f"{path} needs its .shp and its .dbf file side by side. Check the path, and copy both."
        )
    code_page = files.get(f"{stem}.cpg")
    dbf = _content(records)
    encoding = dbf_encoding(dbf, _content(code_page) if code_page else None, remarks)
    try:
        reader = shapefile.Reader(
            shp=io.BytesIO(_content(outlines)),
            dbf=io.BytesIO(dbf),
            encoding=encoding,
            encodingErrors="replace",
        )
        features = _live_features(reader, remarks)
    except (shapefile.ShapefileException, struct.error, KeyError) as error:
        raise InputError(f"{path} is a damaged shapefile ({error}). Fetch it again.") from None
    crs = _content(projection).decode("utf-8-sig", "replace") if projection else None
    return features, crs


def _live_features(reader: Any, remarks: Remarks) -> list[_Feature]:
    """Records are fetched by number: pyshp 2's iterators skip a deleted record, but not its shape."""
    outlines = list(reader.iterShapes())
    records = [reader.record(at) for at in range(reader.numRecords)]
    if len(outlines) != len(records):
        remarks.warnings.append(
            f"there are {len(outlines):,} shapes but {len(records):,} records, so ids may belong to other "
            "shapes. Check that the .shp and the .dbf file are whole, and belong together."
        )
    if deleted := sum(record is None for record in records):
        remarks.notes.append(f"left out {deleted:,} deleted records")
    return [
        _Feature(record.as_dict(), outline.__geo_interface__ if outline.points else None)
        for record, outline in zip(records, outlines, strict=False)
        if record is not None
    ]


def _content(source: Source) -> bytes:
    with source.open() as stream:
        return stream.read()
