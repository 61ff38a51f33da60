"""The terminal: log lines, progress, text and tables. Users' text is never read as markup."""

import logging
import shutil
import sys
import textwrap
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich.box import SIMPLE_HEAD
from rich.cells import cell_len
from rich.console import Console
from rich.progress import (
    BarColumn,
    MofNCompleteColumn,
    Progress,
    SpinnerColumn,
    TextColumn,
    TimeElapsedColumn,
    TimeRemainingColumn,
)
from rich.table import Table

_USUAL_COLUMNS = 80
_FEWEST_COLUMNS = 60
_GAP = 2
"""Between two columns of a table."""
_WIDEST_KEY = 26
_QUIET_S = 15.0
"""Where no bar can be drawn, as in a log file, a line says this often how far the work is."""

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


class _Shown:
    """The one display that the terminal can hold. Work within other work gets a further line of it."""

    display: Progress | None = None


@contextmanager
def _line(label: str, total: int | None) -> Iterator[Callable[[int], None]]:
    outer = _Shown.display
    display = outer or Progress(
        SpinnerColumn(),
        TextColumn("{task.description}", markup=False),
        BarColumn(bar_width=16),
        *([] if total is None else [MofNCompleteColumn()]),
        TimeElapsedColumn(),
        *([] if total is None else [TimeRemainingColumn()]),
        console=_errors,
        transient=total is None,
        redirect_stdout=False,
    )
    task = display.add_task(label, total=total)
    if not outer:
        _Shown.display = display
        display.start()
    try:
        yield lambda done: display.update(task, completed=done)
    finally:
        if outer:
            display.remove_task(task)
        else:
            _Shown.display = None
            display.stop()


@contextmanager
def progress(label: str, total: int, shown: bool = True) -> Iterator[Callable[[int], None]]:
    """A bar, and a function that sets how much is done."""
    if not shown:
        yield lambda done: None
        return
    told_s = time.monotonic()
    with _line(label, total) as draw:

        def show(done: int) -> None:
            nonlocal told_s
            draw(min(done, total))
            if not _errors.is_terminal and time.monotonic() > told_s + _QUIET_S:
                told_s = time.monotonic()
                _errors.print(f"{label}: {min(done, total):,} of {total:,}")

        yield show


@contextmanager
def working(label: str, shown: bool = True) -> Iterator[None]:
    """On a terminal, a spinner and a clock for work whose length is not known. Print nothing meanwhile."""
    if shown and _errors.is_terminal:
        with _line(label, total=None):
            yield
    else:
        yield


def _columns() -> int:
    return max(shutil.get_terminal_size((_USUAL_COLUMNS, 0)).columns, _FEWEST_COLUMNS)


def say(text: str, hanging: int = 2) -> None:
    """Print to standard output, with long lines broken between words, so that no path or name is split."""
    for line in text.split("\n"):
        indent = " " * (len(line) - len(line.lstrip()))
        print(
            textwrap.fill(
                line,
                _columns(),
                subsequent_indent=indent + " " * hanging,
                break_long_words=False,
                break_on_hyphens=False,
            )
        )


def say_lines(lines: Iterable[str]) -> None:
    """Print an indented list of facts to fit a terminal. A pipe gets each line whole, so that it can be searched."""
    text = "\n".join(lines)
    if sys.stdout.isatty():
        say(text, hanging=4)
    else:
        print(text)


def print_table(
    title: str, header: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1
) -> None:
    """Print to standard output, with the first `text_columns` aligned left and the others right.

    It fits the terminal. Text wraps, but numbers never do: they go on in a further table, beside the same text.
    """
    cells = [list(row) for row in rows]
    widths = [
        max(map(cell_len, [*name.split(), *(row[at] for row in cells), " "]))
        for at, name in enumerate(header)
    ]
    keys = list(range(text_columns))
    if text_columns == len(header):
        widths[-1] = min(
            widths[-1], max(_columns() - sum(width + _GAP for width in widths[:-1]), _WIDEST_KEY)
        )
    else:
        widths[:text_columns] = [min(width, _WIDEST_KEY) for width in widths[:text_columns]]
    parts = [list(keys)]
    for at in range(text_columns, len(header)):
        if parts[-1] != keys and sum(widths[each] + _GAP for each in parts[-1]) + widths[at] > _columns():
            parts.append(list(keys))
        parts[-1].append(at)
    say(title)
    for part in parts:
        table = Table(
            box=SIMPLE_HEAD,
            show_edge=False,
            padding=(0, _GAP - 1, 0, 0),
            pad_edge=False,
            show_header=any(header),
        )
        for at in part:
            justify = "left" if at < text_columns else "right"
            table.add_column(header[at], justify=justify, width=widths[at], overflow="fold")  # type: ignore[arg-type]
        for row in cells:
            table.add_row(*(row[at] for at in part))
        console = Console(
            file=sys.stdout,
            markup=False,
            emoji=False,
            highlight=False,
            width=sum(widths) + _GAP * len(widths),
        )
        print()
        console.print(table)
    print()
