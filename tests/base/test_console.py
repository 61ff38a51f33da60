import io

import numpy as np
import pytest
from rich.console import Console

from modgym.base import console


@pytest.fixture(autouse=True)
def eighty_columns(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")


@pytest.mark.parametrize("seed", range(20))
def test_a_table_fits_and_every_figure_stays_whole_beside_its_name(seed, capsys):
    rng = np.random.default_rng(seed)
    header = ["policy", *("m" * rng.integers(3, 25) for _ in range(rng.integers(1, 12)))]
    rows = [
        [
            f"[b]{'n' * rng.integers(20)}{at}",
            *(f"{rng.integers(10**9):,} ± {rng.integers(999)}" for _ in header[1:]),
        ]
        for at in range(3)
    ]
    console.print_table("A title that goes on " * 9, header, rows)
    lines = capsys.readouterr().out.splitlines()
    assert max(map(len, lines)) <= 80
    for name, *figures in rows:
        assert all(any(line.startswith(name) and figure in line for line in lines) for figure in figures)


def test_a_long_wait_shows_in_a_log_file(capsys, monkeypatch):
    monkeypatch.setattr(console, "_QUIET_S", -1.0)
    with console.progress("Counting", 2000) as show:
        show(1000)
    assert "Counting: 1,000 of 2,000" in capsys.readouterr().err


def test_on_a_terminal_work_within_work_shares_one_display(monkeypatch):
    screen = io.StringIO()
    monkeypatch.setattr(console, "_errors", Console(file=screen, force_terminal=True, width=80, _environ={}))
    with console.working("Reading [b]"), console.progress("Labelling", 3) as show:
        show(2)
        console._Shown.display.refresh()
    assert "Reading [b]" in screen.getvalue()
    assert "Labelling" in screen.getvalue()
    assert console._Shown.display is None
