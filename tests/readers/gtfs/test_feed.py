import csv
import shutil

import numpy as np
import pytest

from modgym import InputError
from modgym.envs.transit import TransitRoutingEnv
from modgym.readers.gtfs import read_gtfs
from modgym.readers.sources import files_in
from modgym.readers.table import read_table
from tests.readers.gtfs.feeds import HUB, clock, tables, write

CANCELLED = {"calendar_dates": [{"service_id": "1", "date": 20240101, "exception_type": 2}]}


def one_route(name):
    return tables("AB", {name: [("A", 0), ("B", 5)]})


def zipped(folder):
    return type(folder)(shutil.make_archive(folder, "zip", folder))


@pytest.mark.parametrize("pack", [zipped, lambda folder: folder])
def test_several_feeds_are_named_and_one_can_be_chosen(tmp_path, pack):
    write(tmp_path / "both/bus", one_route("bus"))
    write(tmp_path / "both/rail", one_route("rail") | CANCELLED)
    path = pack(tmp_path / "both")
    with pytest.raises(InputError, match=r"one of these paths: .*bus, .*rail"):
        read_gtfs(path)
    assert read_gtfs(path / "bus", "2024-01-01").lines[0].name == "bus"
    assert read_gtfs(path / "rail").lines[0].name == "rail"


@pytest.mark.parametrize(("own", "other"), [("", one_route("old") | CANCELLED), ("new", CANCELLED)])
def test_files_of_another_folder_never_join_a_feed(tmp_path, own, other):
    write(tmp_path / "feed" / own, one_route("bus"))
    write(tmp_path / "feed/old", other)
    network = read_gtfs(zipped(tmp_path / "feed"), "2024-01-01")
    assert network.lines[0].name == "bus"
    assert "other folders with GTFS files: 1" in " ".join(network.notes)


def test_other_archives_are_not_mixed_either(tmp_path):
    for city in ("north", "south"):
        write(tmp_path / "cities" / city, {"nodes": [{"id": city}]})
    path = zipped(tmp_path / "cities")
    with pytest.raises(InputError, match=r"several folders.*north, .*south"):
        files_in(path)
    with pytest.raises(InputError, match="2 files, not one table"):
        read_table(path, ["id"])
    with pytest.raises(InputError, match="no folder 'east'"):
        files_in(path / "east")
    assert read_table(files_in(path / "south")["nodes.txt"], ["id"]).text("id").to_list() == ["south"]


def town():
    trips = {
        "in": [("A", 0), ("H1", 5, 8), ("C", 20)],
        "c": [("H2", 0), ("D",), ("C", 8)],
        "d": [("C", 0), ("H3", 6, 7), ("A", 13)],
    }
    feed = tables(HUB, trips, ["H,H,2,60", "H1,H2,2,180", "H,H,3,,d,in"])
    for row in feed["stop_times"]:
        row["shape_dist_traveled"] = row["stop_sequence"] ** 2
    return feed


def rename(feed, rng):
    """Stops get ids that only text tells apart, and trips and services others."""
    names = [stop.partition("<")[0] for stop in HUB]
    stops = dict(zip(names, rng.permutation(["7", "07", "7.0", "7.00", "NA", "7e0", "é, 7"]), strict=True))
    for row in (row for rows in feed.values() for row in rows):
        for column in row.keys() & {"stop_id", "parent_station", "from_stop_id", "to_stop_id"}:
            row[column] = stops.get(row[column], "")
        for column in row.keys() & {"trip_id", "service_id"}:
            row[column] = f"0{row[column]}.0"


def spell_out_frequencies(feed, rng):
    def later(time, minutes):
        return time and clock(int(time[:2]) * 60 + int(time[3:5]) + minutes)

    del feed["frequencies"]
    for name in ("trips", "stop_times"):
        feed[name] = [
            row
            | {"trip_id": f"{row['trip_id']}-{minutes}"}
            | {column: later(row[column], minutes) for column in row if column.endswith("_time")}
            for row in feed[name]
            for minutes in range(0, 240, 2)
        ]


def spell_out_station_rule(feed, rng):
    rule = feed["transfers"].pop(0)
    pairs = [(f"H{start}", f"H{end}") for start in "123" for end in "123" if start + end != "12"]
    feed["transfers"] += [rule | {"from_stop_id": start, "to_stop_id": end} for start, end in pairs]


def list_dates(feed, rng):
    del feed["calendar"]
    feed["calendar_dates"] = [
        {"service_id": "1", "date": 20240101 + day, "exception_type": 1} for day in range(7)
    ]


def rescale(feed, rng):
    step = rng.integers(2, 9)
    for row in feed["stop_times"]:
        row["stop_sequence"] = 3 + step * row["stop_sequence"]
        row["shape_dist_traveled"] *= 0.25
        row["pickup_type"] = rng.choice(["", "0", "2"])


def shorten_times(feed, rng):
    for row in feed["stop_times"]:
        row["arrival_time"] = row["arrival_time"].removeprefix("0")


def repeat_rows(feed, rng):
    for rows in feed.values():
        rows.append(dict(rows[rng.integers(len(rows))]))


def write_somehow(folder, feed, rng):
    """Stops keep their order, which numbers them and so decides which trip a seed draws."""
    inner = folder / "gtfs"
    inner.mkdir(parents=True)
    for name, rows in feed.items():
        columns = rng.permutation(sorted({"extra", *(column for row in rows for column in row)})).tolist()
        encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16"])
        with (inner / f"{name}.txt").open("w", encoding=encoding, newline="") as file:
            quoting = int(rng.choice([csv.QUOTE_ALL, csv.QUOTE_MINIMAL]))
            writer = csv.DictWriter(file, columns, quoting=quoting, lineterminator=rng.choice(["\n", "\r\n"]))
            writer.writeheader()
            writer.writerows(rows if name == "stops" else rng.permutation(rows))
    return [inner, zipped(inner), zipped(folder)][rng.integers(3)]


def episodes(path):
    env = TransitRoutingEnv({"feed": {"path": path}, "trips": {"expected_s": [0, 3000]}})
    seen = []
    for seed in range(6):
        seen += env.reset(seed=seed)[0].tolist()
        over = False
        while not over:
            observation, reward, over, _, _ = env.step(env.baseline_action())
            seen += [*observation, reward]
        seen += env.metrics().values()
    return seen


@pytest.mark.parametrize("seed", range(12))
def test_equivalent_forms_of_a_feed_give_the_same_episodes(tmp_path, seed):
    rng = np.random.default_rng(seed)
    feed = town()
    for rewrite in (
        spell_out_frequencies,
        spell_out_station_rule,
        list_dates,
        rescale,
        shorten_times,
        rename,
        repeat_rows,
    ):
        if rng.random() < 0.5:
            rewrite(feed, rng)
    plain = episodes(write(tmp_path / "plain", town()))
    assert episodes(write_somehow(tmp_path / "other", feed, rng)) == pytest.approx(plain, abs=1e-6)
