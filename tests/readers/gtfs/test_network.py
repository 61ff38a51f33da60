import csv
import datetime
import math
import shutil
import zipfile

import pytest

from modgym import InputError
from modgym.readers.gtfs import read_gtfs

CALLS = "trip_id,arrival_time,departure_time,stop_id,stop_sequence,pickup_type,drop_off_type\n"
WEEK = "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date\n"
FILES = {
    "stops": "stop_id,stop_name,stop_lat,stop_lon,parent_station\n"
    "a,Ash,0,0,\nb1,Birch 1,0,0.01,b\nb2,Birch 2,0,0.01,b\nb,Birch,0,0.01,\nc,Cedar,0,0.04,\n"
    "d,Dale,0.001,0.04,\ne,Elm,1,1,\nnode,,,,b\n",
    "routes": "route_id,route_short_name,route_long_name\nr,1,\nq,,Shuttle\n",
    "trips": "route_id,service_id,trip_id\nr,week,t1\nr,week,t2\nr,week,t3\nq,week,back\nq,sunday,night\n",
    "calendar": WEEK + "week,1,1,1,1,1,0,0,20240101,20241231\nsunday,0,0,0,0,0,0,1,20240101,20241231\n",
    "calendar_dates": "service_id,date,exception_type\nweek,20240101,2\nweek,20240106,1\n",
    "stop_times": CALLS + "t1,8:45:00,8:45:00,a,1\nt1,8:57:00,8:59:00,c,30\nt1,,,b1,7\n"
    "t2,08:55:00,08:55:00,a,1\nt2,,,b1,2\nt2,09:07:00,,c,3\n"
    "t3,09:10:00,09:10:00,a,1\nt3,09:10:00,09:10:00,b2,2\nt3,09:22:00,09:22:00,c,3\n"
    "back,09:00:00,09:00:00,d,1,0,0\nback,09:04:00,09:05:00,b2,2,1,2\nback,09:07:00,09:07:00,a,3,0,0\n"
    "night,24:30:00,24:30:00,e,1\nnight,25:10:00,25:10:00,a,2\n",
}


def write_feed(folder, **changes):
    folder.mkdir(exist_ok=True)
    for name, text in (FILES | changes).items():
        if text is not None:
            (folder / f"{name}.txt").write_text(text, encoding="utf-8")
    return folder


def line_named(network, name):
    (line,) = [line for line in network.lines if line.name == name]
    return line


@pytest.mark.parametrize("zipped", [False, True])
def test_patterns_stations_blank_times_and_doors(tmp_path, zipped):
    path = write_feed(tmp_path / "feed")
    network = read_gtfs(shutil.make_archive(tmp_path / "z", "zip", tmp_path, "feed") if zipped else path)
    assert network.date == datetime.date(2024, 1, 2)
    assert "Tuesday 2024-01-02, the feed's busiest weekday" in network.notes[0]
    assert network.stops.names == ("Ash", "Birch", "Cedar", "Dale")
    assert network.find_stop("b2") == 1
    bus = line_named(network, "1")
    shuttle = line_named(network, "Shuttle")
    assert bus.headway_s == 12.5 * 60  # the example of section 5.5.1
    assert bus.run_s == pytest.approx([180, 540], abs=0.5)
    assert (shuttle.headway_s, shuttle.run_s.tolist()) == (4 * 3600, [240, 120])
    assert shuttle.dwell_s.tolist() == [0, 60, 0]
    assert shuttle.can_board.tolist() == [True, False, False]
    assert shuttle.can_alight.tolist() == [False, True, True]
    assert network.walk_s == pytest.approx({(2, 3): 111.2, (3, 2): 111.2}, abs=0.1)


def test_calendar_exceptions_and_trips_past_midnight(tmp_path):
    path = write_feed(tmp_path)
    assert len(read_gtfs(path, "20240106").lines) == 2
    for date, start, end in [("2024-01-07", "24:00", "26:00"), ("2024-01-08", "00:00", "02:00")]:
        assert [line.run_s.tolist() for line in read_gtfs(path, date, start=start, end=end).lines] == [[2400]]
    (path / "calendar.txt").unlink()
    assert read_gtfs(path).date == datetime.date(2024, 1, 6)


