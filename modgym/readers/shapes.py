"""Zone outlines from a shapefile or GeoJSON, in any declared projection. Needs the `geo` extra."""

import functools
import io
import json
import struct
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from modgym.base.errors import InputError, suggest
from modgym.base.jit import Array
from modgym.base.text import read_text
from modgym.city.network import RoadNetwork
from modgym.readers.sources import Source, files_in
from modgym.readers.table import simplified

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
_ID_FIELDS = ("LocationID", "zone_id", "id", "OBJECTID", "name")

_Features = list[tuple[dict[str, Any], Any]]
"""Each shape's properties, and its geometry in GeoJSON's form."""


def nodes_by_zone(path: Path, network: RoadNetwork, id_field: str | None = None) -> dict[str, Array]:
    """The nodes inside each zone, perhaps none. Shapes with the same id make up one zone."""
    is_json = path.suffix.lower() in (".geojson", ".json")
    features, crs = _read_geojson(path) if is_json else _read_shapefile(path)
    if not features:
        raise InputError(f"{path} holds no shapes. Check that it is the right file.")
    field = _id_field(path, list(features[0][0]), id_field)
    points = shapely.STRtree(shapely.points(network.lon, network.lat))
    nodes: dict[str, set[int]] = defaultdict(set)
    for number, (properties, geometry) in enumerate(features, 1):
        try:
            outline = shape(geometry) if geometry else shapely.Polygon()
            zone = str(properties[field]).strip().removesuffix(".0")
        except (shapely.errors.ShapelyError, KeyError, TypeError, ValueError, AttributeError) as error:
            raise InputError(
                f"{path}: shape {number} lacks an outline or '{field}' ({error}). Repair it."
            ) from None
        outline = shapely.transform(
            outline, lambda xy: np.column_stack(to_degrees(xy[:, 0], xy[:, 1], crs, str(path)))
        )
        nodes[zone].update(points.query(outline, "intersects").tolist())
    if not any(nodes.values()):
        raise InputError(
            f"No zone of {path} contains a node of the network. Check that both show the same city, "
            "and that longitude comes before latitude."
        )
    return {zone: np.array(sorted(inside), np.int32) for zone, inside in nodes.items()}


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
        raise InputError(f"{name} declares an unknown projection ({error}). Save it in WGS 84.") from None
    lon, lat = transformer.transform(x, y)
    return lon, lat


@functools.cache
def _transformer(crs: str) -> pyproj.Transformer:
    return pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)


def _id_field(path: Path, fields: list[str], chosen: str | None) -> str:
    by_simple_name = {simplified(field): field for field in fields}
    for name in (chosen,) if chosen else _ID_FIELDS:
        if simplified(name) in by_simple_name:
            return by_simple_name[simplified(name)]
    raise InputError(
        f"{path} has no field '{chosen or 'id'}'. Set zones.id_field. {suggest(chosen or '', fields)}"
    )


def _read_geojson(path: Path) -> tuple[_Features, str | None]:
    try:
        content = json.loads(read_text(path, MAX_GEOJSON_BYTES))
        features = []
        for feature in content["features"]:
            own_id = {"id": feature["id"]} if "id" in feature else {}
            properties = own_id | (feature["properties"] or {})
            features.append((properties, feature["geometry"]))
        crs = content["crs"]["properties"]["name"] if content.get("crs") else None
        return features, crs
    except (json.JSONDecodeError, KeyError, TypeError, RecursionError) as error:
        raise InputError(
            f"{path} is not a GeoJSON FeatureCollection ({error!r:.200}). Export it again."
        ) from None


def _read_shapefile(path: Path) -> tuple[_Features, str | None]:
    is_shp = path.suffix.lower() == ".shp"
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
    try:
        reader = shapefile.Reader(shp=_content(outlines), dbf=_content(records), encodingErrors="replace")
        features: _Features = [
            (item.record.as_dict(), item.shape.__geo_interface__ if item.shape.points else None)
            for item in reader.iterShapeRecords()
            if item.record is not None and item.shape is not None
        ]
    except (shapefile.ShapefileException, struct.error, KeyError) as error:
        raise InputError(f"{path} is a damaged shapefile ({error}). Fetch it again.") from None
    crs = _content(projection).getvalue().decode("utf-8-sig", "replace") if projection else None
    return features, crs


def _content(source: Source) -> io.BytesIO:
    with source.open() as stream:
        return io.BytesIO(stream.read())
