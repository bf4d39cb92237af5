"""The read-only HTTP server: metrics, health, the live page and a symbol's buffer."""

import contextlib
import functools
import gzip
import importlib.resources
import logging
import ssl
import threading
import urllib.parse
from collections.abc import Callable, Iterator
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
from voltrack.service.http.access import Access, AccessSettings
from voltrack.service.http.connections import Listener
from voltrack.service.http.exporter import Exporter, ExportSettings
from voltrack.service.http.page_books import books_for_page
from voltrack.service.http.page_data import PageData
from voltrack.service.live_portfolios import LivePortfolios

log = logging.getLogger(__name__)

PROBES = ("/healthz", "/readyz")  # the only routes that need neither a login nor TLS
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
_NOT_FOUND = _Reply(b"not found\n", code=HTTPStatus.NOT_FOUND)
_NEEDS_LOGIN = _Reply(b"this route needs a login\n", code=HTTPStatus.UNAUTHORIZED)
_NEEDS_TLS = _Reply(b"this route needs https\n", code=HTTPStatus.BAD_REQUEST)

_Query = dict[str, str]


def _probe_reply(fault: str | None) -> _Reply:
    if fault is None:
        return _Reply(b"ok\n")
    return _Reply(f"{fault}\n".encode(), code=HTTPStatus.SERVICE_UNAVAILABLE)


def _json(value: Any) -> _Reply:
    return _Reply(msgspec.json.encode(value), "application/json")


def _page_file(name: str, kind: str, _: _Query) -> _Reply:
    page = importlib.resources.files("voltrack.service.http") / "page" / name
    return _Reply(page.read_bytes(), f"{kind}; charset=utf-8")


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
        self.routes: dict[str, Callable[[_Query], _Reply]] = {
            **{path: functools.partial(_page_file, *file) for path, file in _PAGE.items()},
            "/metrics": self._metrics,
            "/healthz": self._health,
            "/readyz": self._readiness,
            "/buffer.csv": self._buffer,
            "/page/symbols": self._symbols,
            "/page/symbol": self._symbol,
            "/page/portfolios": self._books,
        }

    def get(self, path: str, query: _Query) -> _Reply:
        return self.routes[path](query) if path in self.routes else _NOT_FOUND

    def _metrics(self, _: _Query) -> _Reply:
        return _Reply(self._exporter.scrape(), CONTENT_TYPE_PLAIN_0_0_4)

    def _health(self, _: _Query) -> _Reply:
        silence = self._status.stalled_for()
        stuck = f"the loop has not moved for {silence:.0f} s" if silence else None
        return _probe_reply(stuck or self._status.stall)

    def _readiness(self, _: _Query) -> _Reply:
        return _probe_reply(self._status.not_ready)

    def _symbols(self, query: _Query) -> _Reply:
        wanted = query.get("search", ""), query.get("order", ""), "descending" in query
        return _json(self._page_data.listing(*wanted) | {"waiting": self._status.not_ready})

    def _symbol(self, query: _Query) -> _Reply:
        return _json(self._page_data.detail(query.get("symbol", "")))

    def _books(self, query: _Query) -> _Reply:
        shown = self._portfolios.shown if self._portfolios else {}
        return _json(books_for_page(shown, query.get("search", ""), query.get("portfolio", "")))

    def _buffer(self, query: _Query) -> _Reply:
        symbol = query.get("symbol", "")
        if (state := lookup.tracker_of(self._engines, symbol)) is None:
            return _NO_SUCH_SYMBOL
        buffer = readings.buffer_of(state[0])
        text = writer.to_csv(buffer.times, [symbol], None, {"return": buffer.returns}, header=True)
        return _Reply(text, "text/csv; charset=utf-8")


class _Handler(BaseHTTPRequestHandler):
    """Handles one connection. Only GET and HEAD are allowed."""

    server: Listener

    def __init__(self, site: Site, *arguments: Any) -> None:
        self._site = site
        super().__init__(*arguments)

    def do_GET(self) -> None:
        self.server.idle.remove(self.connection)
        self._send(self._reply())

    do_HEAD = do_GET

    def _reply(self) -> _Reply:
        path, _, query = self.path.partition("?")
        refusal = self._refusal()
        if refusal is None:
            return self._site.get(path, dict(urllib.parse.parse_qsl(query)))
        if path not in PROBES:
            return refusal
        # The reason is left out, because it may name brokers, topics or symbols.
        is_ok = self._site.get(path, {}).code == HTTPStatus.OK
        return _probe_reply(None if is_ok else "unavailable")

    def _refusal(self) -> _Reply | None:
        access = self.server.access
        if access.tls and not isinstance(self.connection, ssl.SSLSocket):
            return _NEEDS_TLS
        return None if access.allows(self.headers.get("Authorization", "")) else _NEEDS_LOGIN

    def _send(self, reply: _Reply) -> None:
        body = reply.body
        headers = _HEADERS | {"Content-Type": reply.kind}
        if len(body) > 4096 and "gzip" in self.headers.get("Accept-Encoding", ""):
            body = gzip.compress(body, 1)
            headers["Content-Encoding"] = "gzip"
        self.send_response(reply.code)
        for name, value in (headers | {"Content-Length": str(len(body))}).items():
            self.send_header(name, value)
        if reply.code == HTTPStatus.UNAUTHORIZED:
            for challenge in self.server.access.challenges:
                self.send_header("WWW-Authenticate", challenge)
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(body)

    def version_string(self) -> str:
        """The Server header. With a login, it does not tell Python's version."""
        return "voltrack" if self.server.access.has_login else super().version_string()

    def log_message(self, format: str, *args: Any) -> None:
        pass


@contextlib.contextmanager
def serving(site: Site, host: str, port: int, access: Access | None = None) -> Iterator[str]:
    """Answer requests in the background, and yield the URL. Port 0 means any free port."""
    access = access or Access(AccessSettings())
    shown = f"[{host}]" if ":" in host else host
    try:
        server = Listener(host, port, functools.partial(_Handler, site), access)
    except OSError as error:
        raise InputError(
            f"cannot listen on {shown}:{port}: {error.strerror}. Choose another with --listen"
        ) from None
    scheme = "https" if access.tls else "http"
    with server, access.watching():
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield f"{scheme}://{shown}:{server.server_address[1]}"
        finally:
            server.shutdown()
