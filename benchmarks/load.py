"""A broker of the benchmark's own, and ticks produced faster than kafka-python can."""

import contextlib
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import msgspec
from confluent_kafka import Producer

from deploy.kafka.broker import Broker, free_port
from tests.support.cluster import START, Cluster
from tests.support.process import Process, Processes
from voltrack import offline

WARM = 2000  # ticks that fill a symbol's buffer
_RETURNS = offline.simulate(100_003, 2e-8, 0.08, 0.9, dof=8).returns.round(8).tolist()


@contextlib.contextmanager
def running_broker() -> Iterator[tuple[str, Processes]]:
    with tempfile.TemporaryDirectory() as folder, Processes(Path(folder)) as processes:
        broker = Broker(Path(folder), free_port())
        broker.start()
        try:
            yield broker.address, processes
        finally:
            broker.stop(force=True)


def produce(
    cluster: Cluster, symbols: int, ticks: range, per_record: int = 1, rate: float | None = None
) -> None:
    """These tick numbers of each symbol, a second apart in event time; at most `rate` a second."""
    producer = Producer({"bootstrap.servers": cluster.address, "linger.ms": 5})
    names, start = [f"S{i:05d}" for i in range(symbols)], time.monotonic()
    for first in ticks[::per_record]:
        for i, name in enumerate(names):
            items = [
                {
                    "symbol": name,
                    "ts": START + 1000 * t,
                    "return": _RETURNS[(t + 997 * i) % len(_RETURNS)],
                }
                for t in range(first, first + per_record)
            ]
            value = msgspec.json.encode(items if per_record > 1 else items[0])
            producer.produce(cluster.topic, value, name)
        while len(producer) * per_record > 50_000:
            producer.poll(0.01)
        producer.poll(0)
        if rate:
            due = start + (first + per_record - ticks.start) * symbols / rate
            time.sleep(max(due - time.monotonic(), 0.0))
    if producer.flush(120):
        raise SystemExit("the broker did not take every record")


def megabytes(process: Process, field: str = "VmRSS") -> float:
    """Resident now, or with VmHWM at its peak. Linux only."""
    lines = Path(f"/proc/{process.popen.pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(field)) * 1024 / 1e6
