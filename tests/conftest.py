import os
from pathlib import Path

import pytest

os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

ROOT = Path(__file__).parents[1]
DATA = Path(os.environ.get("MODGYM_DATA") or ROOT.parent / "shared" / "data")
WITHOUT_ROADS = {"base", "choice", "city", "readers", "dial_a_ride", "fixed_route", "transit"}


@pytest.fixture(scope="session")
def data():
    """The folder of real data, which scenario files then find through MODGYM_DATA."""
    if not DATA.is_dir():
        pytest.skip(f"no real data at {DATA}; set MODGYM_DATA (see docs/data.md)")
    os.environ["MODGYM_DATA"] = str(DATA)
    return DATA


@pytest.fixture(autouse=True)
def blank_charts(request, monkeypatch):
    """Every evaluation writes a report, whose charts take a second to render. Few tests look at them."""
    if not request.node.get_closest_marker("renders_charts"):
        monkeypatch.setattr("modgym.experiments.report.charts._png", lambda figure, dpi=0: "")


def pytest_configure():
    from modgym.base.garbage import collect_seldom  # NumPy must not load before the lines above

    collect_seldom()


@pytest.hookimpl(tryfirst=True)  # xdist reads the groups in this hook too
def pytest_collection_modifyitems(items):
    """From an empty cache, the workers should not compile the same code at once.

    One compiles the road simulator while the other runs what does not need it, and then one has all the agents.
    """

    def turn_and_group(item):
        path = item.path.relative_to(ROOT / "tests")
        if path.name == "test_on_labels.py":  # it plays every policy
            return 0, path
        if WITHOUT_ROADS.intersection(path.parts):
            return 1, path
        return (2, Path("agents")) if path.parts[0] == "agents" else (3, path)

    items.sort(key=lambda item: turn_and_group(item)[0])
    for item in items:
        item.add_marker(pytest.mark.xdist_group(turn_and_group(item)[1].as_posix()))
