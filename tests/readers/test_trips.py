import datetime
import json
import zipfile

import polars as pl
import pytest

from modgym import InputError
from modgym.base.draw import Draw
from modgym.city.generated import grid
from modgym.readers.shapes import nodes_by_zone
from modgym.readers.trips import TripReader
from modgym.sim.road.scenario import RoadScenario

CITY = grid(columns=3, rows=3, edge_s=20, edge_m=1000)
HEADER = (
    "pickup_datetime,pickup_longitude,pickup_latitude,dropoff_longitude,dropoff_latitude,passenger_count\n"
)
ENDS = "1.0,0.0001,1.018,0.018"
DAY = datetime.date(2016, 3, 29)


def read(tmp_path, *rows, header=HEADER, **options):
    (path := tmp_path / "trips.csv").write_text(header + "".join(f"{row}\n" for row in rows))
    return TripReader(CITY, **options).read(path)


@pytest.mark.parametrize(
    "spelling",
    [
        "2016-03-29 17:05:00",
        "2016-03-29T17:05:00.000Z",
        "2016-03-29 17:05:00-04:00",
        "2016/3/29 17:05",
        "3/29/2016 5:05:00 PM",
        "03/29/16 17:05",
        "29/03/2016 17:05",
        "29.03.2016 17:05:00",
        "29-Mar-2016 17:05",
        '"Tuesday, March 29, 2016 5:05 p.m."',
        "20160329T170500",
    ],
)
def test_dates_in_any_spelling(tmp_path, spelling):
    requests = read(tmp_path, f"{spelling},{ENDS},1").days[DAY]
    assert [column.tolist() for column in requests] == [[17 * 3600 + 300], [0], [8], [1]]


def test_an_ambiguous_date_needs_the_option(tmp_path):
    with pytest.raises(InputError, match=r"line 2.*day-first or month-first"):
        read(tmp_path, f"03/04/2016 17:05,{ENDS},1")
    assert list(read(tmp_path, f"03/04/2016 17:05,{ENDS},1", time_format="day-first").days) == [
        datetime.date(2016, 4, 3)
    ]


def test_every_row_is_kept_or_counted(tmp_path):
    odd = [
        f"2016-03-29 09:00:00,{ENDS},1",
        f"2002-01-01 17:05:00,{ENDS},1",
        f"soon,{ENDS},1",
        "2016-03-29 17:05:00,0,0,1.0,0.0,1",
        "2016-03-29 17:05:00,1.1,0.1,1.0,0.0,1",
        f"2016-03-29 17:05:00,{ENDS},0",
    ]
    trips = read(
        tmp_path,
        *[f"2016-03-29 17:05:00,{ENDS},2"] * 60,
        *odd,
        start_s=17 * 3600,
        duration_s=3600,
        parties=True,
    )
    assert (trips.rows, trips.days[DAY].party.sum(), trips.without_party) == (66, 121, 1)
    assert list(trips.left_out.values()) == [1] * 5


def test_a_window_over_midnight_is_one_day(tmp_path):
    trips = read(
        tmp_path,
        f"2016-03-30 00:10:00,{ENDS},1",
        f"2016-03-29 23:50:00,{ENDS},1",
        start_s=23 * 3600,
        duration_s=7200,
    )
    assert trips.days[DAY].time_s.tolist() == [3000, 4200]


@pytest.mark.parametrize(
    ("ends", "message"), [("0.0001,1.0,0.018,1.018", "swapped"), ("-74,40.7,-74,40.8", "another city")]
)
def test_trips_that_miss_the_network_say_why(tmp_path, ends, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, f"2016-03-29 17:05:00,{ends},1")


def test_a_mapping_names_any_columns(tmp_path):
    columns = {"time": "Wann", "origin_node": "von", "destination_node": "nach"}
    trips = read(tmp_path, "61;2;7", header="wann;von;nach\n", columns=columns, time_format="seconds")
    assert [column.tolist() for column in next(iter(trips.days.values()))] == [[61], [2], [7], [1]]


def test_zone_ids_land_inside_shapes_of_any_projection(tmp_path):
    def strip(name, west_m):
        ring = [
            [111_319.5 + west_m + dx, dy]
            for dx, dy in ((-400, -400), (400, -400), (400, 3000), (-400, 3000), (-400, -400))
        ]
        return {"properties": {"zone_id": name}, "geometry": {"type": "Polygon", "coordinates": [ring]}}

    content = {
        "crs": {"properties": {"name": "EPSG:3857"}},
        "features": [strip(1, 0), strip(2, 1000), strip(2, 2000)],
    }
    (tmp_path / "zones.geojson").write_text(json.dumps(content))
    zones = nodes_by_zone(tmp_path / "zones.geojson", CITY)
    trips = read(
        tmp_path,
        *["17:00,1,2"] * 99,
        "17:00,1,264",
        header="time,PULocationID,DOLocationID\n",
        zone_nodes=zones,
    )
    (requests,) = trips.days.values()
    assert (set(requests.origin), set(requests.destination), requests.size) == (
        {0, 3, 6},
        {1, 2, 4, 5, 7, 8},
        99,
    )


def test_without_a_window_the_episode_spans_the_trips_and_history_warns(tmp_path, caplog):
    read(tmp_path, f"2016-03-29 07:20:00,{ENDS},1", f"2016-03-29 08:40:00,{ENDS},1")
    scenario = RoadScenario.on_network(CITY, {"demand": {"path": tmp_path / "trips.csv"}})
    assert (scenario.start_s, scenario.duration_s) == (7 * 3600, 7200)
    assert scenario.requests(Draw(split="train")).time_s.tolist() == [1200, 6000]
    assert "demand.history is not set" in caplog.text


def test_each_tlc_layout_is_read_unless_it_has_no_destination(data, tmp_path):
    scenario = RoadScenario.load("configs/scenarios/manhattan-2025.yaml")
    reader = TripReader(scenario.network, zone_nodes=scenario._zone_nodes)
    outcomes = {}
    with zipfile.ZipFile(data / "tlc/first_1024_bytes_of_monthly_csvs.zip") as archive:
        for name in archive.namelist():
            header, *rows = archive.read(name).decode().splitlines()
            if header in outcomes:
                continue
            (path := tmp_path / "month.csv").write_bytes(archive.read(name))
            try:
                trips = reader.read(path)
            except InputError as error:
                outcomes.setdefault(header, set()).add(
                    "no destination" if "no column for" in str(error) else str(error)
                )
            else:
                assert sum(day.size for day in trips.days.values()) + trips.left_out.total() == trips.rows
                assert len([row for row in rows if row.strip()]) - trips.rows in (0, 1), name
                outcomes.setdefault(header, set()).add("read")
    assert sorted(map(sorted, outcomes.values())) == [["no destination"]] + [["read"]] * 16


def test_a_recorded_evening_equals_a_recount(data):
    path = data / "manhattan/trips/test/2016-03-29.parquet"
    scenario = RoadScenario.load(
        "configs/scenarios/manhattan.yaml", {"demand.path": str(path), "demand.party_size": "recorded"}
    )
    evening = pl.read_parquet(path).filter(pl.col("tpep_pickup_datetime").dt.hour().is_between(17, 21))
    assert scenario.requests(Draw()).size == evening.height
    assert scenario.requests(Draw()).party.sum() == evening["passenger_count"].clip(1).sum()
