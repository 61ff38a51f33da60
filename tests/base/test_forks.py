"""After a fork, another process runs what needs Polars, and the caller cannot tell."""

import logging
import os
import signal
import threading

import pytest

from modgym import InputError
from modgym.base import forks
from modgym.readers.network import read_network

pytestmark = pytest.mark.skipif(not hasattr(os, "fork"), reason="this system cannot fork")


@pytest.fixture(autouse=True)
def after_a_fork(monkeypatch):
    monkeypatch.setattr(forks._Process, "inherited_polars", True)
    yield
    forks._Process.helper.dismiss()


def test_a_reader_keeps_its_errors_and_warnings(tmp_path, caplog):
    (tmp_path / "nodes.csv").write_bytes("node_id,lon,lat\nä,0,0\n".encode("cp1252"))
    (tmp_path / "edges.csv").write_text("source,target,travel_time_s\nx,y,1\n")
    with (
        caplog.at_level(logging.WARNING, "modgym"),
        pytest.raises(InputError, match="not in the table of nodes"),
    ):
        read_network(tmp_path)
    assert "Windows-1252" in caplog.text


@forks.uses_polars
def afresh(function, *arguments):
    return function(*arguments)


def test_one_process_serves_a_burst_in_the_callers_surroundings_and_then_goes(tmp_path, monkeypatch):
    helper = afresh(os.getpid)
    assert helper != os.getpid()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MODGYM_DATA", "elsewhere")
    assert os.path.samefile(afresh(os.getcwd), tmp_path)
    assert afresh(os.getenv, "MODGYM_DATA") == "elsewhere"
    monkeypatch.setattr(forks, "_LINGER_S", 0)
    assert afresh(os.getpid) == helper
    forks._Process.helper._dismissal.join()
    with pytest.raises(ProcessLookupError):
        os.kill(helper, 0)


@pytest.fixture
def interrupt():
    """A signal that is handled as Polars has Ctrl-C handled. The tests may have been started to ignore Ctrl-C."""
    before = signal.signal(signal.SIGUSR1, signal.default_int_handler)
    signal.siginterrupt(signal.SIGUSR1, False)
    yield signal.SIGUSR1
    signal.signal(signal.SIGUSR1, before)


def test_the_call_after_a_death_or_an_interrupt_gets_its_own_answer(interrupt):
    with pytest.raises(ChildProcessError, match="spawn"):
        afresh(os._exit, 1)
    assert afresh(abs, -1) == 1
    threading.Timer(0.1, signal.pthread_kill, [threading.get_ident(), interrupt]).start()
    with pytest.raises(KeyboardInterrupt):
        afresh(signal.pause)
    assert afresh(abs, -2) == 2
