"""Machine code from before an edit never runs after it."""

import os
import runpy
import shutil
import subprocess
import sys
import tomllib

from modgym.base.jit import LAYERS
from tests.conftest import ROOT

CALLER = """
import modgym.city.plain as plain
from modgym.base.jit import kernel
from modgym.choice.reexport import callee

from ..base.low import raw


@kernel
def caller():
    return callee() + plain.CONSTANT + raw()
"""
FILES = {
    "sim/caller.py": CALLER,
    "choice/reexport/__init__.py": "from modgym.choice.reexport.inner import callee\n",
    "choice/reexport/inner.py": "from modgym.base.jit import inlined\n\n@inlined\ndef callee():\n    return 1\n",
    "city/plain.py": "CONSTANT = 10\n",
    "base/low.py": "import numba\n\n@numba.njit\ndef raw():\n    return 100\n",
    "cli/unrelated.py": "CONSTANT = 1\n",
}
CALL = "from modgym.sim.caller import caller; print(caller(), sum(caller.stats.cache_hits.values()))"


def test_an_edit_to_any_callee_recompiles_and_nothing_else_does(tmp_path):
    package = shutil.copytree(ROOT / "modgym", tmp_path / "modgym", ignore=shutil.ignore_patterns("*.pyc"))
    for name, source in FILES.items():
        (package / name).parent.mkdir(exist_ok=True)
        (package / name).write_text(source)
    settings = os.environ | {"MODGYM_CACHE": str(tmp_path / "cache"), "PYTHONPATH": str(tmp_path)}

    def result_and_cache_hits(edited=None):
        if edited:
            (package / edited).write_text(FILES[edited].replace(" 1", " 2"))
        output = subprocess.check_output([sys.executable, "-B", "-c", CALL], cwd=tmp_path, env=settings)
        return tuple(map(int, output.split()))

    assert result_and_cache_hits() == (111, 0)
    assert result_and_cache_hits("cli/unrelated.py") == (111, 1)
    assert result_and_cache_hits("choice/reexport/inner.py") == (112, 0)
    assert result_and_cache_hits("city/plain.py") == (122, 0)
    assert result_and_cache_hits("base/low.py") == (222, 0)


def test_the_cache_assumes_the_layers_that_the_linter_checks():
    contracts = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["importlinter"]["contracts"]
    [checked] = [contract["layers"] for contract in contracts if contract["type"] == "layers"]
    assert tuple(reversed(checked))[: len(LAYERS)] == LAYERS


def test_python_and_compiled_callers_get_builds_of_their_own_and_constants_add_none(tmp_path, monkeypatch):
    monkeypatch.setenv("MODGYM_CACHE", str(tmp_path))
    (tmp_path / "doubling.py").write_text(
        "from modgym.base.jit import kernel\n"
        "@kernel\ndef twice(x):\n    return 2 * x\n"
        "@kernel\ndef caller(x):\n    return twice(1) + twice(x=20) + twice(x)\n"
    )
    for _ in ("compiled", "from the cache"):
        module = runpy.run_path(str(tmp_path / "doubling.py"))
        assert module["caller"](300) == 642
        assert module["twice"](4) == 8
        assert len(list(tmp_path.rglob("*twice*.nbc"))) == 2
