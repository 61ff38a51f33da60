"""`modgym data fetch`, against a server on 127.0.0.1 with made-up trips."""

import datetime
import io
import shlex
import sys
import zipfile
from collections import Counter

import numpy as np
import polars as pl
import pytest

from modgym import RoadScenario
from modgym.base import download
from modgym.base.yaml_files import read_yaml
from modgym.readers import tlc_files
from modgym.readers.tlc_days import MANHATTAN_ZONES
from tests.commands import modgym, results
from tests.web import closed_port, serving

pyproj = pytest.importorskip("pyproj")
shapefile = pytest.importorskip("shapefile")

YELLOW = "/trip-data/yellow_tripdata_2025-02.parquet"
FHVHV = "/trip-data/fhvhv_tripdata_2025-02.parquet"
ZONES = "/misc/taxi_zones.zip"
TEST_DAYS = [datetime.date(2025, 2, day) for day in (6, 12, 18, 24, 28)]
CORNERS = {161: (-73.985, 40.752), 234: (-73.995, 40.735), 132: (-73.80, 40.64)}
"""Midtown, Union Square and, outside Manhattan, JFK airport."""
SIDE_DEGREES = 0.008


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, member in files.items():
            archive.writestr(name, member)
    return content.getvalue()


def zones_zip(folder="taxi_zones/"):
    """Squares in State Plane feet, as the TLC's shapes are."""
    to_feet = pyproj.Transformer.from_crs("EPSG:4326", "EPSG:2263", always_xy=True)
    parts = {suffix: io.BytesIO() for suffix in ("shp", "shx", "dbf")}
    with shapefile.Writer(**parts) as writer:
        writer.field("LocationID", "N")
        for zone, corner in CORNERS.items():
            ring = corner + SIDE_DEGREES * np.array([(0, 0), (0, 1), (1, 1), (1, 0), (0, 0)])
            writer.poly([[to_feet.transform(*point) for point in ring]])
            writer.record(zone)
    files = {suffix: part.getvalue() for suffix, part in parts.items()} | {"prj": pyproj.CRS(2263).to_wkt()}
    return zipped({f"{folder}taxi_zones.{suffix}": content for suffix, content in files.items()})


def month_of_trips(rows=20_000):
    """Afternoons and evenings from 31 January to 1 March, with some blanks."""
    rng = np.random.default_rng(0)
    start_s = rng.integers(30, size=rows) * 86_400 + rng.integers(16 * 3600, 20 * 3600, size=rows)
    ends = rng.choice(list(CORNERS), size=(2, rows), p=[0.45, 0.45, 0.1])
    return pl.DataFrame(
        {
            "tpep_pickup_datetime": pl.Series(
                np.datetime64("2025-01-31", "us") + start_s.astype("timedelta64[s]")
            ).scatter(range(7), None),
            "PULocationID": pl.Series(ends[0]).scatter(range(5, 30), None),
            "DOLocationID": ends[1],
            "passenger_count": pl.Series(rng.integers(4, size=rows), dtype=float).scatter(range(99), None),
            "fare_amount": rng.uniform(5, 50, rows),
        }
    )


def parquet(trips):
    content = io.BytesIO()
    trips.write_parquet(content)
    return content.getvalue()


def damaged(content, at):
    return content[:at] + bytes(255 - byte for byte in content[at : at + 200]) + content[at + 200 :]


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setattr(download, "PAUSE_S", 0)
    monkeypatch.setattr(tlc_files, "PUBLIC_URL", "tests never use the public address")
    with serving() as server:
        server.files = {YELLOW: parquet(month_of_trips()), ZONES: zones_zip()}
        yield server


@pytest.fixture
def fetch(server, tmp_path, capsys):
    """Runs the command, expects an exit code, and returns what it printed. Later flags win."""

    def run(*flags, code=0):
        usual = ("--month", "2025-02", "--out", tmp_path / "my data", "--base-url", server.url)
        assert modgym("data", "fetch", *usual, *flags) == code
        printed = capsys.readouterr()
        return printed.err if code else printed.out

    return run


