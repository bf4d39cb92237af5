"""`voltrack replay`: publishing ticks to a Kafka topic, keyed by symbol."""

import contextlib
import functools
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import msgspec

from voltrack.engine.ticks import TickBatch
from voltrack.errors import VoltrackError
from voltrack.io import epochs
from voltrack.io.messages.decoder import UNTIMED
from voltrack.io.messages.ranges import PRICE_FIELDS, RETURN_FIELDS
from voltrack.kernels.numeric.jit import Ints
from voltrack.service.kafka.errors import Unavailable
from voltrack.service.kafka.python.connection import Connection
from voltrack.service.kafka.python.partitioners import (
    DEFAULT_PARTITIONER,
    KeyPlacement,
    find_placement,
)
from voltrack.service.kafka.python.producer import Producer
from voltrack.service.kafka.python.topics import Topics
from voltrack.service.kafka.types import Message


@dataclass(frozen=True)
class ReplaySettings:
    """The flags of `replay`. `partitions` and `replication_factor` apply only to a new topic."""

    topic: str
    partitions: int
    replication_factor: int | None
    partitioner: str
    ticks_per_record: int


def _timestamps(times: Ints) -> list[Any]:
    """Return epoch milliseconds if all are exact and look like no other unit, or else ISO text."""
    is_exact = times % 1000 == 0
    is_unambiguous = (times // 1000 >= epochs.LIMITS[0]) & (times < epochs.LIMITS[2])
    if (is_exact & is_unambiguous).all():
        return list((times // 1000).tolist())
    return [text or UNTIMED for text in epochs.to_text(times)]


def _as_fields(batch: TickBatch) -> list[dict[str, Any]]:
    columns = zip(
        _timestamps(batch.times), batch.is_price.tolist(), batch.values.tolist(), strict=True
    )
    ticks = [
        {"ts": ts, "price" if is_price else "return": value} for ts, is_price, value in columns
    ]
    if batch.quotes is not None:
        for tick, (bid, ask) in zip(ticks, batch.quotes.tolist(), strict=True):
            if not math.isnan(bid):
                del tick["price"]
                tick.update(bid=bid, ask=ask)
    if batch.ranges is not None:
        for tick, (*cells, is_price) in zip(ticks, batch.ranges.tolist(), strict=True):
            fields = zip(PRICE_FIELDS if is_price else RETURN_FIELDS, cells, strict=True)
            tick.update((name, cell) for name, cell in fields if math.isfinite(cell))
    return ticks


def _messages(
    batches: Iterable[TickBatch], settings: ReplaySettings, placement: KeyPlacement
) -> Iterator[Message]:
    queued: dict[str, list[dict[str, Any]]] = {}
    size = settings.ticks_per_record
    partition = functools.cache(placement.partition)

    def message(symbol: str) -> Message:
        key = symbol.encode()
        ticks = queued.pop(symbol)
        value = msgspec.json.encode(ticks if size > 1 else ticks[0])
        return Message(settings.topic, key, value, partition(key))

    for batch in batches:
        for symbol, tick in zip(batch.symbols_at(), _as_fields(batch), strict=True):
            queued.setdefault(symbol, []).append({"symbol": symbol, **tick})
            if len(queued[symbol]) == size:
                yield message(symbol)
    yield from map(message, list(queued))


def prepare(
    connection: Connection, settings: ReplaySettings, tell: Callable[[str], object]
) -> KeyPlacement:
    """Create the topic if it is missing, and find where each symbol's live ticks go."""
    topic = settings.topic
    with contextlib.closing(Topics(connection)) as topics:
        topics.create(topic, settings.partitions, {}, settings.replication_factor)
        if not (count := topics.partitions(topic)):
            raise Unavailable(f"topic {topic!r} has not reached every broker yet")
    if settings.partitioner != "auto":
        return KeyPlacement(count, {}, settings.partitioner)
    placement = KeyPlacement(count, {}, None)
    if count == 1:
        return placement
    try:
        placement = find_placement(connection, topic, count)
    except Unavailable:
        raise
    except VoltrackError as error:  # for example, this client may write but not read
        reason = f"{error}, so symbols"
    else:
        if placement.partitioner:
            tell(f"the keys in topic {topic!r} fit {placement.partitioner}, so symbols follow it")
            return placement
        if placement.places:
            reason = f"the keys in topic {topic!r} do not show one partitioner, so other symbols"
        else:
            reason = f"found no keys in topic {topic!r}, so symbols"
    tell(
        f"{reason} are placed by {DEFAULT_PARTITIONER}, as Java and kafka-python do. If live ticks "
        "come from librdkafka or confluent-kafka, use --partitioner crc32"
    )
    return placement


def publish(
    connection: Connection,
    settings: ReplaySettings,
    placement: KeyPlacement,
    batches: Iterable[TickBatch],
    on_ticks: Callable[[int], object],
) -> int:
    """Publish the ticks, and return how many there were."""
    sent = 0

    def counted() -> Iterator[TickBatch]:
        nonlocal sent
        for batch in batches:
            yield batch
            sent += len(batch)
            on_ticks(len(batch))

    with contextlib.closing(Producer(connection)) as producer:
        producer.send(_messages(counted(), settings, placement))
    return sent
