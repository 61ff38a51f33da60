import gc
import os
from pathlib import Path

import pytest

os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(100_000)  # Numba's compiler makes many objects, and a test process has a large heap to scan

ROOT = Path(__file__).parents[1]
DATA = Path(os.environ.get("MODGYM_DATA") or ROOT.parent / "shared" / "data")


@pytest.fixture(scope="session")
def data():
    """The folder of real data, which scenario files then find through MODGYM_DATA."""
    if not DATA.is_dir():
        pytest.skip(f"no real data at {DATA}; set MODGYM_DATA (see docs/data.md)")
    os.environ["MODGYM_DATA"] = str(DATA)
    return DATA
