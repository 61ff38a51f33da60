import itertools
import json

import pytest
import yaml

from modgym import InputError
from modgym.base.files import atomic, read_json, write_json
from modgym.base.yaml_files import parse_yaml, read_yaml
from modgym.sim.road.scenario import RoadScenario

BOMB = "a: &a [1, 1, 1, 1, 1, 1, 1, 1, 1]\n" + "".join(
    f"{name}: &{name} [{', '.join([f'*{last}'] * 9)}]\n"
    for last, name in zip("abcdefghi", "bcdefghij", strict=True)
)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_values_mean_what_people_mean(tmp_path, encoding):
    (path := tmp_path / "a.yaml").write_bytes(
        "a: 17:00\r\nb: 1e5\r\nc: no\r\nd: 010\r\ne: café\r\n".encode(encoding)
    )
    assert read_yaml(path) == {"a": "17:00", "b": 100_000, "c": "no", "d": "010", "e": "café"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a: 1\na: 2", "line 2 repeats the key 'a'"),
        ("a: [1\nb: 2", "line 2"),
        ("a: " + "[" * 5000, "nested"),
        ("a: &a [*a]", "aliases"),
        (BOMB, "aliases"),
        ("a: !!python/object/apply:os.getcwd []", "constructor"),
        ("#" * 2_000_000, "limit"),
        ("- 1", "key: value"),
        ("extends: a.yaml", "cycle"),
        ("format: 2", "format"),
    ],
    ids=range(10),
)
def test_bad_scenario_files_are_refused_by_name(tmp_path, text, message):
    (path := tmp_path / "a.yaml").write_text(text)
    with pytest.raises(InputError, match=f"a.yaml.*{message}"):
        RoadScenario.load(path)


def test_any_tag_on_any_value_is_plain_data_or_refused():
    tags = [tag for tag in yaml.SafeLoader.yaml_constructors if tag] + ["!mine", "tag:yaml.org,2002:merge"]
    texts = [
        "x",
        "''",
        "1",
        "-",
        "_",
        "0x",
        "1:x",
        "2024-13-45",
        "2024-01-02",
        "[1]",
        "[{a: 1}]",
        "{a: 1}",
        "{=: x}",
    ]
    refused = set()
    for tag, text in itertools.product(tags, texts):
        try:
            value = parse_yaml(f"!<{tag}> {text}", "here")
        except InputError:
            refused.add((tag.rpartition(":")[2], text))
        else:
            assert json.loads(json.dumps(value)) == value
    assert {(kind, "x") for kind in ("bool", "int", "float", "null", "timestamp")} <= refused


def test_a_tag_that_fits_gives_its_type():
    text = "[!!bool no, !!int '3', !!float 2, !!str 5, !!null '', !!timestamp 2024-01-02]"
    assert parse_yaml(text, "here") == [False, 3, 2.0, "5", None, "2024-01-02"]


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"limits.max_wait_s": True}, "max_wait_s should be a number"),
        ({"fleet.shared.size": False}, "size should be a number"),
        ({"network.path": "a\0b"}, "null character"),
    ],
)
def test_values_that_only_look_right_are_refused(overrides, message):
    with pytest.raises(InputError, match=message):
        RoadScenario.load({}, overrides)


def test_a_failed_write_leaves_the_old_file_and_a_newer_format_is_refused(tmp_path):
    def fail_halfway():
        with atomic(path) as scratch:
            scratch.write_text("half")
            raise KeyboardInterrupt

    write_json(path := tmp_path / "a.json", {"x": float("nan")}, version=2)
    with pytest.raises(KeyboardInterrupt):
        fail_halfway()
    assert (read_json(path, 2), list(tmp_path.iterdir())) == ({"format": 2, "x": None}, [path])
    with pytest.raises(InputError, match="newer modgym"):
        read_json(path)
