import gzip
import json

import numpy as np
import pytest

from modgym import InputError
from modgym.base.draw import Draw
from modgym.city.generated import grid
from modgym.readers.matrices import read_matrix
from modgym.sim.road.scenario import RoadScenario
from tests.commands import modgym

FORMS = {
    "tntp": "<NUMBER OF ZONES> 3\n<TOTAL OD FLOW> 1100.0\n<END OF METADATA>\n\nOrigin 1\n 1 : 100; 2 : 600.0;\n"
    " 3 : 0.0;\n~ none from 2\nOrigin  3\n1:150.5;2 : 249.5;\n",
    "tntp, old Mac": "<END OF METADATA>\rOrigin 1\r1:100; 2:600;\rOrigin 3\r1:150.5; 2:249.5;\r",
    "long": "o_zone_id,d_zone_id,volume\n1,1,100\n1,2,600\n2,3,0\n3,1,150.5\n3,2,249.5\n",
    "long, German": "Fahrten\nOrigin;Destination;Trips\n1;1;100\n1;2;600\n3;1;150,5\n3;2;249,5\n",
    "square": ",1,2,3\n1,100,600,0\n2,0,,0\n3,150.5,249.5,0\n",
    "square, with sums": "from/to\t1\t2\t3\tTotal\n1\t100\t600\t0\t700\n2\t0\t0\t0\t0\n3\t150.5\t249.5\t0\t400\n"
    "Total\t250.5\t849.5\t0\t1100\n",
    "square, by R": '"1","2","3"\n"1",100,600,0\n"2",0,0,0\n"3",150.5,249.5,0\n',
}


def scenario_of(tmp_path, text=FORMS["long"], zones=None, **demand):
    (path := tmp_path / "od.csv").write_text(text)
    return RoadScenario.on_network(grid(4, 2, 20, 100), {"demand": {"path": path, **demand}, "zones": zones})


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_each_form_gives_the_same_table(tmp_path, form, pack):
    (path := tmp_path / "table").write_bytes(pack(FORMS[form].encode()))
    matrix = read_matrix(path)
    rows = list(zip(matrix.origin, matrix.destination, matrix.trips, strict=True))
    assert rows == [("1", "1", 100), ("1", "2", 600), ("3", "1", 150.5), ("3", "2", 249.5)]
    assert matrix.notes == ()


@pytest.mark.parametrize(
    "text", ["time,origin,destination,count\n1,1,2,3\n", "a,b\n1,2\n3,4\n5,6\n", "1,2\n"]
)
def test_other_tables_are_not_taken_for_one(tmp_path, text):
    (path := tmp_path / "table.csv").write_text(text)
    assert read_matrix(path) is None


def test_a_table_whose_times_are_named_holds_trips_as_history_too(tmp_path):
    columns = {"time": "when", "origin_node": "from", "destination_node": "to"}
    scenario = scenario_of(
        tmp_path, "when,from,to,count\n08:00,1,2,50\n", columns=columns, history=tmp_path / "od.csv"
    )
    assert scenario.requests(Draw()).size == scenario.requests(Draw(split="train")).size == 1


def test_a_column_that_may_be_the_time_is_named(tmp_path):
    (path := tmp_path / "table.csv").write_text("when,from,to,count\n08:00,1,2,50\n")
    assert "did not use when" in read_matrix(path).notes[0]


def test_days_follow_the_pairs_the_total_and_the_profile(tmp_path):
    profile = {"06:00": 0, "23:30": 1, "00:00": 3}
    scenario = scenario_of(tmp_path, total=20_000, scale=2, start="23:00", end="00:30", profile=profile)
    day = scenario.requests(Draw(1))
    assert day.size == pytest.approx(40_000, rel=0.02)
    assert np.histogram(day.time_s, [0, 1800, 3600, 5400])[0] / day.size == pytest.approx(
        [0, 0.25, 0.75], abs=0.01
    )
    pairs, counts = np.unique([day.origin, day.destination], axis=1, return_counts=True)
    assert pairs.T.tolist() == [[1, 2], [3, 1], [3, 2]]
    assert counts / day.size == pytest.approx([0.6, 0.1505, 0.2495], abs=0.01)
    assert (np.diff(day.time_s) >= 0).all()
    assert scenario.requests(Draw(1, split="train")).size != day.size == scenario.requests(Draw(1)).size