def test_frequencies_replace_the_template_and_a_burst_is_not_a_headway(tmp_path):
    rows = "trip_id,start_time,end_time,headway_secs\nback,5:00:00,8:00:00,600\nback,8:00:00,11:00:00,600\n"
    network = read_gtfs(write_feed(tmp_path, frequencies=rows))
    assert "27 trips" in network.notes[0]
    assert line_named(network, "Shuttle").headway_s == 600
    assert line_named(network, "1").headway_s == 4 * 3600 / 3


def test_transfers_override_distances(tmp_path):
    rows = "from_stop_id,to_stop_id,transfer_type,min_transfer_time,from_route_id\n"
    rows += "c,d,3,,\nd,c,2,400,\nb,b,2,90,\na,a,3,,\na,b,,,\nd,d,2,999,r\n"
    network = read_gtfs(write_feed(tmp_path, transfers=rows))
    assert network.walk_s == pytest.approx({(3, 2): 400, (0, 1): 1112}, abs=0.1)
    assert network.change_s == {1: 90, 0: math.inf}
    assert "Left out transfer rules for stops, routes or trips without service: 1." in network.notes


def test_faulty_trips_are_left_out_aloud(tmp_path, caplog):
    calls = FILES["stop_times"].replace("09:22:00,09:22:00", "09:01:00,") + "ghost,9:00:00,9:00:00,a,1\n"
    network = read_gtfs(write_feed(tmp_path, stop_times=calls, transfers="", frequencies="\n"))
    assert line_named(network, "1").headway_s == 600
    assert "times run backwards: 1" in caplog.text
    assert "trips.txt lacks: 1" in caplog.text


@pytest.mark.parametrize(
    ("changes", "settings", "message"),
    [
        ({"stop_times": None}, {}, "lacks stop_times.txt"),
        ({"calendar": None, "calendar_dates": None}, {}, "lacks calendar.txt"),
        ({"calendar": WEEK, "calendar_dates": None}, {}, "no service on any date"),
        ({}, {"date": "2024-01-01"}, "no service on 2024-01-01.*2024-12-31.*such as 2024-01-02"),
        ({}, {"date": "9999-12-31"}, "no service on 9999-12-31"),
        ({}, {"date": "1/2/2024"}, "not a date"),
        ({}, {"start": "12:00", "end": "13:00"}, "no service from 12:00 to 13:00.*08:45 to 09:10"),
        ({}, {"start": "12:00"}, "not after its start"),
        ({"stop_times": CALLS}, {}, "usable stop times"),
        ({"stop_times": CALLS + "t1,8h45,,a,1\n"}, {}, "line 2, column 'arrival_time'"),
        ({"stop_times": CALLS + "t1,8:45:00,,zz,1\n"}, {}, "not in stops.txt.*'zz'"),
        ({"stop_times": CALLS + "t1,8:45:00,,a,1\nt1,8:55:00,,c,1\n"}, {}, "stop_sequence twice.*line 3"),
        ({"stops": FILES["stops"] + "a,Again,0,0,\n"}, {}, "used twice"),
        ({"stops": FILES["stops"].replace("Ash,0", "Ash,6500000")}, {}, "not a latitude"),
        (
            {"transfers": "from_stop_id,to_stop_id,transfer_type,min_transfer_time\na,b,2,1.200\n"},
            {},
            "thousands",
        ),
        ({"routes": "route_id\nz\n"}, {}, "not in routes.txt"),
    ],
)
def test_errors_name_the_cause(tmp_path, changes, settings, message):
    with pytest.raises(InputError, match=message):
        read_gtfs(write_feed(tmp_path, **changes), **settings)


def test_bart_matches_a_recount_of_its_files(data):
    with zipfile.ZipFile(data / "gtfs/bart.zip") as archive:
        calendar, trips, calls = (
            list(csv.DictReader(archive.read(f"{name}.txt").decode().splitlines()))
            for name in ("calendar", "trips", "stop_times")
        )
    services = {
        row["service_id"]
        for row in calendar
        if row["tuesday"] == "1" and row["start_date"] <= "20221004" <= row["end_date"]
    }
    first_hour = {}
    for row in calls:
        first_hour.setdefault(row["trip_id"], int(row["departure_time"].split(":")[0]))
    count = sum(6 <= first_hour[row["trip_id"]] < 10 for row in trips if row["service_id"] in services)
    network = read_gtfs(data / "gtfs/bart.zip", "2022-10-04")
    assert f": {count} trips" in network.notes[0]
    assert len(network.stops) == 50
