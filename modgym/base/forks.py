"""Polars in forked processes, such as the workers of a vector environment.

A fork inherits Polars' thread pool without its threads, and its first query waits for them for ever. So a forked
process has a fresh interpreter run whatever needs Polars.
"""

import contextlib
import functools
import gc
import logging
import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from logging.handlers import QueueHandler
from multiprocessing.connection import Connection
from queue import SimpleQueue
from typing import Any, ParamSpec, TypeVar

from modgym.base.garbage import collect_seldom

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_SERVE = "import sys; sys.path[:] = sys.argv[2:]; from modgym.base.forks import _serve; _serve()"
_LINGER_S = 5.0


class _Helper:
    """The fresh interpreter. Starting takes seconds and calls come in bursts, so it stays a little after each.

    It cannot be a `multiprocessing` process, since a vector environment's workers may not start those.
    """

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._process: subprocess.Popen[bytes] | None = None
        self._dismissal = threading.Timer(_LINGER_S, self.dismiss)

    def ask(self, call: bytes) -> Any:
        """The result, the error and the log's records."""
        with self._lock:
            self._dismissal.cancel()
            if self._process is None:
                self._start()
            try:
                self._line.send((call, os.getcwd(), dict(os.environ)))
                self._line.poll(None)  # under Polars' signal handler, Ctrl-C does not end a plain read
                answer = self._line.recv()
            except (EOFError, ConnectionError):
                self.dismiss()
                raise ChildProcessError(
                    "The process that handles a forked worker's files has died. "
                    "Start the workers by 'spawn' or 'forkserver', which need none."
                ) from None
            except BaseException:  # or its late answer would be taken for the next call's
                self.dismiss()
                raise
            self._dismissal = threading.Timer(_LINGER_S, self.dismiss)
            self._dismissal.daemon = True
            self._dismissal.start()
            return answer

    def dismiss(self) -> None:
        """End the process, which frees its memory."""
        with self._lock:
            if self._process is not None:
                self._process.kill()
                self._process.wait()
                self._line.close()
                self._process = None

    def _start(self) -> None:
        self._line, its_end = multiprocessing.Pipe()
        with its_end:
            command = [sys.executable, "-c", _SERVE, str(its_end.fileno()), *sys.path]
            self._process = subprocess.Popen(command, pass_fds=[its_end.fileno()])


class _Process:
    inherited_polars = False
    helper = _Helper()

    @classmethod
    def note_fork(cls) -> None:
        cls.inherited_polars = "polars" in sys.modules
        cls.helper = _Helper()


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
    result, error, records = _Process.helper.ask(pickle.dumps(call))
    log = logging.getLogger("modgym")
    for record in records:
        if log.isEnabledFor(record.levelno):
            log.handle(record)
    if error is not None:
        raise error
    return result


def _serve() -> None:
    """Answer calls until the caller goes. An interrupt is the caller's to handle."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    collect_seldom()
    queue: SimpleQueue[Any] = SimpleQueue()
    log = logging.getLogger("modgym")
    log.setLevel(logging.INFO)
    log.addHandler(QueueHandler(queue))
    with Connection(int(sys.argv[1])) as caller, contextlib.suppress(EOFError, ConnectionError):
        while True:
            call, folder, environment = caller.recv()
            os.chdir(folder)
            os.environ.clear()
            os.environ.update(environment)
            result = error = None
            try:
                result = pickle.loads(call)()
            except Exception as raised:
                error = raised
            caller.send((result, error, [queue.get() for _ in range(queue.qsize())]))
    gc.freeze()  # or the exit would scan everything once more


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_Process.note_fork)
if multiprocessing.parent_process() and multiprocessing.get_start_method(allow_none=True) == "fork":
    _Process.note_fork()  # this module was first imported after the fork
