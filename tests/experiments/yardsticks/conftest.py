import pytest

from modgym.experiments.yardsticks import saved


@pytest.fixture(autouse=True)
def own_cache(monkeypatch, tmp_path):
    """Searches start afresh and are short, while tables and calibrations stay shared."""
    monkeypatch.setattr(saved, "cache_folder", lambda name: tmp_path)
    monkeypatch.setattr(saved, "_MOST_EPISODES", {"constant": 24, "best": 12})
