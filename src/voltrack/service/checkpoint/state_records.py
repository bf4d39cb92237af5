"""The records of the state topic.

A key is the JSON array [group, topic, partition, name]. A symbol's name has its snapshot, and a
number that segment of the partition's log of ticks. With null it is the partition's marker, which
says up to what offset these have learned, and how many there are. The marker is the truth: Kafka
forgets a group's offsets after a week without members.
"""

import zlib
from typing import NamedTuple

import msgspec

from voltrack.engine import storage
from voltrack.service.kafka.types import Partition

OFFSET_NOTE = "voltrack"  # on a committed offset, says that there is state for it
LOG_FROM = "log_from"  # in a snapshot's header: the first segment with ticks that it lacks
_decode_key = msgspec.json.Decoder(tuple[str, str, int, str | int | None]).decode


class StateKey(NamedTuple):
    """What a record holds: a symbol's snapshot, a numbered segment, or with None the marker."""

    group: str
    partition: Partition
    name: str | int | None

    def encode(self) -> bytes:
        return msgspec.json.encode([self.group, *self.partition, self.name])

    @classmethod
    def decode(cls, data: bytes | None) -> "StateKey | None":
        """None for a key that is not ours. If it once was, the marker's count will tell."""
        try:
            group, topic, number, name = _decode_key(data or b"")
        except (ValueError, msgspec.MsgspecError):
            return None
        return cls(group, Partition(topic, number), name)


class Marker(NamedTuple):
    """How far a partition's stored state has learned."""

    symbols: int = 0
    offset: int | None = None  # with none, reading starts where a new group's would
    topic_id: str | None = None  # of the topic that the offset is in. Version 1 has none
    leader_epoch: int | None = None  # of the last record, by which a truncation is found
    log_start: int = 0  # the first segment that is still needed
    log_end: int = 0  # and the next to be written

    def encode(self) -> bytes:
        return storage.pack({k: v for k, v in self._asdict().items() if v is not None})

    @classmethod
    def decode(cls, data: bytes) -> "Marker":
        header = storage.unpack(data).header
        return cls(**{name: header[name] for name in cls._fields if name in header})


def usual_state_partition(partition: Partition, size: int) -> int:
    """Where an input partition's state is first written, in a state topic of this size."""
    return (zlib.crc32(partition.topic.encode()) + partition.number) % size
