"""The group's consumer, on kafka-python."""

import contextlib
import operator
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import Any

from kafka import ConsumerRebalanceListener, TopicPartition, errors

from voltrack.errors import VoltrackError
from voltrack.io.messages.records import RecordBatch
from voltrack.service.kafka.errors import OffsetsGone
from voltrack.service.kafka.interface import BATCH
from voltrack.service.kafka.python.calls import attempting, bounded
from voltrack.service.kafka.python.connection import Connection
from voltrack.service.kafka.python.internals import fetching
from voltrack.service.kafka.python.internals import group as membership
from voltrack.service.kafka.types import CommittedOffset, Partition, Position

# A poll during a join lasts this long. The client repeats a join that ends between two polls.
_JOIN_WAIT_SECONDS = 1.0
_COLUMNS = [operator.itemgetter(column) for column in range(len(RecordBatch._fields))]


def _partitions(theirs: Iterable[TopicPartition]) -> set[Partition]:
    return set(map(Partition._make, theirs))


class GroupConsumer(ConsumerRebalanceListener):
    """A `GroupMember`. It calls `on_revoked` on another thread, while `poll` blocks."""

    def __init__(
        self,
        connection: Connection,
        topics: Sequence[str],
        group: str,
        instance_id: str | None,
        session_timeout: float,
        on_revoked: Callable[[Collection[Partition]], None],
    ) -> None:
        self._on_revoked = on_revoked
        self._failures = list[Exception]()
        self._assignor = membership.ExpulsionAwareAssignor(
            lambda: self._consumer.group_metadata().generation_id < 0
        )
        suggested = {
            "session_timeout_ms": int(1000 * session_timeout),
            "heartbeat_interval_ms": min(int(250 * session_timeout), 1000),
            "max_poll_records": BATCH,
        }
        with attempting(f"join group {group!r}"):
            self._consumer: Any = connection.consumer(
                suggested,
                group_id=group,
                group_instance_id=instance_id,
                partition_assignment_strategy=[self._assignor],
            )
            fetching.read_as_rows(self._consumer)
            self._watcher = membership.FencingWatcher(self._failures)
            try:
                self._consumer.subscribe(list(topics), listener=self)
                # Fetch the topics' metadata now. Without it, the first assignment is empty.
                for topic in topics:
                    self._consumer.partitions_for_topic(topic)
            except errors.KafkaError:
                self.close()
                raise

    def on_partitions_assigned(self, assigned: Collection[TopicPartition]) -> None:
        """Pause them until `start`. The seek only stops the client from choosing a position."""
        for partition in assigned:
            self._consumer.pause(partition)
            self._consumer.seek(partition, 0)

    async def on_partitions_revoked(self, revoked: Collection[TopicPartition]) -> None:
        """A handover may be slow, so it must not block the thread that sends the heartbeats."""
        await membership.run_aside(self._consumer, lambda: self._hand_over(_partitions(revoked)))

    def _hand_over(self, partitions: set[Partition]) -> None:
        try:
            self._on_revoked(partitions)
        except Exception as error:  # the client would only log it, so `poll` raises it
            self._failures.append(error)

    def on_partitions_lost(self, lost: Collection[TopicPartition]) -> None:
        self._assignor.lost = True

    def take_loss(self) -> bool:
        lost = self._assignor.lost
        if lost:
            self._assignor.lost = False
        return lost

    def generation(self) -> object | None:
        metadata = self._consumer.group_metadata()
        return metadata if membership.is_stable(metadata) and not self._assignor.lost else None

    def assignment(self) -> set[Partition]:
        return _partitions(self._consumer.assignment())

    def poll(self, seconds: float, most: int | None = None) -> dict[Partition, RecordBatch]:
        if membership.resume_join(self._consumer):
            seconds = max(seconds, _JOIN_WAIT_SECONDS)
        with attempting("consume"):
            try:
                polled = self._consumer.poll(1000 * seconds, most and min(most, BATCH))
            except errors.LogTruncationError as error:
                ends = error.divergent_offsets.items()
                raise OffsetsGone({Partition(*p): at and at.offset for p, at in ends}) from None
            except errors.OffsetOutOfRangeError as error:
                raise OffsetsGone(dict.fromkeys(_partitions(error.args[0]))) from None
            except errors.CorruptRecordError as error:  # the client would never get past it
                raise VoltrackError(f"cannot consume: {error}") from None
            finally:
                if self._failures:
                    raise self._failures.pop()
        return {
            Partition(*partition): RecordBatch._make(list(map(get, rows)) for get in _COLUMNS)
            for partition, rows in polled.items()
        }

    def start(self, partition: Partition, position: Position) -> None:
        with attempting(f"read {partition}"):
            fetching.seek(self._consumer, TopicPartition(*partition), position)
            self._consumer.resume(TopicPartition(*partition))

    def pause(self, partition: Partition) -> None:
        if (theirs := TopicPartition(*partition)) in self._consumer.assignment():
            with attempting(f"pause {partition}"):
                self._consumer.pause(theirs)

    def committed(self, partition: Partition) -> CommittedOffset | None:
        with attempting("read the group's offsets"):
            found = self._consumer.committed(TopicPartition(*partition), True, timeout_ms=10_000)
        return CommittedOffset(found.offset, found.metadata) if found else None

    def position(self, partition: Partition) -> Position | None:
        return fetching.position(self._consumer, TopicPartition(*partition))

    def end(self, partition: Partition) -> int | None:
        with attempting("find the end of the log"):
            return self._consumer.highwater(TopicPartition(*partition))

    def close(self) -> None:
        self._watcher.stop()
        with contextlib.suppress(errors.KafkaError):
            bounded(6.0, lambda: self._consumer.close(autocommit=False, timeout_ms=3000))
