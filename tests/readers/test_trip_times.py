import base64
import datetime
import gzip
import logging

import gymnasium as gym
import numpy as np
import polars as pl
import pytest

from modgym import InputError
from modgym.base.draw import Draw
from modgym.city.generated import grid
from modgym.readers import table
from modgym.readers.trips import survey_trips
from modgym.sim.road.scenario import RoadScenario

CITY = grid(columns=3, rows=3, edge_s=20, edge_m=1000)
HOUR = 3600


@pytest.fixture
def load(tmp_path):
    def scenario(content, suffix="csv", **demand):
        frame = pl.DataFrame(content)
        if "origin_node" not in frame:
            frame = frame.with_columns(origin_node=0, destination_node=8)
        path = tmp_path / f"trips.{suffix}"
        getattr(frame, f"write_{suffix}")(path)
        return RoadScenario.on_network(CITY, {"demand": {"path": path, **demand}})

    return scenario


def clocks(scenario):
    """Each day's times in seconds after its midnight."""
    days = zip(scenario.trips.days, scenario.demand.recorded, strict=True)
    return {str(date): (day.time_s + scenario.start_s).tolist() for date, day in days}


@pytest.mark.parametrize(
    "zone", ["Z", "-05:00", " +0530", " PST", " PDT", " AEST", " GMT+2", " -0500 EST", "+01:00[Europe/Paris]"]
)
def test_no_zone_shifts_the_written_clock(load, zone):
    scenario = load({"time": [f"2024-03-04 08:00:00{zone}", f"2024-03-04 19:00:00{zone}"]})
    assert clocks(scenario) == {"2024-03-04": [8 * HOUR, 19 * HOUR]}


def test_instants_are_on_the_clock_of_utc_unless_a_zone_is_named(load, caplog):
    instants = pl.Series([datetime.datetime(2024, 3, 9, 22), datetime.datetime(2024, 3, 10, 22)])
    for column in (instants.dt.epoch("s"), instants.dt.replace_time_zone("UTC")):
        caplog.clear()
        local = load({"time": column}, "parquet", time_zone="America/New_York")
        assert clocks(local) == {"2024-03-09": [17 * HOUR], "2024-03-10": [18 * HOUR]}
        assert "UTC" not in caplog.text
        assert clocks(load({"time": column}, "parquet"))["2024-03-09"] == [22 * HOUR]
        assert "clock of UTC" in caplog.text


@pytest.mark.parametrize(
    ("columns", "demand", "message"),
    [
        ({"time": [1709572200000]}, {"time_format": "seconds"}, "looks like milliseconds"),
        ({"time": [1709572200000000]}, {"time_format": "%s"}, "looks like microseconds"),
        ({"time": [1709572200]}, {"time_format": "milliseconds"}, "looks like seconds"),
        ({"time": [1e300]}, {"time_format": "seconds"}, "not a date and time"),
        ({"time": [2016032917]}, {}, "not a date and time"),
        ({"time": [17.25, 17.5, 17.75, 18.25, 18.15]}, {}, "not a date and time"),
        ({"time": [datetime.date(2024, 3, 4)]}, {}, "not a date and time"),
        ({"time": [[1, 2]]}, {}, "lists or records"),
        ({"time": ["17:00"]}, {"time_format": "%F %T"}, "not a time in the format"),
        ({"time": ["17:00"]}, {"time_zone": "Mars"}, "no time zone"),
        ({"time": ["17:00"], "date": ["03/04/2024"]}, {}, "day or the month first"),
        ({"time": ["17:00"], "on": ["Monday"]}, {"columns": {"date": "on"}}, "'Monday' is not a date"),
    ],
)
def test_unreadable_times_say_why(load, columns, demand, message):
    with pytest.raises(InputError, match=message):
        clocks(load(columns, "parquet", **demand))


@pytest.mark.parametrize(
    ("column", "time_format"),
    [
        ([HOUR, 23 * HOUR, 29 * HOUR], "seconds"),
        (["1:00:00", "23:00:00", "29:00:00"], None),
        (["0 days 01:00:00", "0 days 23:00:00", "1 days 05:00:00"], None),
        ([100, 2300, 2900], "%H%M"),
        ([datetime.timedelta(hours=hours) for hours in (1, 23, 29)], None),
    ],
)
def test_times_past_24_hours_stay_in_their_day(load, column, time_format):
    def hours(**window):
        scenario = load({"time": column}, "parquet", time_format=time_format, **window)
        (times_s,) = clocks(scenario).values()
        return [time_s / HOUR for time_s in times_s], scenario.duration_s / HOUR

    assert hours() == ([1, 23, 29], 29)
    assert hours(start="22:00") == ([23, 29], 8)
    assert hours(start="22:00", end="06:00") == ([23, 29], 8)
    assert hours(start="00:00", end="28:00") == ([1, 23], 28)


