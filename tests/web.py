"""A web server on 127.0.0.1 that can misbehave as real ones do."""

import hashlib
import re
import socket
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class Server(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.files = {}
        """Bytes by path."""
        self.requests = []
        """The headers of each."""
        self.sent_bytes = 0
        self.script = []
        """What the next requests get: a status, `("drop", bytes)` or `("stall", bytes)`."""
        self.validator = "etag"
        """Or "weak", "date" or None."""
        self.honours_range = True
        self.honours_if_range = True
        self.chunked = False
        self.closing = threading.Event()


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def do_GET(self):
        server = self.server
        server.requests.append(self.headers)
        step = server.script.pop(0) if server.script else ("drop", None)
        content = server.files.get(self.path)
        if isinstance(step, int) or content is None:
            self.send_error(step if isinstance(step, int) else 404)
            return
        headers = self._validators(content)
        asked = re.fullmatch(r"bytes=(\d+)-", self.headers.get("Range", ""))
        unchanged = self.headers.get("If-Range") in (None, *headers.values()) or not server.honours_if_range
        first = int(asked[1]) if asked and server.honours_range and unchanged else 0
        if first and first >= len(content):
            self.send_error(416)
            return
        self.send_response(206 if first else 200)
        if first:
            headers["Content-Range"] = f"bytes {first}-{len(content) - 1}/{len(content)}"
        body = content[first:]
        if server.chunked:
            headers["Transfer-Encoding"] = "chunked"
            body = b"%x\r\n%b\r\n0\r\n\r\n" % (len(body), body)
        else:
            headers["Content-Length"] = str(len(body))
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        ending, count = step
        server.sent_bytes += len(body[:count])
        self.wfile.write(body[:count])
        if ending == "stall":
            server.closing.wait()

    def _validators(self, content):
        tag = hashlib.sha256(content).hexdigest()
        date = f"Wed, 01 Jan {2000 + int(tag, 16) % 1000} 00:00:00 GMT"
        return {
            "etag": {"ETag": f'"{tag}"'},
            "weak": {"ETag": f'W/"{tag}"', "Last-Modified": date},
            "date": {"Last-Modified": date},
            None: {},
        }[self.server.validator]

    def log_message(self, *arguments):
        """Keep standard error for the program under test."""


@contextmanager
def serving():
    with Server() as server:
        threading.Thread(target=server.serve_forever, kwargs={"poll_interval": 0.005}, daemon=True).start()
        try:
            yield server
        finally:
            server.closing.set()
            server.shutdown()


@contextmanager
def closed_port():
    """An address on 127.0.0.1 that is held, and where nothing listens."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"http://127.0.0.1:{held.getsockname()[1]}"
