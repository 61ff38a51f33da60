"""Decoding: the one place where users' bytes become text."""

import codecs
import io
import logging
from pathlib import Path
from typing import IO

from modgym.base.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAMPLE_BYTES = 1 << 20
_BYTE_ORDER_MARK = "\ufeff"
_DOS_END_OF_FILE = "\x1a"


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("modgym.windows-1252", _as_windows_1252)


def decoded(stream: IO[bytes], name: str) -> IO[str]:
    """Text from a seekable stream of UTF-8, UTF-16, UTF-32 or, failing those, Windows-1252."""
    sample = stream.read(_SAMPLE_BYTES)
    stream.seek(0)
    return io.TextIOWrapper(stream, _encoding(sample, name), errors="modgym.windows-1252")


def read_text(path: Path, max_bytes: int) -> str:
    """A whole text file, with any line endings turned into \\n."""
    try:
        if path.stat().st_size > max_bytes:
            raise InputError(
                f"{path} is over the limit of {max_bytes:,} bytes. Check that it is the right file."
            )
        with path.open("rb") as stream:
            return decoded(stream, str(path)).read().lstrip(_BYTE_ORDER_MARK).rstrip(_DOS_END_OF_FILE)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None


def _encoding(sample: bytes, name: str) -> str:
    for mark, encoding in _MARKS:
        if sample.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in its Latin letters: every other byte is zero, and hardly any between.
    even_zeros = sample[0::2].count(0)
    odd_zeros = sample[1::2].count(0)
    if max(even_zeros, odd_zeros) > len(sample) / 4 and min(even_zeros, odd_zeros) < len(sample) / 20:
        return "utf-16-le" if odd_zeros > even_zeros else "utf-16-be"
    if b"\0" in sample.rstrip(b"\0"):
        raise InputError(f"{name} is not a text file. Save it as text (CSV for a table) in UTF-8.")
    try:
        codecs.getincrementaldecoder("utf-8")().decode(sample)
    except UnicodeDecodeError:
        logging.getLogger("modgym").warning(
            "%s is not UTF-8, so it is read as Windows-1252. If names look wrong, save it as UTF-8.", name
        )
    return "utf-8-sig"
