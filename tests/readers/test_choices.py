import json

import numpy as np
import pytest

from modgym import InputError
from modgym.cli.estimate import estimate
from modgym.readers.choices import guess_model, read_choices

WIDE = """choice,purpose,Bus Time,time_car,car_av
bus,work,30,20,1
Car,work,40,15,yes
bus,shop,25,,0
car,work,20,25,1
bus,shop,22,24,1
"""
LONG = "trip,mode,taken,time\n1,bus,1,30\n1,car,0,20\n2,car,1,15\n2,bus,0,40\n3,bus,1,25\n4,bus,0,20\n"
LONG += "4,car,1,25\n5,bus,1,22\n5,car,0,24\n"
LONG_MODEL = {
    "choice": "taken",
    "situation": "trip",
    "alternative": "mode",
    "utility": {"time": "time"},
    "alternatives": {"bus": {}, "car": {"utility": {"constant_car": 1}}},
}


@pytest.fixture
def table(tmp_path):
    def write(text):
        (tmp_path / "choices.csv").write_text(text)
        return tmp_path / "choices.csv"

    return write


def bus_only(formula, **more):
    return {"alternatives": {"bus": {"utility": {"x": formula}}, "car": {}}, **more}


def test_wide_and_long_tables_give_the_same_choices(table, caplog):
    wide = read_choices(table(WIDE), guess_model(table(WIDE)))
    long = read_choices(table(LONG), LONG_MODEL)
    assert "purpose" in caplog.text
    assert wide.coefficients == long.coefficients == ("time", "constant_car")
    assert wide.attributes[:3].tolist() == [[[30, 0], [20, 1]], [[40, 0], [15, 1]], [[25, 0], [0, 0]]]
    for name in ("attributes", "available", "chosen"):
        assert np.array_equal(getattr(wide, name), getattr(long, name))


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("-bus_time / 10 + 2 ** 2", [1, 0, 1.5, 2, 1.8]),
        ("(purpose == 'Work') + (22 < bus_time <= 30)", [2, 1, 1, 1, 0]),
        ("purpose not in ('shop', 'gym') and not bus_time in [30]", [0, 1, 0, 1, 0]),
        ("max(log(exp(car_av)), 0.5)", [1, 1, 0.5, 1, 1]),
    ],
)
def test_formulas(table, formula, expected):
    assert read_choices(table(WIDE), bus_only(formula)).attributes[:, 0, 0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "model", "message"),
    [
        (WIDE, bus_only("time_car"), "line 4, column 'time_car': the blank"),
        (WIDE, bus_only("1 / car_av"), "line 4.*no finite value"),
        (WIDE, bus_only("fare"), "no column 'fare'"),
        (WIDE, bus_only("bus_time.real"), "no column 'bus_time.real'"),
        (WIDE, bus_only("round(bus_time)"), "cannot be read"),
        (WIDE, bus_only("bus time"), "cannot be read"),
        (WIDE, bus_only(1, keep="bus_time > 99"), "no choices"),
        (WIDE, bus_only(1, weight="car_av"), "line 4.*not positive"),
        (WIDE + "tram,work,1,1,1", bus_only(1), "line 7.*none of bus, car"),
        (LONG + "5,car,0,1", LONG_MODEL, "line 11.*twice"),
        (LONG + "6,car,0,1", LONG_MODEL, "line 11.*exactly one"),
    ],
)
def test_faults_are_located(table, text, model, message):
    with pytest.raises(InputError, match=message):
        read_choices(table(text), model)


def test_the_command_prints_and_saves(table, tmp_path, capsys):
    estimate(table(WIDE), out=tmp_path / "fit.json")
    saved = json.loads((tmp_path / "fit.json").read_text())
    assert f"{saved['log_likelihood']:.3f}" in capsys.readouterr().out
    assert (saved["format"], saved["null_log_likelihood"]) == (1, pytest.approx(4 * np.log(0.5)))
    with pytest.raises(InputError, match=r"line 7.*is false"):
        estimate(table(WIDE + "car,work,1,1,0"))
    with pytest.raises(InputError, match=r"line 7.*'cra' has no column"):
        estimate(table(WIDE + "cra,work,1,1,1"))
    with pytest.raises(InputError, match="overwrite"):
        estimate(table(WIDE), out=table(WIDE))


@pytest.mark.parametrize(
    ("column", "formula"),
    [
        ("cost.bus", "cost.bus * 2."),
        ("cost.1", "2e0*COST.1"),
        ("cost.bus", "cost_bus / .5"),
        ("1st.cost", "1st.cost + 1st.cost"),
        ("log.cost", "2 * exp(log(log.cost))"),
        ("class", "class * 2"),
        ("in", "`in` * 2 * (`in` in (3, 5))"),
        ("Cost ($)", "`Cost ($)`*2"),
        ("rider's cost", "`rider's cost` * 2 * (choice != 'a.b `c`')"),
        ("_line", "_line * 2"),
    ],
)
def test_odd_column_names(table, column, formula):
    path = table(f"choice,{column},Cost (€)\nbus,3,0\ncar,5,0\n")
    assert read_choices(path, bus_only(formula)).attributes[:, 0, 0] == pytest.approx([6, 10])


def test_a_name_that_reads_as_arithmetic_gets_the_cure(table):
    with pytest.raises(InputError, match="as bus_cost, or in backticks"):
        read_choices(table("choice,bus-cost\nbus,3\n"), bus_only("bus-cost / 2"))


def test_dotted_names_need_no_model(table):
    path = table("choice,cost.1,cost.2\n1,3,4\n2,6,5\n")
    assert read_choices(path, guess_model(path)).attributes[:, :, 0].tolist() == [[3, 4], [6, 5]]
    with pytest.raises(InputError, match="two columns for the cost of bus"):
        guess_model(table("choice,cost.bus,bus_cost,car_cost\nbus,1,2,3\ncar,1,2,3\n"))


def test_several_columns_identify_a_situation(table):
    keys = [(1, 1), (1, 11), (11, 1), (11, 11)]
    rows = [f"{person},{task},bus,{at % 2},{at}" for at, (person, task) in enumerate(keys)]
    rows += [f"{person},{task},car,{1 - at % 2},{10 + at}" for at, (person, task) in enumerate(keys)]
    path = table("person,task,mode,taken,time\n" + "\n".join(rows))
    choices = read_choices(path, LONG_MODEL | {"situation": ["person", "task"]})
    assert choices.attributes[:, :, 0].tolist() == [[0, 10], [1, 11], [2, 12], [3, 13]]
    assert choices.chosen.tolist() == [1, 0, 1, 0]
    with pytest.raises(InputError, match=r"unique across people.*\[person, task\]"):
        read_choices(path, LONG_MODEL | {"situation": "task"})
    with pytest.raises(InputError, match="'situation' is blank"):
        read_choices(path, LONG_MODEL | {"situation": []})
