"""Starts a broker for a benchmark, and produces ticks faster than kafka-python can."""

import contextlib
import functools
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import msgspec
from confluent_kafka import Producer

from deploy.kafka.broker import Broker, free_port
from harness import encodings
from harness.cluster import START, Cluster
from harness.process import Process, Processes
from voltrack import offline

WARM = 2000  # ticks that fill a symbol's buffer
_PATIENCE = 120  # seconds for the broker to take what is sent
Field = Callable[[Any], bytes]


@contextlib.contextmanager
def running_broker() -> Iterator[tuple[str, Processes]]:
    with tempfile.TemporaryDirectory() as folder:
        broker = Broker(Path(folder), free_port())
        broker.start()
        try:
            with Processes(Path(folder)) as processes:
                yield broker.address, processes
        finally:
            broker.stop(force=True)


class Encoding:
    """How to write a tick: as the joined bytes of its three fields.

    For speed, each value of a field is encoded only once.
    """

    def __init__(self, symbol: Field, time: Field, value: Field) -> None:
        self.symbol = symbol
        self.time = time
        self._value = value

    @functools.cached_property
    def returns(self) -> list[bytes]:
        simulated = offline.simulate(100_003, 2e-8, 0.08, 0.9, dof=8).returns
        return [self._value(value) for value in simulated.round(8).tolist()]


JSON = Encoding(
    lambda symbol: b'{"symbol":' + msgspec.json.encode(symbol),
    lambda ms: b',"ts":%d' % ms,
    lambda value: b',"return":%b}' % msgspec.json.encode(value),
)
_AVRO_FIELDS = {"symbol": "string", "ts": "long", "return": "double"}
AVRO_SCHEMA = encodings.record_of(**_AVRO_FIELDS)
AVRO = Encoding(*(functools.partial(encodings.avro, kind) for kind in _AVRO_FIELDS.values()))


def symbol_name(number: int) -> str:
    return f"S{number:05d}"


class Feed:
    """Produces ticks for many symbols. A symbol's ticks are a second apart in event time.

    `size` counts the bytes of the keys and the values.
    """

    def __init__(
        self, cluster: Cluster, symbols: int, encoding: Encoding = JSON, linger_ms: int = 5
    ) -> None:
        self._producer = Producer({"bootstrap.servers": cluster.address, "linger.ms": linger_ms})
        self._topic = cluster.topic
        self._encoding = encoding
        self._returns = encoding.returns
        self._keys = [symbol_name(i).encode() for i in range(symbols)]
        self._heads = [encoding.symbol(key.decode()) for key in self._keys]
        self._producer.list_topics(cluster.topic, 30)
        self.size = 0

    def _values(self, ticks: range) -> list[bytes]:
        """A record for each symbol. Several ticks make a JSON array."""
        returns = self._returns
        count = len(self._returns)
        times = [(t, self._encoding.time(START + 1000 * t)) for t in ticks]
        heads = enumerate(self._heads)
        if len(times) == 1:
            ((t, stamp),) = times
            return [head + stamp + returns[(t + 997 * i) % count] for i, head in heads]
        return [
            b"[%b]" % b",".join([head + at + returns[(t + 997 * i) % count] for t, at in times])
            for i, head in heads
        ]

    def send(self, ticks: range, per_record: int = 1, rate: float | None = None) -> list[float]:
        """Send the ticks with these numbers for each symbol, at most `rate` ticks a second.

        Returns the time at which the producer received each record of the last symbol.
        """
        producer = self._producer
        topic = self._topic
        start = time.monotonic()
        sent = []
        for first in ticks[::per_record]:
            end = min(first + per_record, ticks.stop)
            values = self._values(range(first, end))
            for value, key in zip(values, self._keys, strict=True):
                producer.produce(topic, value, key)
            sent.append(time.monotonic())
            self.size += sum(map(len, values)) + sum(map(len, self._keys))
            while len(producer) * per_record > 50_000 and time.monotonic() < sent[-1] + _PATIENCE:
                producer.poll(0.01)
            producer.poll(0)
            if rate:
                due = start + (end - ticks.start) * len(values) / rate
                time.sleep(max(due - time.monotonic(), 0.0))
        if producer.flush(_PATIENCE):
            raise SystemExit("the broker did not take every record")
        return sent


def megabytes(process: Process, field: str = "VmRSS") -> float:
    """Returns a process's resident memory, or its peak for the field VmHWM. Linux only."""
    lines = Path(f"/proc/{process.popen.pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(field)) * 1024 / 1e6
