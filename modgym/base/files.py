"""Atomic writes, versioned JSON, content hashes and the cache folder."""

import hashlib
import json
import math
import os
import tempfile
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from modgym.base.errors import InputError

_DIGEST_CHARS = 20


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` once the block has succeeded."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{uuid.uuid4().hex[:8]}.{path.name}")
    try:
        yield scratch
        os.replace(scratch, path)
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    """Write UTF-8, creating the folder if need be. A reader sees the old file or the new, never a part."""
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def write_json(path: Path, content: Mapping[str, Any], version: int = 1) -> None:
    """Write strict JSON that starts with its format version. NaN and infinity become null."""
    write_text(path, json.dumps({"format": version, **plain(content)}, indent=1, allow_nan=False) + "\n")


def read_json(path: Path, version: int = 1) -> dict[str, Any]:
    """Read what `write_json` wrote, in any format up to `version`."""
    try:
        content = json.loads(path.read_text(encoding="utf-8-sig"))
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read ({error}). Restore it, or make it again.") from None
    if not isinstance(content, dict) or not isinstance(content.get("format"), int):
        raise InputError(f"{path} has no format version, so modgym did not write it. Check the path.")
    if content["format"] > version:
        raise InputError(f"{path} has format {content['format']}, from a newer modgym. Upgrade modgym.")
    return content


def plain(value: Any) -> Any:
    """`value` in the types that JSON has."""
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value


def digest(*parts: Any) -> str:
    """A short hash of arrays, bytes and JSON-like values."""
    state = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            state.update(f"{part.dtype}{part.shape}".encode() + part.tobytes())
        elif isinstance(part, bytes):
            state.update(part)
        else:
            state.update(json.dumps(plain(part), sort_keys=True, default=str).encode())
    return state.hexdigest()[:_DIGEST_CHARS]


def cache_folder(name: str) -> Path:
    """A folder for things that can be computed again: under MODGYM_CACHE, or the user's cache."""
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "modgym"
    folder = Path(os.environ.get("MODGYM_CACHE") or user_cache) / name
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:  # a read-only home, as on some clusters
        folder = Path(tempfile.mkdtemp(prefix="modgym-"))
    return folder
