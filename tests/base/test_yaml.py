import pytest

from modgym import InputError
from modgym.base.files import atomic, read_json, write_json
from modgym.base.yaml_files import read_yaml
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
