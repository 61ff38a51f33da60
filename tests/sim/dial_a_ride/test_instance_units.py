import pytest

from modgym.sim.dial_a_ride.instance_file import read_cordeau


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
