from math import inf

import pytest

from modgym import InputError
from modgym.readers.gtfs import FeedSettings, read_gtfs
from modgym.sim.transit.scenario import TransitScenario
from tests.readers.gtfs.feeds import certain_min, expected_min, tables, write


@pytest.mark.parametrize(
    ("origin", "destination", "ride_min"), [("A", "B", 5), ("B", "C", 5), ("A", "C", 30)]
)
def test_only_those_who_ride_through_spend_a_dwell(tmp_path, origin, destination, ride_min):
    path = write(tmp_path, tables("ABC", {"r": [("A", -9, 0), ("B", 5, 25), ("C", 30, 45)]}))
    assert expected_min(path, origin, destination) == pytest.approx(1 + ride_min)
    assert certain_min(path, origin, destination) == 2 + ride_min


def test_riders_leave_a_standing_vehicle_for_another_line(tmp_path):
    trips = {"slow": [("A", 0), ("B", 5, 25), ("C", 30)], "other": [("B", 0), ("C", 9)]}
    path = write(tmp_path, tables("ABC", trips))
    assert (expected_min(path, "A", "C"), certain_min(path, "A", "C")) == pytest.approx((16, 18))


@pytest.mark.parametrize(
    ("distances", "runs_min"),
    [
        (["", "", "", ""], [4, 4, 4]),
        ([0, 1, 2, 12], [1, 1, 10]),
        ([5.5, 6.1, 6.4, 6.7], [6, 3, 3]),
        ([0, "", 2, 12], [1, 1, 10]),
        ([0, 1, 2, ""], [4, 4, 4]),
        ([0, 0, 0, 0], [4, 4, 4]),
        ([0, 9, 2, 12], [4, 4, 4]),
    ],
)
def test_blank_times_follow_the_shape_from_departure_to_arrival(tmp_path, distances, runs_min):
    feed = tables("ABCDE", {"r": [("A", 0), ("B",), ("C",), ("D", 12, 20), ("E", 21)]})
    for row, distance in zip(feed["stop_times"], distances, strict=False):
        row["shape_dist_traveled"] = distance
    [line] = read_gtfs(write(tmp_path, feed)).lines
    assert line.run_s / 60 == pytest.approx([*runs_min, 1])


def test_ids_are_text(tmp_path):
    trips = {
        "1": [("A", 0), ("7", 5), ("07", 7)],
        "1.0": [("7", 0), ("7.0", 3)],
        "01": [("7.0", 0), ("C", 3)],
    }
    path = write(tmp_path, tables(["A", "7", "07", "7.0", "C"], trips, ["7.0,7.0,3"]))
    assert [expected_min(path, "A", stop) for stop in ("7", "07", "7.0", "C")] == pytest.approx(
        [6, 8, 10, inf]
    )


def test_a_column_that_a_spreadsheet_gave_decimals_still_matches(tmp_path):
    network = read_gtfs(write(tmp_path, tables(["A", "7", "8<7.0"], {"r": [("A", 0), ("8", 5)]})))
    assert network.stops.ids == ("A", "7")
    assert "parent_station in stops.txt" in " ".join(network.notes)


@pytest.mark.parametrize(
    ("table", "row", "change", "note"),
    [
        ("stop_times", -2, {"stop_sequence": 0}, "stop_sequence twice"),
        ("stop_times", -2, {"stop_sequence": "x"}, "not 0 or more"),
        ("stop_times", -2, {"stop_sequence": ""}, "not 0 or more"),
        ("stop_times", -2, {"stop_id": "Z"}, "not in stops.txt"),
        ("stop_times", -2, {"stop_id": ""}, "not in stops.txt"),
        ("stop_times", -2, {"arrival_time": "6:65:00"}, "not like 17:05:00"),
        ("stop_times", -2, {"arrival_time": "06:06:00"}, "run backwards"),
        ("stop_times", -2, {"departure_time": "06:11:00"}, "run backwards"),
        ("stop_times", -1, {"arrival_time": "", "departure_time": ""}, "first or last stop"),
        ("stop_times", -2, {"pickup_type": 7}, "not 0 to 3"),
        ("trips", -1, {"route_id": "ghost"}, "not in routes.txt"),
        ("trips", -1, {"service_id": ""}, "without a service"),
        ("trips", -1, {"service_id": "never"}, "no calendar"),
        ("trips", None, {"route_id": "good"}, "used twice"),
        ("frequencies", -1, {"headway_secs": 0}, "no headway"),
        ("frequencies", -1, {"start_time": ""}, "no start"),
        ("frequencies", -1, {"end_time": "05:00:00"}, "no later end"),
        ("frequencies", -1, {"end_time": "06:00:00"}, "end as they start"),
        ("frequencies", None, {"start_time": "07:01:00"}, "overlap"),
    ],
)
def test_a_faulty_trip_is_counted_once_and_left_out(tmp_path, caplog, table, row, change, note):
    feed = tables("ABC", dict.fromkeys(["good", "bad"], (("A", 0), ("B", 5), ("C", 10))))
    if row is None:
        feed[table].append(feed[table][-1] | change)
    else:
        feed[table][row] |= change
    network = read_gtfs(write(tmp_path, feed))
    assert [line.name for line in network.lines] == ["good"]
    [left_out] = network.notes[1:]
    assert f"{note}: 1." in left_out
    assert note in caplog.text


@pytest.mark.parametrize(
    ("hours", "window"),
    [((9.5, 20), "06:00 to 10:00"), ((11.5, 14), "11:00 to 15:00"), ((23, 26), "23:00 to 27:00")],
)
def test_a_window_that_is_not_given_moves_only_if_it_is_empty(tmp_path, hours, window):
    path = write(tmp_path, tables("AB", {"r": [("A", 0), ("B", 5)]}, hours=hours))
    scenario = TransitScenario.load("city", {"feed.path": str(path)})
    assert window in TransitScenario.load(scenario.config.plain()).network.notes[0]


def test_a_window_that_is_given_stays(tmp_path):
    path = write(tmp_path, tables("AB", {"r": [("A", 0), ("B", 5)]}, hours=(12, 13)))
    scenario = TransitScenario.load({"feed": {"path": path}})
    assert scenario.network.lines[0].headway_s == 120
    with pytest.raises(InputError, match="no service from 06:00 to 10:00"):
        _ = scenario.changed({"feed.start": "06:00", "feed.end": "10:00"}).network
    assert (FeedSettings().start, FeedSettings().end) == ("06:00", "10:00")


def test_a_run_with_the_default_window_written_out_goes_on_with_an_open_one():
    fresh = TransitScenario.load("city").config
    assert fresh.changed({"feed.start": "06:00", "feed.end": "10:00"}).serves_as(fresh.plain())
    assert not fresh.changed({"feed.start": "07:00"}).serves_as(fresh.plain())
