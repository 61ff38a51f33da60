"""Telling whether input files have changed."""

import functools
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from modgym.base.files import cache_folder, digest

_MOST_HASHED_BYTES = 2**24
"""A larger file counts by its size and its times."""
_SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_NETWORK_PART = re.compile(
    r"(node|link|config|use_group|nodes|edges)\.csv|crs\.info|.*\.tntp|.*_(net|nodes?)\.(txt|dat)",
    re.IGNORECASE,
)
"""The files of GMNS, FleetPy and TNTP, any of which leads a reader to the others."""
_NOT_DATA_MARKS = ("finished", "run.json", "pyvenv.cfg")
"""A folder that holds one of these is an evaluation, a run or a virtual environment."""
_NOT_DATA = ("__pycache__", "sweep.csv", "benchmark.csv")
_DATA_SUFFIXES = (
    *(".csv", ".tsv", ".parquet", ".json", ".yaml", ".yml", ".toml", ".gz", ".zip"),
    *(".graphml", ".geojson", ".shp", ".npy", ".npz", ".pkl", ".pt", ".pth", ".safetensors"),
)


def paths_in(settings: Any) -> Iterator[Path]:
    """The absolute paths among plain settings, at any depth."""
    if isinstance(settings, dict | list):
        for item in settings.values() if isinstance(settings, dict) else settings:
            yield from paths_in(item)
    elif isinstance(settings, str) and Path(settings).is_absolute():
        yield Path(settings)


def files_stamp(paths: Iterable[Path]) -> str:
    """Changes when anything does that a reader of `paths` may open: nested folders and side files too."""
    return digest([(file, _file_stamp(file)) for path in paths for file in _files_at(path)])


def mentioned_stamp(text: str, folder: Path | None = None) -> list[str]:
    """Of the data file that a text in a user's code or object names, from here or from `folder`, if any."""
    if not text.lower().endswith(_DATA_SUFFIXES):
        return []
    places = [Path(text), folder / text] if folder else [Path(text)]
    found = dict.fromkeys(place.resolve() for place in places if os.path.isfile(place))
    return [_file_stamp(file) for place in found for file in _files_at(place)]


def _files_at(path: Path) -> list[Path]:
    if path.is_dir():
        return list(_files_below(path, seen={cache_folder("").resolve()}))
    if not path.is_file():
        return [archive for archive in path.parents if archive.is_file()]  # the path may lead into a zip
    if _NETWORK_PART.match(path.name):
        return sorted(
            file for file in path.parent.iterdir() if _NETWORK_PART.match(file.name) and file.is_file()
        )
    if path.suffix.lower() not in _SHAPEFILE_PARTS:
        return [path]
    namesakes = (file for file in path.parent.iterdir() if file.stem.lower() == path.stem.lower())
    return sorted(file for file in namesakes if file.suffix.lower() in _SHAPEFILE_PARTS and file.is_file())


def _files_below(folder: Path, seen: set[Path]) -> Iterator[Path]:
    """Results that are written among the data are left out, or they would outdate themselves."""
    seen.add(folder.resolve())
    for path in sorted(folder.iterdir()):
        if path.name.startswith(".") or path.name in _NOT_DATA or not os.access(path, os.R_OK):
            continue
        if path.is_file():
            yield path
        elif path.is_dir() and path.resolve() not in seen and _may_hold_data(path):
            yield from _files_below(path, seen)


def _may_hold_data(folder: Path) -> bool:
    return not any(os.path.exists(folder / mark) for mark in _NOT_DATA_MARKS)


def _file_stamp(file: Path) -> str:
    status = file.stat()
    state = (status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    return digest(state) if status.st_size > _MOST_HASHED_BYTES else _content_stamp(file, state)


@functools.lru_cache(maxsize=4096)
def _content_stamp(file: Path, state: tuple[int, ...]) -> str:
    """`state` is only part of the cache's key."""
    return digest(file.read_bytes())
