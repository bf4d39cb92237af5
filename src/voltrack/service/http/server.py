"""The read-only HTTP server: metrics, health, the live page and a symbol's buffer."""

import contextlib
import gzip
import importlib.resources
import logging
import socket
import socketserver
import threading
import urllib.parse
from collections.abc import Iterator
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import Any, NamedTuple

import msgspec
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4

from voltrack.engine import readings
from voltrack.errors import InputError
from voltrack.figures import writer
from voltrack.service.engines import Engines
from voltrack.service.health.status import Status
from voltrack.service.http import lookup
from voltrack.service.http.exporter import Exporter, ExportSettings
from voltrack.service.http.page_books import books_for_page
from voltrack.service.http.page_data import PageData
from voltrack.service.live_portfolios import LivePortfolios

log = logging.getLogger(__name__)

_PAGE = {
    "/": ("index.html", "text/html"),
    "/page.css": ("page.css", "text/css"),
    "/page.js": ("page.js", "text/javascript"),
    "/books.js": ("books.js", "text/javascript"),
    "/changes.js": ("changes.js", "text/javascript"),
    "/chart.js": ("chart.js", "text/javascript"),
    "/event.js": ("event.js", "text/javascript"),
    "/figures.js": ("figures.js", "text/javascript"),
    "/text.js": ("text.js", "text/javascript"),
    "/units.js": ("units.js", "text/javascript"),
}
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; img-src data:",
    "X-Content-Type-Options": "nosniff",
}


class _Reply(NamedTuple):
    """The answer to a request."""

    body: bytes
    kind: str = "text/plain; charset=utf-8"
    code: HTTPStatus = HTTPStatus.OK


_NO_SUCH_SYMBOL = _Reply(b"this instance has no such symbol\n", code=HTTPStatus.NOT_FOUND)


def _probe_reply(fault: str | None) -> _Reply:
    if fault is None:
        return _Reply(b"ok\n")
    return _Reply(f"{fault}\n".encode(), code=HTTPStatus.SERVICE_UNAVAILABLE)


def _json(value: Any) -> _Reply:
    return _Reply(msgspec.json.encode(value), "application/json")


class Site:
    """The routes."""

    def __init__(
        self,
        engines: Engines,
        status: Status,
        page_data: PageData,
        export: ExportSettings,
        portfolios: LivePortfolios | None = None,
    ) -> None:
        self._engines = engines
        self._status = status
        self._page_data = page_data
        self._portfolios = portfolios
        self._exporter = Exporter(engines, status, export, portfolios)

    def get(self, path: str, query: dict[str, str]) -> _Reply:
        if path in _PAGE:
            name, kind = _PAGE[path]
            page = importlib.resources.files("voltrack.service.http") / "page" / name
            return _Reply(page.read_bytes(), f"{kind}; charset=utf-8")
        if path == "/metrics":
            return _Reply(self._exporter.scrape(), CONTENT_TYPE_PLAIN_0_0_4)
        if path == "/healthz":
            silence = self._status.stalled_for()
            stuck = f"the loop has not moved for {silence:.0f} s" if silence else None
            return _probe_reply(stuck or self._status.stall)
        if path == "/readyz":
            return _probe_reply(self._status.not_ready)
        if path == "/buffer.csv":
            return self._buffer(query.get("symbol", ""))
        if path == "/page/symbols":
            wanted = query.get("search", ""), query.get("order", ""), "descending" in query
            return _json(self._page_data.listing(*wanted) | {"waiting": self._status.not_ready})
        if path == "/page/symbol":
            return _json(self._page_data.detail(query.get("symbol", "")))
        if path == "/page/portfolios":
            shown = self._portfolios.shown if self._portfolios else {}
            return _json(books_for_page(shown, query.get("search", ""), query.get("portfolio", "")))
        return _Reply(b"not found\n", code=HTTPStatus.NOT_FOUND)

    def _buffer(self, symbol: str) -> _Reply:
        if (state := lookup.tracker_of(self._engines, symbol)) is None:
            return _NO_SUCH_SYMBOL
        buffer = readings.buffer_of(state[0])
        text = writer.to_csv(buffer.times, [symbol], None, {"return": buffer.returns}, header=True)
        return _Reply(text, "text/csv; charset=utf-8")


class _Server(socketserver.ThreadingTCPServer):
    """A server with a thread for each connection."""

    allow_reuse_address = True
    daemon_threads = True
    request_queue_size = 64

    def __init__(self, host: str, port: int, site: Site) -> None:
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self.site = site
        super().__init__((host, port), _Handler)


class _Handler(BaseHTTPRequestHandler):
    """Handles one connection. Only GET and HEAD are allowed."""

    server: _Server
    timeout = 30

    def do_GET(self) -> None:
        path, _, query = self.path.partition("?")
        reply = self.server.site.get(path, dict(urllib.parse.parse_qsl(query)))
        body = reply.body
        headers = _HEADERS | {"Content-Type": reply.kind}
        if len(body) > 4096 and "gzip" in self.headers.get("Accept-Encoding", ""):
            body = gzip.compress(body, 1)
            headers["Content-Encoding"] = "gzip"
        self.send_response(reply.code)
        for name, value in (headers | {"Content-Length": str(len(body))}).items():
            self.send_header(name, value)
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(body)

    do_HEAD = do_GET

    def handle(self) -> None:
        with contextlib.suppress(ConnectionError):
            super().handle()

    def log_message(self, format: str, *args: Any) -> None:
        pass


@contextlib.contextmanager
def serving(site: Site, host: str, port: int) -> Iterator[str]:
    """Answer requests in the background, and yield the URL. Port 0 means any free port."""
    shown = f"[{host}]" if ":" in host else host
    try:
        server = _Server(host, port, site)
    except OSError as error:
        raise InputError(
            f"cannot listen on {shown}:{port}: {error.strerror}. Choose another with --listen"
        ) from None
    with server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield f"http://{shown}:{server.server_address[1]}"
        finally:
            server.shutdown()