def test_what_is_left_out_is_counted(tmp_path):
    scenario = scenario_of(tmp_path, FORMS["long"] + "3,99,40\n")
    text = "\n".join(scenario.describe())
    assert "left out 40 trips with an end outside the network" in text
    assert "left out 100 trips that start and end at the same node" in text
    assert (scenario.demand.total, scenario.start_s, scenario.duration_s) == (1000, 17 * 3600, 7200)


def test_with_shapes_the_ids_are_zones(tmp_path):
    pytest.importorskip("shapely")
    network = grid(4, 2, 20, 100)
    middle = network.lon.mean()
    south, north = network.lat.min() - 1e-3, network.lat.max() + 1e-3
    features = [
        {
            "type": "Feature",
            "properties": {"zone_id": name},
            "geometry": {"type": "Polygon", "coordinates": [ring]},
        }
        for name, far in (("west", middle - 0.01), ("east", middle + 0.01))
        for ring in [[[middle, south], [far, south], [far, north], [middle, north], [middle, south]]]
    ]
    (shapes := tmp_path / "zones.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": features})
    )
    day = scenario_of(tmp_path, "from,to,trips\nwest,east,300\n", {"path": shapes}).requests(Draw())
    assert set(day.origin) == set(np.flatnonzero(network.lon < middle))
    assert set(day.destination) == set(np.flatnonzero(network.lon > middle))


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (FORMS["long"].replace("600", "-6"), {}, "line 3, column 'trips': '-6' is negative"),
        (FORMS["square"].replace("600", "many"), {}, "line 2, column 'trips'"),
        (FORMS["square"].replace(",249.5,0", ""), {}, "line 4: it does not have one value for each of 3"),
        (FORMS["tntp"].replace("2 : 600.0", "2 600.0"), {}, "line 6"),
        ("o,d,flow\nx,y,3\n", {}, "no trip between two nodes.*'x' to 'y'"),
        ("o,d,flow\n1,2,0\n", {}, "counts no trips"),
        (FORMS["long"], {"profile": {"08:00": 1, "09:00": 0}}, "profile is 0"),
        (
            "time,origin_node,destination_node\n08:00,1,2\n",
            {"total": 5},
            "are for an origin-destination table",
        ),
    ],
)
def test_faults_are_named(tmp_path, text, keys, message):
    with pytest.raises(InputError, match=message):
        scenario_of(tmp_path, text, **keys).requests(Draw())


def test_a_table_that_is_cut_short_is_noticed(tmp_path, capsys):
    (path := tmp_path / "a_trips.tntp").write_text(FORMS["tntp"].partition("~")[0])
    assert modgym("inspect", path) == 0
    assert "it states 1,100 trips, but has 700" in capsys.readouterr().out


def test_both_tables_of_sioux_falls_have_the_published_total(data):
    tntp, long = (
        read_matrix(data / "formats/tntp" / name) for name in ("SiouxFalls_trips.tntp", "SiouxFalls_od.csv")
    )
    assert tntp.trips.sum() == 360_600
    assert np.array_equal(tntp.trips, long.trips)


def test_fleetpy_requests_are_trips_in_seconds(tmp_path):
    text = "rq_time,start,end,request_id,number_passenger\n194,1,2,0,2\n7152,3,0,1,1\n"
    day = scenario_of(tmp_path, text, party_size="recorded").requests(Draw())
    assert [column.tolist() for column in day] == [[194, 7152], [1, 3], [2, 0], [2, 1]]