@pytest.fixture
def out(tmp_path):
    return tmp_path / "my data"


def test_every_row_is_in_one_folder_or_counted(fetch, out):
    printed = fetch()
    kept = {"train": Counter(), "test": Counter(), "weekend": Counter()}
    left_out = Counter()
    for time, origin, destination, party, _ in month_of_trips().rows():
        if time is None:
            left_out["without a time"] += 1
        elif time.month != 2:
            left_out["dated outside the month"] += 1
        elif origin is None:
            left_out["without both ends"] += 1
        elif 132 in (origin, destination):
            left_out["with an end outside Manhattan"] += 1
        else:
            weekday = "test" if time.date() in TEST_DAYS else "train"
            kept["weekend" if time.weekday() > 4 else weekday][time, origin, destination, party] += 1
    assert "Of 20,000 rows" in printed
    assert len(left_out) == 4
    for reason, count in left_out.items():
        assert f"left out {count:,} {reason}" in printed
    for folder, rows in kept.items():
        assert Counter(pl.read_parquet(out / "yellow-2025-02" / folder).rows()) == rows
        assert f"kept {rows.total():,} on" in printed


@pytest.mark.parametrize(("evening_trips", "sizes"), [(6000, [300, 150]), (10, [40, 20])])
def test_the_fleet_follows_the_evenings_of_the_training_days(fetch, server, out, evening_trips, sizes):
    counts = {(3, 17): evening_trips, (3, 19): 900, (6, 17): 900, (8, 17): 900}
    starts = [datetime.datetime(2025, 2, *when) for when, count in counts.items() for _ in range(count)]
    trips = pl.DataFrame({"tpep_pickup_datetime": starts})
    server.files[YELLOW] = parquet(trips.with_columns(PULocationID=161, DOLocationID=234, passenger_count=1))
    fetch()
    fleet = read_yaml(out / "yellow-2025-02.yaml")["fleet"]
    assert [service["size"] for service in fleet.values()] == sizes


def test_the_printed_command_plays_the_month_even_after_a_move(fetch, out, tmp_path):
    *command, file = shlex.split(fetch().splitlines()[-1].removeprefix("Run it with: modgym "))
    assert file == str(out / "yellow-2025-02.yaml")
    file = out.rename(tmp_path / "moved") / "yellow-2025-02.yaml"
    short = ("--set", "demand.end=17:10", "--set", "pricing.calibration_days=1", "--episodes", 1)
    assert modgym(*command, file, *short, "--policy", "static", "--out", tmp_path / "results") == 0
    figures = results(tmp_path / "results")["policies"]["static"]
    opening = datetime.datetime(2025, 2, 6, 17)
    recorded = month_of_trips().filter(
        pl.col("tpep_pickup_datetime").is_between(opening, opening.replace(minute=10), closed="left"),
        pl.col("PULocationID") != 132,
        pl.col("DOLocationID") != 132,
    )
    assert figures["requests"]["mean"] == len(recorded)
    assert figures["served"]["mean"] > 0


def test_for_hire_trips_start_when_requested_and_a_flat_zip_serves(fetch, server, out):
    requested = pl.col("tpep_pickup_datetime")
    trips = month_of_trips().select(
        "PULocationID",
        "DOLocationID",
        request_datetime=pl.when(pl.col("fare_amount") > 10).then(requested).dt.cast_time_unit("ns"),
        pickup_datetime=requested + datetime.timedelta(minutes=5),
    )
    server.files = {FHVHV: parquet(trips), ZONES: zones_zip(folder="")}
    fetch("--kind", "fhvhv")
    days = RoadScenario.load(out / "fhvhv-2025-02.yaml").trips.days
    assert list(days) == TEST_DAYS
    starts = [
        request or pickup
        for origin, destination, request, pickup in trips.rows()
        if pickup and {origin, destination} <= {161, 234}
    ]
    expected = Counter(start.date() for start in starts if 17 <= start.hour < 19)
    assert [day.size for day in days.values()] == [expected[date] for date in TEST_DAYS]


