"""One small, made-up town in each format."""

import bz2
import gzip
import lzma
import zipfile

import networkx as nx
import numpy as np
import pytest

from modgym import InputError, RoadScenario
from modgym.base.draw import Draw
from modgym.base.stamps import files_stamp
from modgym.city.tables import travel_tables
from modgym.readers.formats import xml
from modgym.readers.network import read_network
from tests.commands import SHORT, modgym, results

MATSIM = """<?xml version="1.0" encoding="utf-8"?>
<!DOCTYPE network SYSTEM "network_v2.dtd">
<network>{attributes}<nodes>
<node id="1" x="500000" y="5300000"/><node id="2" x="501000" y="5300000"/>
<node id="3" x="501000" y="5301000"/><node id="4" x="500000" y="5301000"/></nodes>
<links>
<link id="a" from="1" to="2" length="1000" freespeed="10"/>
<link id="b" from="2" to="3" length="1100" freespeed="20" modes="bike,car"/>
<link id="c" from="3" to="1" length="1500" freespeed="15"><attributes><attribute name="k"/></attributes></link>
<link id="d" from="3" to="4" length="1000" freespeed="Infinity" modes="pt,carpool"/>
</links></network>"""
SUMO = """<net version="1.9">
<location netOffset="-500000,-5300000" projParameter="{projection}"/>
<edge id=":2_0" function="internal"><lane id=":2_0_0" speed="5" length="10"/></edge>
<edge id=":2_1" function="internal"><lane id=":2_1_0" speed="5" length="20"/></edge>
<edge id="a" from="1" to="2"><lane id="a_0" allow="bus" speed="50" length="970"/>
  <lane id="a_1" speed="5" length="970"/><lane id="a_2" disallow="tram" speed="10.319148936170214" length="970"/></edge>
<edge id="b" from="2" to="3"><lane id="b_0" allow="taxi bus" speed="20" length="1100"/></edge>
<edge id="c" from="3" to="1"><lane id="c_0" disallow="passenger" speed="15" length="1500"/></edge>
<edge id="d" from="3" to="4"><lane id="d_0" disallow="all" speed="9" length="1000"/></edge>
<junction id="1" x="0" y="0"/><junction id="2" x="1000" y="0"/><junction id="3" x="1000" y="1000"/>
<junction id="4" x="0" y="1000"/><junction id=":2_1_0" type="internal" x="1000" y="1"/>
<connection from="a" to="b" fromLane="2" via=":2_0_0"/><connection from=":2_0" to="b" fromLane="0" via=":2_1_0"/>
</net>"""
TNTP = """<NUMBER OF NODES> 3
<FIRST THRU NODE> 1
<NUMBER OF LINKS> 3
<END OF METADATA>

~ init term capacity {header} ;
 1 2 900 1.0 1.6666666 0.15 4 ;
 2 3 900 1.1 0.9166666 0.15 4 ;
 3 1 900 1.5 1.6666666 0.15 4 ;
"""
TNTP_NODES = "Node X Y ;\n1 9 47.8533 ;\n2 9.01337 47.8533 ;\n3 9.01337 47.8623 ;\n"
GMNS_NODES = "node_id,x_coord,y_coord\n1,9,47.8533\n2,9.01337,47.8533\n3,9.01337,47.8623\n4,9,47.8623\n"
GMNS_LINKS = """link_id,from_node_id,to_node_id,directed,dir_flag,length,free_speed,allowed_uses
a,1,2,true,-1,1.0,36,
b,2,3,true,0,1.1,72,"bike, MOTOR"
c,3,1,true,1,1.5,54,auto;walk
d,3,4,false,1,1.0,5,walk
"""
UTM = '<attributes><attribute name="coordinateReferenceSystem" class="s">EPSG:32632</attribute></attributes>'
TOWNS = {
    "matsim": {"network.xml": MATSIM.format(attributes=UTM)},
    "sumo": {"town.net.xml": SUMO.format(projection="+proj=utm +zone=32 +datum=WGS84")},
    "tntp": {"Town_net.tntp": TNTP.format(header="length fftt"), "Town_node.tntp": TNTP_NODES},
    "gmns": {
        "link.csv": GMNS_LINKS,
        "node.csv": GMNS_NODES,
        "use_group.csv": 'use_group,uses\nmotor,"sov, bus"\n',
    },
    "fleetpy": {
        "nodes.csv": "node_index,is_stop_only,pos_x,pos_y\n1,False,500000,5300000\n2,False,501000,5300000\n"
        "3,False,501000,5301000\n",
        "edges.csv": "from_node,to_node,distance,travel_time\n1,2,1000,100\n2,3,1100,55\n3,1,1500,100\n",
        "crs.info": "EPSG:32632\n",
    },
}
ROADS = [(1, 2, 100, 1000), (2, 3, 55, 1100), (3, 1, 100, 1500)]


