"""Reading a range of one partition's offsets, from outside any group."""

import contextlib
import time
from collections.abc import Iterator

from kafka import TopicPartition

from voltrack.io.messages.records import RecordBatch
from voltrack.service.kafka.errors import Unavailable
from voltrack.service.kafka.python.calls import attempting
from voltrack.service.kafka.python.connection import Connection
from voltrack.service.kafka.types import Partition

_STALL_SECONDS = 60.0  # with no progress
_BATCH_RECORDS = 10_000


def read_range(
    connection: Connection, partition: Partition, offsets: range
) -> Iterator[RecordBatch]:
    """Yield the committed records at these offsets, in order. Wait for open transactions."""
    if not offsets:
        return
    theirs = TopicPartition(*partition)
    with attempting(f"read {partition}"):
        reader = connection.consumer({"fetch_max_wait_ms": 100}, auto_offset_reset="earliest")
        with contextlib.closing(reader):
            reader.assign([theirs])
            reader.seek(theirs, offsets.start)
            progress_at = time.monotonic()
            while (reader.position(theirs, 100) or 0) < offsets.stop:
                polled = reader.poll(100, max_records=_BATCH_RECORDS).get(theirs, [])
                rows = [
                    (r.offset, r.key, r.value, r.timestamp) for r in polled if r.offset in offsets
                ]
                if rows:
                    yield RecordBatch._make(map(list, zip(*rows, strict=True)))
                    progress_at = time.monotonic()
                if time.monotonic() - progress_at > _STALL_SECONDS:
                    raise Unavailable(
                        f"cannot read {partition}: no progress in {_STALL_SECONDS:g} s"
                    )
