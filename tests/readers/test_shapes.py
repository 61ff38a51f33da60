import json

import networkx as nx
import pytest

from modgym.readers.graph import from_graph

shapefile = pytest.importorskip("shapefile")

from modgym.readers.shapes import nodes_by_zone  # noqa: E402

ROW = nx.path_graph(3)
nx.set_node_attributes(ROW, {node: {"lon": 4 + 0.01 * node, "lat": 52} for node in ROW})
CITY = from_graph(ROW)


def ring(node):
    """A clockwise square around a node."""
    corners = [(-1, -1), (-1, 1), (1, 1), (1, -1), (-1, -1)]
    return [[4 + 0.01 * node + 0.004 * east, 52 + 0.004 * north] for east, north in corners]


def read(path, id_field=None):
    zones = nodes_by_zone(path, CITY, id_field)
    return {zone: nodes.tolist() for zone, nodes in zones.items()}, "\n".join(zones.describe())


def write_shapefile(folder, names, encoding="utf-8"):
    with shapefile.Writer(str(folder / "zones"), encoding=encoding) as writer:
        writer.field("name", "C", 20)
        for node, name in enumerate(names):
            writer.poly([ring(node)])
            writer.record(name)
    (folder / "zones.cpg").unlink(missing_ok=True)
    return folder / "zones.shp"


@pytest.mark.parametrize(
    ("own_ids", "fields", "chosen", "expected", "said"),
    [
        ("012", {"OBJECTID": [1, 2, 3]}, None, "123", "the field 'OBJECTID'"),
        ("012", {"id": [7, 8, 9]}, None, "789", "the field 'id'"),
        ("012", {"name": "abc"}, None, "abc", "the field 'name'"),
        ("258", {"zone": [1, 2, 3]}, None, "123", "the field 'zone'"),
        ("012", {"code": [5, 6, 7], "area": [0.5, 0.6, 0.7]}, None, "567", "'code', not from area"),
        ("456", {"name": "abc"}, None, "456", "own id, not from name"),
        ("012", {"name": "abc"}, "id", "012", "own id"),
        ("012", {"OBJECTID": [1, 2, 3], "code": [3, 1, 2]}, None, "123", "If trips name zones by code"),
        ("012", {"OBJECTID": [1, 2, 3], "code": [3, 1, 2]}, "Code", "312", "the field 'code'"),
    ],
)
def test_the_id_field_is_chosen_and_named(tmp_path, own_ids, fields, chosen, expected, said):
    features = [
        {
            "id": own_ids[node],
            "properties": {name: values[node] for name, values in fields.items()},
            "geometry": {"type": "Polygon", "coordinates": [ring(node)]},
        }
        for node in ROW
    ]
    (tmp_path / "zones.geojson").write_text(json.dumps({"features": features}))
    zones, text = read(tmp_path / "zones.geojson", chosen)
    assert zones == {zone: [node] for node, zone in enumerate(expected)}
    assert said in text


@pytest.mark.parametrize(
    ("name", "encoding", "labels"),
    [
        ("Süd–Ost", "cp1252", ["1252", "ANSI 1252", "CP1252\r\n", "Windows-1252", "\ufeff1252"]),
        ("Süd", "latin-1", ["88591", "ISO 88591", "ISO-8859-1", "8859-1", "28591", "latin1"]),
        ("Œuf", "iso8859-15", ["885915", "ISO-8859-15"]),
        ("Łódź", "cp1250", ["1250"]),
        ("Юг", "cp866", ["OEM 866", "866"]),
        ("東京", "shift_jis", ["SJIS", "932", "Shift_JIS"]),
        ("Süd", "utf-8", ["UTF-8", "utf8", "65001", "", "1252"]),
    ],
)
def test_the_cpg_file_gives_the_encoding(tmp_path, name, encoding, labels):
    path = write_shapefile(tmp_path, ["a", name, "c"], encoding)
    for label in labels:
        (tmp_path / "zones.cpg").write_bytes(label.encode())
        zones, text = read(path)
        assert zones[name] == [1], label
        assert "warning" not in text


@pytest.mark.parametrize("label", [None, "UTF-8", "System"])
def test_a_guessed_encoding_is_a_warning(tmp_path, label):
    path = write_shapefile(tmp_path, ["a", "Süd", "c"], "cp1252")
    if label:
        (tmp_path / "zones.cpg").write_text(label)
    zones, text = read(path)
    assert zones["Süd"] == [1]
    assert "is read as cp1252" in text


def test_a_deleted_record_takes_its_shape_with_it(tmp_path):
    path = write_shapefile(tmp_path, ["first", "second", "third"])
    table = tmp_path / "zones.dbf"
    table.write_bytes(table.read_bytes().replace(b" first", b"*first"))
    zones, text = read(path)
    assert zones == {"second": [1], "third": [2]}
    assert "left out 1 deleted records" in text
