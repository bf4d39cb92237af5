"""Accepts connections and starts TLS on them, so that no client can hold up another."""

import contextlib
import socket
import socketserver
import ssl
import threading
from collections.abc import Callable, Iterator
from typing import Any

from voltrack.service.http.access import Access

MOST_IDLE = 256  # connections that have not sent a whole request yet
_TIMEOUT_SECONDS = 30.0  # for each read and write
_TLS_HANDSHAKE = b"\x16"  # the first byte that a TLS client sends


class IdleConnections:
    """The connections that have not sent a whole request yet.

    If there are too many, the oldest one is ended. So slow clients cannot use up the threads and
    the file descriptors, and a new client is always heard.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._oldest_first: dict[socket.socket, None] = {}

    @contextlib.contextmanager
    def counting(self, connection: socket.socket) -> Iterator[None]:
        """Count the connection as idle, until `remove` is called or the `with` block ends."""
        with self._lock:
            self._oldest_first[connection] = None
            if len(self._oldest_first) > MOST_IDLE:
                self._end_oldest()
        try:
            yield
        finally:
            self.remove(connection)

    def remove(self, connection: socket.socket) -> None:
        with self._lock:
            self._oldest_first.pop(connection, None)

    def _end_oldest(self) -> None:
        oldest = next(iter(self._oldest_first))
        del self._oldest_first[oldest]
        with contextlib.suppress(OSError):
            # SSLSocket's own method would drop the TLS state, which another thread is using.
            socket.socket.shutdown(oldest, socket.SHUT_RDWR)


class Listener(socketserver.ThreadingTCPServer):
    """A server with a thread for each connection. That thread also does the TLS handshake.

    With a certificate, plain connections are still passed to the handler, which decides what they
    may read.
    """

    allow_reuse_address = True
    daemon_threads = True
    request_queue_size = 64

    def __init__(self, host: str, port: int, handler: Callable[..., Any], access: Access) -> None:
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self.access = access
        self.idle = IdleConnections()
        super().__init__((host, port), handler)

    def finish_request(self, request: Any, client_address: Any) -> None:
        request.settimeout(_TIMEOUT_SECONDS)
        try:
            connection = self._with_tls(request)
        except OSError:  # the client has gone, or has sent nothing
            return
        try:
            with self.idle.counting(connection):
                super().finish_request(connection, client_address)
        except (ConnectionError, TimeoutError, ssl.SSLError):
            pass
        finally:
            if connection is not request:
                connection.close()

    def _with_tls(self, connection: socket.socket) -> socket.socket:
        """Wrap the connection if the client starts TLS. The first read does the handshake."""
        if (tls := self.access.tls) is None:
            return connection
        with self.idle.counting(connection):
            first_byte = connection.recv(1, socket.MSG_PEEK)
        if first_byte != _TLS_HANDSHAKE:
            return connection
        return tls.wrap_socket(connection, server_side=True, do_handshake_on_connect=False)
