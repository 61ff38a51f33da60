"""The table reader that serves every input: CSV however it was saved, and Parquet.

It finds the encoding, the separator and the header, and hands over the wanted columns as `Cells`.
"""

import csv
import io
import itertools
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import IO, NamedTuple

import polars as pl

from modgym.base.errors import InputError
from modgym.base.text import decoded
from modgym.readers.cells import LINE, Cells
from modgym.readers.sources import Source, starts_with

Columns = Mapping[str, Sequence[str]] | Sequence[str]
"""Column names, or a mapping from each name to the spellings that a file may use for it."""

MAX_LINE_CHARS = 1 << 20
_SEPARATORS = ",;\t|"
_HEADER_SEARCH_LINES = 50
_CHUNK_CHARS = 8 << 20
_PARQUET_ROWS = 250_000
_SAMPLE_ROWS = 1000
_PARQUET_START = b"PAR1"
_SPARE_FIELDS = 4
"""Fields read past the header's last, to notice a row that has too many."""
_MAX_QUOTED_LINES = 1000
_MAX_SPLIT_CHARS = 100_000
"""Below the longest field that the csv module accepts."""
_MAX_NAMES_SHOWN = 40
_MAX_NAME_CHARS = 40


class _Header(NamedTuple):
    line: int
    separator: str
    fields: list[str]


def read_table(source: Path | Source, required: Columns, optional: Columns = ()) -> Cells:
    """A whole table. Names match whatever their case, spaces and underscores."""
    parts = list(scan_table(source, required, optional))
    return Cells(parts[0].name, pl.concat([part.frame for part in parts]), parts[0].separator)


def scan_table(source: Path | Source, required: Columns, optional: Columns = ()) -> Iterator[Cells]:
    """A table in pieces of bounded size; always at least one."""
    source = source if isinstance(source, Source) else Source(source)
    required = _spellings(required)
    optional = _spellings(optional)
    with source.open() as stream:
        if starts_with(stream, _PARQUET_START):
            yield from _scan_parquet(source, required, optional)
        else:
            yield from _scan_text(source, decoded(stream, str(source)), required, optional)


def sample_table(source: Source, names: Sequence[str]) -> Cells:
    """The first rows of those of these columns that the table has once."""
    header = [simplified(name) for name in column_names(source, names)]
    single = [name for name in names if header.count(simplified(name)) == 1 and name != LINE]
    if not single:
        return Cells(str(source), pl.DataFrame(), separator=None)
    cells = next(scan_table(source, single))
    return Cells(cells.name, cells.frame.head(_SAMPLE_ROWS), cells.separator)


def column_names(source: Path | Source, known: Columns = ()) -> list[str]:
    """Column names as written. `known` names help to tell the header from a title above it."""
    source = source if isinstance(source, Source) else Source(source)
    with source.open() as stream:
        if starts_with(stream, _PARQUET_START):
            return _parquet_names(source)
        lines = _first_lines(source, decoded(stream, str(source)))
        return [field.strip() for field in _find_header(lines, _spellings(known)).fields]


def simplified(name: str) -> str:
    """The form in which column names are compared."""
    return re.sub(r"[\W_]", "", name.casefold())


def listed(names: Sequence[str]) -> str:
    """Column names for a message, cut short in case the file is no table at all."""
    return ", ".join(name.strip()[:_MAX_NAME_CHARS] for name in names[:_MAX_NAMES_SHOWN])


def _spellings(columns: Columns) -> dict[str, Sequence[str]]:
    return dict(columns) if isinstance(columns, Mapping) else {name: (name,) for name in columns}


def _locate(
    source: Source, fields: list[str], required: dict[str, Sequence[str]], optional: dict[str, Sequence[str]]
) -> dict[str, int]:
    """The position of each wanted column that is present."""
    simple = [simplified(field) for field in fields]
    positions = {}
    for name, spellings in (optional | required).items():
        spelling = next((spelling for spelling in spellings if simplified(spelling) in simple), None)
        if spelling is None and name in required:
            raise InputError(
                f"{source} has no column '{spellings[0]}'. Its columns are: "
                f"{listed(fields) or 'none'}. Add or rename the column."
            )
        if spelling is None:
            continue
        matches = [at for at, field in enumerate(simple) if field == simplified(spelling)]
        if len(matches) > 1:
            matches = [at for at in matches if fields[at].strip() == spelling]
        if len(matches) != 1:
            raise InputError(f"{source} has more than one column '{spelling}'. Remove or rename the others.")
        positions[name] = matches[0]
    return positions


