"""The records of the state topic.

A record's key is the JSON array [group, topic, partition, name]. The name says what the value is:

- A string is a symbol, and the value is that symbol's snapshot.
- A number is the number of a segment, and the value is that segment of the partition's tick log.
- null stands for the partition's marker, which describes the last checkpoint.

Reading continues from the marker's offset, and not from the group's committed offset, because Kafka
forgets a group's offsets after a week without members.
"""

import zlib
from collections.abc import Sequence
from typing import NamedTuple

import msgspec

from voltrack.engine import storage
from voltrack.service.kafka.types import Partition

# The metadata of each offset that a checkpoint commits. It shows that state was saved with it.
OFFSET_NOTE = "voltrack"
# A key in a snapshot's header. Its value is the first segment that the snapshot does not include.
LOG_FROM = "log_from"
# The key of the tombstone that a restore writes to find the end of the log. The key names no group,
# so every release skips that record.
PROBE_KEY = b'["","",0,null]'

RecordName = str | int | None  # a symbol, a segment's number, or None for the marker

_decode_key = msgspec.json.Decoder(tuple[str, str, int, RecordName]).decode


class StateKey(NamedTuple):
    """The key of a record in the state topic."""

    group: str
    partition: Partition  # of the input topic
    name: RecordName

    def encode(self) -> bytes:
        return msgspec.json.encode([self.group, *self.partition, self.name])

    @classmethod
    def decode(cls, data: bytes | None) -> "StateKey | None":
        """Return None for a key that is not in our format.

        A snapshot whose key is damaged is therefore skipped. A restore still notices the loss,
        because the marker has the number of symbols.
        """
        try:
            group, topic, number, name = _decode_key(data or b"")
        except (ValueError, msgspec.MsgspecError):
            return None
        return cls(group, Partition(topic, number), name)


class Marker(NamedTuple):
    """The description of a partition's last checkpoint."""

    symbols: int = 0  # how many symbols have a snapshot
    offset: int | None = None  # of the next record to learn. If None, start as a new group does
    topic_id: str | None = None  # of the topic that the offset belongs to. Format 1 has none
    leader_epoch: int | None = None  # of the last record. The brokers use it to detect truncation
    log_start: int = 0  # the number of the first segment that is still needed
    log_end: int = 0  # the number of the next segment to write
    # Formats 1 and 2 have none of the fields below.
    logged: bytes | None = None  # how many ticks each symbol has in the log. See `logged_counts`
    release: str | None = None  # the version of voltrack whose model learned those ticks
    partitions: int | None = None  # how many partitions the input topic had
    skips: Sequence[Sequence[int]] | None = None  # the first and last offset of each range to skip

    @property
    def skipped_ranges(self) -> list[range]:
        return [range(first, last + 1) for first, last in self.skips or ()]

    @property
    def segment_numbers(self) -> range:
        """The segments that make up the tick log."""
        return range(self.log_start, self.log_end)

    def encode(self) -> bytes:
        header = {name: value for name, value in self._asdict().items() if value is not None}
        return storage.pack(header)

    @classmethod
    def decode(cls, data: bytes) -> "Marker":
        header = storage.unpack(data).header
        return cls(**{name: header[name] for name in cls._fields if name in header})


def usual_state_partition(partition: Partition, size: int) -> int:
    """Return the partition of the state topic to which an input partition's state first goes.

    `size` is the state topic's number of partitions.
    """
    return (zlib.crc32(partition.topic.encode()) + partition.number) % size