def test_a_second_run_works_offline_and_keeps_edits(fetch, out):
    assert "Wrote" in fetch()
    file = out / "yellow-2025-02.yaml"
    edited = file.read_text().replace("19:00", "21:00")
    with closed_port() as nowhere:
        assert "Kept" not in fetch("--base-url", nowhere)
        file.write_text(edited)
        assert f"Kept {file}" in fetch("--base-url", nowhere)
    assert file.read_text() == edited


def test_only_a_damaged_file_is_fetched_again(fetch, server, out):
    fetch()
    file = out / "yellow_tripdata_2025-02.parquet"
    file.write_bytes(server.files[YELLOW][:-100])
    fetch()
    assert file.read_bytes() == server.files[YELLOW]
    assert len(server.requests) == 3


@pytest.mark.parametrize(
    ("address", "spoil", "message"),
    [
        (YELLOW, lambda _: b"\n<!DOCTYPE html><p>Please sign in", "is a web page"),
        (ZONES, lambda _: b"<html>Not found</html>", "is a web page"),
        (YELLOW, lambda _: b"", "not a whole Parquet file"),
        (YELLOW, lambda good: good[:5000], "not a whole Parquet file"),
        (YELLOW, lambda good: damaged(good, at=4), "not a whole Parquet file"),
        (YELLOW, lambda _: parquet(month_of_trips().drop("DOLocationID")), "lacks the columns DOLocationID"),
        (ZONES, lambda good: good[:-30], "not a whole zip"),
        (ZONES, lambda good: damaged(good, at=100), "damaged zip"),
        (ZONES, lambda _: zipped({"readme.txt": "moved"}), "holds no .shp"),
    ],
)
def test_a_wrong_file_is_never_kept(fetch, server, out, address, spoil, message):
    server.files[address] = spoil(server.files[address])
    assert message in fetch(code=2)
    assert not list(out.glob(address.split("/")[-1] + "*"))
    assert not list(out.glob("*.yaml"))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--month", "2025-13"), "YYYY-MM"),
        (("--month", "February"), "YYYY-MM"),
        (("--month", "2010-12"), "begin with 2011-01"),
        (("--month", "2019-01", "--kind", "fhvhv"), "begin with 2019-02"),
        (("--kind", "yelow"), "Did you mean 'yellow'"),
        (("--base-url", "127.0.0.1"), "not a web address"),
        (("--base-url", ""), "not a web address"),
        (("--base-url", "http://127.0.0.1:port"), "not a web address"),
        (("--out", __file__), "Name a folder"),
    ],
)
def test_bad_flags_are_refused_before_any_request(fetch, server, flags, message):
    assert message in fetch(*flags, code=2)
    assert not server.requests


def test_a_missing_geo_extra_is_said_before_any_request(fetch, server, monkeypatch):
    monkeypatch.delitem(sys.modules, "modgym.readers.shapes", raising=False)
    monkeypatch.setitem(sys.modules, "shapefile", None)
    assert "geo extra" in fetch(code=2)
    assert not server.requests


@pytest.mark.parametrize("status", [403, 404])
def test_an_unpublished_month(fetch, server, status):
    server.script = [status]
    assert "choose an earlier month" in fetch(code=2)


def test_offline(fetch):
    with closed_port() as nowhere:
        printed = fetch("--base-url", nowhere, code=2)
    assert "cannot be reached" in printed
    assert "Check the connection" in printed


def test_a_file_of_another_month_gives_no_scenario(fetch, server, out):
    server.files[YELLOW.replace("2025", "2024")] = server.files[YELLOW]
    assert "19,993 dated outside the month" in fetch("--month", "2024-02", code=2)
    assert not list(out.glob("*.yaml"))


def test_the_zones_of_manhattan_are_those_of_the_tlc(data):
    zones = pl.read_csv(data / "taxi_zones" / "taxi_zone_lookup.csv").filter(Borough="Manhattan")
    assert list(MANHATTAN_ZONES) == zones["LocationID"].to_list()
