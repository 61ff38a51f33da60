import gzip
import lzma

import pytest

from modgym import InputError
from modgym.readers.network import read_network
from tests.commands import modgym

FILES = [
    ("SUMO", "a.nod.xml", b"<!-- <configuration/> --><nodes/>"),
    ("GEXF", "a.gexf", b'<?xml version="1.0"?><gexf/>'),
    ("DIMACS", "a.gr", b"c roads\np sp 2 1\na 1 2 5\n"),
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


def test_demand_is_no_network(tmp_path):
    (path := tmp_path / "requests.csv").write_text("rq_time,start,end\n1,2,3\n")
    with pytest.raises(InputError, match=r"FleetPy's requests\. Give it as demand\.path"):
        read_network(path)
