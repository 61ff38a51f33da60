"""`FILE.py:NAME` and `MODULE:NAME`: something that a user's code defines."""

import functools
import importlib
import re
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any, Self

from modgym.base.errors import InputError, suggest
from modgym.base.files import digest
from modgym.base.user_modules import (
    forget_namesakes,
    refresh,
    script_imports,
    script_stamp,
    source_files,
    source_stamp,
)

_DOTTED = r"[^\W\d]\w*(?:\.[^\W\d]\w*)*"
_FILES_KEPT = 8


@dataclass(frozen=True)
class Reference:
    """It means the same in any process that sees the same files, whatever its working folder."""

    module: str
    """A module's name, or a file's, with its `.py`."""
    name: str
    folder: Path
    """That of the file, or the working folder, in which a module is looked for last."""

    @classmethod
    def parse(cls, text: str) -> Self | None:
        """None if `text` has neither form."""
        place, _, name = text.rpartition(":")
        if place.endswith(".py"):
            file = Path(place).expanduser().resolve()
            return cls(file.name, name, file.parent) if file.suffix == ".py" else None
        if re.fullmatch(f"{_DOTTED}:{_DOTTED}", text):
            return cls(place, name, Path.cwd())
        return None

    def __str__(self) -> str:
        return f"{self.file or self.module}:{self.name}"

    @property
    def file(self) -> Path | None:
        """None for a module."""
        return self.folder / self.module if self.module.endswith(".py") else None

    def importable(self) -> AbstractContextManager[None]:
        """Within it, imports look in the folder: for a file first, as they do for a script."""
        return searching(self.folder, first=self.file is not None)

    def stamp(self) -> str:
        """Changes with the source, that of the local modules that it imports, and data files that they name."""
        with self.importable():
            return script_stamp(self._existing_file()) if self.file else source_stamp([self.module])

    def code_stamp(self) -> str:
        """As `stamp`, but without the data files, among which may be a log that the code writes."""
        with self.importable():
            files = source_files(self._imports())
        own = self._existing_file().read_bytes() if self.file else b""
        return digest(digest(own), {name: digest(file.read_bytes()) for name, file in files.items()})

    def load(self) -> Any:
        """What it names, from the present source. An exception of the user's code passes through."""
        with self.importable():
            imports = self._imports()
            refresh(imports)
            forget_namesakes(imports)
            found: Any = _run(self.file, self.stamp()) if self.file else self._imported()
        for part in self.name.split("."):
            if not hasattr(found, part):
                known = [
                    name
                    for name in dir(found)
                    if not name.startswith("_") and not isinstance(getattr(found, name, None), ModuleType)
                ]
                hint = suggest(part, known) if known else "Define it there."
                raise InputError(f"{self.file or self.module} defines no '{self.name}'. {hint}")
            found = getattr(found, part)
        return found

    def _imports(self) -> list[str]:
        return script_imports(self._existing_file()) if self.file else [self.module]

    def _existing_file(self) -> Path:
        if not (self.file and self.file.is_file()):
            raise InputError(f"There is no file {self.file}. Check the path; any workers need it there too.")
        return self.file

    def _imported(self) -> ModuleType:
        try:
            return importlib.import_module(self.module)
        except ModuleNotFoundError as error:
            if not f"{self.module}.".startswith(f"{error.name}."):
                raise
            raise InputError(
                f"There is no module '{self.module}', installed or in {self.folder}. Check the name, "
                f"or give a file as FILE.py:{self.name}."
            ) from None


@contextmanager
def searching(folder: Path, first: bool) -> Iterator[None]:
    """Let imports look in `folder`, before all other places or after them."""
    entry = str(folder)
    sys.path.insert(0 if first else len(sys.path), entry)
    try:
        yield
    finally:
        if places := [at for at, each in enumerate(sys.path) if each == entry]:
            del sys.path[places[0 if first else -1]]


@functools.lru_cache(maxsize=_FILES_KEPT)
def _run(file: Path, stamp: str) -> ModuleType:
    """Under a name of its own, so that it hides no other module. `stamp` is only part of the cache's key."""
    module = ModuleType(f"_file_{digest(str(file))}")
    module.__file__ = str(file)
    sys.modules[module.__name__] = module
    exec(compile(file.read_bytes(), file, "exec", dont_inherit=True), vars(module))
    return module