def _parquet_names(source: Source) -> list[str]:
    try:
        return list(pl.scan_parquet(source.path, glob=False).collect_schema())
    except (pl.exceptions.PolarsError, OSError) as error:
        raise InputError(f"{source} is not a whole Parquet file ({error}). Fetch it again.") from None
    except pl.exceptions.PanicException as error:
        zone = re.search(r"time zone: ('.*?')", str(error))
        if zone is None:
            raise
        raise InputError(
            f"{source} has times in the zone {zone[1]}, which Polars cannot read. "
            "Save them with a named zone such as Asia/Kolkata, or with none."
        ) from None


def _scan_parquet(
    source: Source, required: dict[str, Sequence[str]], optional: dict[str, Sequence[str]]
) -> Iterator[Cells]:
    fields = _parquet_names(source)
    positions = _locate(source, fields, required, optional)
    table = pl.scan_parquet(source.path, glob=False)
    types = table.collect_schema().dtypes()
    wanted = []
    for name, at in positions.items():
        if types[at].is_nested():
            raise InputError(
                f"{source}, column '{fields[at]}' holds lists or records. Give it one value a row."
            )
        column = pl.nth(at)
        if isinstance(types[at], pl.String | pl.Binary | pl.Categorical | pl.Enum | pl.Null):
            column = column.cast(pl.String).str.strip_chars().replace("", None)
        wanted.append(column.alias(name))
    for first in itertools.count(0, _PARQUET_ROWS):
        try:
            frame = table.slice(first, _PARQUET_ROWS).select(wanted).collect()
        except (pl.exceptions.PolarsError, OSError) as error:
            raise InputError(f"{source} is damaged ({error}). Fetch it again.") from None
        yield Cells(str(source), frame.with_row_index(LINE, first + 1), separator=None)
        if frame.height < _PARQUET_ROWS:
            return


def _line(source: Source, text: IO[str]) -> str:
    line = text.readline(MAX_LINE_CHARS)
    if len(line) == MAX_LINE_CHARS:
        raise InputError(
            f"{source} has a line over the limit of {MAX_LINE_CHARS:,} characters. Is it a table?"
        )
    return line


def _first_lines(source: Source, text: IO[str]) -> list[str]:
    lines = [_line(source, text) for _ in range(_HEADER_SEARCH_LINES)]
    if not "".join(lines).strip():
        raise InputError(f"{source} is empty. It needs a header line and rows.")
    return lines


def _find_header(lines: list[str], wanted: dict[str, Sequence[str]]) -> _Header:
    """The first line and separator that give the most wanted columns, and then the most columns."""
    spellings = [{simplified(name) for name in names} for names in wanted.values()]

    def merit(header: _Header) -> tuple[int, int]:
        simple = {simplified(field) for field in header.fields} - {""}
        found = sum(not simple.isdisjoint(names) for names in spellings)
        not_numbers = sum(not re.fullmatch(r"[\de]*", name) for name in simple)
        return found, not_numbers

    return max(
        (
            _Header(number, separator, _fields(line, separator))
            for number, line in enumerate(lines)
            for separator in _SEPARATORS
        ),
        key=merit,
    )


def _fields(line: str, separator: str) -> list[str]:
    line = line.rstrip("\n")[:_MAX_SPLIT_CHARS]
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])


def _has_odd_quotes(text: str) -> bool:
    return text.count('"') % 2 == 1


def _rest_of_quote(source: Source, text: IO[str]) -> str:
    """The lines up to the one that closes a quoted field."""
    lines = []
    for _ in range(_MAX_QUOTED_LINES):
        line = _line(source, text)
        lines.append(line)
        if not line or _has_odd_quotes(line):
            break
    return "".join(lines)


