import gzip
import lzma

import pytest

from modgym import InputError
from modgym.readers.network import read_network
from tests.commands import modgym

FILES = [
    ("MATSim", "a.xml", b'<?xml version="1.0"?><!DOCTYPE network SYSTEM "a.dtd"><network><nodes/></network>'),
    ("SUMO", "a.net.xml", b'<!-- <configuration/> --><net version="1.9"/>'),
    ("OSM", "a.osm", b'<osm version="0.6"/>'),
    ("OSM", "a.pbf", b"\0\0\0\r\n\tOSMHeader"),
    ("TNTP", "a.txt", b"<NUMBER OF NODES> 2\n<END OF METADATA>\n1 2 5 ;\n"),
    ("TNTP", "a_node.tntp", b"node\tx\ty\n1\t4\t52\n"),
    ("DIMACS", "a.gr", b"c roads\np sp 2 1\na 1 2 5\n"),
    ("GMNS", "node.csv", b"node_id,x_coord,y_coord\n1,4,52\n"),
    ("FleetPy", "nodes.csv", b"node_index,is_stop_only,pos_x,pos_y\n0,False,1,2\n"),
]


def assert_named(path, name, capsys):
    with pytest.raises(InputError, match=f"{name}.* modgym reads .* To convert it"):
        read_network(path)
    assert modgym("inspect", path) == 2
    message = capsys.readouterr().err.replace(str(path), "")
    assert name in message
    assert "To convert it" in message


@pytest.mark.parametrize(("name", "file", "content"), FILES, ids=[file for _, file, _ in FILES])
@pytest.mark.parametrize(("suffix", "pack"), [("", bytes), (".gz", gzip.compress), (".xz", lzma.compress)])
def test_another_format_is_named_alone_or_in_a_folder(tmp_path, capsys, name, file, content, suffix, pack):
    (path := tmp_path / (file + suffix)).write_bytes(pack(content))
    assert_named(path, name, capsys)
    assert_named(tmp_path, name, capsys)


@pytest.mark.parametrize("name", ["FleetPy", "GMNS", "MATSim", "OSM", "SUMO", "TNTP"])
def test_other_tools_own_examples_are_named(data, capsys, name):
    folder = data / "formats" / name.lower()
    for path in (folder, *folder.iterdir()):
        assert_named(path, name, capsys)


def test_the_advice_on_fleetpy_works(data, tmp_path):
    pytest.importorskip("pyproj")
    folder = data / "formats/fleetpy"
    names = {"node_index": "node_id", "pos_x": "x", "pos_y": "y", "from_node": "source", "to_node": "target"}
    for file in ("nodes.csv", "edges.csv"):
        header, rows = (folder / file).read_text().split("\n", 1)
        (tmp_path / file).write_text(
            ",".join(names.get(name, name) for name in header.split(",")) + "\n" + rows
        )
    network = read_network(tmp_path, length_column="distance", crs=(folder / "crs.info").read_text())
    munich = (11.6, 48.1)
    assert (network.lon.mean(), network.lat.mean()) == pytest.approx(munich, abs=0.1)
    assert network.warnings == ()