def test_a_parquet_zone_that_is_only_an_offset_is_refused(load):
    scenario = load({"time": pl.Series([0]).cast(pl.Datetime("ms", "Israel"))}, "parquet")
    path = scenario.config.demand.path
    schema = pl.read_parquet_metadata(path)["ARROW:schema"].encode()
    with_offset = base64.b64encode(base64.b64decode(schema).replace(b"Israel", b"+05:30"))
    path.write_bytes(
        path.read_bytes().replace(schema, with_offset)
    )  # as PyArrow writes it, and Polars cannot
    with pytest.raises(InputError, match="named zone"):
        clocks(scenario)


def test_the_last_piece_of_a_file_can_make_its_day_long(load, monkeypatch):
    monkeypatch.setattr(table, "_PARQUET_ROWS", 2)
    scenario = load({"time": [10, 20, 30, 40, 90000]}, "parquet", time_format="seconds")
    assert clocks(scenario) == {"1970-01-01": [10, 20, 30, 40, 90000]}


def test_a_clock_wraps_in_a_window_over_midnight(load):
    scenario = load({"time": ["00:30", "23:30"]}, start="23:00", end="01:00")
    assert clocks(scenario) == {"1970-01-01": [23.5 * HOUR, 24.5 * HOUR]}


def test_seconds_over_several_days_are_split_with_a_warning(load, caplog):
    assert list(clocks(load({"time": [60, 172860]}, time_format="seconds")).values()) == [[60], [60]]
    assert "every 24 hours" in caplog.text


@pytest.mark.parametrize(
    ("name", "values"), [("Tag", ["4.3.2024", "5.3.2024"]), ("ymd", [20240304, 20240305]), ("day", [1, 2])]
)
def test_an_unused_date_is_named_and_can_be_used(load, caplog, name, values):
    columns = {"time": ["08:00", "09:00"], name: values, "fare": [3.5, 4.5]}
    assert len(clocks(load(columns))) == 1
    assert f"Not used: {name}." in caplog.text
    assert list(clocks(load(columns, columns={"date": name})).values()) == [[8 * HOUR], [9 * HOUR]]


def test_undated_files_in_a_folder_get_a_warning(tmp_path, caplog):
    for name in ("monday", "tuesday"):
        (tmp_path / f"{name}.csv").write_text("time,origin_node,destination_node\n08:00,0,1\n")
    assert len(clocks(RoadScenario.on_network(CITY, {"demand": {"path": tmp_path}}))) == 1
    assert "2 files have times without a date" in caplog.text


def test_a_time_with_its_own_date_is_left_alone(load):
    expected = {"2024-03-05": [HOUR]}
    assert clocks(load({"time": ["2024-03-05 01:00"], "service_date": ["2024-03-04"]})) == expected
    assert clocks(load({"Pickup_date": ["2024-03-05 01:00"], "time": ["00:12"]})) == expected


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_a_blank_request_falls_back_and_is_counted(load, caplog, suffix):
    caplog.set_level(logging.INFO, "modgym")
    requested = ["2019-02-01 01:00", None, "", "NA", "soon"]
    picked_up = [datetime.datetime(2019, 2, 1, hour) for hour in range(2, 7)]
    scenario = load({"request_datetime": requested, "pickup_datetime": picked_up}, suffix)
    assert clocks(scenario) == {"2019-02-01": [HOUR, 3 * HOUR, 4 * HOUR, 5 * HOUR]}
    surveyed = survey_trips(scenario.config.demand.path, {}, None)
    for told in (caplog.text, "\n".join(scenario.describe()), "\n".join(surveyed)):
        assert "3 timed by 'pickup_datetime'" in told
        assert "1 without a readable time" in told


def test_equal_ends_are_counted_whether_kept_or_not(load, caplog):
    caplog.set_level(logging.INFO, "modgym")
    columns = {"time": ["08:00"] * 3, "origin_node": [1, 2, 3], "destination_node": [1, 2, 4]}
    assert load(columns).requests(Draw()).size == 3
    assert "kept 2 that start and end at the same node" in caplog.text
    assert load(columns, equal_ends="drop").requests(Draw()).origin.tolist() == [3]
    assert "left out 2 that start and end at the same node" in caplog.text


