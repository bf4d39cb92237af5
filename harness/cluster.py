"""A topic and a group on a real broker, and ways to compare their state with a run on a file."""

import contextlib
import json
import uuid
import zlib
from dataclasses import replace

import numpy as np
import pytest
from kafka import KafkaAdminClient, KafkaProducer

from voltrack import offline
from voltrack.engine import segments, storage
from voltrack.engine.engine import Engine
from voltrack.engine.settings import ModelSettings
from voltrack.engine.symbol_info import SymbolInfo
from voltrack.io.files.options import FileFormat
from voltrack.io.files.reader import read_file
from voltrack.service.kafka.python.connection import Connection
from voltrack.service.kafka.python.topics import Topics

START = 1_700_000_000_000  # milliseconds
CLIENTS = ("kafka-python", "confluent")
both_clients = pytest.mark.parametrize("client", CLIENTS)


def make_ticks(symbols, each, seed=0):
    """Prices of several symbols in turn, a minute apart."""
    paths = [offline.simulate(each, 2e-7, 0.1, 0.85, seed=seed + i).returns for i in range(symbols)]
    prices = (100.0 * np.exp(np.cumsum(paths, axis=1))).tolist()
    return [
        {"symbol": f"S{i}", "ts": START + 60_000 * t, "price": prices[i][t]}
        for t in range(each)
        for i in range(symbols)
    ]


def write_csv(path, ticks):
    rows = [f"{tick['ts']},{tick['symbol']},{tick['price']!r}\n" for tick in ticks]
    path.write_text("ts,symbol,price\n" + "".join(rows))
    return path


def body(data):
    return storage.unpack(data).body.tobytes()


def file_run(path, **settings):
    """Each symbol's whole state after one uninterrupted run over a file."""
    engine = Engine(ModelSettings(**settings))
    engine.learn(read_file(str(path), FileFormat()).ticks)
    return {symbol: body(engine.dump(symbol, {})) for symbol in engine.symbols()}


def stored_bodies(records):
    """Returns each symbol's state from a state topic's records, by a slow and obvious recovery."""
    latest = {tuple(json.loads(record.key)[1:]): record.value for record in records}
    found = {}
    for (*partition, symbol), data in latest.items():
        if not isinstance(symbol, str) or data is None:
            continue
        found[symbol] = body(data)
        if (first := storage.unpack(data).header.get("log_from")) is None:
            continue
        end = storage.unpack(latest[*partition, None]).header["log_end"]
        start = storage.unpack(latest[*partition, None]).header["log_start"]
        for number in range(max(first, start), end):
            ticks, grace, ranges, _ = segments.decode(latest[*partition, number])
            if symbol in ticks.symbols:
                engine = Engine(replace(SymbolInfo.of(data).settings, grace=grace, ranges=ranges))
                engine.load(symbol, data)
                engine.learn(ticks[ticks.codes == ticks.symbols.index(symbol)])
                found[symbol] = body(data := engine.dump(symbol, {"seen": 0.0}))
    return found


class Cluster:
    def __init__(self, address, processes, partitions=4, replicas=1, client=CLIENTS[0]):
        self.address = address
        self.processes = processes
        self.partitions = partitions
        self.topic = self.group = f"t{uuid.uuid4().hex[:8]}"
        self.client = client
        self.state_topic = f"voltrack-state-{self.group}"
        self.admin = KafkaAdminClient(bootstrap_servers=address.split(","))
        self.create(self.topic, partitions, replicas)
        self.producer = self.new_producer()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.producer.close()
        self.admin.close()

    def create(self, topic, partitions=1, replicas=1, **configs):
        configs = {name.replace("_", "."): str(value) for name, value in configs.items()}
        configs.setdefault("max.message.bytes", str(2**23))
        wanted = {"num_partitions": partitions, "replication_factor": replicas, "configs": configs}
        self.admin.create_topics({topic: wanted}, wait_for_metadata=True)

    def new_producer(self, **options):
        sizes = {"linger_ms": 5, "batch_size": 2**17, "max_request_size": 2**23}
        return KafkaProducer(bootstrap_servers=self.address.split(","), **sizes, **options)

    def send(self, ticks, partition=None, producer=None, topic=None):
        """Send each tick as one record. A (key, value) pair is sent as it is."""
        producer = producer or self.producer
        sent = []
        for tick in ticks:
            is_raw = isinstance(tick, tuple)
            key, value = tick if is_raw else (tick["symbol"].encode(), json.dumps(tick).encode())
            place = zlib.crc32(key or b"") % self.partitions if partition is None else partition
            sent.append(producer.send(topic or self.topic, value, key, partition=place))
        producer.flush(90)
        assert all(future.succeeded() for future in sent)

    def serve(self, *arguments, env=None):
        place = ["--brokers", self.address, "--topic", self.topic, "--group", self.group]
        quick = ["--session-timeout", "3s", "--checkpoint-interval", "200ms"]
        quick += [] if self.client == CLIENTS[0] else ["--client", self.client]
        return self.processes.voltrack("serve", *place, *quick, *arguments, env=env)

    def read(self, topic):
        """Yields a topic's records, as a read_committed consumer sees them."""
        with contextlib.closing(Topics(Connection(self.address, {}))) as topics:
            yield from topics.read(topic, range(topics.partitions(topic)), lambda: None)

    def stored_records(self):
        """The snapshots and the markers."""
        return {k: r for k, r in self._latest().items() if not isinstance(k[2], int)}

    def stored_segments(self):
        return {k: r for k, r in self._latest().items() if isinstance(k[2], int)}

    def _latest(self):
        latest = {record.key: record for record in self.read(self.state_topic)}
        return {tuple(json.loads(key)[1:]): r for key, r in latest.items() if r.value is not None}

    def stored(self):
        return stored_bodies(self.read(self.state_topic))

    def assert_same_as_file_run(self, ticks, **settings):
        expected = file_run(write_csv(self.processes.folder / "ticks.csv", ticks), **settings)
        stored = self.stored()
        assert stored.keys() == expected.keys()
        assert [symbol for symbol in expected if stored[symbol] != expected[symbol]] == []
