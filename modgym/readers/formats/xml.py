"""XML as a stream of elements, with limits that make a hostile or mistaken file fail quickly."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NoReturn
from xml.parsers import expat

import polars as pl

from modgym.base.errors import InputError
from modgym.base.text import decoded
from modgym.readers.cells import LINE, Cells
from modgym.readers.sources import Source

MAX_XML_BYTES = 2 << 30
_CHUNK_CHARS = 1 << 20
_MAX_CHUNKS_WITHOUT_A_TAG = 8
_MAX_DEPTH = 64

OnElement = Callable[[list[str], dict[str, str], int], None]
"""Gets the tags from the root down to an element, its attributes, and its line."""


class Rows:
    """Some attributes of all the elements of one kind."""

    def __init__(self, source: Source, names: Sequence[str]) -> None:
        self._name = str(source)
        self._columns: dict[str, list[str | None]] = {name: [] for name in names}
        self._lines: list[int] = []

    def __len__(self) -> int:
        return len(self._lines)

    def add(self, attributes: Mapping[str, str], line: int) -> None:
        """Add an element."""
        self._lines.append(line)
        for name, column in self._columns.items():
            column.append(attributes.get(name))

    def cells(self) -> Cells:
        """As a table, whose errors name the line."""
        frame = pl.DataFrame(self._columns, schema=dict.fromkeys(self._columns, pl.String))
        frame = frame.select(pl.all().str.strip_chars().replace("", None))
        return Cells(self._name, frame.with_columns(pl.Series(LINE, self._lines, pl.Int64)), separator=",")


def checked_chunks(source: Source) -> Iterator[str]:
    """A file's text, without its XML declaration, which may name an encoding that no longer holds."""
    if source.path.stat().st_size > MAX_XML_BYTES:
        _refuse_size(source)
    with source.open() as stream:
        text = decoded(stream, str(source))
        chunk = re.sub(r"^<\?xml.*?\?>", "", text.read(_CHUNK_CHARS).lstrip("\ufeff \t\r\n"))
        size = 0
        without_a_tag = 0
        tail = ""
        while chunk:
            size += len(chunk)
            source.check_unpacked(size)
            without_a_tag = 0 if "<" in chunk else without_a_tag + 1
            if size > MAX_XML_BYTES:
                _refuse_size(source)
            if without_a_tag > _MAX_CHUNKS_WITHOUT_A_TAG:
                raise InputError(
                    f"{source} has megabytes without a tag, which no network has. Check the path."
                )
            if re.search(r"<!(ENTITY|ATTLIST)", tail + chunk):
                raise InputError(
                    f"{source} defines XML entities or defaults, which a network has no use for. Remove them."
                )
            yield chunk.rstrip("\x1a\0")
            tail = chunk[-len("<!ATTLIST") :]
            chunk = text.read(_CHUNK_CHARS)


def _refuse_size(source: Source) -> NoReturn:
    raise InputError(
        f"{source} is over the limit of {MAX_XML_BYTES >> 30} GB for XML. Cut out a smaller area."
    )


def scan(
    source: Source, on_element: OnElement, on_text: Callable[[list[str], str], None] | None = None
) -> None:
    """Call back at each element's start, and for each piece of text. No other file or address is ever opened."""
    parser = expat.ParserCreate()
    parser.buffer_text = True
    tags: list[str] = []

    def start(tag: str, attributes: dict[str, str]) -> None:
        tags.append(tag)
        if len(tags) > _MAX_DEPTH:
            raise InputError(
                f"{source} nests elements over {_MAX_DEPTH} deep, which no network does. Check the path."
            )
        on_element(tags, attributes, parser.CurrentLineNumber)

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda tag: tags.pop()
    if on_text:
        parser.CharacterDataHandler = lambda text: on_text(tags, text)
    try:
        for chunk in checked_chunks(source):
            parser.Parse(chunk, False)
        parser.Parse("", True)
    except expat.ExpatError as error:
        raise InputError(f"{source} is not whole XML ({error}). Fetch or save it again.") from None
