"""Numba, set up once: four decorators, and a cache that notices every change.

Numba checks only the file that defines a function, so an edit to a function that it calls would leave
stale machine code behind. Here the cache folder is named after all the source that the file is
allowed to import: its own layer and those below it.
"""

import functools
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import numba
from numba.core import event, sigutils
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.extending import register_jitable
from numpy.typing import NDArray

from modgym.base.files import cache_folder
from modgym.base.states import with_references
from modgym.base.versions import source_digest

Array: TypeAlias = NDArray[Any]
Records: TypeAlias = Any
"""A NumPy structured array. Compiled code reads a field as `rows[i].name`, Python as `rows["name"]`."""
Record: TypeAlias = Any
"""One row of such an array; writing to it writes to the array."""

Function = TypeVar("Function", bound=Callable[..., Any])

LAYERS = ("base", "city", "choice", "readers", "sim", "baselines", "envs", "agents")
"""From the bottom up to the last that holds compiled code. import-linter checks that none imports a later one."""

INLINED = {"_nrt": False, "forceinline": True, "no_cfunc_wrapper": True, "error_model": "numpy"}
"""The options of `inlined`, which an overload can take too."""

_PACKAGE = Path(__file__).resolve().parents[1]


def compiled(function: Function) -> Function:
    """Compile a function that may create arrays."""
    return _compile(function, _nrt=True, forceinline=False)


def kernel(function: Function) -> Function:
    """Compile a function that neither creates nor returns arrays, and so needs no reference counts."""
    return _compile(function, forceinline=False)


def inlined(function: Function) -> Function:
    """A small `kernel` that is merged into its callers, so that calling it costs nothing."""
    return _compile(function)


def hybrid(function: Function) -> Function:
    """Plain Python that compiled code can inline too: for a formula that costs less than a call into Numba."""
    return register_jitable(**INLINED)(function)


def is_tuple_of(numba_type: Any, named_tuple: type) -> bool:
    """For an overload: whether an argument is of this class."""
    return getattr(numba_type, "instance_class", None) is named_tuple


def _compile(function: Function, **options: Any) -> Function:
    if numba.config.DISABLE_JIT:
        return function
    shared = {"nopython": True, "nogil": True}
    return cast(Function, _TwoBuilds(function, targetoptions=INLINED | shared | options))


class _TwoBuilds(CPUDispatcher):
    """A function that is built for Python and for compiled callers separately, each only if it is called so.

    The entry from Python unpacks every array of a state, which is slow to compile and of no use to a compiled caller.
    """

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._folder = _folder_of(Path(self.py_func.__code__.co_filename))
        self._entries: dict[tuple[Any, ...], Any] = {}

    @functools.cached_property
    def _inner(self) -> Any:
        inner = CPUDispatcher(self.py_func, targetoptions=self.targetoptions | {"no_cpython_wrapper": True})
        _cache_in(self._folder / "inner", inner)
        return inner

    @global_compiler_lock
    def compile(self, sig: Any) -> Any:
        """The entry for Python's arguments of these types, which takes the marked tuples by reference."""
        plain = tuple(sigutils.normalize_signature(sig)[0])
        if not self._entries:
            _cache_in(self._folder / "python", self)
        if plain not in self._entries:
            referring = tuple(map(with_references, plain))
            self._entries[plain] = super().compile(referring)
            if referring != plain:
                self._insert([argument._code for argument in plain], self._entries[plain], False)
        return self._entries[plain]

    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Numba would build the function again for each constant that a caller passes."""
        plain = numba.types.unliteral
        return self._inner.get_call_template(
            tuple(map(plain, args)), {name: plain(kws[name]) for name in kws}
        )

    def get_overload(self, sig: Any) -> Any:
        """What a compiled caller links to."""
        return self._inner.get_overload(sig)


def _cache_in(folder: Path, dispatcher: Any) -> None:
    """Numba's cache does not tell builds apart, so each has a folder."""
    users_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder)
    try:
        dispatcher.enable_caching()
    finally:
        numba.config.CACHE_DIR = users_folder


@functools.cache
def _folder_of(file: Path) -> Path:
    """Is asked at import, while the files on disk are still those that run."""
    return Path(numba.config.CACHE_DIR or cache_folder("compiled")) / _version(file)


def _version(file: Path) -> str:
    """A hash of everything that can end up in the machine code of a function in `file`."""
    for count, layer in enumerate(LAYERS, start=1):
        if file.resolve().is_relative_to(_PACKAGE / layer):
            return source_digest(*LAYERS[:count])
    return source_digest()


class _Announcer(event.Listener):
    """Explains the pause, once, when something really has to be compiled."""

    announced = False

    def on_start(self, happening: Any) -> None:
        """Numba calls this only for a function that it did not find in its cache."""
        module = happening.data["dispatcher"].py_func.__module__ or ""
        if not self.announced and module.startswith("modgym"):
            self.announced = True
            logging.getLogger("modgym").info("Compiling the simulator. Later runs reuse the result.")

    def on_end(self, happening: Any) -> None:
        """Nothing to add."""


event.register("numba:compile", _Announcer())
