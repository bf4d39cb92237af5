"""Finding a key's partition, from the two usual partitioners or from a topic's own records."""

import contextlib
import time
import zlib
from collections.abc import Callable, Collection, Mapping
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
_MAX_RECORDS = 60_000  # of all partitions together
_MAX_SECONDS = 10.0


def partition_for(key: bytes, count: int, partitioner: str) -> int:
    """Return where this partitioner puts a key, in a topic of `count` partitions."""
    return _HASHES[partitioner](key) % count


def fitting_partitioner(places: Mapping[bytes, int], count: int) -> str | None:
    """Return the partitioner that matches over half of these keys, and more than the other does.

    Return None if there are no keys, if both match equally, or if the producer has its own rule.
    """
    matches = {
        name: sum(partition_for(key, count, name) == number for key, number in places.items())
        for name in _HASHES
    }
    worse, better = sorted(matches, key=lambda name: matches[name])
    if matches[better] > max(matches[worse], len(places) / 2):
        return better
    return None


def partitioners_across_growth(
    places: Collection[tuple[bytes, int]], old_counts: Collection[int], count: int
) -> list[str]:
    """Return each partitioner that explains all these pairs of a key and a partition.

    The topic has `count` partitions now, and had one of `old_counts` before. A key may be where
    it went before, or where it goes now.
    """
    fitting = []
    for name, hash_of in _HASHES.items():
        hashed = [(hash_of(key), number) for key, number in places]
        moving = [(value, number) for value, number in hashed if value % count != number]
        if any(all(value % old == number for value, number in moving) for old in old_counts):
            fitting.append(name)
    return fitting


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
            firsts = reader.beginning_offsets(partitions, timeout_ms=1000 * _MAX_SECONDS)
            ends = reader.end_offsets(partitions, timeout_ms=1000 * _MAX_SECONDS)
            left = [partition for partition in partitions if firsts[partition] < ends[partition]]
            reader.assign(left)
            for partition in left:
                start = ends[partition] - max(_MAX_RECORDS // len(left), 1)
                reader.seek(partition, max(start, firsts[partition]))
            deadline = time.monotonic() + _MAX_SECONDS
            while left and time.monotonic() < deadline:
                for records in reader.poll(100, max_records=_MAX_RECORDS).values():
                    for record in records:
                        if record.key:
                            found = record.timestamp, record.partition
                            newest[record.key] = max(found, newest.get(record.key, found))
                done = [p for p in left if (reader.position(p, 100) or 0) >= ends[p]]
                reader.pause(*done)
                left = [partition for partition in left if partition not in done]
    places = {key: partition for key, (_, partition) in newest.items()}
    return KeyPlacement(count, places, fitting_partitioner(places, count))
