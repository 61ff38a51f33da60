"""Where a table's bytes come from: a file, a compressed file or a member of a zip archive."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, cast

from modgym.base.errors import InputError

MAX_MEMBERS = 10_000
MAX_UNPACKED_BYTES = 8 << 30
MAX_COMPRESSION = 200
"""Tables shrink 5 to 40 times. Anything past this ratio, and past `_HARMLESS_BYTES`, is refused."""
_HARMLESS_BYTES = 64 << 20
_TABLES = (".csv", ".tsv", ".txt", ".gz", ".parquet")
_OTHER_DATA = (".shp", ".dbf", ".prj", ".cpg", ".geojson", ".graphml")
_NOT_DATA = ("readme", "license", "licence", "copyright", "notice")
_ZIP_START = b"PK\x03\x04"
_GZIP_START = b"\x1f\x8b"
_XZ_START = b"\xfd7zXZ"
_BZIP2_STARTS = tuple(b"BZh%d1AY" % level for level in range(1, 10))


class _Bzip2File(bz2.BZ2File):
    """Reports damage as the other formats do, and not as a fault of the disk."""

    def read(self, size: int | None = -1) -> bytes:
        try:
            return super().read(size)
        except OSError as error:
            raise EOFError(error) from None

    def read1(self, size: int = -1) -> bytes:
        return self.read(size)


@dataclass(frozen=True)
class Source:
    """A file or, if `member` is given, that member of the zip archive at `path`."""

    path: Path
    member: str | None = None

    def __str__(self) -> str:
        return f"{self.path}/{self.member}" if self.member else str(self.path)

    def check_unpacked(self, size: int) -> None:
        """Refuse a source that has unpacked to `size` bytes, if no honest table would."""
        if size > max(_HARMLESS_BYTES, MAX_COMPRESSION * self.path.stat().st_size):
            raise InputError(
                f"{self} unpacks to over {MAX_COMPRESSION} times its size, which is the limit. "
                "If it is genuine, unpack it and give the result."
            )

    def is_packed(self) -> bool:
        """Whether `open` gives other bytes than the file's own."""
        with self.open() as stream:
            return not isinstance(stream, io.BufferedReader)

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """The unpacked bytes. Compression is told from the content, and errors in reading become `InputError`."""
        try:
            with ExitStack() as stack:
                stream: IO[bytes] = stack.enter_context(self.path.open("rb"))
                if self.member or starts_with(stream, _ZIP_START):
                    archive = stack.enter_context(zipfile.ZipFile(stream))
                    stream = stack.enter_context(archive.open(self.member or self._only_member()))
                elif starts_with(stream, _GZIP_START):
                    stream = cast(IO[bytes], stack.enter_context(gzip.GzipFile(fileobj=stream)))
                elif starts_with(stream, _XZ_START):
                    stream = cast(IO[bytes], stack.enter_context(lzma.LZMAFile(stream)))
                elif any(starts_with(stream, start) for start in _BZIP2_STARTS):
                    stream = cast(IO[bytes], stack.enter_context(_Bzip2File(stream)))
                yield stream
        except (FileNotFoundError, IsADirectoryError, NotADirectoryError, PermissionError) as error:
            raise InputError(f"{self} cannot be read: {error.strerror}. Check the path.") from None
        except (
            zipfile.BadZipFile,
            gzip.BadGzipFile,
            zlib.error,
            lzma.LZMAError,
            EOFError,
            RuntimeError,
        ) as error:
            raise InputError(f"{self} is damaged or encrypted ({error}). Fetch or pack it again.") from None

    def _only_member(self) -> str:
        folders = folders_in(self.path).values()
        members = [source.member for files in folders for source in files.values()]
        if any("workbook.xml" in files for files in folders):
            raise InputError(f"{self} is a spreadsheet. Save the sheet as CSV.")
        if len(members) != 1:
            raise InputError(
                f"{self} holds {len(members)} files, not one table. Unpack it and name the table."
            )
        return str(members[0])


def starts_with(stream: IO[bytes], signature: bytes) -> bool:
    """Whether a fresh stream begins with a format's `signature`. The stream is left at its start."""
    start = stream.read(len(signature))
    stream.seek(0)
    return start == signature


def files_in(path: Path) -> dict[str, Source]:
    """The files of a folder, or of a zip archive at any depth, by their names in lower case.

    Where several folders of an archive hold the same data files, only its top level is taken, if that is
    one of them. Otherwise `path` must go on into the archive, as in `cities.zip/north`.
    """
    folders = folders_in(path)
    holders = defaultdict(set)
    for folder, files in folders.items():
        for name in files:
            if name.endswith(_TABLES + _OTHER_DATA) and not name.startswith(_NOT_DATA):
                holders[name.split(".")[0] if name.endswith(_TABLES) else name].add(folder)
    rivals = {folder for holding in holders.values() if len(holding) > 1 for folder in holding}
    if path in rivals:
        return folders[path]
    if rivals:
        raise InputError(f"{path} holds the same files in several folders. {choose_among(rivals)}")
    return {name: source for files in reversed(folders.values()) for name, source in files.items()}


def choose_among(folders: Iterable[Path]) -> str:
    """The cure for a path that leads to several sets of files."""
    return f"Give one of these paths: {', '.join(sorted(map(str, folders)))}."


def folders_in(path: Path) -> dict[Path, dict[str, Source]]:
    """A folder's own files, or those of each folder of a zip archive, outermost first, by lower-case names.

    `path`, like the keys, may name a folder inside an archive.
    """
    if path.is_dir():
        files = sorted(file for file in path.iterdir() if file.is_file() and not file.name.startswith("."))
        return {path: {file.name.lower(): Source(file) for file in files}}
    archive = archive_around(path) or path
    folders: dict[Path, dict[str, Source]] = {}
    for member in sorted(_members(archive), key=lambda member: member.count("/")):
        name = PurePosixPath(member.replace("\\", "/").lstrip("/"))
        if not name.name.startswith(".") and "__MACOSX" not in name.parts:
            folders.setdefault(archive / name.parent, {}).setdefault(
                name.name.lower(), Source(archive, member)
            )
    inside = {folder: files for folder, files in folders.items() if folder.is_relative_to(path)}
    if folders and not inside:
        raise InputError(f"{archive} has no folder '{path.relative_to(archive)}'. {choose_among(folders)}")
    return inside


def archive_around(path: Path) -> Path | None:
    """The file that `path` leads into, as `feeds.zip/bus` does into `feeds.zip`."""
    return next((parent for parent in path.parents if parent.is_file()), None)


def _members(path: Path) -> list[str]:
    """The names of the files in a zip archive that is within the limits."""
    try:
        with zipfile.ZipFile(path) as archive:
            members = [member for member in archive.infolist() if not member.is_dir()]
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    except zipfile.BadZipFile:
        raise InputError(f"{path} is neither a folder nor a whole zip archive. Fetch it again.") from None
    size = sum(member.file_size for member in members)
    if len(members) > MAX_MEMBERS or size > MAX_UNPACKED_BYTES:
        raise InputError(
            f"{path} is over the limit of {MAX_MEMBERS:,} files or {MAX_UNPACKED_BYTES >> 30} GB unpacked. "
            "Unpack it and give the folder."
        )
    Source(path).check_unpacked(size)
    return [member.filename for member in members]
