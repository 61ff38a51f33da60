"""Users' own modules: which they are, whether their source has changed, and forgetting outdated ones."""

import ast
import functools
import importlib
import importlib.util
import os
import re
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from importlib import metadata
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from typing import Any

from modgym.base.files import digest
from modgym.base.stamps import mentioned_stamp

_INSTALL_FOLDERS = {"site-packages", "dist-packages"}
_NEVER_USERS = {*sys.stdlib_module_names, "modgym"}
_REFERENCE = re.compile(r"([A-Za-z_][\w.]*):[A-Za-z_][\w.]*")
_STARTED_NS = time.time_ns()
_refreshed: dict[str, str] = {}
"""For each module that `refresh` has seen, the stamp that it had then."""


def is_users(module: str | None) -> bool:
    """Whether code that says it is from `module` is neither Python's, nor modgym's, nor an installed package's."""
    if module is None or module.partition(".")[0] in _NEVER_USERS:
        return False
    if module not in sys.modules or module in ("__main__", "__mp_main__"):
        return True
    file = getattr(sys.modules[module], "__file__", None)
    return file is not None and _is_local(Path(file))


def modules_named(settings: Any) -> Iterator[str]:
    """The modules that plain settings refer to in the form `module:Name`."""
    if isinstance(settings, dict | list | tuple):
        for item in settings.values() if isinstance(settings, dict) else settings:
            yield from modules_named(item)
    elif isinstance(settings, str) and (match := _REFERENCE.fullmatch(settings)):
        yield match[1]


def source_stamp(modules: Iterable[str]) -> str:
    """Changes with the source of `modules`, of the local modules that they import, and with data files that
    these name. An installed package counts by its version. Nothing is imported to find out."""
    return digest({name: _stamp_of(name, file) for name, file in _reached(modules).items()})


def refresh(modules: Iterable[str]) -> None:
    """See to it that the next import of `modules` runs their present source, and that of what they import."""
    for module in modules:
        stamp = source_stamp([module])
        if _refreshed.get(module) == stamp:
            continue
        local = {name: file for name, file in _reached([module]).items() if _is_local(file)}
        edited = any(file.stat().st_ctime_ns >= _STARTED_NS for file in local.values())
        for name, file in local.items():
            _drop_older_bytecode(file)
            if edited or module in _refreshed:
                _forget(name)
        _refreshed[module] = stamp


def script_imports(file: Path) -> list[str]:
    """Whatever may be a module in the imports of a file that is in no package."""
    return list(_imports(file, package=""))


def script_stamp(file: Path) -> str:
    """As `source_stamp`, for a file that is run by its path."""
    return digest(_stamp_of(file.stem, file), source_stamp(script_imports(file)))


def source_files(modules: Iterable[str]) -> dict[str, Path]:
    """By name, the files of `modules` and of the modules that they import, but for installed packages."""
    return {name: file for name, file in _reached(modules).items() if _is_local(file)}


def forget_namesakes(modules: Iterable[str]) -> None:
    """Forget what was imported from another folder under a name that `modules` need."""
    for name, file in source_files(modules).items():
        loaded = getattr(sys.modules.get(name), "__file__", None)
        if loaded and name != "__main__" and Path(loaded).resolve() != file.resolve():
            _forget(name)


@functools.cache
def installed_version(package: str) -> str:
    """The version of the distribution that has the name of `package`; empty if there is none."""
    try:
        return metadata.version(package)
    except (metadata.PackageNotFoundError, ValueError):
        return ""


def _forget(name: str) -> None:
    """`from package import module` looks at the package's attributes first, so that goes too."""
    module = sys.modules.pop(name, None)
    parent, _, last = name.rpartition(".")
    if module is not None and getattr(sys.modules.get(parent), last, None) is module:
        delattr(sys.modules[parent], last)


def _is_local(file: Path) -> bool:
    return not _INSTALL_FOLDERS.intersection(file.parts)


def _stamp_of(name: str, file: Path) -> list[Any]:
    if not _is_local(file):
        return [digest(file.read_bytes()), installed_version(name.partition(".")[0])]
    texts = [node.value for node in _nodes(file) if isinstance(node, ast.Constant)]
    data = [mentioned_stamp(text, file.parent) for text in texts if isinstance(text, str)]
    return [digest(file.read_bytes()), data]


def _drop_older_bytecode(file: Path) -> None:
    """Python compares sizes and whole seconds, and so misses a quick edit of equal length."""
    with suppress(OSError):
        bytecode = Path(importlib.util.cache_from_source(str(file)))
        if bytecode.stat().st_mtime_ns <= file.stat().st_ctime_ns:
            bytecode.unlink()


def _reached(modules: Iterable[str]) -> dict[str, Path]:
    """The files of `modules` and of all that local ones among them import, by name."""
    files = {}
    seen = set()
    waiting = list(modules)
    if waiting:
        importlib.invalidate_caches()
    while waiting:
        name = waiting.pop()
        if not name or name in seen or name.partition(".")[0] in _NEVER_USERS:
            continue
        seen.add(name)
        waiting.append(name.rpartition(".")[0])
        spec = _find(name)
        if spec and spec.origin and os.path.isfile(spec.origin):
            files[name] = Path(spec.origin)
            if _is_local(files[name]):
                package = name if spec.submodule_search_locations else name.rpartition(".")[0]
                waiting += _imports(files[name], package)
    return files


def _find(name: str) -> ModuleSpec | None:
    """Where an import would find `name`, with the working folder searched last."""
    parent, _, last = name.rpartition(".")
    if parent:
        above = _find(parent)
        folders = list(above.submodule_search_locations or ()) if above else []
        return PathFinder.find_spec(last, folders) if folders else None
    spec = PathFinder.find_spec(name, [*sys.path, os.getcwd()])
    with suppress(ImportError, ValueError):
        return spec or importlib.util.find_spec(name)  # an editable install may have a finder of its own
    return None


def _imports(file: Path, package: str) -> Iterator[str]:
    """Whatever may be a module in the file's imports, those inside functions included."""
    for node in _nodes(file):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            with suppress(ImportError):
                source = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                yield from (f"{source}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith(("import_module", "__import__")):
            yield from (str(given.value) for given in node.args[:1] if isinstance(given, ast.Constant))


def _nodes(file: Path) -> list[ast.AST]:
    """Empty for an extension module, and for a file whose import will report its error."""
    try:
        return list(ast.walk(ast.parse(file.read_bytes())))
    except (SyntaxError, ValueError):
        return []
