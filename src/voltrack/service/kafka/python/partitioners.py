"""Which partition a key goes to: by the two usual partitioners, and by a topic's own records."""

import contextlib
import time
import zlib
from collections.abc import Callable, Mapping
from typing import NamedTuple

from kafka import TopicPartition
from kafka.partitioner import murmur2

from voltrack.service.kafka.python.calls import attempting
from voltrack.service.kafka.python.connection import Connection

_HASHES: dict[str, Callable[[bytes], int]] = {
    "murmur2": lambda key: murmur2(key) & 0x7FFFFFFF,  # the Java client and kafka-python
    "crc32": zlib.crc32,  # librdkafka, and so confluent-kafka and kcat
}
DEFAULT_PARTITIONER = "murmur2"
_MOST_RECORDS = 60_000  # of all partitions together
_MOST_SECONDS = 10.0


def partition_for(key: bytes, count: int, partitioner: str) -> int:
    """Where a producer with this partitioner puts a key, in a topic of `count` partitions."""
    return _HASHES[partitioner](key) % count


def fitting_partitioner(places: Mapping[bytes, int], count: int) -> str | None:
    """The partitioner that explains over half of these keys' partitions, and more than the other.

    None if there are no keys, if both explain as many, or if the producer has a rule of its own.
    """
    (second, _), (most, name) = sorted(
        (sum(partition_for(key, count, name) == at for key, at in places.items()), name)
        for name in _HASHES
    )
    return name if most > max(second, len(places) / 2) else None


class KeyPlacement(NamedTuple):
    """Where a topic's keys are, and the partitioner for other keys, if one is known."""

    partitions: int
    places: Mapping[bytes, int]
    partitioner: str | None

    def partition(self, key: bytes) -> int:
        if key in self.places:
            return self.places[key]
        return partition_for(key, self.partitions, self.partitioner or DEFAULT_PARTITIONER)


def find_placement(connection: Connection, topic: str, count: int) -> KeyPlacement:
    """Read the end of each of a topic's `count` partitions, within a limit of records and time.

    A key that is on several partitions is placed where its newest record is. This needs the Read
    ACL on the topic, and none on any group.
    """
    newest: dict[bytes, tuple[int, int]] = {}  # the timestamp, and the partition
    partitions = [TopicPartition(topic, number) for number in range(count)]
    with attempting(f"read topic {topic!r}"):
        reader = connection.consumer({"fetch_max_wait_ms": 100}, auto_offset_reset="earliest")
        with contextlib.closing(reader):
            firsts = reader.beginning_offsets(partitions, timeout_ms=1000 * _MOST_SECONDS)
            ends = reader.end_offsets(partitions, timeout_ms=1000 * _MOST_SECONDS)
            left = [partition for partition in partitions if firsts[partition] < ends[partition]]
            reader.assign(left)
            for partition in left:
                start = ends[partition] - max(_MOST_RECORDS // len(left), 1)
                reader.seek(partition, max(start, firsts[partition]))
            deadline = time.monotonic() + _MOST_SECONDS
            while left and time.monotonic() < deadline:
                for records in reader.poll(100, max_records=_MOST_RECORDS).values():
                    for record in records:
                        if record.key:
                            found = record.timestamp, record.partition
                            newest[record.key] = max(found, newest.get(record.key, found))
                done = [p for p in left if (reader.position(p, 100) or 0) >= ends[p]]
                reader.pause(*done)
                left = [partition for partition in left if partition not in done]
    places = {key: partition for key, (_, partition) in newest.items()}
    return KeyPlacement(count, places, fitting_partitioner(places, count))
