"""`voltrack replay`: ticks onto a Kafka topic, keyed by symbol."""

import contextlib
import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import msgspec

from voltrack.engine.ticks import TickBatch
from voltrack.io import epochs
from voltrack.io.messages.decoder import UNTIMED
from voltrack.io.messages.ranges import PRICE_FIELDS, RETURN_FIELDS
from voltrack.kernels.numeric.jit import Ints
from voltrack.service.kafka.connection import Connection
from voltrack.service.kafka.producer import Producer
from voltrack.service.kafka.topics import Topics
from voltrack.service.kafka.types import Message


def _stamps(times: Ints) -> list[Any]:
    """Epoch milliseconds where they are exact and cannot be taken for another unit, or else ISO."""
    plain = (times % 1000 == 0) & (times // 1000 >= epochs.LIMITS[0]) & (times < epochs.LIMITS[2])
    if plain.all():
        return list((times // 1000).tolist())
    return [text or UNTIMED for text in epochs.to_text(times)]


def _as_fields(batch: TickBatch) -> list[dict[str, Any]]:
    columns = zip(_stamps(batch.times), batch.is_price.tolist(), batch.values.tolist(), strict=True)
    ticks = [
        {"ts": ts, "price" if is_price else "return": value} for ts, is_price, value in columns
    ]
    if batch.ranges is not None:
        for tick, (*cells, is_price) in zip(ticks, batch.ranges.tolist(), strict=True):
            fields = zip(PRICE_FIELDS if is_price else RETURN_FIELDS, cells, strict=True)
            tick.update((name, cell) for name, cell in fields if math.isfinite(cell))
    return ticks


def _messages(batches: Iterable[TickBatch], topic: str, size: int) -> Iterator[Message]:
    waiting: dict[str, list[dict[str, Any]]] = {}

    def message(symbol: str) -> Message:
        ticks = waiting.pop(symbol)
        return Message(topic, symbol.encode(), msgspec.json.encode(ticks if size > 1 else ticks[0]))

    for batch in batches:
        for symbol, tick in zip(batch.symbols_at(), _as_fields(batch), strict=True):
            waiting.setdefault(symbol, []).append({"symbol": symbol, **tick})
            if len(waiting[symbol]) == size:
                yield message(symbol)
    yield from map(message, list(waiting))


def publish(
    connection: Connection,
    topic: str,
    batches: Iterable[TickBatch],
    partitions: int,
    ticks_per_record: int,
    on_ticks: Callable[[int], object],
) -> int:
    """Gives the number of ticks. A missing topic is created, with so many partitions."""
    sent = 0

    def counted() -> Iterator[TickBatch]:
        nonlocal sent
        for batch in batches:
            yield batch
            sent += len(batch)
            on_ticks(len(batch))

    with contextlib.closing(Topics(connection)) as topics:
        topics.create(topic, partitions, {})
    with contextlib.closing(Producer(connection)) as producer:
        producer.send(_messages(counted(), topic, ticks_per_record))
    return sent
