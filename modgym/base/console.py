"""The terminal: log lines, progress bars and tables. Users' text is never read as markup."""

import logging
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich.box import SIMPLE_HEAD
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress
from rich.table import Table

_MAX_TABLE_CHARS = 400

_errors = Console(stderr=True, markup=False, emoji=False, highlight=False, soft_wrap=True)


class _Handler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        """Print through the console of the progress bars, so that a line never lands inside a bar."""
        prefix = "Warning: " if record.levelno >= logging.WARNING else ""
        _errors.print(prefix + record.getMessage())


def show_logs() -> None:
    """Send the package's log to standard error."""
    logger = logging.getLogger("modgym")
    if not any(isinstance(handler, _Handler) for handler in logger.handlers):
        logger.addHandler(_Handler())
        logger.setLevel(logging.INFO)


@contextmanager
def progress(label: str, total: int, shown: bool = True) -> Iterator[Callable[[int], None]]:
    """A bar, and a function that sets how much is done."""
    with Progress(
        *Progress.get_default_columns(), MofNCompleteColumn(), console=_errors, disable=not shown
    ) as bar:
        task = bar.add_task(label, total=total)
        yield lambda done: bar.update(task, completed=min(done, total))


def print_table(
    title: str, header: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1
) -> None:
    """Print to standard output, with the first `text_columns` aligned left and the others right.

    Numbers are never cut short: a table too wide for the terminal runs over.
    """
    table = Table(box=SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for at, name in enumerate(header):
        table.add_column(name, justify="left" if at < text_columns else "right")
    for row in rows:
        table.add_row(*row)
    console = Console(file=sys.stdout, markup=False, emoji=False, highlight=False, width=_MAX_TABLE_CHARS)
    console.print(title)
    console.print(table)
