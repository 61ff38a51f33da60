"""Calling native solvers, so that a solve that was cut short is never taken for a result."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import TypeVar

Result = TypeVar("Result")

SCIP_IGNORES_CTRL_C = "misc/catchctrlc = FALSE\n"
"""Otherwise SCIP takes the signal for itself, and returns what it has as if it had reached a limit."""
POLL_S = 0.1
"""Waits are cut into pieces of this length, since an endless one may sleep through a signal."""
_STOP_ATTEMPTS = 20


class SolverError(RuntimeError):
    """A solver stopped for a reason other than finishing, or reaching its limit of work."""


def interruptible(solve: Callable[[], Result], stop: Callable[[], object] | None = None) -> Result:
    """Run `solve` in a thread, since Python hears Ctrl-C only outside native code.

    On an interrupt, `stop` asks the solver to end. One that cannot be stopped is left to reach its limit.
    """
    outcome: Future[Result] = Future()

    def work() -> None:
        try:
            outcome.set_result(solve())
        except BaseException as error:
            outcome.set_exception(error)

    try:
        threading.Thread(target=work, daemon=True).start()
        while not outcome.done():
            wait([outcome], POLL_S)
    except BaseException:
        for _ in range(_STOP_ATTEMPTS):  # a solver that is only starting forgets the request
            if stop is None or outcome.done():
                break
            stop()
            wait([outcome], POLL_S)
        raise
    return outcome.result()
