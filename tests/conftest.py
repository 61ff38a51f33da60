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


def pytest_configure():
    from modgym.base.garbage import collect_seldom  # NumPy must not load before the lines above

    collect_seldom()


def pytest_collection_modifyitems(items):
    """From an empty cache, one worker compiles the road simulator while the other runs what does not need it."""

    def turn(item):
        path = item.path.relative_to(ROOT / "tests")
        if path.name == "test_on_labels.py":  # it plays every policy
            return 0
        return 1 if WITHOUT_ROADS.intersection(path.parts) else 2

    items.sort(key=turn)
