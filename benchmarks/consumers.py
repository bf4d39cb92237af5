"""The consumers that `service.py` starts: python -m benchmarks.consumers NAME ADDRESS TOPIC

Each peer prints its count of ticks as it goes.
"""

import collections
import json
import sys
import tempfile
import time
import uuid
from collections.abc import Callable
from typing import Any

import msgspec
import numpy as np

_QUIET = 600  # seconds without a record, after which a peer ends


def _bare(fetch: Callable[[], list[bytes]]) -> None:
    decode, ticks, last = msgspec.json.Decoder().decode, 0, time.monotonic()
    while time.monotonic() < last + _QUIET:
        if count := len([decode(value) for value in fetch()]):
            ticks, last = ticks + count, time.monotonic()
            print(ticks, flush=True)


def kafka_python(address: str, topic: str) -> None:
    """With the settings of `serve`, but for smaller batches, on which this loop is faster."""
    from voltrack.service.consumer.memory import defer_collection
    from voltrack.service.kafka.connection import Connection

    consumer = Connection(address, {}).consumer(
        {"max_poll_records": 5000}, auto_offset_reset="earliest"
    )
    consumer.subscribe([topic])
    defer_collection()
    _bare(lambda: [record.value for batch in consumer.poll(100).values() for record in batch])


def confluent(address: str, topic: str) -> None:
    from confluent_kafka import Consumer

    settings = {"group.id": str(uuid.uuid4()), "auto.offset.reset": "earliest"}
    consumer = Consumer({"bootstrap.servers": address, "fetch.queue.backoff.ms": 10, **settings})
    consumer.subscribe([topic])
    _bare(lambda: [message.value() for message in consumer.consume(10_000, 0.1)])


def quix(address: str, topic: str, commit_interval: str = "5") -> None:
    from quixstreams import Application

    count = shown = 0

    def ewma(value: Any, state: Any) -> None:
        nonlocal count, shown
        variance, ticks = state.get("variance", 0.0), value if isinstance(value, list) else [value]
        for tick in ticks:
            variance = 0.94 * variance + 0.06 * tick["return"] ** 2
        state.set("variance", variance)
        count += len(ticks)
        if count >= shown + 5000:
            print(shown := count, flush=True)

    with tempfile.TemporaryDirectory() as folder:
        group = str(uuid.uuid4())
        app = Application(
            address,
            consumer_group=group,
            auto_offset_reset="earliest",
            commit_interval=float(commit_interval),
            state_dir=folder,
            loglevel="ERROR",
        )
        app.dataframe(app.topic(topic)).update(ewma, stateful=True)
        app.run(timeout=_QUIET)


def timed_serve() -> None:
    """`voltrack serve` with a clock on each stage. At its end it prints what they showed."""
    from voltrack import cli
    from voltrack.engine.engine import Engine
    from voltrack.io.messages.decoder import Decoder
    from voltrack.service.consumer.checkpoints import Checkpointer
    from voltrack.service.consumer.processor import RecordProcessor
    from voltrack.service.kafka.consumer import GroupConsumer

    spent: dict[str, float] = collections.defaultdict(float)
    delays: list[float] = []
    learn = RecordProcessor.process

    def clocked(stage: str, function: Any) -> Any:
        def wrapper(*arguments: Any, **options: Any) -> Any:
            start = time.perf_counter()
            result = function(*arguments, **options)
            spent[stage] += time.perf_counter() - start
            return result

        return wrapper

    def learn_and_note(self: Any, state: Any, records: Any) -> None:
        learn(self, state, records)
        if records.values[-1].startswith(b"["):  # still warming up
            spent.clear()
            return
        spent["records"] += len(records.values)
        now = time.time()
        delays.extend(
            now - ms / 1000 for ms in records.timestamps[-records.offsets[0] % 100 :: 100]
        )

    GroupConsumer.poll, Decoder.decode = (
        clocked("client", GroupConsumer.poll),
        clocked("decode", Decoder.decode),
    )
    Engine.learn, Checkpointer.save = (
        clocked("model", Engine.learn),
        clocked("checkpoint", Checkpointer.save),
    )
    RecordProcessor.process = learn_and_note
    cli.voltrack(sys.argv[2:], standalone_mode=False)
    print(json.dumps(spent | {"delays": np.percentile(delays, [50, 99]).tolist()}))


if __name__ == "__main__":
    if sys.argv[1] == "timed":
        timed_serve()
    else:
        {peer.__name__: peer for peer in (kafka_python, confluent, quix)}[sys.argv[1]](
            *sys.argv[2:]
        )
