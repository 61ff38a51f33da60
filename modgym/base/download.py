"""Downloads that go on where they stopped, and take their name only when whole and checked.

The bytes gather in NAME.part. NAME.part.json says which version of which address they are, so that pieces of two
versions are never joined.
"""

import errno
import http.client
import logging
import os
import re
import shutil
import ssl
import time
import urllib.error
import urllib.request
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from http import HTTPStatus
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit

from filelock import FileLock
from rich.console import Console
from rich.progress import (
    BarColumn,
    DownloadColumn,
    Progress,
    TextColumn,
    TimeRemainingColumn,
    TransferSpeedColumn,
)

from modgym.base.errors import InputError
from modgym.base.files import read_json, write_json

log = logging.getLogger("modgym")

TIMEOUT_S = 30.0
"""How long the server may be silent."""
PAUSE_S = 1.0
"""The wait before trying again."""
MAX_FRUITLESS_TRIES = 3
"""A download ends after this many tries in a row that got no further."""
_CHUNK_BYTES = 1 << 20
_BYTES_PER_MB = 1e6
_PAGE_START_BYTES = 256
_THIS_MACHINE = ("localhost", "127.0.0.1", "::1")
_ABSENT = (HTTPStatus.FORBIDDEN, HTTPStatus.NOT_FOUND, HTTPStatus.GONE)
"""A store that does not list its files answers 403 for one that it lacks."""
_BUSY = (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS)
_CHECK_CONNECTION = "Check the connection, the address and any proxy"

Fault = Callable[[Path], str | None]
"""What is wrong with a file, as a phrase such as "is not a zip archive", or None if it is sound."""


class AbsentError(InputError):
    """The server has no such file. The message gives the cause, and leaves the cure to the caller."""


class _Interrupted(Exception):
    """A failure that another try may get past."""

    def __init__(self, cause: str, cure: str = _CHECK_CONNECTION) -> None:
        super().__init__(cause)
        self.cure = cure


class _Version(NamedTuple):
    """One state of a file on a server."""

    url: str
    validator: str | None
    """What If-Range may name it by. Without one, a download cannot be resumed."""
    size_bytes: int | None


class _Part:
    """What has arrived of the file at `url`, in this run or an earlier one."""

    def __init__(self, url: str, target: Path) -> None:
        self.url = url
        self.path = target.with_name(f"{target.name}.part")
        self._note = target.with_name(f"{target.name}.part.json")
        self.version: _Version | None = None
        with suppress(InputError, KeyError, TypeError):  # without a readable note, the bytes are of no use
            self.version = _Version(**read_json(self._note)["version"])

    @property
    def size_bytes(self) -> int:
        """How much has arrived."""
        return self.path.stat().st_size if self.path.exists() else 0

    @property
    def is_whole(self) -> bool:
        """Whether all the promised bytes have arrived."""
        version = self.version
        return version is not None and version.url == self.url and 0 < self.size_bytes == version.size_bytes

    def resuming_headers(self) -> dict[str, str]:
        """The headers that ask for the rest, or none if the download must start over."""
        version = self.version
        if version and version.url == self.url and version.validator and self.size_bytes:
            return {"Range": f"bytes={self.size_bytes}-", "If-Range": version.validator}
        return {}

    def start(self, version: _Version) -> None:
        """Begin again, for the bytes of `version`."""
        self.discard()
        write_json(self._note, {"version": version._asdict()})
        self.version = version

    def discard(self) -> None:
        """Remove the bytes and their note."""
        self.path.unlink(missing_ok=True)
        self._note.unlink(missing_ok=True)
        self.version = None


def is_web_address(url: str) -> bool:
    """Whether `url` is a plain http or https address, without a user's name."""
    try:
        parts = urlsplit(url)
        has_host = bool(parts.hostname) and parts.port != 0 and parts.username is None
    except ValueError:
        return False
    return has_host and parts.scheme in ("http", "https") and re.fullmatch(r"[!-~]+", url) is not None


def download(url: str, path: Path, fault: Fault) -> bool:
    """Fetch a file with a progress bar, unless a sound one is there. Returns whether it was fetched.

    Args:
        url: An http or https address.
        path: Where the file belongs. Its folder is created.
        fault: Judges the file that is there, and the one that arrives.
    """
    if not is_web_address(url):
        raise InputError(f"'{url}' is not a web address. Write it like https://host/file.")
    path.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(path.with_name(f".{path.name}.lock")):  # two runs would write into the same part
        if path.exists():
            problem = fault(path)
            if problem is None:
                return False
            log.warning("%s %s, so it is fetched again.", path, problem)
        part = _Part(url, path)
        _complete(part)
        if problem := _page_fault(part.path) or fault(part.path):
            part.discard()
            raise InputError(
                f"What {url} sent {problem}, and was not kept. Check the address, and whether a proxy or a "
                "sign-in page answers in its place; then run the command again."
            )
        os.replace(part.path, path)
        part.discard()
    return True


def _page_fault(path: Path) -> str | None:
    with path.open("rb") as file:
        start = file.read(_PAGE_START_BYTES).lstrip().lower()
    return "is a web page" if start.startswith((b"<!doctype html", b"<html")) else None


