"""Running independent jobs here, in local processes or on a Dask cluster, with the same results."""

import multiprocessing
import os
import queue
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from typing import Any, Self, TypeVar

from modgym.base.console import show_logs
from modgym.base.errors import InputError
from modgym.base.garbage import collect_seldom
from modgym.base.solving import POLL_S

Job = TypeVar("Job")
Result = TypeVar("Result")

_CONNECT_S = 10
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "POLARS_MAX_THREADS")
"""Each worker gets one thread unless the user says otherwise, since the workers already fill the cores."""


@dataclass
class Workers:
    """A context manager. Its processes last until it ends, so they load a city once for many calls of `run`.

    Within it, Ctrl-C always ends as an interrupt and no later result is handed out, even if a library swallows
    the exception or turns it into another, as Numba can.
    """

    count: int = 1
    cluster: str | None = None
    """The address of a Dask scheduler, which replaces the local processes."""
    _pool: Any = None
    _listening: bool = False
    _interrupted: bool = False

    def __enter__(self) -> Self:
        self._interrupted = False
        self._listening = (
            threading.current_thread() is threading.main_thread()
            and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        )
        if self._listening:
            signal.signal(signal.SIGINT, self._interrupt)
        return self

    def __exit__(self, kind: type[BaseException] | None, *details: object) -> None:
        if self._listening:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        self._close(at_once=kind is not None)
        if self._interrupted and kind is not KeyboardInterrupt:
            raise KeyboardInterrupt from None

    def _interrupt(self, *details: object) -> None:
        self._interrupted = True
        raise KeyboardInterrupt

    def _close(self, at_once: bool) -> None:
        if self._pool is None:
            return
        if self.cluster:
            self._pool.close()
        else:
            if at_once:  # after an error or Ctrl-C, do not wait for the jobs in progress
                for process in list((self._pool._processes or {}).values()):
                    process.terminate()
            self._pool.shutdown(cancel_futures=True)
        self._pool = None

    @property
    def in_this_process(self) -> bool:
        """Whether jobs run one after another, right here, where they can show their own progress."""
        return self.count == 1 and not self.cluster

    def run(self, function: Callable[[Job], Result], jobs: Sequence[Job]) -> Iterator[tuple[int, Result]]:
        """Yield each job's position and result as soon as it is done."""
        finishing: Iterator[tuple[int, Result]]
        if self.in_this_process or not jobs:
            finishing = enumerate(map(function, jobs))
        elif self.cluster:
            finishing = self._on_cluster(function, jobs)
        else:
            finishing = self._in_processes(function, jobs)
        for finished in finishing:
            if self._interrupted:
                raise KeyboardInterrupt
            yield finished

    def _in_processes(
        self, function: Callable[[Job], Result], jobs: Sequence[Job]
    ) -> Iterator[tuple[int, Result]]:
        if self._pool is None:
            for variable in _THREAD_LIMITS:
                os.environ.setdefault(variable, "1")
            self._pool = ProcessPoolExecutor(
                self.count, mp_context=multiprocessing.get_context("spawn"), initializer=_start_worker
            )
        positions = {self._pool.submit(function, job): at for at, job in enumerate(jobs)}
        done: queue.SimpleQueue[Future[Result]] = queue.SimpleQueue()
        for future in positions:
            future.add_done_callback(done.put)
        try:
            while positions:
                try:
                    future = done.get(timeout=POLL_S)
                except queue.Empty:
                    continue
                yield positions.pop(future), future.result()
        except BrokenProcessPool:
            raise InputError(
                "A worker process died, perhaps for lack of memory. Finished work is kept: "
                "run the command again, with fewer --workers if need be."
            ) from None

    def _on_cluster(
        self, function: Callable[[Job], Result], jobs: Sequence[Job]
    ) -> Iterator[tuple[int, Result]]:
        try:
            import distributed
        except ImportError:
            raise InputError(
                '--cluster needs the cluster extra. In the checkout: pip install ".[cluster]"'
            ) from None
        try:
            self._pool = self._pool or distributed.Client(
                self.cluster, timeout=_CONNECT_S, set_as_default=False
            )
        except (OSError, ValueError) as error:
            raise InputError(
                f"No Dask scheduler answers at {self.cluster} ({error}). Check the address."
            ) from None
        positions = {self._pool.submit(function, job, pure=False): at for at, job in enumerate(jobs)}
        for future in distributed.as_completed(list(positions), loop=self._pool.loop):
            yield positions.pop(future), future.result()


def _start_worker() -> None:
    """Log like the parent, and end with it even if it is killed. Ctrl-C is the parent's to handle."""

    def end_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    collect_seldom()
    show_logs()
    threading.Thread(target=end_with_parent, daemon=True).start()
