import errno
import random
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest

from modgym.base import download as downloads
from modgym.base.download import AbsentError, download
from modgym.base.errors import InputError
from tests.web import closed_port, serving

OLD = random.Random(0).randbytes(50_000)
NEW = random.Random(1).randbytes(50_000)


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setattr(downloads, "PAUSE_S", 0)
    with serving() as server:
        server.files["/file"] = OLD
        yield server


@pytest.fixture
def path(tmp_path):
    return tmp_path / "new" / "file"


def get(server, path, fault=lambda path: None):
    return download(f"{server.url}/file", path, fault)


def visible(path):
    return sorted(file.name for file in path.parent.glob("[!.]*"))


def break_off(server, path):
    server.script = [("drop", 20_000), 503, 503, 503]
    with pytest.raises(InputError, match=r"503 Service Unavailable. Wait a while"):
        get(server, path)
    assert not path.exists()


def test_a_second_run_asks_for_nothing(server, path, capsys):
    assert get(server, path)
    assert "50.0/50.0 kB" in capsys.readouterr().err
    assert not get(server, path)
    assert path.read_bytes() == OLD
    assert len(server.requests) == 1
    assert visible(path) == ["file"]


@pytest.mark.parametrize("validator", ["etag", "date"])
def test_a_later_run_fetches_only_the_rest(server, path, validator):
    server.validator = validator
    break_off(server, path)
    get(server, path)
    assert path.read_bytes() == OLD
    assert server.sent_bytes == len(OLD)
    assert server.requests[-1]["Range"] == "bytes=20000-"
    assert server.requests[-1]["If-Range"]


@pytest.mark.parametrize("chunked", [False, True])
def test_any_number_of_drops_is_survived_while_bytes_arrive(server, path, chunked):
    server.chunked = chunked
    server.script = [("drop", 5000)] * 8
    get(server, path)
    assert path.read_bytes() == OLD
    assert server.sent_bytes < 1.01 * len(OLD)


@pytest.mark.parametrize("content", [NEW, NEW[:100], NEW + OLD], ids=["as long", "shorter", "longer"])
@pytest.mark.parametrize(
    "habits",
    [
        {},
        {"honours_range": False},
        {"honours_if_range": False},
        {"validator": "date"},
        {"validator": "weak"},
        {"validator": None},
    ],
    ids=str,
)
def test_two_versions_are_never_joined(server, path, habits, content):
    vars(server).update(habits)
    break_off(server, path)
    server.files["/file"] = content
    get(server, path)
    assert path.read_bytes() == content


def test_a_server_that_ignores_ranges_and_always_drops_is_given_up(server, path):
    server.honours_range = False
    server.script = [("drop", 5000)] * 20
    with pytest.raises(InputError, match="ended after 5,000 of 50,000 bytes"):
        get(server, path)
    assert len(server.requests) == 4
    server.script = []
    get(server, path)
    assert path.read_bytes() == OLD


def test_a_part_without_its_note_starts_over(server, path):
    break_off(server, path)
    path.with_name("file.part.json").write_text("{")
    get(server, path)
    assert path.read_bytes() == OLD
    assert "Range" not in server.requests[-1]


def test_a_run_stopped_during_the_check_needs_no_second_download(server, path):
    def interrupt(path):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        get(server, path, interrupt)
    assert not path.exists()
    get(server, path)
    assert path.read_bytes() == OLD
    assert len(server.requests) == 1


def test_a_silent_server_times_out_and_what_it_sent_is_kept(server, path, monkeypatch):
    server.script = [("stall", 1000)] + [("stall", 0)] * 3
    with monkeypatch.context() as patch:
        patch.setattr(downloads, "TIMEOUT_S", 0.3)
        with pytest.raises(InputError, match=r"no answer for 0.3 s.*goes on where it stopped"):
            get(server, path)
    get(server, path)
    assert path.read_bytes() == OLD
    assert server.requests[-1]["Range"] == "bytes=1000-"


def test_a_faulty_file_is_replaced_only_by_a_sound_one(server, path):
    def fault(path):
        return None if path.read_bytes() == NEW else "is stale"

    path.parent.mkdir()
    path.write_bytes(b"mine")
    with pytest.raises(InputError, match="is stale, and was not kept"):
        get(server, path, fault)
    assert path.read_bytes() == b"mine"
    assert visible(path) == ["file"]
    server.files["/file"] = NEW
    assert get(server, path, fault)
    assert path.read_bytes() == NEW


@pytest.mark.parametrize(("status", "error"), [(403, AbsentError), (404, AbsentError), (401, InputError)])
def test_a_refusal_is_not_tried_again(server, path, status, error):
    server.script = [status]
    with pytest.raises(error, match=str(status)):
        get(server, path)
    assert len(server.requests) == 1
    assert visible(path) == []


def test_a_full_disk_is_seen_beforehand_or_while_writing(server, path, monkeypatch):
    def no_room(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(downloads.shutil, "disk_usage", lambda folder: SimpleNamespace(free=len(OLD) - 1))
        with pytest.raises(InputError, match=r"no room for file.*Free some space"):
            get(server, path)
    assert "file.part" not in visible(path)
    monkeypatch.setattr(downloads.os, "fsync", no_room)
    with pytest.raises(InputError, match="no room for file"):
        get(server, path)
    assert not path.exists()


def test_no_proxy_comes_between_this_machine_and_itself(server, path, monkeypatch):
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.delenv(name, raising=False)
    with closed_port() as proxy:
        monkeypatch.setenv("http_proxy", proxy)
        assert get(server, path)


def test_two_runs_at_once_download_once(server, path):
    with ThreadPoolExecutor(2) as pool:
        fetched = list(pool.map(lambda _: get(server, path), range(2)))
    assert sorted(fetched) == [False, True]
    assert path.read_bytes() == OLD
