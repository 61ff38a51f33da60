"""Polars in forked processes, such as the workers of a vector environment.

A fork inherits Polars' thread pool without its threads, and its first query waits for them for ever. So a forked
process has a fresh interpreter run whatever needs Polars.
"""

import functools
import gc
import logging
import multiprocessing
import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Callable
from logging.handlers import QueueHandler
from pathlib import Path
from queue import SimpleQueue
from typing import Any, ParamSpec, TypeVar

from modgym.base.garbage import collect_seldom

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_SERVE = "import sys; sys.path[:] = sys.argv[2:]; from modgym.base.forks import _serve; _serve(sys.argv[1])"


class _Process:
    inherited_polars = False

    @classmethod
    def note_fork(cls) -> None:
        cls.inherited_polars = "polars" in sys.modules


def uses_polars(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Make a function or method safe in a forked process. Its arguments and result must pickle."""

    @functools.wraps(function)
    def anywhere(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        if _Process.inherited_polars:
            return _call_afresh(functools.partial(anywhere, *arguments, **keywords))
        return function(*arguments, **keywords)

    return anywhere


def _call_afresh(call: Callable[[], Result]) -> Result:
    """The call's result, errors and log lines are as if it had run here."""
    with tempfile.TemporaryDirectory(prefix="modgym-") as folder:
        letter = Path(folder) / "call.pickle"
        letter.write_bytes(pickle.dumps(call))
        subprocess.run([sys.executable, "-c", _SERVE, letter, *sys.path], check=True)
        result, error, records = pickle.loads(letter.read_bytes())
    log = logging.getLogger("modgym")
    for record in records:
        if log.isEnabledFor(record.levelno):
            log.handle(record)
    if error is not None:
        raise error
    return result


def _serve(letter: str) -> None:
    collect_seldom()
    queue: SimpleQueue[Any] = SimpleQueue()
    log = logging.getLogger("modgym")
    log.setLevel(logging.INFO)
    log.addHandler(QueueHandler(queue))
    result = None
    error = None
    try:
        result = pickle.loads(Path(letter).read_bytes())()
    except Exception as raised:
        error = raised
    records = [queue.get() for _ in range(queue.qsize())]
    Path(letter).write_bytes(pickle.dumps((result, error, records)))
    gc.freeze()  # or the exit would scan everything once more


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_Process.note_fork)
if multiprocessing.parent_process() and multiprocessing.get_start_method(allow_none=True) == "fork":
    _Process.note_fork()  # this module was first imported after the fork
