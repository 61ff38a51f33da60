from math import inf

import pytest

from modgym.cli.route import route
from modgym.readers.gtfs import read_gtfs
from tests.readers.gtfs.feeds import HUB, certain_min, expected_min, tables, write

TRIPS = {"in/1": [("A", 0), ("H1", 5)], "c/1": [("H2", 0), ("C", 5)], "d/1": [("H3", 0), ("D", 5)]}


@pytest.mark.parametrize(
    ("rules", "to_c_min", "to_d_min"),
    [
        ([], 0, 0),
        (["H1,H3,3"], 0, inf),
        (["H3,H1,3", "H2,H3,2,600", "H1,H1,3"], 0, 0),
        (["H1,H2,2,120", "H1,H3,2,420"], 2, 7),
        (["H,H,2,300", "H1,H2,2,60"], 1, 5),
        (["H,H,3", "H1,H3,0"], inf, 0),
        (["H1,H,3", "H,H2,2,60"], inf, inf),
        (["H,H,3,,in,d"], 0, inf),
        (["H,H,3,,c,d"], 0, 0),
        (["H1,H2,2,600", "H,H,2,180,in"], 3, 3),
        (["H,H,2,180,in", "H,H,2,60,in,c"], 1, 3),
        (["H,H,2,60,in,c", "H,H,2,240,,,in/1"], 4, 4),
        (["H,H,2,240,,,in/1", "H,H,2,120,,d,in/1"], 4, 2),
        (["H,H,2,120,,d,in/1", "H,H,3,,in,d,in/1,d/1"], 0, inf),
        (["H,H,2,300", "H1,H2,1"], 0, 5),
        (["H,H,3", ",,4,,,,in/1,c/1"], 0, inf),
        (["H,H,2,60", "H1,H2,5,,,,in/1,c/1"], 1, 1),
    ],
)
def test_the_most_specific_rule_holds_just_where_it_applies(tmp_path, rules, to_c_min, to_d_min):
    path = write(tmp_path, tables(HUB, TRIPS, rules))
    for destination, change_min in (("C", to_c_min), ("D", to_d_min)):
        assert expected_min(path, "A", destination) == pytest.approx(1 + 5 + change_min + 1 + 5)
        assert certain_min(path, "A", destination) == 2 + 5 + change_min + 2 + 5
    assert expected_min(path, "A", "H") == pytest.approx(6)
    assert certain_min(path, "H", "D") == 7


def test_a_rule_between_stations_serves_only_its_route(tmp_path):
    trips = {"a": [("A", 0), ("X", 5)], "b": [("B", 0), ("X", 5)], "c": [("Y", 0), ("C", 5)]}
    path = write(tmp_path, tables("ABXYC", trips, ["X,Y,2,240,a"]))
    assert (expected_min(path, "A", "C"), certain_min(path, "A", "C")) == pytest.approx((16, 18))
    assert expected_min(path, "B", "C") == certain_min(path, "B", "C") == inf


def test_platforms_divide_a_line_only_if_their_rules_differ(tmp_path):
    trips = {"in": TRIPS["in/1"], "c/1": [("H2", 0), ("C", 5)], "c/2": [("H3", 0), ("C", 5)]}
    assert len(read_gtfs(write(tmp_path, tables(HUB, trips, ["H,H2,2,60", "H,H3,2,60"]))).lines) == 2
    assert expected_min(write(tmp_path, tables(HUB, trips, ["H1,H2,3"])), "A", "C") == pytest.approx(12)


@pytest.mark.parametrize(
    ("rule", "note"),
    [
        ("H1,H2,3,,,,in/1,c/1", "only some trips of a line: 1."),
        ("H1,H2,1", "timed and in-seat transfers, whose riders wait as usual: 1."),
        ("H1,H2,4", "without their stops or trips: 1."),
        ("H1,H2,9", "wrong type"),
        ("H1,H2,2,-5", "wrong type or time"),
        ("H1,H2,3,,ghost", "that the feed lacks: 1."),
    ],
)
def test_rules_that_cannot_hold_are_counted(tmp_path, rule, note):
    network = read_gtfs(write(tmp_path, tables(HUB, TRIPS | {"in/2": TRIPS["in/1"]}, [rule])))
    assert note in " ".join(network.notes)
    assert not network.transfer_s
    assert not network.change_s


def test_the_plan_names_the_longer_change(tmp_path, capsys):
    route(str(write(tmp_path, tables(HUB, TRIPS, ["H1,H3,2,420"]))), "A", "D", "40min")
    assert "Walk 7 min within Stop 1 (H)." in capsys.readouterr().out
