"""Reading one partition of a compacted topic from its start, and then following it."""

from kafka import TopicPartition

from voltrack.service.kafka.python.calls import attempting
from voltrack.service.kafka.python.connection import Connection
from voltrack.service.kafka.types import Partition, StoredRecord

_POLL_MS = 100


class Follower:
    """A reader of committed records. It belongs to no group, and only one thread may use it."""

    def __init__(self, connection: Connection, partition: Partition) -> None:
        self._what = f"read topic {partition.topic!r}"
        self._partition = TopicPartition(*partition)
        with attempting(self._what):
            self._reader = connection.consumer({}, auto_offset_reset="earliest")
            self._reader.assign([self._partition])

    def poll(self) -> list[StoredRecord]:
        """Return the next records. If there are none, wait for a tenth of a second at most."""
        with attempting(self._what):
            found = self._reader.poll(_POLL_MS).get(self._partition, [])
        return [StoredRecord(r.key, r.value, r.partition, r.offset, r.headers) for r in found]

    def position(self) -> int:
        """Return the next offset to read, which is past any transaction markers."""
        with attempting(self._what):
            return int(self._reader.position(self._partition, _POLL_MS) or 0)

    def close(self) -> None:
        self._reader.close()