def time_forms(times):
    """Equivalent ways to write some times: columns, and the keys of `demand` that they need."""
    text = times.dt.to_string
    midnight = times.dt.truncate("1d")
    every_other = pl.Series(np.arange(len(times)) % 2 == 0)
    blank = times.clear(len(times))
    return [
        ({"time": times}, {}),
        ({"tpep_pickup_datetime": times.dt.replace_time_zone("Asia/Tokyo")}, {}),
        ({"time": text("%m/%d/%Y %I:%M:%S %p PST")}, {}),
        ({"time": text("%FT%T-05:00")}, {"time_format": "%Y-%m-%dT%H:%M:%S%z"}),
        ({"time": text("%Y%m%d%H%M%S").cast(pl.Int64)}, {}),
        ({"time": times.dt.epoch("s")}, {"time_format": "%s"}),
        ({"time": times.dt.epoch("ms")}, {"time_format": "milliseconds"}),
        ({"timestamp": times.dt.epoch("us")}, {}),
        ({"timestamp": times.dt.epoch("ns")}, {}),
        ({"pickup_date": times.dt.date(), "pickup_time": times.dt.time()}, {}),
        ({"date": (times - datetime.datetime(1899, 12, 30)).dt.total_days(), "time": text("%T")}, {}),
        ({"pickup_date": midnight, "time": text("%I:%M:%S %p")}, {}),
        ({"date": text("%d.%m.%Y"), "time": text("1899-12-30 %T")}, {}),
        ({"date": text("%Y%m%d"), "time": text("%H%M%S").cast(pl.Int64)}, {"time_format": "%H%M%S"}),
        ({"date": text("%y|%j"), "time": text("%T")}, {"time_format": "%y|%j"}),
        ({"date": text("%d/%m/%y"), "time": text("%Hh%M:%S")}, {"time_format": "%d/%m/%y %Hh%M:%S"}),
        (
            {"Tag": text("%d/%m/%Y"), "Zeit": (times - midnight).dt.total_seconds()},
            {"columns": {"date": "Tag", "time": "Zeit"}, "time_format": "day-first seconds"},
        ),
        ({"request_datetime": times.zip_with(every_other, blank), "pickup_datetime": times}, {}),
        ({"request_datetime": blank, "pickup_date": times.dt.date(), "pickup_time": text("%T")}, {}),
    ]


def end_forms(origin, destination):
    points = {"pickup_longitude": CITY.lon[origin], "pickup_latitude": CITY.lat[origin]}
    points |= {"dropoff_longitude": CITY.lon[destination], "dropoff_latitude": CITY.lat[destination]}
    return [
        {"origin_node": origin, "destination_node": destination},
        {"Start Node": origin.astype(float), "END-NODE": destination.astype(str)},
        points,
    ]


def save(frame, path, rng):
    """In a random order of rows and columns, and a random kind of file."""
    frame = frame[rng.permutation(frame.height)].select(rng.permutation(frame.columns).tolist())
    if rng.random() < 0.4:
        return frame.write_parquet(path)
    text = frame.write_csv(
        separator=rng.choice([",", ";", "\t"]),
        line_terminator=rng.choice(["\n", "\r\n"]),
        quote_style=rng.choice(["necessary", "always"]),
    )
    content = text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"]))
    return path.write_bytes(gzip.compress(content) if rng.random() < 0.3 else content)


def play(scenario):
    env = gym.make("modgym/Rebalancing-v0", scenario=scenario).unwrapped
    env.reset(seed=0)
    rewards = []
    done = False
    while not done:
        _, reward, done, _, _ = env.step(env.baseline_action())
        rewards.append(reward)
    return rewards


@pytest.mark.parametrize("seed", range(3))
def test_equivalent_tables_give_the_same_episode(tmp_path, seed):
    rng = np.random.default_rng(seed)
    clock_s = np.sort(rng.choice(HOUR, 24, replace=False)) + [0, 11.5 * HOUR, 23 * HOUR][seed]
    day = np.arange(24) % 2
    origin, destination = rng.integers(len(CITY), size=(2, 24))
    first = datetime.datetime(2024, 2, 29)
    times = pl.Series([first + datetime.timedelta(int(d), int(s)) for d, s in zip(day, clock_s, strict=True)])
    episodes = []
    for number, (columns, demand) in enumerate(time_forms(times)):
        path = tmp_path / f"{number}.table"
        save(pl.DataFrame(columns | rng.choice(end_forms(origin, destination))), path, rng)
        fleet = {"exclusive": None, "shared": {"size": 2}}
        settings = {
            "demand": {"path": path, "history": path, **demand},
            "fleet": fleet,
            "zones": {"count": 2},
        }
        scenario = RoadScenario.on_network(CITY, settings)
        expected = {"2024-02-29": clock_s[day == 0].tolist(), "2024-03-01": clock_s[day == 1].tolist()}
        assert clocks(scenario) == expected, (columns, demand)
        for at, requests in enumerate(scenario.demand.recorded):
            assert requests.origin.tolist() == origin[day == at].tolist()
            assert requests.destination.tolist() == destination[day == at].tolist()
        episodes.append(play(scenario))
    assert any(episodes[0])
    assert all(episode == episodes[0] for episode in episodes)
