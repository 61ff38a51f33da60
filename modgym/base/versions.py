"""Which code produced a result."""

import functools
import platform
from importlib import metadata
from pathlib import Path

from modgym.base.files import digest

_PACKAGES = (
    "modgym",
    "gymnasium",
    "numpy",
    "scipy",
    "numba",
    "ortools",
    "torch",
    "stable-baselines3",
    "sb3-contrib",
)


@functools.cache
def versions() -> dict[str, str]:
    """The versions of Python and of each package that can change a result, by name."""
    found = {"python": platform.python_version()}
    for package in _PACKAGES:
        try:
            found[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            found[package] = "not installed"
    return found


@functools.cache
def source_digest(*parts: str) -> str:
    """A hash of the package with its cities, or of some folders' source. Saved work is reused only while it holds."""
    package = Path(__file__).parents[1]
    files = [file for part in parts or ("",) for file in sorted((package / part).rglob("*.py"))]
    if not parts:
        files += sorted(package.glob("data/*/*.*"))
    names = [file.relative_to(package).as_posix() for file in files]
    return digest(names, *(file.read_bytes() for file in files))
