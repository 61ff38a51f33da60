import pytest

from modgym import InputError
from modgym.cli.route import duration_s, route
from tests.readers.gtfs.test_network import FILES, write_feed


@pytest.mark.parametrize(
    ("text", "seconds"), [("30min", 1800), ("22.5 min", 1350), ("1h15", 4500), ("90s", 90), ("30", 1800)]
)
def test_durations(text, seconds):
    assert duration_s(text) == seconds


def test_a_built_in_scenario_with_a_plot(tmp_path, capsys):
    route("three-line", "A", "C", "15min", plot=tmp_path / "curve.png")
    printed = capsys.readouterr().out
    assert "On-time probability: 74.1%" in printed
    assert "3 towards C, if it comes within 3.25 min; ride 2 stops to C" in printed
    assert (tmp_path / "curve.png").read_bytes().startswith(b"\x89PNG")


def test_a_feed_by_names_that_stay_text(tmp_path, capsys):
    feed = write_feed(tmp_path / "feed", stops=FILES["stops"].replace("Dale", "[red]$\\Dale$"))
    route(
        str(feed), "ash", "dale", "40min", plot=tmp_path / "curve.svg", settings=["feed.walk_speed_m_s=0.5"]
    )
    printed = capsys.readouterr().out
    assert "within 40 min on 2024-01-02" in printed
    assert "1 towards Cedar" in printed
    assert "Walk 3.75 min from Cedar (c) to [red]$\\Dale$ (d)." in printed


def test_hopeless_trips_say_why(capsys):
    route("three-line", "C", "A", "30min")
    route("three-line", "A", "C", "1min")
    printed = capsys.readouterr().out
    assert "No lines and walks join" in printed
    assert "Allow more time" in printed


def test_bounds_are_printed_where_a_stop_is_too_crowded(capsys):
    route("city", "M7", "G10", "23.75min", settings=["env.sota.max_tracked_lines=0"])
    assert "the optimum lies between" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("three-line", "A", "C", "soon"), "not a length of time"),
        (("three-line", "A", "C", "-5min"), "not a length of time"),
        (("three-line", "A", "C", "100h"), "limits"),
        (("three-line", "A", "a", "5min"), "same stop"),
        (("three-line", "A", "Z", "5min"), "No stop has"),
        (("three-lines", "A", "C", "5min"), "mean 'three-line'"),
        (("absent.zip", "A", "C", "5min"), "cannot be read"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(InputError, match=message):
        route(*arguments)
