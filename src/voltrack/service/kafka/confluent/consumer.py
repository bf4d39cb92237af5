"""The group's consumer, on confluent-kafka."""

import contextlib
import itertools
import time
from collections.abc import Iterable, Sequence

from confluent_kafka import Consumer, KafkaError, KafkaException, Message, TopicPartition

from voltrack.io.messages.records import RecordBatch
from voltrack.service.kafka.confluent import internals
from voltrack.service.kafka.confluent.columns import by_partition, columns
from voltrack.service.kafka.confluent.errors import attempting, our_error
from voltrack.service.kafka.confluent.settings import consumer_settings
from voltrack.service.kafka.errors import OffsetsGone, Unavailable
from voltrack.service.kafka.interface import BATCH, OnRevoked
from voltrack.service.kafka.python.calls import abandon_after
from voltrack.service.kafka.python.connection import Connection
from voltrack.service.kafka.types import CommittedOffset, Partition, Position

_PATIENCE = 10.0  # seconds


def _ours(theirs: Iterable[TopicPartition]) -> set[Partition]:
    return {Partition(one.topic, one.partition) for one in theirs}


class ConfluentConsumer:
    """A `GroupMember` that keeps its own positions.

    The client's positions can be wrong after an error or a rebalance in the middle of a batch.
    Reading then starts again from the positions that are kept here.
    """

    def __init__(
        self,
        connection: Connection,
        topics: Sequence[str],
        group: str,
        instance_id: str | None,
        session_timeout: float,
        on_revoked: OnRevoked,
    ) -> None:
        self._topics = list(topics)
        self._on_revoked = on_revoked
        self._max_records = connection.option("max_poll_records", BATCH)
        self._assigned: set[Partition] = set()
        self._positions: dict[Partition, Position] = {}
        self._reading: set[Partition] = set()  # started, and not paused
        self._to_restart: set[Partition] = set()  # the client's position may differ from ours
        self._gone: dict[Partition, int | None] = {}  # for the next `OffsetsGone`
        self._failures: list[Exception] = []
        self._is_steady = False  # whether no rebalance is under way
        self._is_lost = False
        self._is_closing = False
        self._held_generation: bytes | None = None  # see `_assign_again`
        self._member_id = b""  # under which the partitions were assigned
        self._stale: set[Partition] = set()  # lost, though the client still claims them
        own = {"group.id": group, "stats_cb": self._on_statistics, "error_cb": self._on_error}
        if instance_id:
            own["group.instance.id"] = instance_id
        with attempting(f"join group {group!r}"):
            self._consumer = Consumer(consumer_settings(connection, session_timeout) | own)
            try:
                self._subscribe()
            except KafkaException:
                self.close()  # a member that nobody polls would hold up each rebalance
                raise

    def _subscribe(self) -> None:
        self._consumer.subscribe(self._topics, self._assign, self._revoke, self._lose)
        self._is_subscribed = True

    def _check_member_id(self, group_metadata: bytes) -> bool:
        """Return whether this member has an id. A new id means that the member was expelled.

        If a static member is expelled while it joins, the client reports no loss. The client gets a
        valid generation, and keeps partitions that another member has owned in between.
        """
        found = internals.member_id(group_metadata)
        if found and found != self._member_id:
            self._member_id = found
            self._stale |= self._assigned
            if self._assigned:
                self._is_lost = True
        return bool(found)

    def _rejoin_if_stale(self) -> None:
        """Leave the group and join again, because another member may own the stale partitions."""
        with attempting("join the group again"):
            if self._stale and self._is_subscribed:
                self._consumer.unsubscribe()
                self._is_subscribed = False
            elif not (self._stale or self._is_subscribed):
                self._subscribe()

    def _on_statistics(self, statistics: str) -> None:
        self._is_steady = internals.is_steady(statistics)

    def _on_error(self, error: KafkaError) -> None:
        """Keep a fatal error for `poll`. The client logs other errors, and retries by itself."""
        if error.fatal():
            self._failures.append(our_error("consume", error))

    def _assign(self, consumer: Consumer, partitions: list[TopicPartition]) -> None:
        self._check_member_id(consumer.consumer_group_metadata())
        self._assigned |= _ours(partitions)
        self._to_restart |= self._reading
        self._is_steady = True
        self._held_generation = None
        self._assign_paused(_ours(partitions))  # last, because they are ours even if this fails

    def _assign_paused(self, partitions: set[Partition]) -> None:
        """Assign them, paused until `start`. Offset 0 only stops the client choosing one."""
        theirs = [TopicPartition(*partition, 0) for partition in partitions]
        self._consumer.incremental_assign(theirs)
        self._consumer.pause(theirs)

    def _revoke(self, consumer: Consumer, partitions: list[TopicPartition]) -> None:
        self._is_steady = True  # the group waits for this call
        try:
            if not self._is_closing:
                self._check_member_id(consumer.consumer_group_metadata())
                if not self._stale:
                    self._on_revoked(_ours(partitions))
        except Exception as error:
            self._failures.append(error)
        self._forget(_ours(partitions))

    def _lose(self, consumer: Consumer, partitions: list[TopicPartition]) -> None:
        self._is_lost = True
        self._forget(_ours(partitions))

    def _forget(self, partitions: set[Partition]) -> None:
        self._assigned -= partitions
        self._stale -= partitions
        self._reading -= partitions
        self._to_restart |= self._reading
        self._is_steady = False
        for partition in partitions:
            self._positions.pop(partition, None)
            self._gone.pop(partition, None)

    def take_loss(self) -> bool:
        is_lost = self._is_lost
        self._is_lost = False
        return is_lost

    def generation(self) -> object | None:
        if self._is_lost or not self._is_steady:
            return None
        metadata = self._held_generation or self._consumer.consumer_group_metadata()
        is_member = self._check_member_id(metadata) and self._is_subscribed
        return metadata if is_member and not self._stale else None

    def assignment(self) -> set[Partition]:
        return set(self._assigned)

    def poll(self, seconds: float, most: int | None = None) -> dict[Partition, RecordBatch]:
        self._raise_failure()
        self._rejoin_if_stale()
        if gone := dict(self._gone):
            for partition in gone:
                self.pause(partition)
            raise OffsetsGone(gone)
        for partition in self._to_restart & self._reading:
            self.start(partition, self._positions[partition])
        try:
            messages = self._take(seconds, min(most or self._max_records, self._max_records))
            return self._batches(self._without_errors(messages))
        except Unavailable:  # the messages that were gathered are dropped
            self._to_restart |= self._reading
            raise

    def _without_errors(self, messages: list[Message]) -> list[Message]:
        """Return the messages that are records. Raise if any message or callback was a failure."""
        if any(map(Message.error, messages)):
            for message in filter(Message.error, messages):
                self._note_error(message)
            messages = list(itertools.filterfalse(Message.error, messages))
        self._raise_failure()
        return messages

    def _take(self, seconds: float, most: int) -> list[Message]:
        """Return the queued messages, or else wait for the first new message.

        The client's `consume` blocks until it has as many messages as it was asked for.
        """
        with attempting("consume"):
            messages: list[Message] = self._consumer.consume(most, 0)
            if len(messages) < most:  # the client's queue is empty, so it holds no callback
                self._held_generation = None
            if not (messages or self._to_restart & self._reading):
                messages = self._consumer.consume(1, seconds)
                if messages and most > 1:
                    messages += self._consumer.consume(most - 1, 0)
        return messages

    def _note_error(self, message: Message) -> None:
        error = message.error()
        partition = Partition(message.topic(), message.partition())
        if error.code() == KafkaError._AUTO_OFFSET_RESET:
            if partition in self._reading:
                self._gone[partition] = internals.diverges_at(error.str())
        else:
            self._failures.append(our_error("consume", error))

    def _raise_failure(self) -> None:
        """Raise one of the kept errors, if there is any. A fatal error comes first."""
        failures = self._failures
        self._failures = []
        if failures:
            raise min(failures, key=lambda failure: isinstance(failure, Unavailable))

    def _batches(self, messages: list[Message]) -> dict[Partition, RecordBatch]:
        batches = {}
        wanted = self._reading - self._to_restart
        asked = [TopicPartition(*partition) for partition in wanted - self._gone.keys()]
        with attempting("consume"):  # before any position moves, because this call may fail
            their_positions = self._consumer.position(asked)
        for partition, own in by_partition(messages, self._topics).items():
            if partition in wanted:
                batches[partition] = columns(own)
                last = own[-1]
                self._positions[partition] = Position(last.offset() + 1, last.leader_epoch())
        # The client's position is past any transaction markers, but has no epoch for a marker.
        for found in their_positions:
            partition = Partition(found.topic, found.partition)
            if found.offset > self._positions[partition].offset:
                self._positions[partition] = Position(found.offset, found.leader_epoch)
        return batches

    def start(self, partition: Partition, position: Position) -> None:
        """If the client cannot seek for now, each `poll` tries again."""
        self._gone.pop(partition, None)
        was_reading = partition in self._reading
        self._positions[partition] = position
        self._reading.add(partition)
        self._to_restart.add(partition)
        epoch = -1 if position.leader_epoch is None else position.leader_epoch
        theirs = TopicPartition(*partition, position.offset, leader_epoch=epoch)
        with attempting(f"read {partition}"):
            if was_reading:
                self._consumer.pause([TopicPartition(*partition)])
            if not self._seek(theirs, 0.05):
                self._assign_again(partition)
                if not self._seek(theirs, _PATIENCE):
                    raise Unavailable(f"cannot read {partition}: the client does not start on it")
            self._consumer.resume([theirs])
        self._to_restart.discard(partition)

    def _seek(self, to: TopicPartition, seconds: float) -> bool:
        """Try to seek for up to `seconds`, and return whether the seek worked.

        The client refuses to seek before it has started on a partition, and after the partition's
        offset has gone from the log.
        """
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            try:
                self._consumer.seek(to)
                return True
            except KafkaException as error:
                if error.args[0].code() not in (KafkaError._STATE, KafkaError._PREV_IN_PROGRESS):
                    raise
            time.sleep(0.005)
        return False

    def _assign_again(self, partition: Partition) -> None:
        """Unassign and assign a partition, so that the client accepts a seek.

        If a revocation is queued for `poll`, the client takes this call as the answer to it, and
        moves to a later generation. So the present generation is held until the client's queue is
        empty.
        """
        self._held_generation = self._held_generation or self._consumer.consumer_group_metadata()
        if partition in _ours(self._consumer.assignment()):  # an earlier try may have failed midway
            self._consumer.incremental_unassign([TopicPartition(*partition)])
        self._assign_paused({partition})

    def pause(self, partition: Partition) -> None:
        self._gone.pop(partition, None)
        if partition in self._reading:
            self._reading.remove(partition)
            with attempting(f"pause {partition}"):
                self._consumer.pause([TopicPartition(*partition)])

    def committed(self, partition: Partition) -> CommittedOffset | None:
        with attempting("read the group's offsets"):
            (found,) = self._consumer.committed([TopicPartition(*partition)], _PATIENCE)
            if found.error:
                raise KafkaException(found.error)
        return CommittedOffset(found.offset, found.metadata or "") if found.offset >= 0 else None

    def position(self, partition: Partition) -> Position | None:
        return self._positions.get(partition)

    def end(self, partition: Partition) -> int | None:
        with attempting("find the end of the log"):
            _, end = self._consumer.get_watermark_offsets(TopicPartition(*partition), cached=True)
        return end if end >= 0 else None

    def close(self) -> None:
        self._is_closing = True
        with contextlib.suppress(KafkaException):
            abandon_after(4.0, self._consumer.close)