def _complete(part: _Part) -> None:
    """Try until the part is whole, for as long as the tries get further."""
    furthest_bytes = part.size_bytes
    fruitless = 0
    while not part.is_whole:
        try:
            _receive(part)
            return
        except _Interrupted as failure:
            fruitless = 0 if part.size_bytes > furthest_bytes else fruitless + 1
            furthest_bytes = max(furthest_bytes, part.size_bytes)
            if fruitless == MAX_FRUITLESS_TRIES:
                resumes = ": it goes on where it stopped" if part.resuming_headers() else ""
                raise InputError(
                    f"{part.url} could not be fetched: {failure}. {failure.cure}, "
                    f"and run the command again{resumes}."
                ) from None
            log.info("Trying again: %s.", failure)
            time.sleep(PAUSE_S)
        except OSError as error:
            if error.errno not in (errno.ENOSPC, errno.EDQUOT):
                raise
            raise _disk_full(part) from None


def _receive(part: _Part) -> None:
    """Make one request, and add its answer to the part."""
    with _request(part) as response:
        size_bytes = _line_up(part, response)
        if size_bytes and size_bytes - part.size_bytes > shutil.disk_usage(part.path.parent).free:
            raise _disk_full(part)
        with part.path.open("ab") as file, _bar(part.path.stem, part.size_bytes, size_bytes) as advance:
            while chunk := _read(response):
                file.write(chunk)
                advance(len(chunk))
            file.flush()
            os.fsync(file.fileno())
    if size_bytes is not None and part.size_bytes != size_bytes:
        raise _Interrupted(f"the connection ended after {part.size_bytes:,} of {size_bytes:,} bytes")


def _request(part: _Part) -> http.client.HTTPResponse:
    """The server's answer, up to its headers."""
    is_local = urlsplit(part.url).hostname in _THIS_MACHINE  # a proxy would take that for its own machine
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({} if is_local else None))
    request = urllib.request.Request(part.url, headers={"User-Agent": "modgym", **part.resuming_headers()})
    try:
        return opener.open(request, timeout=TIMEOUT_S)
    except urllib.error.HTTPError as error:
        error.close()
        if error.code == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
            part.discard()
            raise _Interrupted("the file on the server has become shorter") from None
        raise _refusal(part.url, error.code) from None
    except (OSError, http.client.HTTPException, ValueError) as error:
        reason = error.reason if isinstance(error, urllib.error.URLError) else error
        if isinstance(reason, ssl.SSLCertVerificationError):
            raise InputError(
                f"The certificate of {part.url} is not trusted ({reason}). Check the address and the clock, "
                "or name your network's certificates in SSL_CERT_FILE."
            ) from None
        raise _Interrupted(f"the server cannot be reached ({_in_words(reason)})") from None


def _refusal(url: str, status: int) -> Exception:
    answer = f"{status} {http.client.responses.get(status, '')}".strip()
    if status in _ABSENT:
        return AbsentError(f"{url} is not there: the server answers {answer}.")
    if status in _BUSY or status >= HTTPStatus.INTERNAL_SERVER_ERROR:
        return _Interrupted(f"the server answers {answer}", cure="Wait a while")
    return InputError(f"{url} could not be fetched: the server answers {answer}. {_CHECK_CONNECTION}.")


def _line_up(part: _Part, response: http.client.HTTPResponse) -> int | None:
    """Make the part end where the answer's bytes begin. Returns the whole file's size, if it is known."""
    validator = _validator(response)
    if response.status != HTTPStatus.PARTIAL_CONTENT:
        if part.size_bytes:
            log.info("Starting over: the file has changed, or the server cannot resume it.")
        part.start(_Version(part.url, validator, response.length))
        return response.length
    known = part.version
    span = re.fullmatch(r"bytes (\d+)-\d+/(\d+)", response.headers.get("Content-Range", ""))
    if known and span:
        first_byte, size_bytes = map(int, span.groups())
        # Some servers honour Range and ignore If-Range.
        is_same = validator in (None, known.validator) and known.size_bytes in (None, size_bytes)
        if is_same and first_byte == part.size_bytes:
            return size_bytes
    part.discard()
    raise _Interrupted("the server sent a piece that does not continue what had arrived")


def _validator(response: http.client.HTTPResponse) -> str | None:
    """A weak tag does not promise equal bytes, so If-Range takes neither it nor a date beside it."""
    tag = response.headers.get("ETag")
    if tag:
        return None if tag.startswith("W/") else tag
    return response.headers.get("Last-Modified")


def _read(response: http.client.HTTPResponse) -> bytes:
    """The next bytes, or none at the end. `read` would lose those it holds when the connection fails."""
    try:
        return response.read1(_CHUNK_BYTES)
    except (OSError, http.client.HTTPException) as error:
        raise _Interrupted(f"the connection was lost ({_in_words(error)})") from None


def _in_words(reason: object) -> str:
    if isinstance(reason, TimeoutError):
        return f"no answer for {TIMEOUT_S:g} s"
    if isinstance(reason, http.client.HTTPException):
        return "the answer is cut short or garbled"
    return getattr(reason, "strerror", None) or str(reason)


def _disk_full(part: _Part) -> InputError:
    size_bytes = part.version.size_bytes if part.version else None
    amount = f" of {size_bytes / _BYTES_PER_MB:,.1f} MB" if size_bytes else ""
    return InputError(
        f"The disk of {part.path.parent} has no room for {part.path.stem}{amount}. "
        "Free some space and run the command again, or choose another folder."
    )


@contextmanager
def _bar(label: str, done_bytes: int, size_bytes: int | None) -> Iterator[Callable[[int], None]]:
    """A bar on standard error, and a function that adds bytes to it."""
    with Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        DownloadColumn(),
        TransferSpeedColumn(),
        TimeRemainingColumn(),
        console=Console(stderr=True),
    ) as bar:
        task = bar.add_task(label, total=size_bytes, completed=done_bytes)
        yield lambda count: bar.advance(task, count)
