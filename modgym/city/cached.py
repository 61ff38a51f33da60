"""Arrays that follow from a network alone: computed once, cached by content and shared between processes."""

import shutil
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import numpy as np
from filelock import FileLock

from modgym.base.errors import InputError
from modgym.base.files import atomic, cache_folder
from modgym.base.jit import Array
from modgym.city.network import RoadNetwork


def mapped(
    network: RoadNetwork, kind: str, names: Sequence[str], write: Callable[[RoadNetwork, list[Path]], None]
) -> list[Array]:
    """Read-only arrays, mapped from the cache's folder `kind`. The first process to ask writes them; others wait."""
    folder = cache_folder(kind)
    paths = [folder / f"{network.fingerprint}.{name}.npy" for name in names]
    with FileLock(folder / f"{network.fingerprint}.lock"):
        try:
            return _open(paths)
        except (OSError, ValueError, EOFError):  # absent, or damaged
            write(network, paths)
    return _open(paths)


def save_all(paths: Sequence[Path], arrays: Iterable[Array]) -> None:
    """Write each array to its path."""
    for path, array in zip(paths, arrays, strict=True):
        require_room(path.parent, array.nbytes)
        with atomic(path) as scratch:
            np.save(scratch, array)


def require_room(folder: Path, needed_bytes: int) -> None:
    """Refuse to fill the cache's disk."""
    if needed_bytes > shutil.disk_usage(folder).free:
        raise InputError(
            f"The travel tables need {needed_bytes / 1e9:.1f} GB, more than is free in {folder}. "
            "Make room, or point MODGYM_CACHE at another disk."
        )


def _open(paths: list[Path]) -> list[Array]:
    return [np.asarray(np.load(path, mmap_mode="r")) for path in paths]
