"""A TCP proxy on loopback, in front of a test's broker, which can lose or slow requests."""

import contextlib
import socket
import socketserver
import struct
import threading
import time

HOST = "127.0.0.1"
PRODUCE = 0
FETCH = 1
JOIN_GROUP = 11
TXN_OFFSET_COMMIT = 28
_END_TXN = 26
_NAMING_BROKERS = {3, 10, 60}  # Metadata, FindCoordinator and DescribeCluster
_SIZE = struct.Struct(">i")
_REQUEST = struct.Struct(">hhi")  # its kind, its version, and the number that its reply repeats
_REPLY = struct.Struct(">i")


def _frames(connection):
    with contextlib.suppress(OSError), connection.makefile("rb") as stream:
        while len(front := stream.read(_SIZE.size)) == _SIZE.size:
            (size,) = _SIZE.unpack(front)
            if len(frame := stream.read(size)) == size:
                yield frame


def _forward(frames, connection):
    """Send the frames until one side closes. Then close the other side."""
    with contextlib.suppress(OSError):
        for frame in frames:
            connection.sendall(_SIZE.pack(len(frame)) + frame)
    with contextlib.suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)


class _Relay(socketserver.BaseRequestHandler):
    """One client's connection."""

    def handle(self):
        self._kinds = {}
        self._lost_replies = set()
        with socket.create_connection((HOST, self.server.broker_port)) as broker:
            for connection in (broker, self.request):
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            back = threading.Thread(
                target=_forward, args=(self._replies(broker), self.request), daemon=True
            )
            back.start()
            _forward(self._requests(), broker)
            back.join()

    def _requests(self):
        for frame in _frames(self.request):
            kind, _, number = _REQUEST.unpack_from(frame)
            self._kinds[number] = kind
            if kind in self.server.swallowed:
                continue
            while kind in self.server.held:
                time.sleep(0.05)
            if kind == PRODUCE and self.server.bytes_a_second:
                time.sleep(len(frame) / self.server.bytes_a_second)
            if kind == _END_TXN and self.server.to_lose:
                part = self.server.to_lose
                self.server.to_lose = None
                if part == "request":
                    self.server.lost.set()
                    continue
                self._lost_replies.add(number)
            yield frame

    def _replies(self, broker):
        ports = self.server.broker_port, self.server.server_address[1]
        theirs, ours = (HOST.encode() + struct.pack(">i", port) for port in ports)
        for frame in _frames(broker):
            (number,) = _REPLY.unpack_from(frame)
            if number in self._lost_replies:
                self.server.lost.set()
            elif self._kinds.pop(number) in _NAMING_BROKERS:
                yield frame.replace(theirs, ours)  # or the client would go round the proxy
            else:
                yield frame


class Proxy(socketserver.ThreadingTCPServer):
    """Clients that start at `address` send everything through it."""

    daemon_threads = True

    def __init__(self, broker, port=0):
        super().__init__((HOST, port), _Relay)
        self.broker_port = broker.port
        self.address = f"{HOST}:{self.server_address[1]}"
        self.to_lose = None
        self.lost = threading.Event()
        self.swallowed = set()  # kinds of request that are lost, on connections that stay open
        self.held = set()  # kinds of request that wait until they are taken out of this set
        self.bytes_a_second = None  # of what is produced

    def lose_next_commit(self, part):
        """Lose its "request" or its "reply", and then set `lost`. The connection stays open."""
        self.lost.clear()
        self.to_lose = part

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.held.clear()
        self.shutdown()
        self.server_close()
