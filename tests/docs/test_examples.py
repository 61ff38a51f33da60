"""Every code block of the manual runs."""

import sys
from pathlib import Path

import polars as pl
import pytest

from modgym.readers import tlc_files
from tests.cli.test_fetch import YELLOW, ZONES, month_of_trips, parquet, zones_zip
from tests.conftest import ROOT
from tests.docs.blocks import blocks_of, run_block, shrink
from tests.web import serving
from tools.manual.blocks import pages

TUTORIAL = ROOT / "docs" / "tutorial.md"

OSM = """<osm version="0.6">
<node id="1" lon="4.35" lat="52.0"/><node id="2" lon="4.36" lat="52.0"/><node id="3" lon="4.36" lat="52.01"/>
<way id="1"><nd ref="1"/><nd ref="2"/><tag k="highway" v="residential"/></way>
<way id="2"><nd ref="2"/><nd ref="3"/><tag k="highway" v="primary"/></way>
</osm>"""


@pytest.fixture
def desk(tmp_path, monkeypatch):
    """An empty working folder, without the real data."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("MODGYM_DATA", str(tmp_path))
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "minari"))
    shrink(monkeypatch)
    yield
    sys.modules.pop("mine", None)


@pytest.mark.renders_charts
def test_the_tutorial_leads_from_nothing_to_a_table_and_a_city(desk, capsys):
    names = {"__name__": "tutorial"}
    for language, text in blocks_of(TUTORIAL):
        run_block(language, text, names, capsys)
    printed = capsys.readouterr().out
    rows = [line.split()[1] for line in printed.splitlines() if line.startswith("| ")]
    assert rows == ["Policy", "best", "constant", "towards_demand", "mine"]
    assert "1,200 rows read" in printed
    assert Path("manhattan.png").exists()
    report = Path("results/mine/report.html").read_text()
    assert all(
        f"<h2>{title}" in report
        for title in ("Result", "Paired differences", "Where the difference comes from")
    )


def with_a_readers_files(capsys):
    """Those that the tutorial makes, and those that other pages speak of."""
    for language, text in blocks_of(TUTORIAL):
        if text.startswith(("# ", "import itertools")):
            run_block(language, text, {}, capsys)
    pl.read_csv("trips.csv").with_columns(duration_s=300).write_csv("trips.csv")
    Path("city.osm").write_text(OSM)
    for language, text in blocks_of(ROOT / "docs" / "choice-models.md"):
        if language == "text":
            run_block(language, text, {}, capsys)


WITH_BLOCKS = [page for page in pages() if page != TUTORIAL and blocks_of(page)]


@pytest.mark.parametrize("page", WITH_BLOCKS, ids=lambda page: str(page.relative_to(ROOT)))
def test_a_pages_blocks_run(page, desk, capsys, monkeypatch):
    monkeypatch.setattr("modgym.experiments.report.write_report", lambda results, path: None)
    monkeypatch.setattr("modgym.experiments.episodes._story", lambda env: {})
    with_a_readers_files(capsys)
    names = {"__name__": "example"}
    with serving() as server:
        monkeypatch.setattr(tlc_files, "PUBLIC_URL", server.url)
        if "modgym data fetch --" in page.read_text():
            server.files = {YELLOW: parquet(month_of_trips()), ZONES: zones_zip()}
        for language, text in blocks_of(page):
            run_block(language, text, names, capsys)