def _scan_text(
    source: Source, text: IO[str], required: dict[str, Sequence[str]], optional: dict[str, Sequence[str]]
) -> Iterator[Cells]:
    lines = _first_lines(source, text)
    header = _find_header(lines, optional | required)
    positions = _locate(source, header.fields, required, optional)
    chunk = "".join(lines[header.line + 1 :])
    next_line = header.line + 2  # as an editor counts, from 1
    size = 0
    while True:
        more = text.read(_CHUNK_CHARS)
        chunk += more + _line(source, text)
        if _has_odd_quotes(chunk):
            chunk += _rest_of_quote(source, text)
        size += len(chunk)
        source.check_unpacked(size)
        yield _parse(source, chunk.rstrip("\x1a\0"), header, positions, next_line)
        if len(more) < _CHUNK_CHARS:
            return
        next_line += chunk.count("\n")
        chunk = ""


def _parse(source: Source, chunk: str, header: _Header, positions: dict[str, int], first_line: int) -> Cells:
    """The wanted cells of some whole lines, without blank rows and repeats of the header."""
    width = len(header.fields)
    spare = [str(at) for at in range(width, width + _SPARE_FIELDS)]
    wanted = [*map(str, positions.values()), *spare]
    frame = _split(source, chunk, header.separator, width + _SPARE_FIELDS, wanted)
    frame = frame.select(pl.all().str.strip_chars().replace("", None)).with_row_index(LINE, first_line)
    overfull = frame.filter(pl.any_horizontal(pl.col(spare).is_not_null()))
    if overfull.height:
        raise InputError(
            f"{source}, line {overfull[LINE][0]}: more fields than the header's {width}. "
            f"Put quotes around values that contain {header.separator!r}."
        )
    blank = pl.all_horizontal(pl.col(str(at)).is_null() for at in positions.values())
    header_again = pl.all_horizontal(
        pl.col(str(at)).str.strip_chars("\ufeff").eq_missing(header.fields[at].strip())
        for at in positions.values()
    )
    if frame.select(blank.any()).item():  # a row is blank only if the unwanted columns are too
        lines = chunk.split("\n")
        numbers = frame.filter(blank)[LINE].to_list() if len(lines) <= frame.height + 1 else []
        filler = f' \t"{header.separator}'
        with_content = [number for number in numbers if lines[number - first_line].strip(filler)]
        blank &= ~pl.col(LINE).is_in(with_content)
    frame = frame.filter(~blank & ~header_again)
    frame = frame.select(LINE, *(pl.col(str(at)).alias(name) for name, at in positions.items()))
    return Cells(str(source), frame, header.separator, cut_short=_ends_in_mid_row(chunk, header))


def _ends_in_mid_row(chunk: str, header: _Header) -> bool:
    last = chunk[chunk.rfind("\n") + 1 :]
    if not last.strip():
        return False
    return len(_fields(last, header.separator)) < len(header.fields) or _has_odd_quotes(last)


def _split(source: Source, chunk: str, separator: str, width: int, wanted: list[str]) -> pl.DataFrame:
    """Fields as text, in columns named by position."""
    wanted = sorted(set(wanted), key=int)
    if f'{separator} "' not in chunk:
        numbered = separator.join(map(str, range(width))) + "\n" + chunk
        try:
            return pl.read_csv(
                numbered.encode(),
                separator=separator,
                columns=wanted,
                infer_schema=False,
                truncate_ragged_lines=True,
            )
        except pl.exceptions.PolarsError:
            pass  # loose quoting, which the standard library's slower parser forgives
    reader = csv.reader(io.StringIO(chunk), delimiter=separator, skipinitialspace=True)
    try:
        rows = [[row[int(at)] if int(at) < len(row) else None for at in wanted] for row in reader]
    except csv.Error as error:
        raise InputError(
            f"{source} cannot be split into fields ({error}). Look for an unclosed quote."
        ) from None
    if reader.line_num > len(rows) + 1 and _has_odd_quotes(chunk):
        raise InputError(f"{source} has a quote that is never closed. Close it, or double it.")
    return pl.DataFrame(rows, schema=dict.fromkeys(wanted, pl.String), orient="row")