def write(folder, files, pack=bytes, suffix=""):
    """Returns the first file."""
    for name, text in files.items():
        is_packed = name not in ("crs.info", "use_group.csv", "config.csv")
        (folder / (name + suffix * is_packed)).write_bytes((pack if is_packed else bytes)(text.encode()))
    return folder / (next(iter(files)) + suffix)


def roads_of(network):
    ends = (network.ids[network.source], network.ids[network.target])
    return list(
        zip(*(column.tolist() for column in (*ends, network.time_s.round(1), network.length_m)), strict=True)
    )


@pytest.mark.parametrize("name", TOWNS)
@pytest.mark.parametrize(
    ("suffix", "pack"), [("", bytes), (".gz", gzip.compress), (".xz", lzma.compress), (".bz2", bz2.compress)]
)
def test_each_format_gives_the_same_town_from_a_file_or_its_folder(tmp_path, name, suffix, pack):
    pytest.importorskip("pyproj")
    for path in (write(tmp_path, TOWNS[name], pack, suffix), tmp_path):
        network = read_network(path)
        assert (network.format, roads_of(network), network.warnings) == (name, ROADS, ())
        assert (network.lon[0], network.lat[0]) == pytest.approx((9, 47.8533), abs=1e-4)


@pytest.mark.parametrize("name", TOWNS)
def test_each_format_is_read_from_a_zip_archive_and_in_utf_16(tmp_path, name):
    with zipfile.ZipFile(tmp_path / "town.zip", "w") as archive:
        for file, text in TOWNS[name].items():
            archive.writestr(f"town/{file}", text.replace("\n", "\r\n").encode("utf-16"))
    assert roads_of(read_network(tmp_path / "town.zip")) == ROADS


@pytest.mark.parametrize(
    "files",
    [
        {"a.xml": MATSIM.format(attributes="")},
        {"a.xml": MATSIM.format(attributes=UTM.replace("EPSG:32632", "GK99"))},
        {"a.xml": SUMO.format(projection="!")},
        {
            "a_net.tntp": TNTP.format(header="length (km) fftt (min)"),
            "a_node.tntp": "1 0 0\n2 3280 0\n3 3280 3280\n",
        },
        {"a_net.tntp": TNTP.format(header="length (km) fftt")},
    ],
)
def test_without_a_map_nodes_lie_about_as_far_apart_as_their_roads_are_long(tmp_path, files):
    network = read_network(write(tmp_path, files))
    assert roads_of(network) == ROADS
    apart_m = np.linalg.norm(network.xy_m[network.source] - network.xy_m[network.target], axis=1)
    assert apart_m / network.length_m == pytest.approx(0.8, abs=0.21)
    assert any("plane" in note for note in network.notes)


def test_a_stray_node_does_not_turn_degrees_into_a_plane(tmp_path):
    network = read_network(write(tmp_path, TOWNS["gmns"] | {"node.csv": GMNS_NODES + "Total,36,191\n"}))
    assert (roads_of(network), network.lon[0]) == (ROADS, 9)
    assert "left out 2 nodes without a road for cars" in network.notes


def test_tables_may_be_planar_too(tmp_path):
    files = {"nodes.csv": "id,x,y\n1,0,0\n2,300,400\n", "edges.csv": "u,v,travel_time\n1,2,50\n2,1,50\n"}
    write(tmp_path, files)
    with pytest.raises(InputError, match="planar"):
        read_network(tmp_path)
    assert read_network(tmp_path, crs="planar").length_m.tolist() == [500, 500]


def test_tntp_asks_for_units_that_it_cannot_tell(tmp_path):
    path = write(tmp_path, {"a_net.tntp": TNTP.format(header="length fftt")})
    with pytest.raises(InputError, match=r"length 1\.1 .* network\.length_unit .* network\.time_unit"):
        read_network(path)
    assert roads_of(read_network(path, length_unit="km")) == ROADS
    assert read_network(path, length_unit="mi", time_unit="h").time_s[0] == pytest.approx(6000, abs=0.1)
    path.write_text(
        TNTP.format(header="")
        .replace(" 1.0 ", " 1000 ")
        .replace(" 1.1 ", " 1100 ")
        .replace(" 1.5 ", " 1500 ")
    )
    with pytest.raises(InputError, match="does not show its units"):  # they might be feet
        read_network(path)
    assert roads_of(read_network(path, length_unit="m", time_unit="min")) == ROADS


