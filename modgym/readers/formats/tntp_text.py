"""The text of TNTP files: metadata in angle brackets, comments after a tilde, and rows that end in a semicolon."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import polars as pl

from modgym.base.errors import InputError
from modgym.base.text import decoded
from modgym.readers.cells import LINE, Cells
from modgym.readers.sources import Source

_MAX_CHARS = 1 << 30
_CHUNK_CHARS = 1 << 24


class Text(NamedTuple):
    """A file, taken apart."""

    name: str
    metadata: dict[str, str]
    """By the words in the brackets, in capitals."""
    comments: list[str]
    rows: dict[int, str]
    """By line."""

    def number(self, key: str, default: int | None = None) -> int | None:
        """A whole number of the metadata."""
        if key not in self.metadata:
            return default
        if not (number := re.match(r"\d+", self.metadata[key])):
            raise InputError(f"{self.name}: <{key}> is {self.metadata[key][:40]!r}. Give a whole number.")
        return int(number[0])

    def table(self, names: Sequence[str]) -> Cells:
        """The first fields of each row. Lines without a number at their start may come before them, as a header."""
        rows: list[list[object]] = []
        for line, row in self.rows.items():
            fields = _fields(row)
            if fields and (rows or re.fullmatch(r"\d+([.,]0+)?", fields[0])):
                rows.append([line, *fields[: len(names)], *[None] * (len(names) - len(fields))])
        return cells_of(self.name, names, rows)


def _fields(row: str) -> list[str]:
    """A spreadsheet may have put commas or semicolons for the tabs."""
    fields = re.split(r"[\s;]+", row.replace('"', "").strip("; \t,"))
    return [field for field in (row.split(",") if len(fields) < 3 else fields) if field.strip('; \t"')]


def cells_of(name: str, columns: Sequence[str], rows: Sequence[Sequence[object]]) -> Cells:
    """From rows of a line number and texts."""
    schema = {LINE: pl.Int64} | dict.fromkeys(columns, pl.String)
    frame = pl.DataFrame(rows, schema=schema, orient="row")
    return Cells(name, frame.with_columns(pl.col(*columns).str.strip_chars(' ";')), separator="\t")


def read_text(source: Source) -> Text:
    """Sort a file's lines."""
    with source.open() as stream:
        reader = decoded(stream, str(source))
        chunks: list[str] = []
        while chunk := reader.read(_CHUNK_CHARS):
            chunks.append(chunk)
            source.check_unpacked(size := sum(map(len, chunks)))
            if size > _MAX_CHARS:
                raise InputError(f"{source} is over the limit of 1 GB. Check the path.")
    text = Text(str(source), {}, [], {})
    for line, written in enumerate("".join(chunks).split("\n"), start=1):
        row, tilde, comment = written.strip("\ufeff\x1a\0 \t").partition("~")
        if tilde:
            text.comments.append(comment)
        if stated := re.match(r'"?<([^>]*)>[\s";,]*(.*)', row):
            text.metadata[" ".join(stated[1].upper().split())] = stated[2]
        elif row.strip():
            text.rows[line] = row
    return text
