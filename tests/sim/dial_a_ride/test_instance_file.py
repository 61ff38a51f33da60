import numpy as np
import pytest

from modgym import InputError
from modgym.sim.dial_a_ride.instance_file import read_cordeau

TEXT = """2 2 480 3 30
0  0.0  0.0 0  0   0  480
1  3.0  4.0 3  1   0 1440
2 -1.5  2.0 3  2 100  115
3  6.0  8.0 3 -1  60   75
4 -1.5 -3.0 3 -2   0 1440
5  0.0  0.0 0  0   0  480
"""


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "a.txt").write_bytes(text.encode(encoding))
    return read_cordeau(tmp_path / "a.txt")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (TEXT, "utf-8"),
        (TEXT.replace("2 2 480", "2 4 480"), "utf-8-sig"),
        (TEXT.replace("2 2 480", "2 4 480").rpartition("5  0.0")[0], "utf-8"),
        ("# a remark\r\n\r\n" + TEXT.replace("\n", "\r\n"), "utf-16"),
        ("\n".join(",".join(line.split()) for line in TEXT.splitlines()), "utf-8"),
        ("\n".join(";".join(line.replace(".", ",").split()) + ";;" for line in TEXT.splitlines()), "utf-8"),
    ],
)
def test_layouts_and_spellings(tmp_path, text, encoding):
    instance = read(tmp_path, text, encoding)
    assert (instance.vehicles, instance.capacity) == (2, 3)
    assert (instance.max_ride_min, instance.max_route_min) == (30, 480)
    assert instance.points[:, 0].tolist() == [3, -1.5, 6, -1.5, 0, 0]
    assert instance.latest_min.tolist() == [1440, 115, 75, 1440, 480, 480]
    assert instance.direct_min.tolist() == instance.distance.tolist() == [5, 5]
    assert (instance.party.tolist(), instance.inbound.tolist()) == ([1, 2], [False, True])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (TEXT, "", "has no stops"),
        ("2 2 480", "2 3 480", "announces 3"),
        ("2 2 480", "0 2 480", "line 1, column 'vehicles'"),
        ("2 2 480", "2.5 2 480", "whole number"),
        ("2 2 480", "5000 2 480", "over 1000"),
        ("100  115", "100", "line 4: 6 values"),
        ("100  115", "100 soon", "line 4, column 'latest'"),
        ("100  115", "115 100", "before the earliest"),
        ("3 -2", "3 -1", "line 6, column 'load'"),
        ("4.0 3  1", "4.0 -3 1", "negative"),
        ("\n3 ", "\n7 ", "out of turn"),
        ("6.0", "1e300", "beyond"),
        (TEXT[TEXT.index("3  6.0") :], "", "cut short"),
    ],
)
def test_bad_files_name_the_fault(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, TEXT.replace(old, new))


def test_the_published_files(data):
    for path in (data / "darp").glob("a*.txt"):
        instance = read_cordeau(path)
        assert f"a{instance.vehicles}-{instance.requests}" == path.stem
        assert instance.inbound.sum() == instance.requests // 2
    for name in ("a2-16.txt", "a2-20.txt"):
        one = read_cordeau(data / "darp" / name)
        other = read_cordeau(data / "darp" / "other_layout" / name)
        assert np.array_equal(one.travel_min, other.travel_min)
    assert read_cordeau(data / "darp" / "other_layout" / "R1a.txt").requests == 24


@pytest.mark.parametrize(
    ("x", "per_min", "warns"),
    [(10, 1, False), (0.05, 1, True), (5000, 1, True), (10, 60, True)],
    ids=["minutes", "degrees", "metres", "seconds"],
)
def test_other_units_than_minutes_are_a_warning(tmp_path, caplog, x, per_min, warns):
    day = 1440 * per_min
    (tmp_path / "a.txt").write_text(
        f"1 1 {480 * per_min} 3 {30 * per_min}\n0 0 0 0 0 0 {day}\n1 0 0 0 1 0 {day}\n2 {x} 0 0 -1 0 {day}\n"
    )
    read_cordeau(tmp_path / "a.txt")
    assert ("Give times in minutes" in caplog.text) == warns


def test_published_instances_raise_no_alarm(data, caplog):
    files = list((data / "darp").rglob("*.txt"))
    for path in files:
        read_cordeau(path)
    assert files
    assert not caplog.text