def test_metres_and_seconds_overrule_a_file_when_they_are_given(tmp_path):
    tntp = write(tmp_path, {"a_net.tntp": TNTP.format(header="length(km) fftt(min)")})
    (gmns := tmp_path / "g").mkdir()
    write(gmns, TOWNS["gmns"] | {"config.csv": "long_length,speed\nkm,kph\n"})
    for path in (tntp, gmns):
        usual = RoadScenario.load({"network": {"path": str(path)}})
        stated = RoadScenario.load(usual.changed({"network.length_unit": "m"}).config.plain())
        assert usual.network.length_m[0] == 1000
        assert stated.network.length_m[0] == 1
    assert read_network(tntp, time_unit="s").time_s[0] == pytest.approx(
        read_network(tntp).time_s[0] / 60, abs=0.02
    )


def test_gmns_follows_its_config_and_its_undirected_links(tmp_path):
    links = GMNS_LINKS.replace("a,1,2,true", "a,1,2,false").replace("72", "")
    write(
        tmp_path, TOWNS["gmns"] | {"link.csv": links, "config.csv": "long_length,speed,crs\nmile,mph,4326\n"}
    )
    network = read_network(tmp_path)
    assert roads_of(network)[:3] == [(1, 2, 100, 1609.375), (2, 1, 100, 1609.375), (2, 3, 212.4, 1770.25)]
    assert "assumed 30 km/h for 1 edges without a speed" in network.notes
    assert read_network(tmp_path, length_unit="km", speed_unit="m/s").time_s[0] == pytest.approx(
        1000 / 36, abs=0.02
    )


@pytest.mark.parametrize("seed", range(12))
def test_no_path_passes_through_a_centroid(tmp_path, seed):
    rng = np.random.default_rng(seed)
    links = [(5 + at, 5 + (at + 1) % 12, rng.integers(1, 40)) for at in range(12)]
    links += [(*rng.choice(range(5, 17), 2, replace=False), rng.integers(1, 40)) for _ in range(14)]
    for centroid in range(1, 5):
        for node in rng.choice(range(5, 17), 3):
            time_s = rng.choice([0, 12, 200])
            links += [(centroid, node, time_s), (node, centroid, time_s)][
                rng.integers(2) : rng.integers(1, 3) + 1
            ]
    rows = "".join(f"{a} {b} 1 {t} {t} ;\n" for a, b, t in [*links, (1, 2, 0)])
    header = "<FIRST THRU NODE> 5\n<END OF METADATA>\n~ length (m) time (s)\n"
    network = read_network(write(tmp_path, {"a_net.tntp": header + rows}))
    assert network.ids.tolist() == list(range(1, 17))
    tables = travel_tables(network)
    assert not np.isin(tables.next_hop[4:, 4:], range(4)).any()
    roads = nx.MultiDiGraph([(a, b, {"weight": t}) for a, b, t in links if min(a, b) >= 5])
    for start, times in nx.all_pairs_dijkstra_path_length(roads):
        assert {end: tables.time_to[end - 1, start - 1] for end in times} == times


def test_a_stop_on_a_one_way_street_stays_when_the_street_behind_it_is_cut_off(tmp_path):
    rows = "2 3 1 50 50\n3 2 1 50 50\n2 1 1 20 20\n1 4 1 5 5\n4 3 1 5 5\n"
    header = "<FIRST THRU NODE> 2\n<END OF METADATA>\n~ length (m) time (s)\n"
    network = read_network(write(tmp_path, {"a_net.tntp": header + rows}))
    assert roads_of(network) == [(1, 2, 20, 20), (2, 1, 20, 20), (2, 3, 50, 50), (3, 2, 50, 50)]


def test_fleetpys_own_requests_all_lie_on_its_network(data):
    folder = data / "formats" / "fleetpy"
    munich = RoadScenario.load({"network": {"path": folder}, "demand": {"path": folder / "example_100.csv"}})
    assert munich.requests(Draw()).size == 100


def test_harmless_connectors_all_stay(tmp_path):
    rows = "".join(
        f"{a} {b} 1 {t} {t}\n{b} {a} 1 {t} {t}\n" for a, b, t in [(2, 3, 50), (1, 2, 30), (1, 3, 40)]
    )
    header = "<FIRST THRU NODE> 2\n<END OF METADATA>\n~ length (m) time (s)\n"
    tables = travel_tables(read_network(write(tmp_path, {"a_net.tntp": header + rows})))
    assert tables.time_to[0].tolist() == [0, 30, 40]


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("matsim", 'to="2"', 'to="9"', "line 7, column 'to': '9' is not in the table of nodes"),
        ("matsim", 'freespeed="20"', 'freespeed="0"', "line 8, column 'freespeed'"),
        ("matsim", "</links></network>", "", "is not whole XML"),
        ("matsim", 'node id="2"', 'node id="1"', "appears twice"),
        ("sumo", 'length="1100"', 'length="far"', "line 7, column 'length'"),
        ("sumo", "-500000,-5300000", "none", "netOffset"),
        ("tntp", " 1.1 ", " -1.1 ", "line 8, column 'length': '-1.1' is negative"),
        ("tntp", " 2 3 900 1.1 0.9166666 0.15 4 ;", " 2 3 900 ;", "line 8, column 'length'"),
        ("gmns", "a,1,2", "a,1,7", "line 2, column 'to_node_id'"),
        ("fleetpy", "1,False", "1,maybe", "neither True nor False"),
    ],
)
def test_a_fault_is_named_with_its_place(tmp_path, name, old, new, message):
    path = write(tmp_path, {file: text.replace(old, new) for file, text in TOWNS[name].items()})
    with pytest.raises(InputError, match=message):
        read_network(path)


