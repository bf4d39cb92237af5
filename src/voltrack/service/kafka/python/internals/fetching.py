"""The consumer's fetcher, and its position in a log."""

from typing import Any

from kafka import OffsetAndMetadata, TopicPartition, errors
from kafka.consumer.fetcher import Fetcher

from voltrack.service.kafka.python.internals.parsing import Row, rows_of
from voltrack.service.kafka.types import Position


def position(consumer: Any, partition: TopicPartition) -> Position | None:
    """Return the consumer's position in a partition.

    The public method returns no epoch, may block, and may consume a report of truncation.
    """
    state = consumer._subscription.assignment.get(partition)
    found = state and state.position
    if not found:
        return None
    return Position(found.offset, found.leader_epoch if found.leader_epoch >= 0 else None)


def seek(consumer: Any, partition: TopicPartition, to: Position) -> None:
    """Seek with a leader epoch, so that the brokers report a truncation before this offset."""
    epoch = -1 if to.leader_epoch is None else to.leader_epoch
    consumer._subscription.seek(partition, OffsetAndMetadata(to.offset, "", epoch))


def mend(consumer: Any) -> None:
    """Fix two faults of the client's consumer.

    The consumer fails at an empty control batch, and it loses its leader epoch after an empty
    fetch.
    """
    subscription = consumer._subscription

    class PartitionRecords(Fetcher.PartitionRecords):
        """One partition's part of a fetch."""

        def __init__(self, offset: int, partition: TopicPartition, *args: Any, **more: Any) -> None:
            super().__init__(offset, partition, *args, **more)
            self.leader_epoch = subscription.assignment[partition].position.leader_epoch

        def _contains_abort_marker(self, batch: Any) -> bool:
            try:
                return bool(super()._contains_abort_marker(batch))
            except StopIteration:  # compaction has removed the marker, and kept its batch
                return False

    consumer._fetcher.PartitionRecords = PartitionRecords


class _Rows:
    """A mixin for the client's `PartitionRecords`, which parses a whole batch at a time."""

    leader_epoch: int
    next_fetch_offset: int

    def __init__(self: Any, offset: int, partition: Any, records: Any, **more: Any) -> None:
        super().__init__(offset, partition, records, **more)  # type: ignore[call-arg]
        self._batches = iter(records.next_batch, None)
        self._rows = list[Row]()  # what is left of a batch
        self._after = 0  # the offset after that batch

    def take(self: Any, most: int) -> list[Row]:
        self._maybe_raise_next_inline_exception()
        taken: list[Row] = []
        try:
            while len(taken) < most and (self._rows or self._next_batch()):
                room = most - len(taken)
                taken += self._rows[:room]
                del self._rows[:room]
                # Compaction may have removed the last records of a batch.
                self.next_fetch_offset = max(taken[-1][0] + 1, 0 if self._rows else self._after)
        except Exception as error:
            if not taken:
                raise
            self._next_inline_exception = error
        return taken

    def _next_batch(self: Any) -> bool:
        """Move to the next batch that has records to return. Return False if there is none."""
        for batch in self._batches:
            if self.check_crcs and not batch.validate_crc():
                raise errors.CorruptRecordError(
                    f"the batch at offset {batch.base_offset} of {self.topic_partition} "
                    "fails its checksum"
                )
            is_current = batch.magic == 2
            rows = [] if is_current and self._is_hidden(batch) else rows_of(batch)
            if rows and rows[0][0] < self.next_fetch_offset:
                rows = [row for row in rows if row[0] >= self.next_fetch_offset]
            if is_current:
                self.leader_epoch = batch.leader_epoch
            if rows:
                self._rows = rows
                self._after = batch.next_offset if is_current else 0
                return True
            if is_current:
                self.next_fetch_offset = max(self.next_fetch_offset, batch.next_offset)
        self.drain()
        return False

    def _is_hidden(self: Any, batch: Any) -> bool:
        """Whether it is a transaction's marker, or part of an aborted transaction."""
        if batch.has_producer_id():
            self._consume_aborted_transactions_up_to(batch.last_offset)
            if self._contains_abort_marker(batch):
                self.aborted_producer_ids.discard(batch.producer_id)
            elif self._is_batch_aborted(batch):
                return True
        return bool(batch.is_control_batch)


def read_as_rows(consumer: Any) -> None:
    """Make a read_committed consumer return each record as a `Row`, which is much faster."""
    fetcher = consumer._fetcher
    fetcher.PartitionRecords = type("PartitionRows", (_Rows, fetcher.PartitionRecords), {})
