"""The consumer's fetcher, and its position in a log."""

from typing import Any

from kafka import OffsetAndMetadata, TopicPartition
from kafka.consumer.fetcher import Fetcher

from voltrack.service.kafka.types import Position


def position(consumer: Any, partition: TopicPartition) -> Position | None:
    """The public method gives no epoch, may block, and may use up a report of truncation."""
    state = consumer._subscription.assignment.get(partition)
    found = state and state.position
    if not found:
        return None
    return Position(found.offset, found.leader_epoch if found.leader_epoch >= 0 else None)


def seek(consumer: Any, partition: TopicPartition, to: Position) -> None:
    """With an epoch, the brokers report it if the log before this offset has been replaced."""
    epoch = -1 if to.leader_epoch is None else to.leader_epoch
    consumer._subscription.seek(partition, OffsetAndMetadata(to.offset, "", epoch))


def mend(consumer: Any) -> None:
    """Have a consumer get past an empty control batch, and keep its epoch after an empty fetch."""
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
