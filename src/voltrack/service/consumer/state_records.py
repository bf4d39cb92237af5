"""The records of the state topic.

A key is the JSON array [group, topic, partition, symbol], and its value is the symbol's state. With
null for the symbol it is the partition's marker, which says up to what offset that state has
learned, and how many symbols there are. The marker is the truth: Kafka forgets a group's offsets
after a week without members.
"""

import zlib
from typing import NamedTuple

import msgspec

from voltrack.engine import storage
from voltrack.service.kafka.types import Partition

OFFSET_NOTE = "voltrack"  # on a committed offset, says that there is state for it
_decode_key = msgspec.json.Decoder(tuple[str, str, int, str | None]).decode


class StateKey(NamedTuple):
    """Whose state a record holds. With no symbol it holds the partition's marker."""

    group: str
    partition: Partition
    symbol: str | None

    def encode(self) -> bytes:
        return msgspec.json.encode([self.group, *self.partition, self.symbol])

    @classmethod
    def decode(cls, data: bytes | None) -> "StateKey | None":
        """None for a key that is not ours. If it once was, the marker's count will tell."""
        try:
            group, topic, number, symbol = _decode_key(data or b"")
        except (ValueError, msgspec.MsgspecError):
            return None
        return cls(group, Partition(topic, number), symbol)


class Marker(NamedTuple):
    """How far a partition's stored state has learned."""

    symbols: int = 0
    offset: int | None = None  # with none, reading starts where a new group's would
    topic_id: str | None = None  # of the topic that the offset is in. Version 1 has none
    leader_epoch: int | None = None  # of the last record, by which a truncation is found

    def encode(self) -> bytes:
        return storage.pack({k: v for k, v in self._asdict().items() if v is not None})

    @classmethod
    def decode(cls, data: bytes) -> "Marker":
        header = storage.unpack(data).header
        return cls(**{name: header[name] for name in cls._fields if name in header})


def usual_state_partition(partition: Partition, size: int) -> int:
    """Where an input partition's state is first written, in a state topic of this size."""
    return (zlib.crc32(partition.topic.encode()) + partition.number) % size