@pytest.mark.parametrize("name", ["tntp", "gmns", "fleetpy"])
def test_a_change_to_any_file_of_a_network_outdates_results(tmp_path, name):
    first = write(tmp_path, TOWNS[name])
    stamps = {files_stamp([first])}
    for file, text in TOWNS[name].items():
        (tmp_path / file).write_text(text + "\n")
        stamps.add(files_stamp([first]))
    assert len(stamps) == len(TOWNS[name]) + 1


def test_missing_and_rival_files_are_named(tmp_path):
    with pytest.raises(InputError, match=r"no link\.csv beside it"):
        read_network(write(tmp_path, {"node.csv": GMNS_NODES}))
    with pytest.raises(InputError, match=r"no a_net\.tntp beside it"):
        read_network(write(tmp_path, {"a_node.tntp": TNTP_NODES}))
    write(tmp_path, TOWNS["matsim"] | TOWNS["sumo"])
    with pytest.raises(InputError, match=r"several networks.*network\.xml.*town\.net\.xml"):
        read_network(tmp_path)


@pytest.mark.parametrize("root", ["network", "net", "osm"])
def test_hostile_xml_is_refused(tmp_path, monkeypatch, root):
    pytest.importorskip("osmium")
    (tmp_path / "secret").write_text("1")
    entities = '<!ENTITY a "aaaaaaaaaa">' + "".join(
        f'<!ENTITY a{"a" * n}a "{f"&a{chr(97) * n};" * 10}">' for n in range(9)
    )
    files = {
        "defines XML entities": [
            f"<!DOCTYPE {root} [{entities}]><{root}>&aaaaaaaaaa;</{root}>".encode(),
            f'<!DOCTYPE {root} [<!ENTITY e SYSTEM "{tmp_path / "secret"}">]><{root}>&e;</{root}>'.encode(
                "utf-16"
            ),
        ],
        "without a tag": [gzip.compress(f'<{root} a="'.encode() + b"a" * (20 << 20))],
        "nests elements|cannot be read as OpenStreetMap": [f"<{root}>".encode() * 1000],
    }
    for message, contents in files.items():
        for content in contents:
            (path := tmp_path / "a.xml").write_bytes(content)
            with pytest.raises(InputError, match=message):
                read_network(path)
    with path.open("wb") as file:
        file.write(f"<{root}>".encode())
        file.truncate(xml.MAX_XML_BYTES + 1)
    with pytest.raises(InputError, match="over the limit of 2 GB"):
        read_network(path)
    monkeypatch.setattr("modgym.readers.sources._HARMLESS_BYTES", 1 << 20)
    path.write_bytes(gzip.compress(f"<{root}>".encode() + b"<!-- -->" * (1 << 20)))
    with pytest.raises(InputError, match="unpacks to over"):
        read_network(path)


def test_a_tntp_network_that_states_too_many_nodes_is_refused_unread(tmp_path):
    with pytest.raises(InputError, match="limit is 600,000"):
        read_network(write(tmp_path, {"a_net.tntp": TNTP.replace("NODES> 3", "NODES> 9000000")}))


@pytest.mark.parametrize(
    ("folder", "nodes", "more"),
    [
        ("fleetpy", 7168, []),
        ("gmns", 964, []),
        ("matsim", 15, []),
        ("osm", 3430, []),
        ("sumo", 69, []),
        ("tntp", 24, ["--set", "network.length_unit=km"]),
    ],
)
def test_other_tools_own_examples_are_drawn(data, tmp_path, capsys, folder, nodes, more):
    pytest.importorskip("osmium")
    assert modgym("inspect", data / "formats" / folder, "--out", tmp_path, *more) == 0
    assert f"Network: {nodes:,} nodes" in capsys.readouterr().out
    assert (tmp_path / "inspect.png").exists()


def test_one_command_leads_from_a_file_to_a_report(tmp_path):
    path = write(tmp_path, TOWNS["matsim"])
    options = ["--policy", "static", "--episodes", 1, "--out", tmp_path / "out", *SHORT]
    assert modgym("evaluate", "--set", f"network.path={path}", *options) == 0
    assert results(tmp_path / "out")["policies"]["static"]["served"]["mean"] > 0
    assert (tmp_path / "out" / "report.html").exists()
